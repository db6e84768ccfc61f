"""What Slurm's reasons for refusing or delaying a job mean, and how to mend each."""

import re
from collections import Counter
from collections.abc import Iterable

from orchestrator.jobs import slurm_commands
from orchestrator.jobs.slurm_commands import Queued

# Every refusal by a QOS says "job submit limit". The true cause is a word on the line before.
SUBMIT_LIMIT = re.compile(r"MaxSubmit|GrpSubmit")
PASSING_TROUBLE = re.compile(
    r"timed out|Unable to contact|temporarily|Connection re|Zero Bytes|rate limit|try again|"
    r"Communication connection|Could not make sense",
    re.IGNORECASE,
)

# Pending reasons that no waiting cures, whatever the partition.
_NEVER = re.compile(r"JobHeldAdmin|JobHoldMax|\bheld\b|Invalid(QOS|Account)|NeverSatisfied")
# The same, but for one partition only: a job that is offered to several may show these and start.
_NEVER_HERE = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|Per(Job|Node)|QOSMin|MaxMemPerLimit|"
    r"NotAllowed|not permitted"
)
# Limits on one user's jobs together. They lift only when another job of that user's ends.
_OWN_LIMIT = re.compile(r"PerUser|AssocMaxJobs")

_MENDS = {
    r"Wall|TimeLimit|time limit is|MinutesPerJob": (
        "Shorten {time}, or choose another partition or qos"
    ),
    r"PartitionConfig": (
        "The job is too long or too large for the partition. Shorten {time}, change {size}, or "
        "choose another partition"
    ),
    r"Held|held|Hold": "Ask the site's support why the jobs were held",
    r"Submit|MaxJobs": (
        "You may have too few jobs at once. Choose another qos or account, or keep the controller "
        "out of the queue with `geoeki run`"
    ),
    r"Mem": "Change {memory}, or choose another partition or qos",
    r"Max|Min|Node|[Nn]ode co|Constraints|processors|feature": (
        "No nodes that you may use fit the job. Change {size}, or choose another partition or qos"
    ),
    r"(?i:account|qos|partition)": "Check the profile's account, partition and qos",
}
_PARTICLES_KEYS = {
    "time": "the profile's timeout or particles_per_job (a job asks for 3 minutes more)",
    "memory": "the profile's memory_per_cpu, ranks or nodes",
    "size": "the profile's ranks, nodes, memory_per_cpu or sbatch",
}
_CONTROLLERS_KEYS = {
    "time": "the profile's controller_time",
    "memory": "the profile's controller_memory",
    "size": "the profile's controller_memory or controller_script",
}


def mend(reason: str, of_controller: bool = False) -> str:
    """What to do about a pending reason or an error from sbatch, as a sentence."""
    found = (text for pattern, text in _MENDS.items() if re.search(pattern, reason))
    text = next(found, "Mend the profile")
    return text.format_map(_CONTROLLERS_KEYS if of_controller else _PARTICLES_KEYS) + "."


def never_starts(job: Queued) -> bool:
    """Whether the job is pending for a reason that is sure to last."""
    if job.state != "PENDING":
        return False
    if "," not in job.partitions:
        return bool(_NEVER.search(job.reason) or _NEVER_HERE.search(job.reason))
    if job.reason == "PartitionTimeLimit":
        longest = slurm_commands.longest_job(job.partitions)
        return slurm_commands.seconds_in(job.time_limit) > longest
    return bool(_NEVER.search(job.reason))


def is_over_own_limit(job: Queued) -> bool:
    """Whether it would never start if the reason lasted while the user ran nothing else."""
    per_job = job.reason.startswith(("QOS", "Assoc")) and _NEVER_HERE.search(job.reason)
    return job.state == "PENDING" and bool(per_job or _OWN_LIMIT.search(job.reason))


def waiting_reasons(jobs: Iterable[Queued]) -> dict[str, int]:
    """How many of the jobs wait for each reason."""
    waiting = (job for job in jobs if job.state in ("PENDING", "SUSPENDED", "STOPPED"))
    return dict(Counter(j.reason if j.state == "PENDING" else j.state.title() for j in waiting))
