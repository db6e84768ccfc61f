"""From simulator output to predictions and whole-well curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells, interpolation_weights
from orchestrator.observe.curves import HISTORY_POINTS, Curve, plan_curves, profile_points
from orchestrator.observe.observations import Observations
from orchestrator.observe.placing import (
    NATURAL_STATE,
    PRODUCTION,
    Placement,
    complete_wells,
    period,
)
from orchestrator.observe.probes import TIME_TOLERANCE, Probe, Requests
from orchestrator.observe.quantities import QUANTITIES
from orchestrator.observe.sources import SourceFinder, feed_cells, mesh_axes
from orchestrator.tables.well import Well
from orchestrator.waiwera.fields import with_fields
from orchestrator.waiwera.model import Model, as_list, lookup
from orchestrator.waiwera.output import Output, OutputError


@dataclass(frozen=True)
class Prediction:
    """What one particle predicts: the data, and the values along each of `Sampler.curves`."""

    data: np.ndarray  # (d,); NaN only in excluded rows that lie outside the model
    curves: list[np.ndarray]


@dataclass(frozen=True)
class RequiredOutput:
    """What one stage must write."""

    times: np.ndarray | None = None  # of its observations; None if only the last state is read

    def added_to(self, model: Model) -> dict[str, Any]:
        """The model's "output", with what is missing added. Its time steps do not change."""
        wanted: dict[str, dict[str, None]] = {}
        for reading in (r for q in QUANTITIES.values() for r in (q.at_point, q.of_well) if r):
            for kind, _, name in (field.partition("_") for field in reading.fields):
                wanted.setdefault(kind, {})[name] = None
        output = with_fields(model, wanted)
        output["final"] = True
        if self.times is not None:
            output["initial"] = True
            if not self._on_checkpoints(model, self.times):
                output["frequency"] = 1
        return output

    @staticmethod
    def _on_checkpoints(model: Model, wanted: np.ndarray) -> bool:
        checkpoint = lookup(model, "output", "checkpoint", default={})
        start, stop = period(model)
        times = np.array(
            as_list(checkpoint.get("time")) or np.cumsum(as_list(checkpoint.get("step")))
        )
        if not len(times):
            return False
        wanted = wanted[(wanted != start) & (wanted != stop)]
        slack = TIME_TOLERANCE * np.abs(wanted)
        if checkpoint.get("repeat") is True and start == 0 and times[-1] > 0:
            wanted, times = wanted % times[-1], np.append(0.0, times)
        nearest = times[np.interp(wanted, times, np.arange(len(times))).round().astype(int)]
        return bool((np.abs(nearest - wanted) <= slack).all())


class Sampler:
    """Knows, for one problem, where in any particle's output each wanted number lies.

    `wells` and `observations` are those given, completed from the mesh and the base `models`.
    """

    def __init__(
        self,
        mesh: Mesh,
        wells: Mapping[str, Well],
        observations: Observations,
        models: Mapping[str, Model],
    ) -> None:
        last = models.get(PRODUCTION, models[NATURAL_STATE])
        axes = mesh_axes(mesh, last)
        self.wells = complete_wells(mesh, wells, last)
        finder = SourceFinder(mesh, feed_cells(mesh, self.wells, last))
        placed = Placement(mesh, self.wells, observations, models, finder)
        self.observations = observations = placed.observations
        usable = placed.predictable

        times = np.where(placed.steady, np.nan, observations.time)
        observed = np.unique(times[usable & ~placed.steady])
        self.required_output = {NATURAL_STATE: RequiredOutput()}
        history = None
        if PRODUCTION in models:
            self.required_output[PRODUCTION] = RequiredOutput(observed)
            start, stop = period(last)
            stop = observed.max(initial=start) if stop is None else stop
            history = np.linspace(start, stop, HISTORY_POINTS) if stop > start else None
        deepest: dict[str, float] = {}
        for (name, _), rows in observations.series(usable).items():
            deepest[name] = max(deepest.get(name, 0), np.nan_to_num(observations.depth[rows]).max())
        profiles = profile_points(mesh, axes, self.wells, deepest) if 2 in axes else {}
        self.curves = tuple(
            plan_curves(
                observations,
                placed.steady,
                usable,
                self.wells,
                profiles,
                finder.find(last),
                history,
            )
        )

        cells = np.where(usable & placed.in_cells, placed.cells, -1)
        of_data = Requests(
            observations.well,
            observations.quantity,
            _weights(mesh, placed.sample_points, cells, observations.at_feed),
            times,
            observations.use != "excluded",
        )
        requests = _joined([of_data, _curve_requests(mesh, axes, self.curves)])
        self._size = len(requests.times)
        self._ends = np.cumsum([len(observations), *(len(curve.axis) for curve in self.curves)])
        wanted = np.append(usable, np.ones(self._size - len(usable), dtype=bool))
        of_wells = np.array([QUANTITIES[q].of_well for q in requests.quantities], dtype=bool)
        wanted &= of_wells | (np.diff(requests.weights.indptr) > 0)
        steady = np.isnan(requests.times)
        self._probes = {
            stage: Probe(requests, np.flatnonzero(wanted & mask), finder)
            for stage, mask in ((NATURAL_STATE, steady), (PRODUCTION, ~steady))
            if (wanted & mask).any()
        }

    def predict(self, outputs: Mapping[str, Output], models: Mapping[str, Model]) -> Prediction:
        """From one particle's outputs, and the models that made them, by stage."""
        values = np.full(self._size, np.nan)
        for stage, probe in self._probes.items():
            if stage not in outputs:
                raise OutputError(f"the {stage.replace('_', ' ')} has no output")
            values[probe.rows] = probe.read(outputs[stage], models[stage])
        data, *curves = np.split(values, self._ends[:-1])
        return Prediction(data, curves)


