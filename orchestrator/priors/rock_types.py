"""Log permeabilities of named rock types, tied together by geological rules.

A base rock type has three correlated, truncated normal components. Every other type is a
truncated normal given its parent (de Beer et al., 2025): a clay cap is no more permeable than
its parent; a fault is no less so along its strike and up its dip, and no more so across; an
intersection is no less so vertically.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from orchestrator import smoothing
from orchestrator.errors import suggest
from orchestrator.inputs import Settings
from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context, Parameter
from orchestrator.priors.distribution import Number, truncated_normal

UNIT = "log10 m2"
_NUMBER: TypeAdapter[Any] = TypeAdapter(Number)
_CLAY_MEAN, _CLAY_STD = -16.0, 0.25
# Where the regions of two children of one parent overlap, the later rule here takes the cell.
_PRECEDENCE = ("base", "fault", "intersection", "clay_cap")


class RockRule(Settings):
    rule: Literal["base", "clay_cap", "fault", "intersection"] = "base"
    parent: str | None = None
    strike: Literal["x", "y"] | None = None
    mean: Any = None  # a Number, or three
    std: Number = None
    low: float | None = None
    high: float | None = None
    where: str | None = None

    @field_validator("mean")
    @classmethod
    def _one_or_three(cls, spec: Any) -> Any:
        if not isinstance(spec, list | tuple):
            return _NUMBER.validate_python(spec)
        if len(spec) != 3:
            raise ValueError("give one value, or three: for x, y and z.")
        return [_NUMBER.validate_python(part) for part in spec]

    @model_validator(mode="after")
    def _keys_suit_the_rule(self) -> Self:
        wanted = {"parent": self.rule != "base", "strike": self.rule == "fault"}
        if self.rule in ("fault", "intersection"):
            wanted["mean"] = False
        for key, needed in wanted.items():
            if needed != (getattr(self, key) is not None):
                mend = f'needs "{key}". Add it.' if needed else f'takes no "{key}". Remove it.'
                raise ValueError(f'the rule "{self.rule}" {mend}')
        return self

    def sides(self) -> tuple[int, int, int]:
        """For each direction: 1 if at least the parent's value, -1 if at most, 0 if free."""
        if self.rule == "fault":
            return (1, -1, 1) if self.strike == "x" else (-1, 1, 1)
        return {"base": (0, 0, 0), "clay_cap": (-1, -1, -1), "intersection": (0, 0, 1)}[self.rule]


