"""One particle as a Waiwera model that needs nothing outside its folder."""

import filecmp
import shutil
from pathlib import Path

from orchestrator.controller.preparing import COLD, ModelFiles, Start, prepare
from orchestrator.errors import InputError
from orchestrator.problem import Problem
from orchestrator.results.run import Run
from orchestrator.store import packing
from orchestrator.store.arrays import read_particles
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.store.tally import deciding_attempts
from orchestrator.waiwera.output import OutputError
from orchestrator.waiwera.states import check_state

_NOTES = "README.txt"


def write_particle(run: Run, particle: int, index: int | None = None) -> tuple[Path, list[str]]:
    """Of iteration `index`, or else the last that is complete. Returns the folder and notes."""
    folder, batches = run._folder, run._folder.iterations()
    index = max(len(run.iterations) - 1, 0) if index is None else index
    if index >= len(batches):
        have = f"iterations 0 to {len(batches) - 1}" if batches else "no iteration yet"
        raise InputError(f"--iteration: there is no iteration {index}. The run has {have}.")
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
        commands = [f"    waiwera {draft.input(stage).name}" for stage in models]
        lines = [f"Particle {particle} of iteration {index} of {problem.title}.", *notes, ""]
        lines += ["In this folder, run (or use `geoeki simulate` for waiwera):", *commands, ""]
        (draft.folder / _NOTES).write_text("\n".join(lines), encoding="utf-8")
        if not target.exists():
            draft.folder.rename(target)
        elif changed := _first_difference(draft.folder, target):
            raise InputError(
                f"{folder.shown(target)} exists, and its {changed} is not what would be written. "
                "Move or delete the folder, and export again."
            )
    return folder.shown(target), notes


def _first_difference(draft: Path, target: Path) -> str | None:
    names = sorted(path.name for path in draft.iterdir() if path.name != _NOTES)
    _, different, missing = filecmp.cmpfiles(draft, target, names, shallow=False)
    return next(iter(different + missing), None)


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
