"""A well's track, from the stations of a survey: angles, coordinates or both."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.tables.settings import WellOptions
from orchestrator.tables.table import Table
from orchestrator.tables.well import minimum_curvature

DEEPEST = 20_000.0  # m
_NEAR = 30.0  # m


@dataclass(frozen=True)
class WellRows:
    """One well's rows in one table."""

    table: Table[WellOptions]
    name: str
    rows: np.ndarray
    numbers: Mapping[str, np.ndarray]  # by role, for the whole table

    def __getitem__(self, role: str) -> np.ndarray:
        return self.numbers[role][self.rows]

    def given(self, role: str) -> np.ndarray:
        return self[role][np.isfinite(self[role])]

    def varies(self, *roles: str) -> bool:
        return any(len(np.unique(self.given(role))) > 1 for role in roles)

    def complete(self, *roles: str) -> bool:
        return all(np.isfinite(self[role]).all() for role in roles)

    def require(self, holds: np.ndarray, message: str) -> None:
        if not holds.all():
            raise self.table.refuse(int(self.rows[np.argmin(holds)]), message)

    @property
    def has_angles(self) -> bool:
        return len(self.given("inclination")) > 0 and len(self.given("depth")) > 0

    @property
    def is_survey(self) -> bool:
        moves = self.varies("x", "y", "east_offset", "north_offset", "elevation", "vertical_depth")
        return self.has_angles or moves

    def in_order(self) -> "WellRows":
        """The rows from the top down, without stations that are given twice."""
        if self.complete("depth"):
            order = np.argsort(self["depth"], kind="stable")
        else:
            drop = self["vertical_depth"] if self.complete("vertical_depth") else -self["elevation"]
            order = np.arange(len(self.rows))[:: -1 if drop[0] > drop[-1] + _NEAR else 1]
        rows = self.rows[order]
        roles = ("depth", "inclination", "x", "y", "elevation", "vertical_depth", "east_offset")
        stations = np.nan_to_num(np.column_stack([self.numbers[role][rows] for role in roles]))
        fresh = np.append(True, np.diff(stations, axis=0).any(axis=1))
        return WellRows(self.table, self.name, rows[fresh], self.numbers)


