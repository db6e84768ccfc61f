"""Where each row was measured."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.errors import suggest
from orchestrator.tables.headers import ALONG
from orchestrator.tables.readings import DataTable
from orchestrator.tables.settings import metres
from orchestrator.tables.table import Column
from orchestrator.tables.text import folded, quoted
from orchestrator.tables.well import Well
from orchestrator.tables.well_tables import depth_shift

_SAME_LEVEL = 5.0  # m


@dataclass(frozen=True)
class Positions:
    well: list[str]
    points: np.ndarray  # (rows, 3)
    depth: np.ndarray  # along the hole; NaN for a point in no well
    at_feed: np.ndarray


def read_positions(
    table: DataTable, wells: Mapping[str, Well], needed: np.ndarray, values: Column
) -> Positions:
    """The place of each `needed` row, for one column of `values`."""
    names = [values.well] * len(table.rows) if values.well else table.well_names(wells)
    columns = {role: _column_for(table, role, values) for role in ALONG}
    numbers = {role: table.measures(column) for role, column in columns.items()}
    at_feed = np.isfinite(np.column_stack(list(numbers.values()))).sum(axis=1) == 0
    if not any(columns.values()):
        _refuse_unknown_lengths(table)
    plan = np.column_stack([table.measures(table.one(axis)) for axis in "xy"])
    points = np.column_stack([plan, numbers["elevation"]])
    has_point = np.isfinite(points).all(axis=1)
    depth = np.full(len(names), np.nan)

    by_name = {folded(name): well for name, well in wells.items()}
    rows_of = defaultdict(list)
    for index in np.flatnonzero(needed).tolist():
        rows_of[names[index]].append(index)
    for name, indices in rows_of.items():
        rows = np.array(indices)
        if (well := by_name.get(folded(name))) is None:
            if len(lost := rows[~has_point[rows]]):
                raise _unknown_well(table, int(lost[0]), name, wells)
            for index in indices:
                names[index] = name or f"({plan[index, 0]:.0f}, {plan[index, 1]:.0f})"
            continue
        for index in indices:
            names[index] = well.name
        depth[rows] = _depths(table, well, rows, columns, numbers)
        # Beside a depth, x, y and z may be the wellhead's, so the depth decides.
        by_depth = np.isfinite(numbers["depth"][rows]) | np.isfinite(
            numbers["vertical_depth"][rows]
        )
        along = rows[(by_depth | ~has_point[rows]) & ~at_feed[rows]]
        points[along] = well.points_at(depth[along])
        _compare_levels(table, well, along, points[along, 2], numbers)
        # Until the model is known, a well with no feed zone can only be placed by its head.
        points[rows[at_feed[rows]]] = well.feed_zones[0] if len(well.feed_zones) else well.head
        if len(well.feed_zones):
            depth[rows[at_feed[rows]]] = well.depths_at(well.feed_zones[:1, 2])
    return Positions(names, points, depth, at_feed)


def _compare_levels(
    table: DataTable,
    well: Well,
    rows: np.ndarray,
    levels: np.ndarray,
    numbers: Mapping[str, np.ndarray],
) -> None:
    datum = well.datum if table.options.datum is None else metres(table.options.datum)
    for role, stated in (
        ("elevation", numbers["elevation"][rows]),
        ("vertical depth", datum - numbers["vertical_depth"][rows]),
    ):
        if (gap := np.nan_to_num(np.abs(stated - levels)).max(initial=0)) > _SAME_LEVEL:
            table.warn(
                f"the depth and the {role} in {well.name} disagree by up to {gap:.0f} m; the "
                "depth is used. Check the well's survey and datum."
            )


def _column_for(table: DataTable, role: str, values: Column) -> Column | None:
    """Where logs stand side by side, each has its own column of depths."""
    columns = table.all(role)
    if values.well and any(column.well == values.well for column in columns):
        columns = [column for column in columns if column.well == values.well]
    if len(columns) > 1 and len({column.heading for column in columns}) == 1:
        before = [c for c in columns if table.columns.index(c) < table.columns.index(values)]
        spaced = np.diff([table.columns.index(column) for column in columns]).min() > 1
        if before and spaced:
            return before[-1]
    return table.only(columns)


def _refuse_unknown_lengths(table: DataTable) -> None:
    for column in table.columns:
        unit = column.heading.unit
        if not column.heading.role and unit and unit.dimension == "length":
            raise table.refuse(
                None,
                f'column {quoted(column.header)} may give the position. Call it "depth" or '
                f'"elevation", or set {table.naming(column.header, "ignore")}.',
            )


def _unknown_well(table: DataTable, index: int, name: str, wells: Mapping[str, Well]) -> Exception:
    if not name:
        return table.no_well(index)
    if not wells:
        return table.refuse(
            index, f"well {quoted(name)} is not known. Name a table of wells under [wells]."
        )
    file = next(iter(wells.values())).place.rsplit(", row ", 1)[0]
    return table.refuse(index, f"well {quoted(name)} is not in {file}. {suggest(name, wells)}")


def _depths(
    table: DataTable,
    well: Well,
    rows: np.ndarray,
    columns: Mapping[str, Column | None],
    numbers: Mapping[str, np.ndarray],
) -> np.ndarray:
    """Along the hole from the well's datum, by the first position that each row gives."""
    depths = np.full(len(rows), np.nan)
    for role, column in columns.items():
        todo = np.isnan(depths) & np.isfinite(given := numbers[role][rows])
        if column is None or not todo.any():
            continue
        shift = depth_shift(well, column, table.options.datum)
        if role == "depth":
            depths[todo] = given[todo] + shift
        else:
            levels = given[todo] if role == "elevation" else well.datum - shift - given[todo]
            depths[todo] = well.depths_at(levels)
        datum = well.datum if table.options.datum is None else metres(table.options.datum)
        highest = well.datum - max(datum, well.head[2], well.datum)
        if len(bad := rows[todo & ~(depths >= highest - 1)]):
            advice = (
                "Depths are positive downwards; elevations" if role != "elevation" else "Depths"
            )
            other = "elevation" if role != "elevation" else "depth"
            raise table.refuse(
                bad[0],
                f"{quoted(column.header)} = {numbers[role][bad[0]]:g} m is outside well "
                f"{well.name}, whose wellhead is at elevation {well.head[2]:g} m. {advice} need "
                f'"{other}" in the header.',
            )
        if column.heading.origin == "rig" and datum == well.head[2]:
            table.warn(
                f"{quoted(column.header)} is from the rig floor, but no datum is stated, so "
                "depths are taken from the wellhead."
            )
    if len(well.depths) > 1 and len(deep := rows[depths > well.depths[-1] + 1]):
        table.warn(
            f"{well.name} ends at depth {well.depths[-1]:g} m, and is continued straight on for "
            f"{table.rows_named(deep)}."
        )
    return depths
