"""The one place that decides which variables reach Slurm's commands, and through them the jobs.

Whatever would steer a command or a job behind the profile's back is dropped: options for Slurm's
commands (SBATCH_TIMELIMIT, SQUEUE_PARTITION, SLURM_CLUSTERS), and what a job or an MPI launcher
has told the controller about itself (SLURM_MEM_PER_NODE, PMI_FD). All the rest is passed on.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_DROPPED = (
    *("SBATCH_", "SRUN_", "SALLOC_", "SQUEUE_", "SACCT_", "SINFO_", "SCANCEL_", "SCONTROL_"),
    *("SLURM_", "SLURMD_", "SUBMITIT_"),
    *("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_"),
)
# How to reach Slurm, and the site's settings for MPI.
_KEPT = (
    *("SLURM_CONF", "SLURM_JWT", "SLURM_SACK_"),
    *("SLURM_MPI_TYPE", "SLURM_PMIX_DIRECT_", "PMIX_MCA_", "PMIX_INSTALL_PREFIX"),
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def passed_on() -> dict[str, str]:
    return _ONE_THREAD | {
        name: value
        for name, value in os.environ.items()
        if name not in _ONE_THREAD and (name.startswith(_KEPT) or not name.startswith(_DROPPED))
    }


def ignored_choices() -> list[str]:
    """The dropped variables by which the user may have meant to say where jobs go."""
    choices = ("SLURM_CLUSTERS", "SBATCH_CLUSTERS", "SBATCH_ACCOUNT", "SBATCH_PARTITION")
    return [name for name in (*choices, "SBATCH_QOS") if os.environ.get(name)]


@contextmanager
def job_environment() -> Iterator[None]:
    """Make `passed_on` this process's environment for a while, since submitit takes no other."""
    before, during = dict(os.environ), passed_on()
    try:
        os.environ.clear()
        os.environ.update(during)
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
