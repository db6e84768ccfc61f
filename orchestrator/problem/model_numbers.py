"""Prior blocks that make numbers of a modeller's own input uncertain, about their own values."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, model_validator
from scipy.spatial.distance import cdist

from orchestrator.mesh import Mesh
from orchestrator.priors import About, Context, Node
from orchestrator.problem.model_block import Chosen, ModelBlock, Names, deviation
from orchestrator.waiwera.edits.addresses import Address, Member, describe, expand
from orchestrator.waiwera.edits.numbers import Numbers, each_number
from orchestrator.waiwera.model import (
    NO_CELL,
    Model,
    cells_of_source,
)
from orchestrator.waiwera.rocks import rock_value
from orchestrator.waiwera.sources import DEFAULT_ENTHALPY, is_heat, is_upflow

_UNITS = {
    "density": "kg/m3",
    "specific_heat": "J/kg/K",
    "wet_conductivity": "W/m/K",
    "dry_conductivity": "W/m/K",
    "enthalpy": "J/kg",
}
_JITTER = 1e-9  # two sources may share a cell
_MOST_CORRELATED = 5000


class _Numbers(ModelBlock):
    """Normal (`std`) or log-normal (`log_std`, in decades) about each of the chosen numbers."""

    std: float | None = Field(default=None, gt=0)
    log_std: float | None = Field(default=None, gt=0, le=5)
    low: float | None = None
    high: float | None = None
    correlation: float = Field(default=0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        self.check_spread()
        return self

    def check_spread(self) -> None:
        if (self.std is None) == (self.log_std is None):
            raise ValueError("give one of std (in the model's unit) and log_std (in decades).")

    def node(
        self,
        context: Context,
        numbers: Mapping[Address, Any],
        unit: str = "",
        limits: tuple[float, float] = (-np.inf, np.inf),
        nearness: np.ndarray | None = None,
    ) -> Node:
        """`limits` are those of physics. A table in time is moved or scaled as a whole.

        `nearness` is the (n, n) correlation of what the numbers do not all have in common.
        """
        low = limits[0] if self.low is None else max(self.low, limits[0])
        high = limits[1] if self.high is None else min(self.high, limits[1])
        centres = np.array([self._centre(context, *item, low, high) for item in numbers.items()])
        if self.std:
            below, above = low - centres, high - centres
        else:
            with np.errstate(divide="ignore"):
                ends = np.log10(np.maximum(np.array([[low], [high]]) / centres, 0))
            below, above = np.sort(ends, axis=0)
        size = len(centres) if self.std or self.log_std else 0
        own = np.sqrt(1 - self.correlation)
        common = np.sqrt(1 + (len(centres) - 1) * self.correlation) - own

        root = None
        if nearness is not None:
            root = np.linalg.cholesky(self.correlation + own**2 * nearness + _JITTER * np.eye(size))

        def compute(white: np.ndarray, values: Any) -> np.ndarray:
            shift = 0.0
            if size:  # else only their total is uncertain
                mixed = own * white + common * white.mean() if root is None else root @ white
                shift = deviation(mixed, self.std or self.log_std, below, above)
            drawn = np.clip(centres + shift if self.std else centres * 10**shift, low, high)
            return drawn if len(drawn) > 1 else drawn[0]

        edit = Numbers(context.name, [*numbers], [*numbers.values()], centres, not self.std, limits)
        self.add_edit(context, edit)
        labels = tuple(map(_label, numbers)) if len(numbers) > 1 else None
        bounds = (low, high) if np.isfinite([low, high]).all() else None
        return Node(compute, About("list" if labels else "scalar", unit, labels, bounds), size)

    def _centre(
        self, context: Context, address: Address, value: Any, low: float, high: float
    ) -> float:
        found: list[float] = []
        try:
            each_number(value, found.append)
        except TypeError:
            found = []
        place, mend = describe(address), "Leave it out of this block"
        if not found:
            raise context.error("", f"{place} is not a number, but {value!r:.60}. {mend}.")
        centre = float(max(found, key=abs))
        if centre == 0 and not self.std:
            raise context.error(
                "log_std", f"{place} is 0, and cannot be scaled. {mend}, or use std."
            )
        if not low <= centre <= high:
            raise context.error(
                "low" if centre < low else "high",
                f"{place} is {centre:g}, outside {low:g} to {high:g}. {mend}, or widen the range.",
            )
        return centre


def _label(address: Address) -> str:
    named = [step.label for step in address if isinstance(step, Member)]
    return ".".join(named) or describe(address)


class ModelNumber(_Numbers):
    path: list[StrictInt | str] = Field(min_length=1)

    def build(self, context: Context) -> Node:
        faults = []
        for model in self.models(context):
            try:
                return self.node(context, dict(expand(model, self.path)))
            except LookupError as fault:
                faults.append(fault.args[0])
        raise context.error("path", faults[0])


class ModelRock(_Numbers):
    property: Literal[
        "porosity", "density", "specific_heat", "wet_conductivity", "dry_conductivity"
    ]
    rock_types: Names = Field(default=["*"], min_length=1)
    exclude: Names = Field(default_factory=list)

    def build(self, context: Context) -> Node:
        numbers: dict[Address, Any] = {}
        for rock in self.choose(context, self.rock_types, self.exclude, self.property):
            (default,) = rock_value(rock.entry, self.property)
            address = ("rock", "types", rock.member, self.property)
            numbers[address] = rock.entry.get(self.property, default)
        limits = (0.0, 1.0 if self.property == "porosity" else np.inf)
        return self.node(context, numbers, _UNITS.get(self.property, ""), limits)


class ModelSource(_Numbers):
    property: Literal["rate", "enthalpy"]
    sources: Names = Field(min_length=1)
    exclude: Names = Field(default_factory=list)
    min_enthalpy: float | None = Field(default=None, gt=0)
    heat: StrictBool = False
    total_log_std: float | None = Field(default=None, gt=0, le=5)
    correlation_length: float | None = Field(default=None, gt=0)

    def check_spread(self) -> None:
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
        chosen = self.choose(context, self.sources, self.exclude)
        if self.heat and not (chosen := [c for c in chosen if self._adds_heat(c)]):
            raise context.error("heat", "none of these sources adds heat alone. Choose others.")
        if self.min_enthalpy is not None:
            first = self.models(context)[0]
            chosen = [
                c
                for c in chosen
                if c.model is first and is_upflow(c.entry, first, self.min_enthalpy)
            ]
            if not chosen:
                raise context.error(
                    "min_enthalpy",
                    "none of these sources injects steadily at this enthalpy or above in the "
                    "natural state. Lower it; its unit is J/kg.",
                )
        default = DEFAULT_ENTHALPY if self.property == "enthalpy" else None
        numbers: dict[Address, Any] = {
            ("source", c.member, self.property): c.entry.get(self.property, default) for c in chosen
        }
        nearness = self._nearness(context, chosen)
        if self.property == "enthalpy":
            return self.node(context, numbers, _UNITS["enthalpy"], (0.0, np.inf), nearness)
        heat = set(map(self._is_heat, chosen))
        if len(heat) > 1:
            raise context.error("sources", "these mix heat and mass. Give each its own block.")
        node = self.node(context, numbers, "W" if True in heat else "kg/s", nearness=nearness)
        if self.total_log_std:
            node = self._with_total(context, node, chosen, self.total_log_std)
        if all(is_upflow(c.entry, c.model) for c in chosen):
            _add_upflow_map(context, chosen)
        return node

    def _is_heat(self, source: Chosen) -> bool:
        by_name = source.entry.get("component") == "energy"
        return by_name if self.in_format_1_run else is_heat(source.entry, source.model)

    def _adds_heat(self, source: Chosen) -> bool:
        rate = source.entry.get("rate")
        return self._is_heat(source) and isinstance(rate, int | float) and rate > 0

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

        def compute(white: np.ndarray, values: Any) -> np.ndarray:
            shares = pattern.compute(white[:-1], values)
            return shares * (
                10 ** (log_std * white[-1]) * (own @ cells / (np.ravel(shares) @ cells))
            )

        return Node(compute, pattern.about, pattern.size + 1)


def source_position(source: Model, model: Model, mesh: Mesh) -> np.ndarray:
    """The mean of the centres of a source's cells; NaN if it has none."""
    cells = [cell for cell in cells_of_source(source, model, mesh) if cell != NO_CELL]
    return mesh.centroids[cells].mean(axis=0) if cells else np.full(mesh.dimension, np.nan)


def _add_upflow_map(context: Context, chosen: list[Chosen]) -> None:
    """NAME.total, over all cells, and NAME.columns, for the report's map."""
    columns = context.mesh.columns
    pairs = [
        (index, cell)
        for index, source in enumerate(chosen)
        for cell in cells_of_source(source.entry, source.model, context.mesh)
        if cell != NO_CELL
    ]
    owners, cells = np.array(pairs, dtype=np.int64).reshape(-1, 2).T

    def in_cells(values: Any) -> np.ndarray:
        return np.ravel(values[context.name])[owners]

    total = Node(lambda white, values: in_cells(values).sum(), About(unit="kg/s"))
    mapped = Node(
        lambda white, values: np.bincount(columns.of_cell[cells], in_cells(values), columns.count),
        About("columns", "kg/s", role="upflow"),
    )
    context.add("total", total, after=True)
    context.add("columns", mapped, after=True)
