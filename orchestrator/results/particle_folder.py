"""One particle as a Waiwera model that needs nothing outside its folder."""

import filecmp
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.controller.evidence import fitted_data
from orchestrator.controller.preparing import COLD, ModelFiles, Start, prepare
from orchestrator.errors import InputError
from orchestrator.mesh import BlockMesh
from orchestrator.problem import Problem
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.results.later_stages import LaterStages
from orchestrator.results.run import Run
from orchestrator.store import packing
from orchestrator.store.arrays import read_particles
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.store.tally import deciding_attempts
from orchestrator.waiwera.output import OutputError
from orchestrator.waiwera.states import check_state

_NOTES = "README.txt"


def write_particle(run: Run, choice: int | str, index: int | None = None) -> tuple[Path, list[str]]:
    """Of iteration `index`, or else the last that is complete. Returns the folder and notes.

    `choice` is a particle's number, or "best" or "median" by misfit.
    """
    folder, batches = run._folder, run._folder.iterations()
    if index is None:
        index = max((each.index for each in run.iterations if not each.natural_only), default=0)
    if index >= len(batches):
        have = f"iterations 0 to {len(batches) - 1}" if batches else "no iteration yet"
        raise InputError(f"--iteration: there is no iteration {index}. The run has {have}.")
    particle, said = _chosen(run, index, str(choice).strip().lower())
    particles = read_particles(batches[index])
    if particle >= len(particles):
        raise InputError(
            f"--particle: there is no particle {particle}. Choose from 0 to {len(particles) - 1}."
        )
    problem = run.problem
    values = problem.values(particles[particle])
    models = {stage: problem.render(stage, values) for stage in problem.stages}
    target = folder.exports_folder / f"iteration-{index:02d}-particle-{particle:03d}"
    with folder.drafting_exports() as drafts:
        draft = Attempt(drafts, particle)
        draft.folder.mkdir()
        start, notes = _history(problem, batches[index], particle, drafts / "state.h5")
        mesh = shutil.copyfile(problem.mesh_file, draft.folder / f"mesh{problem.mesh_file.suffix}")
        state = start.file or problem.start_file
        state = state and shutil.copyfile(state, draft.folder / "start.h5")
        start = Start(start.label, start.file and state, start.first_step)
        prepare(draft, models, start, ModelFiles(mesh, state))
        (draft.folder / "plan.json").unlink()
        notes = said + notes
        if problem.settings.tough2:
            notes += _hand_over(problem, models, batches[index], particle, draft.folder, drafts)
        attempt = deciding_attempts(batches[index]).get(particle)
        scratch = Attempt(drafts / "later", particle).folder
        later = LaterStages(problem, values, attempt, draft.folder, scratch)
        notes += later.history()
        is_last = run.converged and index == len(batches) - 1
        for batch in (each for each in folder.forecasts() if is_last and each.summary()):
            notes += later.forecast(batch, particle)
        own_blocks = isinstance(problem.mesh, BlockMesh)
        program = "geoeki simulate" if own_blocks else "waiwera"
        inputs = [*(draft.input(stage).name for stage in models), *later.inputs]
        commands = [f"    {program} {name}" for name in inputs]
        lines = [f"Particle {particle} of iteration {index} of {problem.title}.", *notes, ""]
        other = "" if own_blocks else " (or use `geoeki simulate` for waiwera)"
        lines += [f"In this folder, run{other}:", *commands, ""]
        (draft.folder / _NOTES).write_text("\n".join(lines), encoding="utf-8")
        if not target.exists():
            draft.folder.rename(target)
        elif changed := _first_difference(draft.folder, target):
            raise InputError(
                f"{folder.shown(target)} exists, and its {changed} is not what would be written. "
                "Move or delete the folder, and export again."
            )
        else:  # with any forecasts that have been made since
            for path in list(draft.folder.iterdir()):
                path.replace(target / path.name)
    return folder.shown(target), notes


def _chosen(run: Run, index: int, choice: str) -> tuple[int, list[str]]:
    if choice.isdecimal():
        return int(choice), []
    if choice not in ("best", "median"):
        raise InputError(f'--particle: "{choice}" is not a number from 0, "best" or "median".')
    if index >= len(run.iterations) or not run.iterations[index].succeeded.any():
        raise InputError(f"--particle {choice}: iteration {index} has no results. Give a number.")
    if run.iterations[index].natural_only:
        raise InputError(
            f"--particle {choice}: iteration {index} simulated only natural states. Give a number."
        )
    fitted = run.iterations[index].predictions[:, run.problem.observations.fitted]
    misfits = fitted_data(run.problem).misfits(fitted)
    count = int(np.isfinite(misfits).sum())
    particle = int(np.argsort(misfits, kind="stable")[0 if choice == "best" else (count - 1) // 2])
    return particle, [
        f"Particle {particle} has the {choice} misfit of {count}: {misfits[particle]:.3g}."
    ]


def _hand_over(
    problem: Problem, models: dict[str, Any], batch: Batch, particle: int, folder: Path, spare: Path
) -> list[str]:
    from orchestrator.results.hand_over import write_tough2  # PyTOUGH is slow to import

    attempt, state = deciding_attempts(batch).get(particle), spare / "natural.h5"
    outcome = attempt and attempt.stage_outcome(NATURAL_STATE)
    if attempt and outcome and not outcome.reason:
        with suppress(OutputError, FileNotFoundError):
            check_state(packing.copy(attempt.output(NATURAL_STATE), state))
            notes = write_tough2(problem, models, state, folder)
            return ["It is there as TOUGH2 files too, with its natural state as INCON.", *notes]
    if problem.start_file is None:
        return ["It has no state to write as an INCON, so there are no TOUGH2 files."]
    return [
        "It is there as TOUGH2 files too. The run has no natural state of it, so INCON is only "
        "the model's own start.",
        *write_tough2(problem, models, problem.start_file, folder),
    ]


def _first_difference(draft: Path, target: Path) -> str | None:
    names = sorted(path.name for path in draft.iterdir() if path.name != _NOTES)
    return next(iter(filecmp.cmpfiles(draft, target, names, shallow=False)[1]), None)


def _history(problem: Problem, batch: Batch, particle: int, state: Path) -> tuple[Start, list[str]]:
    """What the run started this particle from, copied to `state` if it is still there."""
    attempt = deciding_attempts(batch).get(particle)
    if attempt is None or (plan := attempt.plan()) is None:
        return COLD, ["The run has not simulated it yet. It starts cold."]
    notes = []
    if (outcome := attempt.outcome(plan)) and outcome.reason:
        notes.append(f"In the run it failed ({outcome.stage} {outcome.reason}): {outcome.detail}.")
    if plan.start.startswith(COLD.label):
        return COLD, [*notes, "It starts cold, as it did in the run."]
    try:
        check_state(packing.copy(attempt.start_file() or state, state))
    except (OutputError, FileNotFoundError):
        notes.append(
            f"It starts cold, because its start in the run, the state of {plan.start}, is no "
            "longer kept. If it has several steady states, it may find another."
        )
        return COLD, notes
    notes.append(f"It starts from the state of {plan.start}, as it did in the run.")
    return Start(plan.start, state, problem.eki.warm_first_step), notes
