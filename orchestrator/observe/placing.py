"""Fitting wells and observations to a mesh and its models, and refusing what does not fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.observe.observations import Observations
from orchestrator.observe.probes import TIME_TOLERANCE
from orchestrator.observe.quantities import QUANTITIES
from orchestrator.observe.sources import (
    SourceFinder,
    mesh_axes,
    mesh_extent,
    show_point,
    with_feeds_from_sources,
)
from orchestrator.tables.text import counted
from orchestrator.tables.units import DAY
from orchestrator.tables.well import Well
from orchestrator.waiwera.model import Model, lookup

NATURAL_STATE, PRODUCTION = "natural_state", "production"


def complete_wells(mesh: Mesh, wells: Mapping[str, Well], model: Model) -> dict[str, Well]:
    """With feed zones from the model, and wells of unknown depth taken to the mesh's floor."""
    floor = mesh.bounds[0][-1] if 2 in mesh_axes(mesh, model) else np.inf
    deepened = {}
    for name, well in wells.items():
        if len(well.depths) == 1:
            depths = np.append(well.depths, well.depths + max(well.track[0, 2] - floor, 1.0))
            well = replace(well, track=well.points_at(depths), depths=depths)
        deepened[name] = well
    return with_feeds_from_sources(mesh, deepened, model)


def period(model: Model) -> tuple[float, float | None]:
    """When a model starts and stops."""
    start = lookup(model, "time", "start", default=0.0)
    return 0.0 if isinstance(start, str) else start, lookup(model, "time", "stop")


