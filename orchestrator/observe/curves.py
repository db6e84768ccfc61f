"""Whole-well profiles and histories, predicted for figures and forecasts."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.observe.observations import Observations, split_by
from orchestrator.observe.quantities import QUANTITIES
from orchestrator.tables.well import Well

PROFILE_POINTS = 81
HISTORY_POINTS = 97
MOST_OF_A_KIND = 12  # timed profiles, or histories at points, for one well and quantity


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity of one well, against elevation (a profile) or against time (a history)."""

    well: str
    quantity: str
    kind: Literal["profile", "history"]
    time: float | None  # of a profile; None for the natural state
    axis: np.ndarray  # elevations, or seconds
    elevation: float | None = None  # of a history at a point; None for the feed zone
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))  # its observations
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))  # where it is sampled


def profile_points(
    mesh: Mesh, axes: list[int], wells: Mapping[str, Well], deepest: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """Evenly spaced points down the part of each well that is in the mesh."""
    if not wells:
        return {}
    ends = {
        name: (well.depths[0], max(well.depths[-1], deepest.get(name, 0)))
        for name, well in wells.items()
    }
    points: dict[str, np.ndarray] = {}
    for count in (4 * PROFILE_POINTS, PROFILE_POINTS):  # first to find the ends, then between them
        depths = {name: np.linspace(*span, count) for name, span in ends.items()}
        tracks = [wells[name].points_at(along) for name, along in depths.items()]
        inside = find_cells(mesh, np.reshape(tracks, (-1, 3))[:, axes]).reshape(-1, count) >= 0
        ends, points = {}, {}
        for name, track, mask in zip(depths, tracks, inside, strict=True):
            if mask.any():
                ends[name], points[name] = tuple(depths[name][mask][[0, -1]]), track[mask]
    return points


def plan_curves(
    observations: Observations,
    steady: np.ndarray,
    usable: np.ndarray,
    wells: Mapping[str, Well],
    profiles: Mapping[str, np.ndarray],
    flowing: Collection[str],
    times: np.ndarray | None,
) -> Iterator[Curve]:
    """Each well's usual curves, and one for each other log or history that was observed."""
    natural = observations.series(usable & steady)
    timed = observations.series(usable & ~steady)
    nothing = np.zeros(0, dtype=int)
    for name in dict.fromkeys([*wells, *observations.well]):
        for key, quantity in QUANTITIES.items() if name in profiles else ():
            if quantity.at_point and (quantity.always_drawn == "profile" or (name, key) in natural):
                rows, points = natural.get((name, key), nothing), profiles[name]
                yield Curve(name, key, "profile", None, points[:, 2], None, rows, points)
        if times is None:
            continue
        feed = wells[name].feed_zones[:1] if name in wells else np.zeros((0, 3))
        for key, quantity in QUANTITIES.items():
            rows = timed.get((name, key), nothing)
            whole = observations.at_feed[rows] | (not quantity.at_point)
            readable = len(feed) if quantity.at_point else name in flowing
            if readable and (quantity.always_drawn == "history" or whole.any()):
                yield Curve(name, key, "history", None, times, None, rows[whole], feed)
            yield from _observed_curves(observations, rows[~whole], profiles.get(name), times)


def _observed_curves(
    observations: Observations, rows: np.ndarray, profile: np.ndarray | None, times: np.ndarray
) -> Iterator[Curve]:
    """Timed rows down a well are logs if they have fewer times than places, else histories."""
    if not len(rows):
        return
    logs = split_by(observations.time[:, None], rows)
    gauges = split_by(observations.points.round(2), rows)
    as_logs = profile is not None and len(logs) < len(gauges)
    groups = logs if as_logs else gauges
    for number in np.unique(np.linspace(0, len(groups) - 1, MOST_OF_A_KIND).round().astype(int)):
        own = groups[number]
        well, quantity = observations.well[own[0]], observations.quantity[own[0]]
        if as_logs and profile is not None:
            time = float(observations.time[own[0]])
            yield Curve(well, quantity, "profile", time, profile[:, 2], None, own, profile)
        else:
            point = observations.points[own[:1]]
            yield Curve(well, quantity, "history", None, times, float(point[0, 2]), own, point)
