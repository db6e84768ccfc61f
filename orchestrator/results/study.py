"""What figures, tables and warnings share: the first ensemble set beside the last."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.controller.evidence import misses
from orchestrator.methods import METHODS
from orchestrator.observe.shortfalls import NOTICEABLE
from orchestrator.planning.case import describe
from orchestrator.priors import About
from orchestrator.problem.problem import LOG_PERMEABILITY
from orchestrator.results.predictive import error_scale
from orchestrator.results.spread import Spread
from orchestrator.results.stored import Iteration, StoredRun
from orchestrator.results.views import Views, choose_views

SAMPLES = 4
_PRIOR_DRAWS = 200
TEMPERATURE = "natural state temperature"  # no block can have this name


@dataclass(frozen=True)
class Field:
    """A value over cells or columns, reduced to what is shown of it."""

    spread: Spread
    samples: np.ndarray  # of the particles `Side.sampled`
    directions_differ: bool


class Side:
    """One of the ensembles that are compared."""

    def __init__(self, iteration: Iteration, cell_count: int, has_parent: bool = False) -> None:
        self.iteration = iteration
        self._cell_count = cell_count
        self._fields: dict[str, Field] = {}
        if iteration.index == 0:
            self.key, self.label = "prior", "Parent" if has_parent else "Prior"
        elif iteration.t >= 1:
            self.key, self.label = "posterior", "Posterior"
        else:
            self.key, self.label = "latest", f"Iteration {iteration.index}"
        # A draw from the prior is one whether or not it could be simulated.
        self.members = np.flatnonzero(iteration.succeeded | (iteration.index == 0))
        self.sampled = self.members[:SAMPLES]

    def values(self, name: str) -> np.ndarray:
        """The members' values."""
        if name == TEMPERATURE:
            temperature = self.iteration.temperature
            assert temperature is not None
            return temperature[self.members, : self._cell_count]  # MINC's matrix cells come last
        return self.iteration.values[name][self.members]

    def field(self, name: str) -> Field:
        if name not in self._fields:
            values = self.values(name)
            differ = values.ndim == 3 and bool((values != values[..., :1]).any())
            self._fields[name] = Field(Spread.of(values), values[:SAMPLES].copy(), differ)
        return self._fields[name]

    @cached_property
    def has_temperature(self) -> bool:
        return self.key != "latest"

    @cached_property
    def predictions(self) -> Spread:
        return Spread.of(self.iteration.predictions)


@dataclass(frozen=True)
class Parameter:
    """One uncertain number."""

    name: str
    item: str  # such as the rock type
    direction: str
    about: About
    truth: float | None

    @property
    def title(self) -> str:
        details = ", ".join(part for part in (self.item, self.direction) if part)
        return f"{self.name} ({details})" if details else self.name


