"""The prior block that writes a field or a shape, made by other blocks, into a plain model."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from orchestrator import smoothing
from orchestrator.priors import About, Context, Node, Number, Values
from orchestrator.problem.model_block import Chosen, ModelBlock, Names
from orchestrator.waiwera.edits.cells import RegionPermeability
from orchestrator.waiwera.model import as_list, cell_rock_types, rock_types

Directions = Annotated[list[Number], BeforeValidator(as_list)]


class ModelCells(ModelBlock):
    """Changes the permeability of the cells of `rock_types` in which `where` holds."""

    where: str | None = None
    rock_types: Names | None = Field(default=None, min_length=1)
    shift: Directions | None = None
    log_permeability: Directions | None = None
    like: str | None = None
    elsewhere: str | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if [self.shift, self.log_permeability, self.like].count(None) != 2:
            raise ValueError("give one of shift (in decades), log_permeability and like.")
        if any(len(given) not in (1, 3) for given in (self.shift, self.log_permeability) if given):
            raise ValueError("give one value, or three: along x, y and z.")
        if self.elsewhere and not (self.like and self.where):
            raise ValueError("elsewhere goes with like and where. Add them, or leave it out.")
        return self

    def build(self, context: Context) -> Node:
        count, key = context.count("cells"), "shift" if self.shift else "log_permeability"
        within = np.ones(count, dtype=bool)
        if self.rock_types:
            within = self._cells(context, self.choose(context, self.rock_types, [], "permeability"))
        where = context.parameter("where", self.where or 1.0, "cells")
        if where.bounds == (0, 0):
            raise context.error("where", "it holds in no cell. Check it against the mesh.")
        given = self.shift or self.log_permeability or []
        unit = "decades" if self.shift else "log10 m2"
        amounts = [
            context.parameter(f"{key}_{axis}" if len(given) > 1 else key, spec, "cells", unit=unit)
            for axis, spec in zip("xyz", given, strict=False)
        ]
        like, elsewhere = (self._one(context, key) for key in ("like", "elsewhere"))
        if like and elsewhere:
            # First of all, so that it undoes no other block's work.
            vacating = np.column_stack([self._cells(context, [like]), np.zeros((count, 3))])
            node = Node(lambda white, values: vacating, About("cells", role="working"))
            name = context.add("vacated", node)
            self.add_edit(context, RegionPermeability(name, (), context.mesh, elsewhere.member, 1))

        def region(white: np.ndarray, values: Values) -> np.ndarray:
            return smoothing.truth(where(values)) * within

        def change(white: np.ndarray, values: Values) -> np.ndarray:
            inside = values[context.name]
            # Transposed, so that (cells, 3) and (cells,) combine.
            parts = [np.transpose(amount(values)) * inside for amount in amounts] or [0.0 * inside]
            added = np.broadcast_to(np.vstack(parts), (3, count))
            if self.log_permeability and (added[:, inside > 0.5] > -6).any():
                raise context.error(key, "it is log10 of m2, such as -15, and so below -6.")
            return np.vstack([inside * (not self.shift), added]).T

        name = context.add("change", Node(change, About("cells", role="working")), after=True)
        # Shifts come last, so that a field also varies the rock that a cap or a fault puts in.
        member, turn = like.member if like else None, 3 if self.shift else 2
        self.add_edit(context, RegionPermeability(name, (), context.mesh, member, turn))
        return Node(region, About("cells", role="working"))

    def _one(self, context: Context, key: str) -> Chosen | None:
        if (name := getattr(self, key)) is None:
            return None
        found = self.choose(context, [name], [], "permeability", key)
        if len(found) > 1:
            raise context.error(key, f"it matches {len(found)} rock types. Name one.")
        return found[0]

    def _cells(self, context: Context, rocks: list[Chosen]) -> Any:
        """(N,) whether each cell is of one of these rock types in the natural state."""
        model = self.models(context)[0]
        entries = {id(rock.entry) for rock in rocks}
        numbers = [n for n, entry in enumerate(rock_types(model)) if id(entry) in entries]
        if not (cells := np.isin(cell_rock_types(model, context.mesh), numbers)).any():
            raise context.error("", f'"{rocks[0].member.label}" has no cells. Name the host rock.')
        return cells