def well_histories(
    mesh: Mesh, wells: Mapping[str, Well], output: Output, model: Model, times: np.ndarray
) -> tuple[tuple[Curve, ...], list[np.ndarray]]:
    """The feed-zone pressure, enthalpy and rate of each well; NaN at times beyond the output."""
    wells = complete_wells(mesh, wells, model)
    finder = SourceFinder(mesh, feed_cells(mesh, wells, model))
    flowing = finder.find(model)
    times = np.asarray(times, dtype=float)
    curves = tuple(
        Curve(name, key, "history", None, times, points=well.feed_zones[:1])
        for name, well in wells.items()
        for key, quantity in QUANTITIES.items()
        if quantity.always_forecast
        and (len(well.feed_zones) if quantity.at_point else name in flowing)
    )
    if not curves:
        return (), []
    requests = _curve_requests(mesh, mesh_axes(mesh, model), curves)
    values = Probe(requests, np.arange(len(requests.times)), finder).read(output, model)
    return curves, np.split(values, len(curves))


def _weights(mesh: Mesh, points: np.ndarray, cells: np.ndarray, whole: np.ndarray) -> csr_array:
    """A row for each point: empty where `cells` is -1, and the cell's own value where `whole`."""
    between, own = np.flatnonzero((cells >= 0) & ~whole), np.flatnonzero((cells >= 0) & whole)
    entries = interpolation_weights(mesh, points[between], cells[between]).tocoo()
    where = (np.append(between[entries.row], own), np.append(entries.col, cells[own]))
    weights = np.append(entries.data, np.ones(len(own)))
    return csr_array((weights, where), shape=(len(points), mesh.cell_count))


def _curve_requests(mesh: Mesh, axes: list[int], curves: Sequence[Curve]) -> Requests:
    sizes = np.array([len(curve.axis) for curve in curves], dtype=int)
    points, times = np.full((sizes.sum(), 3), np.nan), np.full(sizes.sum(), np.nan)
    for curve, end, size in zip(curves, np.cumsum(sizes), sizes, strict=True):
        if QUANTITIES[curve.quantity].at_point:
            points[end - size : end] = curve.points
        if curve.kind == "history" or curve.time is not None:
            times[end - size : end] = curve.axis if curve.kind == "history" else curve.time
    at_feed = np.array([c.kind == "history" and c.elevation is None for c in curves], dtype=bool)
    points = points[:, axes]
    return Requests(
        np.array([curve.well for curve in curves], dtype=object).repeat(sizes),
        np.array([curve.quantity for curve in curves], dtype=object).repeat(sizes),
        _weights(mesh, points, find_cells(mesh, points), at_feed.repeat(sizes)),
        times,
        np.zeros(len(times), dtype=bool),
    )


def _joined(parts: list[Requests]) -> Requests:
    return Requests(
        np.concatenate([part.wells for part in parts]),
        np.concatenate([part.quantities for part in parts]),
        csr_array(vstack([part.weights for part in parts])),
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.needed for part in parts]),
    )