class Study:
    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self.folder = run._folder
        self.problem = run.problem
        self.mesh = self.problem.mesh
        self.observations = self.problem.observations
        self.truth = self.problem.truth or {}
        whole = (each for each in run.iterations[1:] if not each.natural_only)
        later = [each for each in whole if each.succeeded.sum() > 1]
        ends = run.iterations[:1] + later[-1:]
        self.sides = [Side(each, self.mesh.cell_count, bool(run.parent)) for each in ends]
        self.summaries = [each._summary for each in run.iterations]
        self.cold_check = self.folder.cold_check.summary() if run.converged else None
        self.forecasts = [
            (forecast, forecast._summary, forecast._step) for forecast in run.forecasts.values()
        ]

    @property
    def last(self) -> Side:
        return self.sides[-1]

    @cached_property
    def views(self) -> Views:
        return choose_views(self.problem)

    @cached_property
    def telling(self) -> np.ndarray:
        """A mask of the rows worth showing: all but the shortfalls of wells that have none."""
        predictions = self.last.iteration.predictions[self.last.iteration.succeeded]
        return self.observations.measured | (predictions > NOTICEABLE).any(axis=0)

    def unit(self, quantity: str) -> str:
        return describe(quantity, self.observations.quantities)[0]

    def stored(self, *places: str) -> dict[str, About]:
        """The named values that lie on any of `places`."""
        stored = self.last.iteration.values if self.sides else {}
        about = self.problem.about.items()
        return {name: each for name, each in about if name in stored and each.on in places}

    @cached_property
    def estimate(self) -> dict[str, Any]:
        """The paper's estimate: the transform of the last ensemble's mean white noise."""
        particles = self.last.iteration.particles
        is_member = np.isin(np.arange(len(particles)), self.last.members)
        return self.problem.values(particles.mean(axis=0, where=is_member[:, None]))

    def coverage(self, side: Side) -> np.ndarray | None:
        """(cells, 1 or 3) where the true log-permeability is in the central 95 %."""
        truth = self.truth.get(LOG_PERMEABILITY)
        return None if truth is None else side.field(LOG_PERMEABILITY).spread.covers(truth)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [self._candidates[at] for at in self._uncertain]

    def draws(self, iteration: Iteration) -> np.ndarray:
        """(J, parameters), failed particles included."""
        return self._numbers(iteration.values, len(iteration.succeeded))[:, self._uncertain]

    @cached_property
    def parameter_spreads(self) -> list[Spread]:
        draws = [self.draws(side.iteration)[side.members] for side in self.sides]
        return [*map(Spread.of, draws if self.run.parent else [self.prior_draws, *draws[1:]])]

    @property
    def begins_with_prior(self) -> bool:
        """Whether iteration 0 is a whole ensemble from the prior."""
        first = self.folder.iteration(0).saved_step["method"]
        return not (self.run.parent or METHODS[first].needs_jacobian)

    @cached_property
    def prior_draws(self) -> np.ndarray:
        """(K, parameters): those of iteration 0, or else fresh ones that are never simulated."""
        if self.begins_with_prior:
            return self.draws(self.sides[0].iteration)
        rng, prior = np.random.default_rng(0), self.problem.stated_prior
        drawn = (prior.transform(rng.standard_normal(prior.size)) for _ in range(_PRIOR_DRAWS))
        return np.vstack([self._numbers(values, 1)[:, self._uncertain] for values in drawn])

    def error_scale(self, well: str, quantity: str) -> float:
        """The estimated errors of these data, as a multiple of those stated."""
        return error_scale(self.run.error_scales, well, quantity)

    def squared_errors(self, side: Side) -> np.ndarray:
        """(d,) the particles' mean squared miss, in units of each row's stated error."""
        predictions = side.iteration.predictions[side.iteration.succeeded]
        return (misses(self.observations, predictions) ** 2).mean(axis=0)

    @cached_property
    def _sources(self) -> dict[str, About]:
        """Values that give numbers. A map of upflow gives its total."""
        upflows = {n: a for n, a in self.stored("columns").items() if a.role == "upflow"}
        return self.stored("scalar", "list") | upflows

    def _numbers(self, named: Mapping[str, Any], count: int) -> np.ndarray:
        parts = [np.empty((count, 0))]
        for name, about in self._sources.items():
            values = np.reshape(named[name], (count, -1))
            parts.append(values.sum(axis=1, keepdims=True) if about.on == "columns" else values)
        return np.hstack(parts)

    @cached_property
    def _candidates(self) -> list[Parameter]:
        return [each for name in self._sources for each in self._describe(name)]

    def _describe(self, name: str) -> Iterator[Parameter]:
        about, truth = self._sources[name], self.truth.get(name)
        if about.on == "columns":
            total = None if truth is None else float(truth.sum())
            yield Parameter(name, "total", "", About(unit=about.unit, role="upflow"), total)
            return
        shape = np.shape(self.problem.centre[name])
        for index in np.ndindex(shape):
            item = "" if not index else about.labels[index[0]] if about.labels else str(index[0])
            direction = ",".join(map(str, index[1:]))
            if about.role == "rock_types" and shape[1:] == (3,):
                direction = "xyz"[index[1]]
            known = truth is not None and truth.shape == shape
            yield Parameter(name, item, direction, about, float(truth[index]) if known else None)  # type: ignore[index]

    @cached_property
    def _uncertain(self) -> list[int]:
        """Leaves out constants, and a total that a named value gives already."""
        if not self.sides:
            return []
        first = self.sides[0].iteration
        prior = self._numbers(first.values, len(first.succeeded))
        varies = np.ptp(prior, axis=0) > 1e-12 * np.abs(prior).max(axis=0)
        return [
            at
            for at, each in enumerate(self._candidates)
            if (varies[at] or each.about.role == "rock_types")
            and not (
                self._sources[each.name].on == "columns"
                and np.isclose(prior[:, :at], prior[:, [at]], atol=0).all(axis=0).any()
            )
        ]
