"""Checking an input against the schema, and saying what is wrong with it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from orchestrator.errors import InputError, suggest
from orchestrator.mesh import Mesh
from orchestrator.simulator.schema import USE_WAIWERA, Input, Section
from orchestrator.simulator.schema.wells import Node

_WAIWERA_ONLY = {"permeability_modifier": "salt, nor its effect on permeability"}
_MOST_READ, _MOST_SHOWN = 20_000, 20

Keys = tuple[int | str, ...]
Fault = Mapping[str, Any]


def understand(model: Mapping[str, Any]) -> Input:
    """The input with its defaults. InputError names each key that is wrong or not supported."""
    try:
        return Input.model_validate(model)
    except ValidationError as error:
        lines = [_describe(alike) for alike in _kinds(model, error.errors()[:_MOST_READ])]
    if len(lines) == 1:
        raise InputError(lines[0])
    shown = [f"  {line.removesuffix(USE_WAIWERA).rstrip()}" for line in lines[:_MOST_SHOWN]]
    if len(lines) > _MOST_SHOWN:
        shown.append(f"  and {len(lines) - _MOST_SHOWN} more.")
    if any(line.endswith(USE_WAIWERA) for line in lines):
        shown.append(USE_WAIWERA)
    raise InputError("\n".join([f"{len(lines)} things stop the built-in simulator:", *shown]))


def check_cells(cells: list[int], mesh: Mesh, key: str) -> None:
    if cells and max(cells) >= mesh.cell_count:
        raise InputError(
            f"{key}: there is no cell {max(cells)}; the mesh has cells 0 to "
            f"{mesh.cell_count - 1}. Check the number and the mesh."
        )


def _kinds(model: Mapping[str, Any], faults: Sequence[Fault]) -> Iterator[dict[Keys, Fault]]:
    """The faults by their place, gathered so that a key that fails in every source comes once."""
    placed = [
        ((*_keys(model, fault["loc"]), *fault["loc"][-1:] * (fault["type"] == "missing")), fault)
        for fault in faults
    ]
    # Every form that a key may take reports its own fault. The deepest is the one that was meant.
    passed = {keys[:depth] for keys, _ in placed for depth in range(len(keys))}
    by_names: dict[Keys, list[tuple[Keys, Fault]]] = {}
    for keys, fault in placed:
        if keys not in passed:
            names = tuple(key for key in keys if isinstance(key, str))
            by_names.setdefault(names, []).append((keys, fault))
    for group in by_names.values():
        _, meant = max(group, key=lambda pair: not pair[1]["type"].endswith("_type"))
        yield {keys: fault for keys, fault in group if fault["type"] == meant["type"]}


def _describe(alike: dict[Keys, Fault]) -> str:
    keys, fault = next(iter(alike.items()))
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    named = max(depth for depth, key in enumerate(keys) if isinstance(key, str))
    others = len({each[:named] for each in alike}) - 1
    return f"{place}{f' (and {others} more)' if others else ''}: {_explain(keys, fault)}"


def _keys(value: Any, location: tuple[int | str, ...]) -> Iterator[int | str]:
    for key in location:
        if key in (range(len(value)) if isinstance(value, list) else ()) or (
            isinstance(value, dict) and key in value
        ):
            value = value[key]
            yield key


def _explain(keys: Keys, fault: Fault) -> str:
    found = f"{fault['input']!r:.60}"
    names = [key for key in keys if isinstance(key, str)]
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "value_error":
        return f"{fault['ctx']['error']}."
    if names[-1] in _WAIWERA_ONLY:
        return f"the built-in simulator has no {_WAIWERA_ONLY[names[-1]]}. {USE_WAIWERA}"
    if fault["type"] == "extra_forbidden":
        kinds: list[Any] = [*Section.__subclasses__(), *Node.__subclasses__()]
        known = {f.alias or name for kind in kinds for name, f in kind.model_fields.items()}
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
