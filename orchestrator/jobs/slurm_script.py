"""The batch script of an array: submitit, set up to start one wrapper that launches the ranks."""

import math
import shlex
from pathlib import Path
from typing import Any

import submitit

from orchestrator.jobs.interpreter import PYTHON
from orchestrator.jobs.profile import Profile

SETUP_FAILED = "geoeki: the job's setup failed"
# The wrapper keeps the deadline itself; Slurm's limit is only a backstop.
_SPARE_MINUTES = 3


class ArrayExecutor(submitit.SlurmExecutor):
    @classmethod
    def affinity(cls) -> int:
        return 1  # so that a script can be shown where Slurm is not installed

    def script(self, elements: int) -> str:
        self.parameters["map_count"] = elements if elements > 1 else None
        return self._make_submission_file_text(self._submitit_command_str, "")


def job_minutes(profile: Profile) -> int:
    return math.ceil(profile.timeout * profile.particles_per_job / 60) + _SPARE_MINUTES


def trial_script(profile: Profile, name: str, nodes: str) -> str:
    """A job that asks for what a particle's would, is not held, and does nothing."""
    script = array_executor(profile, Path(), name, 1, nodes).script(1)
    options = [line for line in script.splitlines() if line.startswith("#SBATCH")]
    options.remove("#SBATCH --hold")
    return "\n".join(["#!/bin/bash", *options, "#SBATCH --output=/dev/null", "true", ""])


def array_executor(
    profile: Profile, folder: Path, name: str, throttle: int, nodes: str
) -> ArrayExecutor:
    # Python replaces the batch shell, so that Slurm's signals reach the wrapper.
    executor = ArrayExecutor(folder, python=f"exec {shlex.join(PYTHON)}")
    options: dict[str, Any] = {
        # Only here: as ordinary parameters they would make submitit expect a result for each rank.
        "ntasks": profile.ranks,
        "nodes": nodes,
        "no-requeue": True,  # the controller repeats an attempt, in a new folder
        "hold": True,  # until the controller has recorded the job's id
    }
    executor.update_parameters(
        job_name=name,
        time=job_minutes(profile),
        account=profile.account,
        partition=profile.partition,
        qos=profile.qos,
        mem_per_cpu=profile.memory_per_cpu,
        array_parallelism=throttle,
        wckey=None,
        use_srun=False,
        signal_delay_s=0,  # the warning signal would go to the ranks, and kill them
        stderr_to_stdout=True,
        setup=[f'trap "echo \\"{SETUP_FAILED}\\"" EXIT', "set -e", *profile.setup],
        additional_parameters=options | {k: v for k, v in profile.sbatch.items() if v is not False},
    )
    return executor
