"""The edit that moves upflow across the base of the model."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.waiwera.edits import Edit
from orchestrator.waiwera.edits.addresses import Editor, Member
from orchestrator.waiwera.model import cells_of_source, sources
from orchestrator.waiwera.sources import DEFAULT_ENTHALPY, is_upflow

_OWN_KEYS = ("name", "cell", "cells", "zones", "rate", "enthalpy")


@dataclass(frozen=True)
class MovedSources(Edit):
    """`move(each column's inflow, the value)` gives each column's new inflow.

    The `members` stay, at a rate of zero, and every bottom cell gets a source after the model's
    own, so that all particles have the same sources. Mass and heat are kept.
    """

    members: Sequence[Member]
    mesh: Mesh
    move: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def apply(self, editor: Editor, value: np.ndarray) -> None:
        columns = self.mesh.columns
        # Mass and heat into each column, for each kind of source, such as water and gas.
        inflows = defaultdict[str, np.ndarray](lambda: np.zeros((2, columns.count)))
        for member in self.members:
            if (place := editor.find(("source", member))) is None:
                continue
            if not is_upflow(source := editor.get(place), editor.model):
                raise InputError(
                    f'prior.{self.name}: the source "{member.label}" can be moved only if it '
                    "injects steadily in every stage and scenario. Give it one rate."
                )
            kind = json.dumps({k: v for k, v in source.items() if k not in _OWN_KEYS})
            flows = source["rate"] * np.array([1.0, source.get("enthalpy", DEFAULT_ENTHALPY)])
            for cell in cells_of_source(source, editor.model, self.mesh):
                inflows[kind][:, columns.of_cell[cell]] += flows
            editor.set((*place, "rate"), 0.0)
        added = []
        for kind, (masses, heats) in inflows.items():
            rates, moved = self.move(masses, value), self.move(heats, value)
            enthalpies = np.full(columns.count, heats.sum() / masses.sum())
            np.divide(moved, rates, out=enthalpies, where=rates != 0)
            rows = zip(
                *(a.tolist() for a in (columns.bottom_cells, rates, enthalpies)), strict=True
            )
            added += [json.loads(kind) | {"cell": c, "rate": r, "enthalpy": h} for c, r, h in rows]
        editor.set(("source",), [*sources(editor.model), *added])
