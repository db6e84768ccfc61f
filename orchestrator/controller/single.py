"""One particle, simulated as a run would simulate it, for `check` and `synthesise`."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orchestrator.controller.ensemble import Ensemble
from orchestrator.controller.preparing import COLD
from orchestrator.controller.rounds import describe, run_round
from orchestrator.controller.session import controlling
from orchestrator.errors import RunStopped
from orchestrator.jobs.executors import scratch_run
from orchestrator.jobs.profile import Profile
from orchestrator.observe import Prediction
from orchestrator.problem import Problem
from orchestrator.store.arrays import read_result, writing_results
from orchestrator.store.tally import tally


@dataclass(frozen=True)
class SingleRun:
    prediction: Prediction
    core_hours: float
    lasting_bytes: int  # inputs, logs and named values, which are never pruned
    output_bytes: int
    software: str


def simulate_once(problem: Problem, white: np.ndarray, profile: Profile) -> SingleRun:
    """Raises RunStopped if it fails, and then leaves its folder for the user to look at."""
    run = scratch_run(profile, "geoeki-single-")
    batch = run.single
    batch.folder.mkdir()
    with controlling(run, profile) as session, writing_results(batch, 1) as writer:
        ensemble = Ensemble(problem, batch, white[None], writer, keeps_temperature=True)
        files = ensemble.task.files
        files = replace(
            files,
            mesh=Path(shutil.copyfile(files.mesh, run.path / f"mesh{files.mesh.suffix}")),
            cold_start=files.cold_start
            and Path(shutil.copyfile(files.cold_start, run.path / "start.h5")),
        )
        try:
            result = run_round(session, replace(ensemble.task, files=files), {0: COLD})[0]
        finally:
            session.abandon_jobs()  # nothing will ever resume this
        if result.outcome.reason:
            raise RunStopped(f"The simulation failed. {describe(session, result)}")
    ends = np.cumsum([len(curve.axis) for curve in problem.sampler.curves], dtype=int)
    curves = np.split(read_result(batch, "curves", 0), ends)[:-1]
    sizes = {path: path.stat().st_size for path in result.attempt.folder.iterdir()}
    output_bytes = sum(size for path, size in sizes.items() if path.suffix == ".h5")
    single = SingleRun(
        prediction=Prediction(ensemble.predictions[0], curves),
        core_hours=tally(batch, {0: result.attempt})["core_hours"],
        lasting_bytes=sum(sizes.values()) - output_bytes + batch.results_file.stat().st_size,
        output_bytes=output_bytes,
        software=result.outcome.software,
    )
    shutil.rmtree(run.path, ignore_errors=True)
    return single
