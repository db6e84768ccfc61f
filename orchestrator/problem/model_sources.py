"""The prior block for the rates or enthalpies of a modeller's own sources, and for their place."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field, StrictBool
from scipy.spatial.distance import cdist

from orchestrator.mesh import Mesh
from orchestrator.mesh.spreading import spreader
from orchestrator.priors import About, Context, Node, Values
from orchestrator.problem.model_block import Chosen, Names
from orchestrator.problem.model_numbers import NumbersBlock
from orchestrator.waiwera.edits.addresses import Address
from orchestrator.waiwera.edits.sources import MovedSources
from orchestrator.waiwera.model import NO_CELL, Model, cells_of_source
from orchestrator.waiwera.sources import DEFAULT_ENTHALPY, given_rates, is_heat, is_upflow

_MOST_CORRELATED = 5000


class ModelSource(NumbersBlock):
    property: Literal["rate", "enthalpy"]
    sources: Names = Field(min_length=1)
    exclude: Names = Field(default_factory=list)
    min_enthalpy: float | None = Field(default=None, gt=0)
    heat: StrictBool = False
    total_log_std: float | None = Field(default=None, gt=0, le=5)
    correlation_length: float | None = Field(default=None, gt=0)
    position_std: float | None = Field(default=None, gt=0)
    pattern: str | None = None

    def check_spread(self) -> None:
        if self.position_std and self.pattern:
            raise ValueError("position_std and pattern both place the sources. Keep one.")
        if self.total_log_std is None:
            return super().check_spread()
        if self.property != "rate" or {self.std, self.low, self.high} != {None}:
            raise ValueError("total_log_std is for rates, and takes no std, low or high.")
        if self.correlation or (self.correlation_length and not self.log_std):
            raise ValueError(
                "with total_log_std, the shares take log_std and correlation_length. Give "
                "log_std if they are uncertain, and leave out correlation."
            )
        return None

    def build(self, context: Context) -> Node:
        chosen = self._chosen(context)
        default = DEFAULT_ENTHALPY if self.property == "enthalpy" else None
        numbers: dict[Address, Any] = {
            ("source", c.member, self.property): c.entry.get(self.property, default) for c in chosen
        }
        nearness = self._nearness(context, chosen)
        upflow = self.property == "rate" and all(is_upflow(c.entry, c.model) for c in chosen)
        if upflow:
            self._add_upflow_map(context, chosen)
        elif self.position_std or self.pattern:
            raise context.error(
                "pattern" if self.pattern else "position_std",
                "this is for the rates of sources that inject fluid steadily. Choose only those.",
            )
        if self.property == "enthalpy":
            return self.node(context, numbers, "J/kg", (0.0, np.inf), nearness)
        heat = {is_heat(c.entry, c.model) for c in chosen}
        if len(heat) > 1:
            raise context.error("sources", "these mix heat and mass. Give each its own block.")
        node = self.node(context, numbers, "W" if True in heat else "kg/s", nearness=nearness)
        if self.total_log_std:
            return self._with_total(context, node, chosen, self.total_log_std)
        return node

    def _chosen(self, context: Context) -> list[Chosen]:
        chosen, first = self.choose(context, self.sources, self.exclude), self.models(context)[0]
        if self.heat:
            heating = (c for c in chosen if is_heat(c.entry, c.model))
            if not (chosen := [c for c in heating if max(given_rates(c.entry), default=0) > 0]):
                raise context.error("heat", "none of these sources adds heat. Choose others.")
        if (least := self.min_enthalpy) is not None:
            chosen = [c for c in chosen if c.model is first and is_upflow(c.entry, first, least)]
            if not chosen:
                raise context.error(
                    "min_enthalpy",
                    "none of these sources injects steadily at this enthalpy or above in the "
                    "natural state. Lower it; its unit is J/kg.",
                )
        return chosen

    def _nearness(self, context: Context, chosen: list[Chosen]) -> np.ndarray | None:
        if self.correlation_length is None:
            return None
        if len(chosen) > _MOST_CORRELATED:
            raise context.error(
                "correlation_length",
                f"it takes {_MOST_CORRELATED:,} sources, not {len(chosen):,}. Choose fewer.",
            )
        places = np.array([source_position(c.entry, c.model, context.mesh) for c in chosen])
        if np.isnan(places).any():
            name = chosen[np.isnan(places[:, 0]).argmax()].member.label
            raise context.error("correlation_length", f'"{name}" has no cell. Exclude it.')
        return np.exp(-cdist(places, places) / self.correlation_length)

    def _with_total(
        self, context: Context, pattern: Node, chosen: list[Chosen], log_std: float
    ) -> Node:
        """`pattern` gives the shares, and one more unknown, the last, gives their sum."""
        cells = [len(cells_of_source(c.entry, c.model, context.mesh)) for c in chosen]
        own = np.ravel(pattern.compute(np.zeros(pattern.size), {}))
        if not ((own > 0).all() or (own < 0).all()):
            raise context.error(
                "total_log_std", "these rates are not all of one sign. Give each its own block."
            )

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            shares = pattern.compute(white[:-1], values)
            restoring = own @ cells / (np.ravel(shares) @ cells)
            return shares * (10 ** (log_std * white[-1]) * restoring)

        return Node(compute, pattern.about, pattern.size + 1)

    def _add_upflow_map(self, context: Context, chosen: list[Chosen]) -> None:
        """NAME.total, over all cells, and NAME.columns, for the report's map."""
        columns = context.mesh.columns
        pairs = [
            (index, cell)
            for index, source in enumerate(chosen)
            for cell in cells_of_source(source.entry, source.model, context.mesh)
            if cell != NO_CELL
        ]
        owners, cells = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        move = self._add_move(context, chosen, cells)

        def in_cells(values: Values) -> np.ndarray:
            return np.ravel(values[context.name])[owners]

        def in_columns(white: np.ndarray, values: Values) -> np.ndarray:
            return move(
                np.bincount(columns.of_cell[cells], in_cells(values), columns.count), values
            )

        total = Node(lambda white, values: in_cells(values).sum(), About(unit="kg/s"))
        context.add("total", total, after=True)
        context.add(
            "columns", Node(in_columns, About("columns", "kg/s", role="upflow")), after=True
        )

    def _add_move(
        self, context: Context, chosen: list[Chosen], cells: np.ndarray
    ) -> Callable[[np.ndarray, Values], np.ndarray]:
        """Returns what takes each column's inflow in the model to each column's in a particle."""
        if not (self.position_std or self.pattern):
            return lambda inflows, values: inflows
        key, columns = "pattern" if self.pattern else "position_std", context.mesh.columns
        if len(above := np.setdiff1d(cells, columns.bottom_cells)):
            raise context.error(
                key,
                f"only upflow into the base can be moved, but {context.mesh.label(above[0])} lies "
                "higher. Exclude its source.",
            )
        move: Callable[[np.ndarray, np.ndarray], np.ndarray] = _by_shares
        if self.pattern:
            node = Node(self._shares(context, self.pattern), About("columns", role="working"))
        else:
            axes, std = tuple("xy"[: columns.centres.shape[1]]), self.position_std
            about = About("list", "m", axes, role="geometry")
            node = Node(lambda white, values: std * white, about, len(axes))
            move = spreader(columns.centres)
        name = context.add("pattern" if self.pattern else "position", node)
        members = [source.member for source in chosen]
        self.add_edit(context, MovedSources(name, (), members, context.mesh, move))
        return lambda inflows, values: move(inflows, values[name])

    def _shares(self, context: Context, pattern: str) -> Callable[[np.ndarray, Values], Any]:
        weights = context.parameter("pattern", pattern, "columns")

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            found = weights(values) * np.ones(context.count("columns"))
            if found.sum() <= 0 or (found < -1e-3 * found.max()).any():
                raise context.error("pattern", "a draw is negative, or zero everywhere. Mend it.")
            return found / found.sum()

        return compute


def _by_shares(inflows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return inflows.sum() * shares


def source_position(source: Model, model: Model, mesh: Mesh) -> np.ndarray:
    """The mean of the centres of a source's cells; NaN if it has none.

    The pieces of a split TOUGH2 block count as one place, so that their sources vary as one.
    """
    cells = [cell for cell in cells_of_source(source, model, mesh) if cell != NO_CELL]
    if mesh.names:
        cells = [piece for cell in cells for piece in mesh.cells_of_block[mesh.names[cell]]]
    return mesh.centroids[cells].mean(axis=0) if cells else np.full(mesh.dimension, np.nan)
