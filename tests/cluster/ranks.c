/* Runs the rest of its command line on rank 0, telling it the size and the number of nodes. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    int rank, size, last_node, node = atoi(getenv("SLURM_NODEID"));
    char text[16];
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    if (argc == 2 && rank == size - 1) MPI_Abort(MPI_COMM_WORLD, 3); /* given no command */
    MPI_Reduce(&node, &last_node, 1, MPI_INT, MPI_MAX, 0, MPI_COMM_WORLD);
    MPI_Finalize();
    if (rank > 0) return 0;
    printf("%d ranks on %d nodes\n", size, last_node + 1);
    fflush(stdout);
    snprintf(text, sizeof text, "%d", size);
    setenv("STAND_IN_RANKS", text, 1);
    return execvp(argv[1], argv + 1);
}
