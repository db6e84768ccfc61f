"""Where each row was measured."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.tables.headers import ALONG
from orchestrator.tables.naming import no_well, well_column, well_names
from orchestrator.tables.readings import DataTable
from orchestrator.tables.settings import metres
from orchestrator.tables.table import Column, meaning
from orchestrator.tables.text import folded, quoted
from orchestrator.tables.well import Well
from orchestrator.tables.well_tables import depth_shift

_SAME_LEVEL = 5.0  # m
_RIG = re.compile(r"\b(datum|r?kb|r[ft]|df|(rig|drill) floor|kelly|rotary table)\b")
_GROUND = re.compile(
    r"depths?\b[^\d]*\b(ground|b?gl|chf|wellhead|surface)\b|\bm(chf|b?gl)\b(?<!\d)"
)


@dataclass(frozen=True)
class Positions:
    """Each row's place."""

    well: np.ndarray
    points: np.ndarray  # (rows, 3)
    depth: np.ndarray  # along the hole; NaN for a point in no well
    at_feed: np.ndarray
    block: np.ndarray  # a name, or ""
    cell: np.ndarray  # an index, or -1
    aloft: np.ndarray  # above the wellhead


def read_positions(
    table: DataTable,
    wells: Mapping[str, Well],
    areas: Collection[str],
    needed: np.ndarray,
    values: Column,
) -> Positions:
    """The place of each `needed` row of `values`. One placed by a null marker is needed no more."""
    columns = {role: _column_for(table, role, values) for role in (*ALONG, "x", "y")}
    numbers = {role: table.measures(column) for role, column in columns.items()}
    for column in () if any(columns[role] for role in ALONG) else table.columns:
        if (
            not column.heading.role
            and column.heading.unit
            and column.heading.unit.dimension == "length"
        ):
            message = f'column {quoted(column.header)} may give the position. Call it "depth"'
            raise table.refuse(None, f'{message} or "elevation"', meaning(column.header))
    at_feed = np.isfinite([numbers[role] for role in ALONG]).sum(axis=0) == 0
    points = np.column_stack([numbers[role] for role in ("x", "y", "elevation")])
    has_point = np.isfinite(points).all(axis=1)
    block, cell = _blocks_and_cells(table)
    in_cell = (block != "") | (cell >= 0)
    names = np.full(len(needed), values.well, dtype=object)
    if not values.well and (
        table.options.well or (needed & ~in_cell).any() or well_column(table, wells)
    ):
        names[:] = well_names(table, [*wells, *areas])
    by_name = {folded(name): name for name in (*areas, *wells)}
    for index, area in enumerate(table.texts("area") if areas else ()):
        names[index] = names[index] or area
    in_well = np.array([by_name.get(folded(name)) in wells for name in names])
    in_cell &= at_feed | ~(has_point | in_well)
    for column in filter(None, columns.values()):
        needed &= ~(column.nulls & ~in_cell & np.where(in_well, at_feed, ~has_point))
    block[~in_cell], cell[~in_cell], points[in_cell] = "", -1, np.nan
    found = Positions(
        names,
        points,
        np.full(len(names), np.nan),
        at_feed & ~in_cell,
        block,
        cell,
        np.zeros(len(names), bool),
    )
    rows_of = defaultdict(list)
    for index in np.flatnonzero(needed).tolist():
        name = names[index] = by_name.get(folded(names[index]), names[index])
        if in_cell[index]:
            names[index] = name or block[index] or f"cell {cell[index]}"
        elif in_well[index]:
            rows_of[name].append(index)
        elif has_point[index]:
            names[index] = name or f"({points[index, 0]:.0f}, {points[index, 1]:.0f})"
        elif name not in areas or not at_feed[index]:
            raise _unknown_well(table, index, name, wells)
    for name, indices in rows_of.items():
        well, rows = wells[name], np.array(indices)
        _find_depths(table, well, rows, columns, numbers, found)
        # Beside a depth, x, y and z may be the wellhead's, so the depth decides.
        by_depth = np.isfinite(numbers["depth"]) | np.isfinite(numbers["vertical_depth"])
        along, fed = rows[((by_depth | ~has_point) & ~at_feed)[rows]], rows[at_feed[rows]]
        points[along] = well.points_at(found.depth[along])
        datum = well.datum if table.options.datum is None else metres(table.options.datum)
        for role, stated in (
            ("elevation", numbers["elevation"]),
            ("TVD", datum - numbers["vertical_depth"]),
        ):
            if (
                gap := np.nan_to_num(abs(stated - points[:, 2])[along]).max(initial=0)
            ) > _SAME_LEVEL:
                message = f"the depth and the {role} in {name} disagree by up to {gap:.0f} m; the "
                table.warn(f"{message}depth is used. Check the well's survey and datum.")
        # Until the model is known, a well with no feed zone can only be placed by its head.
        points[fed] = well.feed_zones[0] if len(well.feed_zones) else well.head
        found.depth[fed] = well.depths_at(points[fed, 2]) if len(well.feed_zones) else np.nan
    return found


