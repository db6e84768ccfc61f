"""PARAM and TIMES, as the "time" and "output" of a Waiwera input."""

from typing import Any

_STEADY_STEP = 1e15  # s
_GEOLOGICAL = 1e14  # s, three million years: a run this long is after a steady state
_FIRST_STEP = 1e10  # s; a model's own may suit only the state that it has reached
_FEWEST_STEPS = 500


def is_steady(dat: Any) -> bool:
    stop = dat.parameter["tstop"]
    return not stop or stop - dat.parameter["tstart"] >= _GEOLOGICAL


def time_sections(dat: Any) -> dict[str, Any]:
    """A history keeps its steps and times. A natural state runs until it is steady."""
    time = dat.timestepping_json()["time"]
    step = time["step"]
    step["adapt"]["on"] = bool(dat.parameter["option"][16])
    step["maximum"] = {
        "size": step["maximum"]["size"] or None,
        "number": max(step["maximum"]["number"] or 0, _FEWEST_STEPS),
    }
    sizes = [size for size in dat.parameter["timestep"] if size > 0] or [1.0]
    step["size"] = sizes if len(sizes) > 1 else sizes[0]
    tolerances = step["solver"]["nonlinear"]["tolerance"]
    tolerances["function"] = {key: value for key, value in tolerances["function"].items() if value}
    if is_steady(dat):
        time["stop"] = None
        step["size"] = min(max(sizes[0], 1e5), _FIRST_STEP)
        step["maximum"] = {"size": None, "number": _FEWEST_STEPS}
        step["adapt"] |= {"on": True, "minimum": max(step["adapt"].get("minimum", 0), 5.0)}
        step["adapt"]["maximum"] = max(step["adapt"].get("maximum", 0), 8.0)
        step["stop"] = {"size": {"maximum": _STEADY_STEP}}
        return {"time": time, "output": {"initial": False, "frequency": 0, "final": True}}
    if dat.parameter["max_timesteps"] in (None, 9999) or dat.parameter["max_timesteps"] < 0:
        step["maximum"]["number"] = None
    output = dat.output_json()["output"]
    return {
        "time": time,
        "output": {"checkpoint": output["checkpoint"]} if "checkpoint" in output else {},
    }
