"""Addresses of values in a Waiwera input, which hold in every stage; and the Editor."""

import re
from collections import Counter, deque
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from orchestrator.errors import suggest
from orchestrator.waiwera.model import Model, as_list
from orchestrator.waiwera.sources import is_heat

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Member:
    """An entry of a list such as "source". Stages may list the same entries in other orders."""

    name: str
    identity: Hashable
    name_is_unique: bool
    label: str
    twin: Hashable  # its name, place and kind, which several entries may share


Address = tuple[str | int | Member, ...]


def members(entries: Sequence[Any], model: Model | None = None) -> list[Member]:
    """What identifies each entry of a list: its name and cells, and its place among its twins."""
    tables = [entry if isinstance(entry, Mapping) else {} for entry in entries]
    names = [str(table.get("name") or "") for table in tables]
    counts, seen = Counter(names), Counter[Hashable]()
    found = []
    for index, (name, table) in enumerate(zip(names, tables, strict=True)):
        # One cell often has both a heat source and a mass source, with no names.
        where = (*as_list(table.get("cell")), *as_list(table.get("cells")))
        twin = (name, where, tuple(as_list(table.get("zones"))), is_heat(table, model or {}))
        seen[twin] += 1
        unique = bool(name) and counts[name] == 1
        label = name if unique else f"{name} #{index}".lstrip()
        found.append(Member(name, (twin, seen[twin]), unique, label, twin))
    return found


def matches(pattern: str, candidates: Sequence[Member]) -> list[int]:
    """The positions that a name, a position such as "#3", or a pattern with * and ? picks."""
    if exact := [index for index, member in enumerate(candidates) if member.name == pattern]:
        return exact
    if re.fullmatch(r"#\d+", pattern) and int(pattern[1:]) < len(candidates):
        return [int(pattern[1:])]
    wild = re.compile(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)
    return [index for index, member in enumerate(candidates) if wild.fullmatch(member.name)]


def expand(model: Model, path: Sequence[str | int]) -> list[tuple[Address, Any]]:
    """Each value that a path leads to. Raises LookupError, with a message, where it breaks off."""
    found: list[tuple[Address, Any]] = [((), model)]
    for step in path:
        found = [
            ((*address, taken), value)
            for address, parent in found
            for taken, value in _take(parent, step, describe(address) or "the model", model)
        ]
    return found


def _take(
    parent: Any, step: str | int, place: str, model: Model
) -> list[tuple[str | int | Member, Any]]:
    if isinstance(parent, Mapping):
        if step not in parent:
            raise LookupError(f'{place} has no "{step}". {suggest(str(step), parent)}')
        return [(step, parent[step])]
    if not isinstance(parent, list):
        raise LookupError(f'{place} is {parent!r}, which has no "{step}". Shorten the path.')
    listed = members(parent, model)
    if isinstance(step, int):
        if not 0 <= step < len(parent):
            raise LookupError(f"{place} has {len(parent)} entries. Count them from 0.")
        picked = [step]
    elif not (picked := matches(step, listed)):
        names = [member.name for member in listed if member.name]
        raise LookupError(f'"{step}" matches nothing in {place}. {suggest(step, names)}')
    # Rock types and sources are known by name or cells in other stages; the rest, by position.
    return [
        (listed[i] if place in ("source", "rock.types") or listed[i].name else i, parent[i])
        for i in picked
    ]


def describe(address: Address) -> str:
    return ".".join(step.label if isinstance(step, Member) else str(step) for step in address)


class Editor:
    """Changes a model by copying only the lists and objects on the way to each change."""

    # The same few plain models are edited for every particle, and are never changed themselves.
    _recent: ClassVar[deque[tuple[Model, dict[Place, dict[Hashable, int]]]]] = deque(maxlen=4)

    def __init__(self, model: Model) -> None:
        self.model = dict(model)
        self._original = model
        self._copied: set[Place] = set()
        if not any(known is model for known, _ in self._recent):
            self._recent.append((model, {}))
        self._positions = next(found for known, found in self._recent if known is model)

    def find(self, address: Address) -> Place | None:
        """Where an address leads in this model. Its last key need not be there yet."""
        place: Place = ()
        node: Any = self._original
        for step in address:
            if isinstance(step, str) and isinstance(node, Mapping):
                place, node = (*place, step), node.get(step)
                continue
            if isinstance(step, str) or not isinstance(node, list):
                return None
            index = step if isinstance(step, int) else self._position(place, node, step)
            if index is None or index >= len(node):
                return None
            place, node = (*place, index), node[index]
        return place

    def get(self, place: Place) -> Any:
        node: Any = self.model
        for step in place:
            node = node.get(step) if isinstance(step, str) else node[step]
        return node

    def set(self, place: Place, value: Any) -> None:
        node: Any = self.model
        for depth, step in enumerate(place[:-1], 1):
            if place[:depth] not in self._copied:
                self._copied.add(place[:depth])
                node[step] = node[step].copy()
            node = node[step]
        node[place[-1]] = value

    def _position(self, place: Place, entries: list[Any], member: Member) -> int | None:
        if place not in self._positions:
            listed = list(enumerate(members(entries, self._original)))
            self._positions[place] = {found.identity: index for index, found in listed}
            self._positions[place] |= {m.name: index for index, m in listed if m.name_is_unique}
        positions = self._positions[place]
        by_name = positions.get(member.name) if member.name_is_unique else None
        return positions.get(member.identity, by_name)
