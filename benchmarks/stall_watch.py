"""CPU time spent on failing slice particles, with and without the stall watch.

    python benchmarks/stall_watch.py [--waiwera PATH] [--particles 200]

Prior draws are simulated cold, with the watch on. The failures are then simulated again without
it, which also shows whether the watch ended a run that would have succeeded. With --waiwera, the
same failures are simulated both ways by that program too.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from orchestrator import load_problem
from orchestrator.controller.ensemble import Ensemble, summarise
from orchestrator.controller.preparing import COLD
from orchestrator.controller.rounds import run_round
from orchestrator.controller.runs import frozen_problem, open_or_create
from orchestrator.controller.session import controlling
from orchestrator.jobs.profile import Profile
from orchestrator.store.arrays import writing_results


def simulate(particles: np.ndarray, chosen: list[int], profile: Profile) -> dict[int, tuple]:
    """For each particle: its reason for failing, its CPU seconds, and those of its last stage."""
    with tempfile.TemporaryDirectory() as scratch:
        run = open_or_create(Path(scratch) / "run", load_problem("slice"), profile)
        run.single.folder.mkdir()
        with (
            controlling(run, profile) as session,
            writing_results(run.single, len(particles)) as out,
        ):
            ensemble = Ensemble(frozen_problem(run), run.single, particles, out)
            results = run_round(session, ensemble.task, dict.fromkeys(chosen, COLD))
        print(f"  {summarise(run.single, results)['failed']} of {len(chosen)}")
        return {
            particle: (
                result.outcome.reason,
                sum(each.cpu_seconds for each in result.attempt.outcomes(result.attempt.plan())),
                result.outcome.cpu_seconds,
            )
            for particle, result in results.items()
        }


def compare(particles: np.ndarray, chosen: list[int], command: list[str] | None) -> list[int]:
    watched = simulate(particles, chosen, Profile(command=command))
    failing = [particle for particle, (reason, *_) in watched.items() if reason]
    unwatched = simulate(particles, failing, Profile(command=command, stall_watch=False))
    for label, column in (("whole particles", 1), ("their failing stage", 2)):
        on, off = (sum(runs[p][column] for p in failing) for runs in (watched, unwatched))
        print(f"  {label}: {on:.2f} CPU s with the watch, {off:.2f} without: {on / off:.2f}")
    print(f"  ended but would have succeeded: {[p for p in failing if not unwatched[p][0]]}")
    return failing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--waiwera")
    parser.add_argument("--particles", type=int, default=200)
    options = parser.parse_args()
    size = load_problem("slice").prior.size
    draws = np.random.default_rng(0).standard_normal((options.particles, size))
    print("Built-in simulator")
    failures = compare(draws, list(range(len(draws))), None)
    if options.waiwera:
        print("Waiwera")
        compare(draws, failures, [options.waiwera])
