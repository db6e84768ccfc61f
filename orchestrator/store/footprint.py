"""How many files a run makes, since clusters limit their number. Folders count too."""

_OF_A_RUN = 60  # the problem, notes, the report and its figures
_OF_AN_ITERATION = 7
_ARCHIVES_OF_AN_ITERATION = 2
_OF_AN_ATTEMPT = 3  # its folder, plan and job
_OF_A_STAGE = 5  # input, log, console, output and outcome
_OF_A_SLURM_JOB = 3


def file_counts(
    particles: int, stages: int, ensembles: int, packs: bool = True, on_slurm: bool = False
) -> tuple[int, int]:
    """At the run's peak and at its end, if no particle fails and no output is pruned."""
    of_a_job = _OF_A_SLURM_JOB if on_slurm else 1  # locally, a lock
    loose = particles * (_OF_AN_ATTEMPT + stages * _OF_A_STAGE + of_a_job)
    if not packs:
        return (count := _OF_A_RUN + ensembles * (_OF_AN_ITERATION + loose)), count
    end = _OF_A_RUN + ensembles * (_OF_AN_ITERATION + _ARCHIVES_OF_AN_ITERATION + on_slurm)
    # Of the ensemble before: each state in its folder, and the files of jobs that had yet to end.
    before = particles * (2 + _OF_A_SLURM_JOB * on_slurm)
    return end + loose + before, end
