"""Asking Slurm whether it could run a profile's jobs, before any is submitted.

Arrays are submitted held, and Slurm takes a held job without looking for nodes that fit it.
"""

import math
import uuid

from orchestrator.jobs import slurm_commands
from orchestrator.jobs.profile import Profile, megabytes
from orchestrator.jobs.slurm_commands import NodeKind
from orchestrator.jobs.slurm_script import trial_script
from orchestrator.store.run_folder import RunFolder

_NO_FIT = ("node configuration", "Node count", "More processors", "Memory specification")


class Refusal(Exception):
    """sbatch's error, on one line."""


def admitted_nodes(run: RunFolder, profile: Profile) -> str:
    """The value for --nodes with which Slurm would take a particle's job. Raises Refusal."""
    kinds = slurm_commands.node_kinds(profile.partition)
    name = f"{run.job_prefix}-array-trial-{uuid.uuid4().hex[:6]}"
    scripts = {nodes: trial_script(profile, name, nodes) for nodes in node_counts(profile, kinds)}
    errors = []
    for nodes, script in scripts.items():
        is_taken, error = slurm_commands.call("sbatch", "--test-only", script=script)
        if is_taken:
            return nodes
        errors.append(error)
        if not any(words in error for words in _NO_FIT):
            raise Refusal(error if "timed out" in error else errors[0])
    # --test-only counts only the nodes in service, and maintenance is worth waiting for. A real
    # job is measured against all of them. This one would do nothing, and not until tomorrow.
    for nodes, script in scripts.items() if not all(kind.in_service for kind in kinds) else ():
        try:
            if slurm_commands.call("sbatch", "--begin=now+1day", script=script)[0]:
                return nodes
        finally:
            slurm_commands.cancel(name)
    raise Refusal(errors[0])


def node_counts(profile: Profile, kinds: list[NodeKind]) -> list[str]:
    """Values for --nodes, best first. Given a range, Slurm spreads the ranks over all of it."""
    if profile.nodes or profile.ranks == 1 or not kinds:
        return [profile.nodes or "1"]
    options = {key.replace("_", "-"): str(value) for key, value in profile.sbatch.items()}
    numbers = {key: int(value) for key, value in options.items() if value.isdecimal()}
    cpus_of_a_rank = max(1, numbers.get("cpus-per-task", 1))
    memory = megabytes(profile.memory_per_cpu or "0M")

    def nodes_needed(cpus: int, kind: NodeKind) -> int:
        cpus = min(cpus, int(kind.megabytes / memory)) if memory else cpus
        ranks = min(cpus // cpus_of_a_rank, numbers.get("ntasks-per-node", cpus))
        return math.ceil(profile.ranks / max(ranks, 1))

    # Many sites give a rank a whole core, and keep a few cores and some memory for themselves.
    by_cores = {nodes_needed(kind.cores, kind) for kind in kinds}
    counts = sorted({*by_cores, *(count + 1 for count in by_cores), 2 * min(by_cores)})
    counts.append(min(nodes_needed(kind.threads, kind) for kind in kinds))
    return [str(count) for count in dict.fromkeys(counts) if count <= profile.ranks]