class Placement:
    """Completed observations, with the cell and stage of each row."""

    def __init__(
        self,
        mesh: Mesh,
        wells: Mapping[str, Well],
        observations: Observations,
        models: Mapping[str, Model],
        finder: SourceFinder,
    ) -> None:
        copies = {key: getattr(observations, key).copy() for key in ("points", "depth", "use")}
        self.observations = replace(
            observations,
            reason=observations.reason.copy(),
            warnings=list(observations.warnings),
            **copies,
        )
        self._mesh, self._wells, self._models = mesh, wells, models
        self._axes = mesh_axes(mesh, models[NATURAL_STATE])
        self.in_cells = np.array([QUANTITIES[q].at_point for q in observations.quantity], bool)
        self.predictable = np.ones(len(observations), dtype=bool)
        # With no production stage, time zero can only mean the state from which it would start.
        self.steady = np.isnan(observations.time) | (
            (observations.time == 0) & (PRODUCTION not in models)
        )
        self._check_times()
        self._place_at_feeds()
        self._check_sources(finder)
        self.sample_points = self.observations.points[:, self._axes]
        self.cells = find_cells(mesh, self.sample_points)
        self._lower_to_surface()
        self._check_points()

    def _first_in_use(self, faulty: np.ndarray) -> int | None:
        """Faulty rows go unpredicted, which only excluded rows may."""
        self.predictable &= ~faulty
        rows = np.flatnonzero(faulty & (self.observations.use != "excluded"))
        return int(rows[0]) if len(rows) else None

    def _refuse(self, row: int, message: str) -> InputError:
        return InputError(f"{self.observations.place[row]}: {message}")

    def _check_times(self) -> None:
        times = self.observations.time
        if PRODUCTION not in self._models:
            if (row := self._first_in_use(~self.steady)) is not None:
                raise self._refuse(
                    row,
                    f"the time is {times[row] / DAY:g} days, but the problem has only a natural "
                    "state. Add a production model under [stages], leave the time blank, or set "
                    'time = "natural state" under [observations].',
                )
            return
        start, stop = period(self._models[PRODUCTION])
        end = np.inf if stop is None else stop
        slack = TIME_TOLERANCE * max(abs(start), abs(stop or 0))
        for faulty, limit, words, key in (
            (times < start - slack, start, "before the start", "start"),
            (times > end + slack, end, "past the end", "stop"),
        ):
            if (row := self._first_in_use(faulty)) is not None:
                raise self._refuse(
                    row,
                    f"the time, {times[row] / DAY:g} days, is {words} of the production model at "
                    f"{limit / DAY:g} days. Check its unit, exclude the row, or change the "
                    f"model's time.{key}.",
                )

    def _place_at_feeds(self) -> None:
        observations = self.observations
        unfed = np.zeros(len(observations), dtype=bool)
        for (name, _), rows in observations.series(observations.at_feed).items():
            if len(feeds := self._wells[name].feed_zones):
                observations.points[rows] = feeds[0]
                observations.depth[rows] = self._wells[name].depths_at(feeds[:1, 2])
            else:
                unfed[rows] = True
        if (row := self._first_in_use(unfed & self.in_cells)) is not None:
            name = observations.well[row]
            raise self._refuse(
                row,
                f"the row gives no depth, and {name} has no feed zone. Give a depth, add a "
                f'"feed_depth" column to the wells, or name a source of the model "{name}".',
            )

    def _check_sources(self, finder: SourceFinder) -> None:
        wells = self.observations.well
        for stage, model in self._models.items():
            fed = finder.find(model)
            in_stage = self.steady == (stage == NATURAL_STATE)
            dry = np.array([well not in fed for well in wells], dtype=bool)
            if (row := self._first_in_use(in_stage & dry & ~self.in_cells)) is not None:
                timing = "Give the row a time, name" if stage == NATURAL_STATE else "Name"
                raise self._refuse(
                    row,
                    f"{wells[row]} has no {self.observations.quantity[row]} to compare with, as "
                    f"the {stage.replace('_', '-')} model has no source for it. {timing} a source "
                    f'"{wells[row]}", or give the well a feed zone in the cell of its producer.',
                )

    def _lower_to_surface(self) -> None:
        """A mesh's top is stepped, so the top of a log may stand a little above it."""
        mesh, observations = self._mesh, self.observations
        rows = np.flatnonzero((self.cells < 0) & self.in_cells & np.isfinite(observations.depth))
        if not len(rows) or 2 not in self._axes:
            return
        lower, upper = (corner[mesh.columns.top_cells, -1] for corner in mesh.cell_bounds)
        points = self.sample_points[rows]
        below = find_cells(mesh, np.column_stack([points[:, :-1], self._floors(points)]))
        columns = mesh.columns.of_cell[below]
        gap = points[:, -1] - upper[columns]
        near = (below >= 0) & (gap > 0) & (gap <= (upper - lower)[columns])
        if not near.any():
            return
        rows, columns = rows[near], columns[near]
        self.sample_points[rows, -1] = upper[columns]
        self.cells[rows] = mesh.columns.top_cells[columns]
        observations.warnings.append(
            f"{observations.place[rows[0]]}: the top of the mesh stands in for "
            f"{counted(len(rows), 'point')} up to {gap[near].max():.3g} m above it."
        )

    def _floors(self, points: np.ndarray) -> np.ndarray:
        """A level that lies inside the mesh under nearly every column."""
        mesh = self._mesh
        return np.full(len(points), np.median(mesh.centroids[mesh.columns.bottom_cells, -1]))

    def _check_points(self) -> None:
        observations = self.observations
        outside = (self.cells < 0) & self.in_cells & self.predictable
        if (row := self._first_in_use(outside)) is None:
            return
        outside &= observations.use != "excluded"
        if not observations.exclude_outside_mesh:
            others = f", like {outside.sum() - 1:,} more" if outside.sum() > 1 else ""
            raise self._refuse(
                row,
                f"the point {show_point(observations.points[row])} of {observations.well[row]} "
                f"is outside the mesh ({mesh_extent(self._mesh, self._axes)}){others}. Check the "
                'depth, the wellhead and their units, or set outside_mesh = "exclude" under '
                "[observations] in problem.toml.",
            )
        observations.use[outside], observations.reason[outside] = "excluded", "outside the mesh"
        observations.warnings.append(
            f"{observations.place[row]}: this is the first of {counted(outside.sum(), 'point')} "
            "excluded for lying outside the mesh."
        )
