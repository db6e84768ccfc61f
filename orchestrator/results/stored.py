"""The numbers in a run folder: its iterations and its forecasts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from orchestrator.controller.runs import frozen_problem
from orchestrator.methods.randomness import Purpose, generator
from orchestrator.problem import Problem
from orchestrator.problem.function import FUNCTION_FILE
from orchestrator.results.predictive import readings
from orchestrator.results.spread import Spread
from orchestrator.store.arrays import (
    read_particles,
    read_result,
    result_names,
    value_names,
    value_table,
)
from orchestrator.store.batch import Batch
from orchestrator.store.files import read_json
from orchestrator.store.records import Step, Summary
from orchestrator.store.run_folder import RunFolder

Item = TypeVar("Item")


@dataclass(frozen=True)
class WellCurve:
    """A downhole profile or a history of one well, for every particle."""

    well: str
    quantity: str
    kind: str  # "profile" or "history"
    time: float | None  # of a profile, in seconds; None for the natural state
    elevation: float | None  # of a history at a fixed point; None for the feed zones
    rows: np.ndarray  # the observations that lie on it
    axis: np.ndarray  # (m,) elevations or seconds
    values: np.ndarray  # (J, m); NaN for a failure

    @property
    def identity(self) -> tuple[object, ...]:
        where = self.kind, self.time, *self.rows[:1], *self.axis.round(2)
        return self.well, self.quantity, *where


class OnDemand(Mapping[str, Item]):
    """Makes an item each time it is asked for, since all of them at once can be large."""

    def __init__(self, makers: Mapping[str, Callable[[], Item]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> Item:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<{', '.join(self._makers) or 'nothing yet'}>"


def read_curves(batch: Batch) -> list[WellCurve]:
    table = read_result(batch, "curves")
    curves, first = [], 0
    for saved in batch.curves():
        curves.append(_curve(saved, table[:, first : first + len(saved["axis"])]))
        first += len(saved["axis"])
    return curves


def _curve(saved: dict[str, Any], values: np.ndarray) -> WellCurve:
    axis, rows = np.array(saved["axis"]), np.array(saved["rows"], dtype=int)
    fields: dict[str, Any] = saved | {"axis": axis, "rows": rows, "values": values}
    return WellCurve(**fields)


class Iteration:
    """One simulated ensemble of J particles. Index 0 is the prior."""

    def __init__(self, index: int, batch: Batch, summary: Summary, last: Batch) -> None:
        step = batch.saved_step
        self._last = last
        self._batch = batch
        self._summary = summary
        self.index = index
        self.t: float = step["t"]
        self.alpha: float | None = step["alpha"]  # of the update that led here
        self.inflation: float | None = step["inflation"]
        self.misfit: float = summary.get("misfit", np.nan)
        self.failed: dict[str, int] = summary["failed"]
        self.core_hours: float = summary["core_hours"]
        self.natural_only = step.get("natural_only", False)  # later rows are then NaN
        self.note = step["note"]  # what the method did, in words
        self.warnings = summary["warnings"]

    def __repr__(self) -> str:
        return f"<Iteration {self.index}: t = {self.t:.3g}, misfit = {self.misfit:.3g}>"

    @property
    def particles(self) -> np.ndarray:
        """(J, n) white noise."""
        return read_particles(self._batch)

    @cached_property
    def predictions(self) -> np.ndarray:
        """(J, d) in the observation table's row order; a row of NaN for a failure."""
        return read_result(self._batch, "predictions")

    @cached_property
    def succeeded(self) -> np.ndarray:
        return np.array([record["reason"] is None for record in self._summary["particles"]])

    @property
    def starts(self) -> list[str]:
        """What each particle's natural state started from, such as "cold"."""
        return [record["start"] for record in self._summary["particles"]]

    @cached_property
    def values(self) -> Mapping[str, np.ndarray]:
        """Each named value of the prior, with the particles along the first axis."""
        names = value_names(self._batch)
        return OnDemand({n: partial(read_result, self._batch, value_table(n)) for n in names})

    @cached_property
    def curves(self) -> list[WellCurve]:
        """Those of the run's last iteration, which a later release may have chosen."""
        own = {curve.identity: curve for curve in read_curves(self._batch)}
        blanks = (
            _curve(saved, np.full((len(self.succeeded), len(saved["axis"])), np.nan))
            for saved in self._last.curves()
        )
        return [own.get(blank.identity, blank) for blank in blanks]

    @property
    def temperature(self) -> np.ndarray | None:
        """(J, cells) in the natural state; kept for the first and last ensembles."""
        if "temperature" not in result_names(self._batch):
            return None
        return read_result(self._batch, "temperature")


