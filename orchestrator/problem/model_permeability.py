"""Permeabilities of a modeller's own rock types, uncertain about their own values.

The geological rules are those of de Beer et al. (2025), moved so that the model is their median:
a fault or an intersection moves with its parent, and no rock type crosses its parent's value.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, ValidationError, model_validator

from orchestrator.errors import suggest
from orchestrator.inputs import Settings
from orchestrator.priors import About, Context, Node, RockRule
from orchestrator.problem.model_block import Chosen, ModelBlock, Names, deviation
from orchestrator.waiwera.edits.addresses import matches
from orchestrator.waiwera.edits.rock_types import RockTypePermeability
from orchestrator.waiwera.rocks import (
    SEALED,
    log_permeabilities,
    missing_directions,
    rock_permeability,
)

_CLAY_LOG_STD = 0.25


class Rule(Settings):
    rule: Literal["base", "clay_cap", "fault", "intersection"] = "base"
    parent: str | None = None
    strike: Literal["x", "y"] | None = None
    log_std: float | None = Field(default=None, gt=0, le=5)

    @model_validator(mode="after")
    def _keys_suit_the_rule(self) -> Self:
        try:
            self.sides()
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    def sides(self) -> tuple[int, int, int]:
        return RockRule(rule=self.rule, parent=self.parent, strike=self.strike).sides()


class ModelPermeability(ModelBlock):
    """Its value is (types, 3), log10 of m2. A rock type with one permeability keeps one."""

    rock_types: Names = Field(default=["*"], min_length=1)
    exclude: Names = Field(default_factory=list)
    log_std: float = Field(default=0.5, gt=0, le=5)
    low: float | None = Field(default=None, lt=0)
    high: float | None = Field(default=None, lt=0)
    horizontal_correlation: float = Field(default=0.8, gt=-1, lt=1)
    vertical_correlation: float = Field(default=0.5, gt=-1, lt=1)
    tie_horizontal: StrictBool = False
    rules: dict[str, Rule] = Field(default_factory=dict)

    def build(self, context: Context) -> Node:
        chosen = self.choose(context, self.rock_types, self.exclude, "permeability")
        given = [rock_permeability(rock.entry) for rock in chosen]
        centres = log_permeabilities(given)
        counts = np.minimum([len(row) for row in given], 3)
        rules, parents = self._rules(context, chosen)
        generations = self._generations(context, chosen, parents)
        sides = np.array([rule.sides() for rule in rules])
        follows = np.array([[rule.rule in ("fault", "intersection")] for rule in rules])
        usual = {"clay_cap": _CLAY_LOG_STD}
        stds = np.array([[rule.log_std or usual.get(rule.rule, self.log_std)] for rule in rules])
        low, high = self.low or -np.inf, self.high or np.inf
        self._check_centres(context, chosen, centres, counts, rules, parents)

        # A direction that the model omits repeats the last, and a tied y repeats x.
        tied = (counts == 3) & (centres[:, 0] == centres[:, 1]) & ~follows[:, 0]
        tied &= self.tie_horizontal and context.mesh.dimension == 3
        directions = np.where(tied[:, None], [0, 0, 2], np.minimum(range(3), counts[:, None] - 1))
        unknowns = counts - tied
        slots = np.minimum(range(3), unknowns[:, None] - 1)
        slots += (np.cumsum(unknowns) - unknowns)[:, None]
        mixing = np.array([self._mixing(context, count) for count in (1, 2, 3)])[unknowns - 1]
        mixing[tied, 1] = 1, 0, 0
        mixing[generations > 0] = np.eye(3)
        # Directions that share a value must each keep to their side of the parent.
        alike = directions[:, :, None] == directions[:, None, :]
        alike[counts == 2] = np.eye(3)
        sealed = centres == SEALED
        # Waiwera sets to zero the directions that a short list omits.
        short = np.array([[missing_directions(r.entry, context.mesh.dimension)] for r in chosen])
        omitted = (short > 0) & (np.arange(3) >= counts[:, None])

        def compute(white: np.ndarray, values: Any) -> np.ndarray:
            mixed = np.einsum("tij,tj->ti", mixing, white[slots])
            result = centres.copy()
            for generation in range(generations.max() + 1):
                rows = generations == generation
                parent, side = result[parents[rows]], sides[rows]
                moved = np.where(follows[rows], parent - centres[parents[rows]], 0.0)
                parent = np.where(alike[rows], parent[:, None, :], np.inf).min(axis=2)
                floor, ceiling = np.where(side > 0, parent, low), np.where(side < 0, parent, high)
                middle = np.clip(centres[rows] + moved, floor, ceiling)
                shift = deviation(mixed[rows], stds[rows], floor - middle, ceiling - middle)
                result[rows] = np.clip(middle + shift, floor, ceiling)
                if self.low:
                    result[sealed] = SEALED
            return np.where(omitted, SEALED, np.take_along_axis(result, directions, axis=1))

        addresses = [("rock", "types", rock.member, "permeability") for rock in chosen]
        self.add_edit(context, RockTypePermeability(context.name, addresses, centres))
        labels = tuple(rock.member.label for rock in chosen)
        bounds = (low, high) if self.low and self.high else None
        about = About("list", "log10 m2", labels, bounds, "rock_types")
        return Node(compute, about, int(unknowns.sum()))

    def _mixing(self, context: Context, count: int) -> np.ndarray:
        """Takes the white noise of a rock type with `count` directions to correlated normals."""
        h, v = self.horizontal_correlation, self.vertical_correlation
        if count < 3:  # with two, the second direction is the vertical
            return np.array(
                [[1, 0, 0], *[[1, 0, 0] if count == 1 else [v, (1 - v * v) ** 0.5, 0]] * 2]
            )
        if 2 * v * v >= 1 + h:
            raise context.error(
                "vertical_correlation",
                f"with a horizontal correlation of {h:g}, keep its size below "
                f"{np.sqrt((1 + h) / 2):.3f}.",
            )
        return np.linalg.cholesky([[1, h, v], [h, 1, v], [v, v, 1]])

    def _rules(self, context: Context, chosen: list[Chosen]) -> tuple[list[Rule], np.ndarray]:
        listed = [rock.member for rock in chosen]

        def find(key: str, pattern: str) -> list[int]:
            if found := matches(pattern, listed):
                return found
            mend = suggest(pattern, [member.name or member.label for member in listed])
            raise context.error(key, f'"{pattern}" matches no rock type of this block. {mend}')

        rules, parents = [Rule()] * len(chosen), np.full(len(chosen), -1)
        claimed: dict[int, str] = {}
        for pattern, rule in self.rules.items():
            key = f'rules."{pattern}"'
            hosts = [-1] if rule.parent is None else find(f"{key}.parent", rule.parent)
            if len(hosts) > 1:
                raise context.error(
                    f"{key}.parent", f"it matches {len(hosts)} rock types. Name one."
                )
            for index in find("rules", pattern):
                if (other := claimed.setdefault(index, pattern)) != pattern:
                    label = listed[index].label
                    raise context.error(key, f'"{label}" also has the rule "{other}". Narrow one.')
                rules[index], parents[index] = rule, hosts[0]
        return rules, parents

    def _generations(
        self, context: Context, chosen: list[Chosen], parents: np.ndarray
    ) -> np.ndarray:
        generations, ancestors = np.zeros(len(chosen), dtype=int), parents
        for _ in chosen:
            if (ancestors < 0).all():
                return generations
            generations += ancestors >= 0
            ancestors = np.where(ancestors < 0, -1, parents[ancestors])
        label = chosen[ancestors.max()].member.label
        raise context.error(
            "rules", f'"{label}" descends from itself. Start from a base rock type.'
        )

    def _check_centres(
        self,
        context: Context,
        chosen: list[Chosen],
        centres: np.ndarray,
        counts: np.ndarray,
        rules: list[Rule],
        parents: np.ndarray,
    ) -> None:
        """The model must itself obey the limits and the rules."""
        for rock, centre, count, rule, parent in zip(
            chosen, centres, counts, rules, parents, strict=True
        ):
            name = f'"{rock.member.label}"'
            for key, limit, sign in (("low", self.low, -1), ("high", self.high, 1)):
                if limit and (sign * (centre[centre != SEALED] - limit) > 0).any():
                    raise context.error(
                        key,
                        f"{name} has log10 permeabilities of {np.round(centre, 2).tolist()}, "
                        f"beyond {limit:g}. Widen the range, or add it to exclude.",
                    )
            if rule.rule in ("fault", "intersection") and count < 3:
                raise context.error(
                    "rules",
                    f'the rule "{rule.rule}" differs by direction. Give {name} three '
                    "permeabilities in the model.",
                )
            if (broken := np.array(rule.sides()) * (centre - centres[parent]) < 0).any():
                axis = int(broken.argmax())
                raise context.error(
                    "rules",
                    f"in the model, {name} is {'less' if rule.sides()[axis] > 0 else 'more'} "
                    f'permeable along {"xyz"[axis]} than "{chosen[parent].member.label}", '
                    f'which the rule "{rule.rule}" forbids. Change the rule or the model.',
                )
