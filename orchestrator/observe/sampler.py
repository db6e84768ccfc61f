"""From simulator output to predictions, their derivatives, and whole-well curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from orchestrator.field.inventory import Inventory
from orchestrator.mesh import Mesh
from orchestrator.observe.areas import Area
from orchestrator.observe.curves import HISTORY_POINTS, curve_requests, plan_curves, profile_points
from orchestrator.observe.histories import Histories
from orchestrator.observe.observations import Observations
from orchestrator.observe.offsets import Offsets, offset_series
from orchestrator.observe.placing import Placement
from orchestrator.observe.probes import Field, Probe
from orchestrator.observe.quantities.wellhead import Beyond, Bores, Slopes
from orchestrator.observe.requests import NATURAL_STATE, PRODUCTION, period
from orchestrator.observe.shortfalls import SHORTFALL, Asked, Shortfalls
from orchestrator.observe.sources import complete_wells, feed_cells, mesh_axes
from orchestrator.tables.observation import WELLHEAD
from orchestrator.tables.well import Well
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import Output


@dataclass(frozen=True)
class Prediction:
    """What one particle predicts: the data, and the values along each of `Sampler.curves`."""

    data: np.ndarray  # (d,); NaN only in excluded rows that lie outside the model
    curves: list[np.ndarray]


class Sampler:
    """Knows, for one problem, where in any particle's output each wanted number lies.

    `wells` and `observations` are those given, completed from the mesh and the base `models`.
    `asked` is what a history asks of its wells. With `bores`, a particle's predictions also need
    what lies `beyond` its output. `is_later` marks the rows that need a later stage.
    """

    def __init__(
        self,
        mesh: Mesh,
        wells: Mapping[str, Well],
        observations: Observations,
        models: Mapping[str, Model],
        areas: Mapping[str, Area] | None = None,
        asked: Asked | None = None,
        bores: Bores | None = None,
    ) -> None:
        self._models, quantities = models, observations.quantities
        last = models.get(PRODUCTION, models[NATURAL_STATE])
        axes = mesh_axes(mesh, last)
        natural = models[NATURAL_STATE]
        untimed = np.isnan(observations.time) | (PRODUCTION not in models)
        flowing = {
            well for well, key in observations.series(untimed) if not quantities[key].at_point
        }
        self.wells = complete_wells(mesh, wells, last, natural, flowing)
        finder = Inventory(mesh, feed_cells(mesh, self.wells, last), natural, flowing)
        self._field = field = Field(mesh, quantities, areas or {}, finder)
        placed = Placement(field, self.wells, observations, models)
        self.observations = observations = placed.observations
        self._data, self._usable = data, usable = placed.requests, placed.predictable
        self._of_data = Probe(field, data, usable & observations.measured)
        self._offsets, self._shortfalls = (
            Offsets(observations),
            asked and Shortfalls(field, data, asked),
        )
        self._wellheads = None
        if bores:
            from orchestrator.observe.wellheads import Wellheads  # it loads numba

            self._wellheads = Wellheads(field, observations, data, self.wells, natural, bores)
        self.is_later = ~np.isnan(data.times) | (data.quantities == WELLHEAD)
        for rows in offset_series(observations):
            self.is_later[rows] = self.is_later[rows].any()
        self.is_later &= PRODUCTION in models
        self._usable = usable = usable & (data.quantities != WELLHEAD)  # they have no curve

        history, observed = None, self._of_data.required_output(PRODUCTION).times
        if PRODUCTION in models and observed is not None:
            start, stop = period(last)
            stop = observed.max(initial=start) if stop is None else stop
            history = np.linspace(start, stop, HISTORY_POINTS) if stop > start else None
        history = asked.times if asked else history
        deepest: dict[str, float] = {}
        for (name, _), rows in observations.series(usable).items():
            deepest[name] = max(deepest.get(name, 0), np.nan_to_num(observations.depth[rows]).max())
        profiles = profile_points(mesh, axes, self.wells, deepest) if 2 in axes else {}
        self.curves = tuple(
            plan_curves(
                field,
                observations,
                data,
                usable,
                self.wells,
                profiles,
                models,
                history,
                bool(asked),
            )
        )
        requests = data + curve_requests(field, axes, self.curves, data)
        self._ends = np.cumsum([len(observations), *(len(curve.axis) for curve in self.curves)])
        self._probe = Probe(
            field, requests, np.append(usable, np.ones(self._ends[-1] - len(usable), bool))
        )
        self.required_output = {stage: self._of_data.required_output(stage) for stage in models}

    def predict(
        self,
        outputs: Mapping[str, Output],
        models: Mapping[str, Model],
        beyond: Beyond | None = None,
    ) -> Prediction:
        """From one particle's outputs, and the models that made them, by stage."""
        data, *curves = np.split(self._probe.read(outputs, models), self._ends[:-1])
        if models.keys() < self._models.keys():
            data[self.is_later] = np.nan
            return Prediction(data + self._offsets.shifts(data), [np.nan * c for c in curves])
        if self._wellheads:
            assert beyond
            data[self._wellheads.rows] = self._wellheads.read(outputs, models, beyond)
        shifts = self._offsets.shifts(data)
        missing = {}
        if self._shortfalls:
            data[self._shortfalls.rows], by_step = self._shortfalls.read(outputs, models)
            missing = dict(zip(self._shortfalls.rows.tolist(), by_step, strict=True))
        for curve, values in zip(self.curves, curves, strict=True):
            if curve.quantity == SHORTFALL.name:
                values[:] = np.append(0.0, missing[curve.rows[0]])
            elif len(used := curve.rows[self._data.needed[curve.rows]]):
                values += shifts[used[0]]
        return Prediction(data + shifts, curves)

    def linearise(
        self, outputs: Mapping[str, Output], models: Mapping[str, Model]
    ) -> dict[str, dict[str, csr_array]]:
        """The derivative of the predicted data by the output, by stage and then by field.

        Each is (d, T * P), for a field of T outputs and P cells, sources or faces. Cells and
        sources are in the input's order, and faces in the file's. A stage or field that no datum
        reads is left out.
        """
        found = self._of_data.linearise(outputs, models)
        for fields in found.values():
            fields |= {name: self._offsets.shifted_slopes(part) for name, part in fields.items()}
        shortfalls = PRODUCTION in models and self._shortfalls
        more = shortfalls.linearise(outputs, models) if shortfalls else {}
        for stage, fields in more.items():
            own = found.setdefault(stage, {})
            own |= {name: csr_array(part + own.get(name, 0)) for name, part in fields.items()}
        return found

    def linearise_wellheads(
        self, outputs: Mapping[str, Output], models: Mapping[str, Model], beyond: Beyond
    ) -> Slopes:
        """The derivatives of the wellhead pressures, for which `linearise` gives zeros."""
        assert self._wellheads
        by_output, *direct = self._wellheads.linearise(outputs, models, beyond)
        shifted = self._offsets.shifted_slopes
        for fields in by_output.values():
            fields |= {name: shifted(part) for name, part in fields.items()}
        return Slopes(by_output, *map(shifted, direct))

    def histories(self, model: Model, times: np.ndarray) -> Histories:
        """For a scenario's base `model`."""
        data = self._data[np.flatnonzero(self._usable & self._data.needed)]
        return Histories(self._field, data, self.wells, self._models, model, times)
