"""The part of an input that says which files a run uses and when it ends, not what it models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from orchestrator.waiwera.model import lookup, sources

Model = dict[str, Any]


@dataclass(frozen=True)
class Goal:
    """How a run of this input ends when it succeeds."""

    stop_messages: tuple[str, ...]
    final_output: bool = True


def goal_of(model: Model, steady: bool) -> Goal:
    """A steady state may end by step size or by time; a history must reach its end time."""
    messages = []
    if lookup(model, "time", "stop") is not None:
        messages.append("end_time_reached")
    if lookup(model, "time", "step", "stop", "size", "maximum") and (steady or not messages):
        messages.append("stop_size_maximum_reached")
    return Goal(
        stop_messages=tuple(messages or ["max_timesteps_reached"]),
        final_output=bool(lookup(model, "output", "final", default=True)),
    )


def with_files(model: Model, mesh: str, only_final_output: bool) -> Model:
    """A copy that reads `mesh`, and writes NAME.yaml and NAME.h5 with its last state in it."""
    mesh_settings = model["mesh"] if isinstance(model.get("mesh"), Mapping) else {}
    output = _without_filename(model.get("output")) | {"final": True}
    if only_final_output:
        # With no initial output, Waiwera 1.5.1 loses the tracer that it starts with.
        output |= {"initial": bool(model.get("tracer")), "frequency": 0}
    return model | {
        "mesh": {**mesh_settings, "filename": mesh},
        "output": output,
        "logfile": _without_filename(model.get("logfile")) | {"echo": False},
    }


def starting_from_own_file(model: Model, filename: str) -> Model:
    """A copy whose own start file is found at `filename`."""
    return model | {"initial": {**model["initial"], "filename": filename}}


def starting_from(
    model: Model, filename: str, has_minc: bool, first_step: float | None = None
) -> Model:
    """A copy that starts from the last state of an earlier run, which may have had MINC cells."""
    initial: Model = {"filename": filename}
    if has_minc:
        initial["minc"] = True
    if (tracer := lookup(model, "initial", "tracer")) is not None:
        initial["tracer"] = tracer
    model = model | {"initial": initial}
    step = lookup(model, "time", "step", default={})
    own_step = lookup(step, "size", default=0.1)
    if first_step and lookup(step, "adapt", "on") and not isinstance(own_step, list):
        largest = lookup(step, "maximum", "size", default=first_step)
        size = max(own_step, min(first_step, largest))
        model["time"] = {**model["time"], "step": {**step, "size": size}}
    return model


def depends_on_start(model: Mapping[str, Any]) -> str | None:
    """Why starting elsewhere would change the model itself, if it would."""
    if lookup(model, "time", "start") == "initial":
        return "its clock starts at the time in its start file"
    for number, source in enumerate(sources(model)):
        name = f'source "{source["name"]}"' if source.get("name") else f"source {number}"
        for control in ("recharge", "injectivity", "deliverability"):
            pressure = lookup(source, control, "pressure")
            if isinstance(pressure, str) and pressure.lower() == "initial":
                return f'{name} has "pressure": "initial"'
        fitted = lookup(source, "deliverability", "productivity") is None and "rate" in source
        if "deliverability" in source and fitted:
            return f"the productivity of {name} is fitted to its rate in the initial state"
    return None


def _without_filename(table: Any) -> Model:
    if not isinstance(table, Mapping):
        return {}
    return {key: value for key, value in table.items() if key != "filename"}
