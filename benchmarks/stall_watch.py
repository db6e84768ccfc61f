"""CPU time spent on failing slice particles, with and without the stall watch.

    python benchmarks/stall_watch.py [--waiwera PATH] [--particles 200]
    python benchmarks/stall_watch.py --runs RUN ...

Prior draws are simulated cold, with the watch on. The failures are then simulated again without
it, which also shows whether the watch ended a run that would have succeeded. With --waiwera, the
same failures are simulated both ways by that program too. --runs instead takes every
simulation that the watch ended in finished runs, warm starts included, and lets it go on.
"""

import argparse
import contextlib
import shutil
import tempfile
from pathlib import Path

import numpy as np

from orchestrator import load_problem, simulator
from orchestrator.controller.ensemble import Ensemble, summarise
from orchestrator.controller.preparing import COLD
from orchestrator.controller.rounds import run_round
from orchestrator.controller.runs import frozen_problem, open_or_create
from orchestrator.controller.session import controlling
from orchestrator.jobs.profile import Profile
from orchestrator.store.arrays import writing_results
from orchestrator.store.attempt import Attempt, Stage
from orchestrator.store.run_folder import RunFolder
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.verdict import judge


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


def would_have_succeeded(attempt: Attempt, stage: Stage) -> bool:
    with tempfile.TemporaryDirectory(dir=attempt.batch) as scratch, contextlib.chdir(scratch):
        shutil.copytree(attempt.folder, ".", dirs_exist_ok=True)
        simulator.simulate(Path(f"{stage.name}.json"))
        log = Log(Path(f"{stage.name}.yaml")).read()
        return judge(log, Path(f"{stage.name}.h5"), "", 0, stage.goal) is None


def replay(runs: list[Path]) -> None:
    verdicts = [
        would_have_succeeded(
            attempt, attempt.plan().stages[len(attempt.outcomes(attempt.plan())) - 1]
        )
        for run in runs
        for batch in RunFolder.open(run).iterations()
        for attempt in batch.attempts()
        if (outcome := attempt.outcome()) and outcome.reason == "stalled"
    ]
    print(f"{sum(verdicts)} of {len(verdicts)} stalled simulations would have succeeded.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--waiwera")
    parser.add_argument("--particles", type=int, default=200)
    parser.add_argument("--runs", type=Path, nargs="+")
    options = parser.parse_args()
    if options.runs:
        raise SystemExit(replay(options.runs))
    size = load_problem("slice").prior.size
    draws = np.random.default_rng(0).standard_normal((options.particles, size))
    print("Built-in simulator")
    failures = compare(draws, list(range(len(draws))), None)
    if options.waiwera:
        print("Waiwera")
        compare(draws, failures, [options.waiwera])