def follow_survey(survey: WellRows, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Depths and points of the track that starts at `top`, the survey's datum."""
    if survey.has_angles or survey.varies("depth"):
        survey.require(np.isfinite(survey["depth"]), "the depth is blank. Fill it in.")
        survey.require(
            (survey["depth"] >= 0) & (survey["depth"] < DEEPEST),
            f"depths along the hole must lie between 0 and {DEEPEST:,.0f} m. Check sign and unit.",
        )
        message = f"another station of {survey.name} has the same depth. Keep one."
        survey.require(np.diff(survey["depth"], prepend=-1) > 0, message)
    stated = _stated_offsets(survey, top)
    if not survey.has_angles:
        if survey.varies("depth") and np.isnan(stated[:, 2]).all():  # the drop makes up the length
            steps = np.diff(np.column_stack([survey["depth"], stated[:, :2]]), axis=0, prepend=0)
            squares = steps[:, 0] ** 2 - (steps[:, 1:] ** 2).sum(axis=1)
            message = "the offsets change by more than the depth does. Check them and their units."
            survey.require(~(squares < -0.02 * steps[:, 0] ** 2), message)
            stated[:, 2] = -np.cumsum(np.sqrt(np.maximum(squares, 0)))
        return _join_coordinates(survey, stated, top)
    depths, offsets = _follow_angles(survey)
    computed = np.column_stack([np.interp(survey["depth"], depths, axis) for axis in offsets.T])
    gaps = np.linalg.norm(np.nan_to_num(stated - computed), axis=1)
    if gaps.max() <= max(2.0, 0.002 * depths[-1]):
        return depths, top + offsets

    correction, advice = survey.table.options.azimuth_correction, ""
    trust_coordinates = np.isfinite(stated).all() and correction is None
    turned = np.nansum((computed[:, 0] + 1j * computed[:, 1]) * (stated[:, 0] - 1j * stated[:, 1]))
    if abs(turn := np.degrees(np.angle(turned))) > 0.1:
        setting = survey.table.setting(f"azimuth_correction = {turn + (correction or 0):.1f}")
        advice = f" They agree best with {setting}."
    survey.table.warn(
        f"the angles and coordinates of {survey.name} disagree by up to {gaps.max():.0f} m; the "
        f"{'coordinates' if trust_coordinates else 'angles'} are used.{advice}"
    )
    return _join_coordinates(survey, stated, top) if trust_coordinates else (depths, top + offsets)


def _follow_angles(survey: WellRows) -> tuple[np.ndarray, np.ndarray]:
    depths, inclinations, azimuths = survey["depth"], survey["inclination"], survey["azimuth"]
    message = "the inclination must be given, in degrees from the vertical, between 0 and 150."
    survey.require((inclinations >= 0) & (inclinations < 150), message)
    message = "an inclined station needs an azimuth, in degrees clockwise from north. Add it."
    survey.require(np.isfinite(azimuths) | (inclinations == 0), message)
    azimuths = np.nan_to_num(azimuths) + (survey.table.options.azimuth_correction or 0)
    if depths[0] > 0:
        # A survey starts from the vertical; a single station describes a straight hole.
        depths, azimuths = np.append(0.0, depths), np.append(azimuths[0], azimuths)
        inclinations = np.append(inclinations[0] if len(inclinations) == 1 else 0.0, inclinations)
    return minimum_curvature(depths, inclinations, azimuths)


def _stated_offsets(survey: WellRows, top: np.ndarray) -> np.ndarray:
    """Offsets (K, 3) from `top`, by the coordinate columns; NaN where there are none."""
    offsets = np.column_stack(
        [survey["east_offset"], survey["north_offset"], -survey["vertical_depth"]]
    )
    if survey.has_angles and not survey.varies("x", "y", "elevation"):
        return offsets  # any x, y and z are the wellhead's, repeated
    plan = np.column_stack([survey["x"], survey["y"]])
    if not survey.complete("east_offset", "north_offset"):
        from_wellhead = np.linalg.norm(plan[0]) < np.linalg.norm(plan[0] - top[:2])
        offsets[:, :2] = plan if from_wellhead else plan - top[:2]
    if not survey.complete("vertical_depth"):
        levels, first = survey["elevation"], np.nan_to_num(survey["depth"][0])
        from_datum = abs(levels[0] + first) < 0.01 and np.isfinite(survey["depth"][0])
        offsets[:, 2] = levels if from_datum else levels - top[2]
    return offsets


def _join_coordinates(
    survey: WellRows, offsets: np.ndarray, top: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    survey.require(
        np.isfinite(offsets).all(axis=1),
        f"{survey.name} is on several rows, so each must be a station of its track, with x, y and "
        "an elevation or vertical depth, or with depth, inclination and azimuth.",
    )
    steps = np.diff(offsets, axis=0, prepend=np.zeros((1, 3)))
    lengths = np.linalg.norm(steps, axis=1)
    # Holes start downwards; anything else is a second wellhead, or other coordinates.
    moved = np.flatnonzero(lengths > _NEAR)
    first = int(moved[0]) if len(moved) else len(lengths) - 1
    sideways = first < 2 and -steps[first, 2] < 0.3 * lengths[first]
    drop, throw = -offsets[:, 2].min(), np.linalg.norm(offsets[:, :2], axis=1).max()
    if sideways or (drop < min(_NEAR, throw + 1) and not survey.varies("depth")):
        message = f"{survey.name} is already placed {lengths[first]:,.0f} m from here, and this "
        message += "point is not down the hole from there. Correct the name or the coordinates."
        raise survey.table.refuse(int(survey.rows[first]), message)
    depths = survey["depth"] if survey.varies("depth") else np.cumsum(lengths)
    survey.require(depths < DEEPEST, "this station is too far from the wellhead. Check it.")
    if depths[0] > 0:
        depths, offsets = np.append(0.0, depths), np.vstack([np.zeros(3), offsets])
    onwards = np.diff(depths, prepend=-1) > 0
    return depths[onwards], top + offsets[onwards]