class RockTypes(Block):
    """Its value is (types, 3), with the types in the order of their names."""

    types: dict[str, RockRule] = Field(min_length=1)
    std: Number = 0.5
    low: float = -17.0
    high: float = -11.0
    horizontal_correlation: float = Field(0.8, gt=-1, lt=1)
    vertical_correlation: float = Field(0.5, gt=-1, lt=1)

    def build(self, context: Context) -> Node:
        names = sorted(self.types)
        rules = [self.types[name] for name in names]
        generations = np.array([len(self._ancestors(context, name)) for name in names])
        index = {name: number for number, name in enumerate(names)}
        parents = np.array([index.get(rule.parent or "", -1) for rule in rules])
        sides = np.array([rule.sides() for rule in rules])
        follows_parent = np.array([[rule.rule in ("fault", "intersection")] for rule in rules])
        lows, highs = np.array([self._limits(context, name) for name in names]).T[:, :, None]
        means = [self._means(context, name) for name in names]
        usual_std = context.parameter("std", self.std, unit=UNIT, positive=True)
        stds = [self._std(context, name) or usual_std for name in names]
        correlate = self._correlation_factor(context)

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            white = white.reshape(-1, 3)
            white = np.where(generations[:, None] == 0, white @ correlate.T, white)
            mean = np.array([[part(values) for part in parts] for parts in means])
            std = np.array([[parameter(values)] for parameter in stds])
            result = np.zeros_like(white)
            for generation in range(generations.max() + 1):
                rows = generations == generation
                parent, side = result[parents[rows]], sides[rows]
                # The geological order wins over a child's own limits.
                low = np.where(side < 0, np.minimum(lows[rows], parent), lows[rows])
                high = np.where(side > 0, np.maximum(highs[rows], parent), highs[rows])
                result[rows] = truncated_normal(
                    white[rows],
                    np.where(follows_parent[rows], parent, mean[rows]),
                    std[rows],
                    np.where(side > 0, np.maximum(low, parent), low),
                    np.where(side < 0, np.minimum(high, parent), high),
                )
            return result

        bounds = (float(lows.min()), float(highs.max()))
        if any(rule.where for rule in rules):
            self._add_cell_values(context, names, parents, generations, bounds)
        return Node(
            compute, About("list", UNIT, tuple(names), bounds, "rock_types"), 3 * len(names)
        )

    def _ancestors(self, context: Context, name: str) -> list[str]:
        line = [name]
        while (parent := self.types[line[-1]].parent) is not None:
            key = f"types.{line[-1]}.parent"
            if parent not in self.types:
                raise context.error(key, f'"{parent}" has no rule. {suggest(parent, self.types)}')
            if parent in line:
                raise context.error(key, f'"{parent}" descends from itself. Start from a base.')
            line.append(parent)
        return line[1:]

    def _limits(self, context: Context, name: str) -> tuple[float, float]:
        rule = self.types[name]
        low = self.low if rule.low is None else rule.low
        high = self.high if rule.high is None else rule.high
        if low > high:
            raise context.error(f"types.{name}", f"low ({low:g}) is above high ({high:g}). Swap.")
        return low, high

    def _means(self, context: Context, name: str) -> list[Parameter]:
        rule, key = self.types[name], f"types.{name}.mean"
        if rule.mean is None and rule.rule == "base":
            raise context.error(key, "a base rock type needs one. Give log10 of m2, such as -14.")
        spec = _CLAY_MEAN if rule.mean is None else rule.mean
        if isinstance(spec, list):
            means = [
                context.parameter(f"{key}_{axis}", part, unit=UNIT)
                for axis, part in zip("xyz", spec, strict=True)
            ]
        else:
            means = [context.parameter(key, spec, unit=UNIT)] * 3
        if any(mean.bounds and mean.bounds[1] >= 0 for mean in means):
            raise context.error(key, "this is log10 of m2. For 1e-14 m2, write -14.")
        return means

    def _std(self, context: Context, name: str) -> Parameter | None:
        rule = self.types[name]
        spec = _CLAY_STD if rule.std is None and rule.rule == "clay_cap" else rule.std
        if spec is None:
            return None
        return context.parameter(f"types.{name}.std", spec, unit=UNIT, positive=True)

    def _correlation_factor(self, context: Context) -> np.ndarray:
        h, v = self.horizontal_correlation, self.vertical_correlation
        try:
            return np.linalg.cholesky([[1, h, v], [h, 1, v], [v, v, 1]])
        except np.linalg.LinAlgError:
            raise context.error(
                "vertical_correlation",
                f"it cannot be {v:g} with a horizontal correlation of {h:g}. Keep its size "
                f"below {np.sqrt((1 + h) / 2):.3f}.",
            ) from None

    def _add_cell_values(
        self,
        context: Context,
        names: list[str],
        parents: np.ndarray,
        generations: np.ndarray,
        bounds: tuple[float, float],
    ) -> None:
        """NAME.index and NAME.cells. A type takes the cells of its parent where `where` holds."""
        rules = [self.types[name] for name in names]
        regions = []
        for name, rule in zip(names, rules, strict=True):
            if rule.where is None:
                raise context.error(f"types.{name}.where", "give it for every type, or for none.")
            regions.append(context.parameter(f"types.{name}.where", rule.where, "cells"))
        order = sorted(
            range(len(names)), key=lambda n: (generations[n], -_PRECEDENCE.index(rules[n].rule))
        )

        def assign(white: np.ndarray, values: Values) -> np.ndarray:
            owners = np.full(context.mesh.cell_count, -1)
            for number in order:
                if np.ndim(inside := regions[number](values)) > 1:
                    raise context.error(
                        f"types.{names[number]}.where", "give one condition for each cell."
                    )
                owners[(owners == parents[number]) & (smoothing.truth(inside) > 0.5)] = number
            if (owners < 0).any():
                place = ", ".join(f"{c:g}" for c in context.mesh.centroids[owners.argmin()])
                raise context.error(
                    "types", f'no base type holds the cell at ({place}). Widen a "where".'
                )
            return owners

        def spread(white: np.ndarray, values: Values) -> np.ndarray:
            if not smoothing.is_on():
                return values[context.name][values[index]]
            inside = np.zeros((len(names), context.mesh.cell_count))
            for number, region in enumerate(regions):
                inside[number] = smoothing.truth(region(values))
            return _shares(inside, parents, order).T @ values[context.name]

        index = context.add("index", Node(assign, About("cells", role="working")))
        cells = Node(spread, About("cells", UNIT, bounds=bounds, role="working"))
        context.add("cells", cells, after=True)


def _shares(inside: np.ndarray, parents: np.ndarray, order: list[int]) -> np.ndarray:
    """(types, cells): each type's share of each cell, from smoothed conditions of that shape."""
    shares, free = np.zeros_like(inside), np.ones(inside.shape[1])
    bases = [number for number in order if parents[number] < 0]
    for number in bases:
        shares[number] = free * inside[number]
        free -= shares[number]
    # Where base types only just meet, one's edge is another's, and must be counted once.
    held = shares[bases] > 0.5
    gains = np.where(held, 0.0, inside[bases])
    shares[bases] = np.where(free == 0, shares[bases], gains + held * (1 - gains.sum(axis=0)))
    for number in order[len(bases) :]:
        shares[number] = shares[parents[number]] * inside[number]
        shares[parents[number]] -= shares[number]
    return shares