def _blocks_and_cells(table: DataTable) -> tuple[np.ndarray, np.ndarray]:
    """Each row's block name, or "", and cell index, or -1."""
    block = np.array([text.strip("' ") for text in table.texts("block")], dtype=object)
    cell = np.full(len(table.rows), -1)
    for index, text in enumerate(table.texts("cell")):
        if found := re.fullmatch(r"([0-9]{1,9})([.,]0)?", text):
            cell[index] = int(found[1])
        elif text:
            table.doubt(
                index, f"the cell {quoted(text)} is not an index from 0. Mend it", meaning("cell")
            )
    return block, cell


def _column_for(table: DataTable, role: str, values: Column) -> Column | None:
    """The column with a role. Where logs stand side by side, each has its own."""
    columns = table.all(role)
    columns = [
        column for column in columns if values.well and column.well == values.well
    ] or columns
    if len(columns) > 1 and len({column.heading for column in columns}) == 1:
        before = [c for c in columns if table.columns.index(c) < table.columns.index(values)]
        if before and np.diff([table.columns.index(column) for column in columns]).min() > 1:
            return before[-1]
    return table.only(columns)


def _unknown_well(table: DataTable, index: int, name: str, wells: Mapping[str, Well]) -> InputError:
    if not name:
        return no_well(table, index)
    file = next((well.place.rsplit(", row ", 1)[0] for well in wells.values()), "")
    mend = f"in {file}. {suggest(name, wells)}" if wells else "known. Name a table under [wells]."
    return table.refuse(index, f"well {quoted(name)} is not {mend}")


def _find_depths(
    table: DataTable,
    well: Well,
    rows: np.ndarray,
    columns: Mapping[str, Column | None],
    numbers: Mapping[str, np.ndarray],
    found: Positions,
) -> None:
    """Fill in depths along the hole from the well's datum, by each row's first position."""
    datum = well.datum if table.options.datum is None else metres(table.options.datum)
    for role in ALONG:
        todo = rows[np.isnan(found.depth[rows]) & np.isfinite(numbers[role][rows])]
        if (column := columns[role]) is None or not len(todo):
            continue
        given, shift = numbers[role][todo], depth_shift(well, column, table.options.datum)
        levels = given if role == "elevation" else well.datum - shift - given
        found.depth[todo] = depths = given + shift if role == "depth" else well.depths_at(levels)
        found.aloft[todo] = bad = ~(depths >= min(well.datum - max(datum, well.head[2]), 0) - 1)
        # A whole log above the wellhead has the wrong sign; what else is there may be excluded.
        if np.isnan(depths).any() or (role != "elevation" and len(bad) > 1 and bad.all()):
            raise outside_well(table, todo[bad][0], well)
        if role != "elevation" and table.options.datum is None:
            _check_datum(table, well, column)
    if len(well.depths) > 1:
        message = f"{well.name} ends at depth {well.depths[-1]:g} m, and is continued straight for"
        table.warn(message, rows[found.depth[rows] > well.depths[-1] + 1])


def outside_well(table: DataTable, index: int, well: Well) -> InputError:
    return table.refuse(
        index,
        f"the row lies outside well {well.name}, whose wellhead is at {well.head[2]:g} m. "
        'Depths are positive downwards, and elevations need "elevation" in the header. To drop '
        'readings above a wellhead, set outside_mesh = "exclude" under [observations].',
    )


def _check_datum(table: DataTable, well: Well, column: Column) -> None:
    """Refuse a note that starts depths elsewhere than the well's datum."""
    height, from_rig = well.datum - well.head[2], column.heading.origin == "rig"
    for note in table.notes("title", "earlier", "between", "below"):
        text = folded(note.text)
        if rig := _RIG.search(text):
            from_rig, stated = True, re.findall(r"(?<![\w.])-?\d+\.?\d*", text[rig.end() :])
            levels = np.outer([float(number) for number in stated[:1]], (1, 0.3048))
            other = (
                levels.size and min(abs(levels - own).min() for own in (well.datum, height)) > 0.5
            )
        if (rig and other) or (
            not rig and height and not column.heading.origin and _GROUND.search(text)
        ):
            message = f"is not the datum of {well.name}, at {well.datum:g} m. Correct one"
            table.doubt(note, message, "datum = ELEVATION")
    if from_rig and not height:
        message = f"depths may be from the rig floor, but {well.name} has no datum, so they are "
        table.warn(
            f"{message}taken from the wellhead. Or set {table.setting('datum = ELEVATION')}."
        )