class Forecast:
    """A plan or a scenario, simulated for each successful particle of the last ensemble."""

    def __init__(self, batch: Batch, summary: Summary, particle_count: int) -> None:
        self._batch = batch
        self._summary = summary
        self._step = batch.saved_step
        self.name: str = self._step["name"]
        self.failed: dict[str, int] = summary["failed"]
        self.succeeded = np.zeros(particle_count, dtype=bool)
        for record in summary["particles"]:
            self.succeeded[record["particle"]] = record["reason"] is None

    def __repr__(self) -> str:
        return f"<Forecast {self.name}: {self.succeeded.sum()} of {self._step['count']} succeeded>"

    @cached_property
    def curves(self) -> list[WellCurve]:
        return read_curves(self._batch)

    @cached_property
    def times(self) -> np.ndarray:
        """(T,) s. A plan's count from its start."""
        return read_result(self._batch, "times")

    @cached_property
    def field(self) -> Mapping[str, np.ndarray]:
        """(J, T) totals: "rate", kg/s produced, and for a plan "power" (W), "steam" and more.

        A particle that cannot sustain a plan has zeros from then on. Other failures are NaN.
        """
        names = result_names(self._batch, "field")
        return {name: read_result(self._batch, f"field/{name}") for name in names}


class StoredRun:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.path = folder.home
        self.converged = folder.has_converged  # first, so that it never runs ahead of the rest
        done = [(batch, summary) for batch in folder.iterations() if (summary := batch.summary())]
        self.iterations = [Iteration(at, *each, done[-1][0]) for at, each in enumerate(done)]
        finished = [
            Forecast(batch, summary, len(self.iterations[-1].succeeded))
            for batch in folder.forecasts()
            if self.converged and (summary := batch.summary())
        ]
        self.forecasts = {forecast.name: forecast for forecast in finished}
        parent = folder.about().get("parent")
        self.parent = Path(parent["path"]) if parent else None  # where it was; it may have gone
        step = self.iterations[-1]._batch.saved_step if self.iterations else Step(count=0)
        self.method = step.get("method")  # the one that ran, or is running
        self.discrepancy = step.get("discrepancy", {})  # the size of each pattern, likewise
        self.error_scales = step.get("error_scales", {})  # as multiples of the stated errors
        self.diagnostics = step.get("diagnostics", {})
        self.warnings = [line for iteration in self.iterations for line in iteration.warnings]

    @property
    def simulations(self) -> int:
        """Every simulation of the inversion: failures, second tries and cold checks too."""
        summaries = [iteration._summary for iteration in self.iterations]
        checks = [self._folder.cold_check.saved_summary] if self.converged else []
        return sum(summary["simulations"] for summary in summaries + checks)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {len(self.iterations)} ensembles>"

    @cached_property
    def problem(self) -> Problem:
        return frozen_problem(self._folder)

    @cached_property
    def predictive(self) -> np.ndarray:
        """(J, d), like the last iteration's `predictions`: what each row might read.

        It adds the noise, and the model's own error as far as the run has estimated that.
        """
        predictions = self.iterations[-1].predictions
        if (function := read_json(self._folder.problem_folder / FUNCTION_FILE)) is None:
            return readings(self.problem, predictions, self.error_scales, self.discrepancy)
        pairs = zip(function["groups"], function["bounds"], strict=True)
        scales = [1.0 if bound else self.error_scales.get(name, 1.0) for name, bound in pairs]
        white = generator(function["eki"]["seed"], 0, Purpose.PREDICTIVE).normal(
            size=predictions.shape
        )
        return predictions + white * function["noise"] * scales

    def coverage(self) -> float | None:
        """The share of true log-permeabilities in the last ensemble's central 95 %."""
        if (self._folder.problem_folder / FUNCTION_FILE).exists():
            return None
        truth = (self.problem.truth or {}).get("log_permeability")
        if truth is None or not self.iterations:
            return None
        last = self.iterations[-1]
        spread = Spread.of(last.values["log_permeability"][last.succeeded])
        return float(spread.covers(truth).mean())
