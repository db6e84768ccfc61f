"""Checking an input against the schema, and saying what is wrong with it."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from orchestrator.errors import InputError, suggest
from orchestrator.simulator.schema import Input, Section

USE_WAIWERA = 'To run this model, use Waiwera itself: set command = ["waiwera"] in a profile.'

_WAIWERA_ONLY = {
    "minc": "MINC (dual porosity)",
    "tracer": "tracers",
    "network": "source networks",
    "separator": "separators",
    "separator_pressure": "separators",
    "water": "limits on separated water",
    "steam": "limits on separated steam",
    "threshold": "deliverability thresholds",
    "permeability_modifier": "permeability modifiers",
    "flux": "output of fluxes",
    "face_geometry": "output of face geometry",
}


def understand(model: Mapping[str, Any]) -> Input:
    """Raises InputError with a message that begins with the key."""
    try:
        return Input.model_validate(model)
    except ValidationError as error:
        faults = [(list(_keys(model, fault["loc"])), fault) for fault in error.errors()[:20]]
    # Every form that a key may take reports its own fault. The deepest is the one that was meant.
    first = faults[0][0]
    keys, fault = max(
        (pair for pair in faults if pair[0][: len(first)] == first),
        key=lambda pair: (len(pair[0]), not pair[1]["type"].endswith("_type")),
    )
    if fault["type"] == "missing":
        keys.append(fault["loc"][-1])
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    raise InputError(f"{place}: {_explain(keys, fault)}")


def _keys(value: Any, location: tuple[int | str, ...]) -> Iterator[int | str]:
    for key in location:
        if key in (range(len(value)) if isinstance(value, list) else ()) or (
            isinstance(value, dict) and key in value
        ):
            value = value[key]
            yield key


def _explain(keys: list[int | str], fault: Mapping[str, Any]) -> str:
    found = f"{fault['input']!r:.60}"
    names = [key for key in keys if isinstance(key, str)]
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "value_error":
        return f"{fault['ctx']['error']}."
    if names[-1] in _WAIWERA_ONLY:
        return f"the built-in simulator has no {_WAIWERA_ONLY[names[-1]]}. {USE_WAIWERA}"
    if fault["type"] == "extra_forbidden":
        known = {
            f.alias or name
            for kind in Section.__subclasses__()
            for name, f in kind.model_fields.items()
        }
        hint = suggest(names[-1], sorted(known - {names[-1]}))
        hint = hint if hint.startswith("Did") else "Check its spelling and its place."
        return f"the built-in simulator does not know this key. {hint} {USE_WAIWERA}"
    if fault["type"] == "literal_error":
        expected = fault["ctx"]["expected"]
        return f"the built-in simulator supports {expected}, not {found}. {USE_WAIWERA}"
    if names[-1] in ("permeability", "porosity") and isinstance(fault["input"], list):
        return f"expected fixed values, not {found}. Rock cannot change with time. {USE_WAIWERA}"
    expected = "expected an object" if fault["type"] == "model_type" else fault["msg"]
    expected = expected.replace("Input should be", "expected")
    return f"{expected[0].lower()}{expected[1:]}, but found {found}. Correct it."
