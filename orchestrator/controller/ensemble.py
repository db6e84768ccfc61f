"""Simulating a set of particles and keeping what their output says."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from orchestrator.controller.preparing import NATURAL_STATE, ModelFiles
from orchestrator.controller.rounds import Result, Task
from orchestrator.observe import Curve, feed_cells
from orchestrator.problem import Problem
from orchestrator.problem.settings import PRODUCTION
from orchestrator.store.arrays import ResultWriter, value_table
from orchestrator.store.batch import Batch
from orchestrator.store.records import Summary
from orchestrator.store.tally import tally
from orchestrator.waiwera.model import lookup
from orchestrator.waiwera.output import Output, OutputError
from orchestrator.waiwera.run_control import Model
from orchestrator.waiwera.sources import is_isothermal
from orchestrator.waiwera.verdict import Failure, Reason


def model_files(problem: Problem) -> ModelFiles:
    cells = feed_cells(problem.mesh, problem.wells, problem.base_models[NATURAL_STATE])
    feed_zones = {int(cell): well for well in cells for cell in cells[well]}
    first_day = None
    if problem.first_day and PRODUCTION in problem.stages:
        start = lookup(problem.base_models[PRODUCTION], "time", "start", default=0)
        first_day = (problem.first_day + timedelta(seconds=start)).isoformat()
    return ModelFiles(problem.mesh_file, problem.start_file, feed_zones, first_day)


class Ensemble:
    """Renders each particle and collects its predictions; a failure's row stays NaN."""

    def __init__(
        self,
        problem: Problem,
        batch: Batch,
        particles: np.ndarray,
        writer: ResultWriter,
        keeps_temperature: bool = False,
        natural_only: bool = False,
    ) -> None:
        self._problem = problem
        self._particles = particles
        self._writer = writer
        self._keeps_temperature = keeps_temperature
        self._has_values: set[int] = set()
        observations = problem.observations
        self._stages = [NATURAL_STATE] if natural_only else problem.stages
        self._judged = observations.fitted & ~(problem.sampler.is_later & natural_only)
        self._largest = np.array(
            [observations.quantities[name].largest for name in observations.quantity]
        )
        self.predictions = np.full((len(particles), len(observations.value)), np.nan)
        writer.put_whole("predictions", self.predictions)
        self.task = Task(batch, model_files(problem), self._render, self._collect)

    def finish(self, results: Mapping[int, Result]) -> None:
        for particle in results.keys() - self._has_values:  # rendered by an earlier controller
            self._values(particle)
        if all(result.outcome.reason for result in results.values()):
            width = sum(len(curve.axis) for curve in self._problem.sampler.curves)
            self._writer.put("curves", 0, np.full(width, np.nan))
        self.task.batch.write_curves(describe_curves(self._problem.sampler.curves))

    def _values(self, particle: int) -> dict[str, Any]:
        values = self._problem.values(self._particles[particle])
        if particle not in self._has_values:
            self._has_values.add(particle)
            for name, value in values.items():
                if self._problem.about[name].role != "working":
                    self._writer.put(value_table(name), particle, value)
        return values

    def _render(self, particle: int) -> dict[str, Model]:
        values = self._values(particle)
        return {stage: self._problem.render(stage, values) for stage in self._stages}

    def _collect(
        self, particle: int, outputs: Mapping[str, Output], models: Mapping[str, Model]
    ) -> Failure | None:
        cell_count = self._problem.mesh.cell_count
        for output in outputs.values():
            if output.cell_count != cell_count and not output.has_minc:
                raise OutputError(f"{output.name} has {output.cell_count} cells, not {cell_count}")
        beyond = self._problem.beyond_output(self._particles[particle])
        prediction = self._problem.sampler.predict(outputs, models, beyond)
        if failure := self._implausible(prediction.data):
            return failure
        if self._keeps_temperature:
            if is_isothermal(model := models[NATURAL_STATE]):
                temperature = np.full(cell_count, lookup(model, "eos", "temperature", default=20.0))
            else:
                temperature = outputs[NATURAL_STATE].last_cell_field("fluid_temperature")
            self._writer.put("temperature", particle, temperature[:cell_count])
        self._writer.put("curves", particle, np.concatenate([[], *prediction.curves]))
        self.predictions[particle] = prediction.data
        return None

    def _implausible(self, data: np.ndarray) -> Failure | None:
        observations = self._problem.observations
        wrong = np.flatnonzero(self._judged & ~(np.abs(data) <= self._largest))
        if not len(wrong):
            return None
        row = wrong[0]
        what = f"{observations.quantity[row]} in {observations.well[row]}"
        return Failure(Reason.IMPLAUSIBLE, f"the {what} is {data[row]:.3g}")


def describe_curves(curves: Iterable[Curve]) -> list[dict[str, Any]]:
    return [
        {
            "well": curve.well,
            "quantity": curve.quantity,
            "kind": curve.kind,
            "time": curve.time,
            "elevation": curve.elevation,
            "rows": np.asarray(curve.rows).tolist(),
            "axis": curve.axis.tolist(),
        }
        for curve in curves
    ]


def summarise(batch: Batch, results: Mapping[int, Result]) -> Summary:
    return tally(batch, {particle: result.attempt for particle, result in results.items()})
