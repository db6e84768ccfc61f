"""One run, from its input file to its log and output."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import TextIO

import h5py

from orchestrator.errors import InputError
from orchestrator.simulator import schema
from orchestrator.simulator.layout import layout_of
from orchestrator.simulator.log import Log
from orchestrator.simulator.refusals import understand
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.results import Results
from orchestrator.simulator.solvers.stepping import Stepper, check_times, checkpoint_times
from orchestrator.waiwera.model import read_model
from orchestrator.waiwera.pitfalls import pitfalls

SOFTWARE = f"geoeki version {version('geoeki')}"


def run(path: Path) -> None:
    began = time.monotonic()
    model = read_model(path)
    try:
        given = understand(model)
        output = given.output or schema.Output()
        log_file, output_file = _file_names(path, given)
        reservoir = Reservoir(model, given, layout_of(Path(given.mesh.filename)))
        results = Results(reservoir, output)
        check_times(given.time, reservoir.time)
        checkpoints = checkpoint_times(output.checkpoint, reservoir.time)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None

    with ExitStack() as files:
        streams: list[TextIO] = [sys.stdout] if given.logfile and given.logfile.echo else []
        try:
            if log_file:
                streams.append(files.enter_context(log_file.open("w", encoding="utf-8")))
            if output_file:
                output_file.unlink(missing_ok=True)  # somebody may have the old one open
                results.begin(files.enter_context(h5py.File(output_file, "w", locking=False)))
        except OSError as error:
            raise InputError(f"{path}: cannot write its results ({error}).") from None
        log = Log(streams, (given.logfile or schema.Logfile()).format.num_real_digits)
        _introduce(log, path, given, reservoir)
        for doubt in pitfalls(model, reservoir.layout.mesh):
            log.write("warn", "input", "doubtful", {"reason": doubt})
        for _ in _outputs(Stepper(reservoir, given, checkpoints, log), output):
            if output_file:
                results.record()
        if output_file:
            results.close()
        log.blank()
        for source, event in ("timestepper", "end"), ("simulation", "destroy"):
            log.write("info", source, event, {"elapsed_seconds": time.monotonic() - began})
        log.flush()


def _outputs(stepper: Stepper, given: schema.Output) -> Iterator[None]:
    """Run the steps, pausing wherever an output is due."""
    if given.initial:
        yield
    since = 0
    for met_checkpoint in stepper.steps():
        since += 1
        if met_checkpoint or since == given.frequency:
            yield
        if since == given.frequency:
            since = 0
    if given.final and since:
        yield


def _file_names(path: Path, given: schema.Input) -> tuple[Path | None, Path | None]:
    taken = {Path(name).resolve() for name in (path, given.mesh.filename, given.initial.filename)}
    files: list[Path | None] = []
    for key, section, suffix in (
        ("logfile", given.logfile, ".yaml"),
        ("output", given.output, ".h5"),
    ):
        if section is None or section.filename == "":
            files.append(None)
            continue
        file = Path(section.filename or path.with_suffix(suffix))
        if file.resolve() in taken:
            raise InputError(f"{key}.filename: this run also needs {file}. Choose another name.")
        if not file.parent.is_dir() or file.is_dir():
            raise InputError(f"{key}.filename: {file} is not a file in a folder that exists.")
        taken.add(file.resolve())
        files.append(file)
    return files[0], files[1]


def _introduce(log: Log, path: Path, given: schema.Input, reservoir: Reservoir) -> None:
    log.write("info", "run", "start", {"software": SOFTWARE})
    log.write("info", "run", "start", {"num_processors": 1})
    log.write("info", "simulation", "init", {"wall_time": time.strftime("%Y%m%d %H%M%S %z")})
    summary = {
        "input.filename": str(path),
        "title": given.title,
        "mesh.filename": given.mesh.filename,
        "initial.filename": given.initial.filename,
        "eos.name": given.eos.name,
    }
    for key, value in summary.items():
        if value:
            log.write("info", "input", "summary", {key: value})
    log.write("info", "simulation", "dof", {"total": reservoir.count * reservoir.n})
    log.write("info", "simulation", "source", {"count": len(reservoir.sources.cells)})
    log.write("info", "timestepper", "start", {"time": reservoir.time})
    log.flush()
