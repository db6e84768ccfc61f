"""Observations, from long or wide tables."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import suggest
from orchestrator.tables.headers import Vocabulary
from orchestrator.tables.layout import read_tables
from orchestrator.tables.measures import Measure
from orchestrator.tables.naming import SET_WELL, well_column
from orchestrator.tables.notes import finish
from orchestrator.tables.positions import Positions, outside_well, read_positions
from orchestrator.tables.readings import DataTable, Readings, read_values
from orchestrator.tables.settings import ObservationOptions, ObservationSettings
from orchestrator.tables.table import Column, meaning
from orchestrator.tables.text import quoted, squeezed
from orchestrator.tables.times import Timing
from orchestrator.tables.well import Well

_NEAR_SURFACE = 30.0  # m
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0")
_USES = {
    **dict.fromkeys((*_YES, "fit", "fitted", "use", "include", "ok", "calibration"), "fit"),
    **dict.fromkeys((*_NO, "excluded", "exclude", "omit", "skip", "ignore"), "excluded"),
    **dict.fromkeys(("heldout", "holdout", "validation", "validate"), "held_out"),
}


def read_observations(
    settings: ObservationSettings,
    wells: Mapping[str, Well],
    locate: Callable[[str], Path],
    measures: Mapping[str, Measure],
    areas: Collection[str],
    planned: bool,
    timed: bool,
) -> tuple[list[tuple[Any, ...]], list[str], list[dict[str, Any]]]:
    """Every row, as `Observations.from_rows` takes it; the warnings; and each table's summary."""
    settings.check_quantities(measures)
    paths = [locate(name) for name in settings.files()]
    rows: list[tuple[Any, ...]] = []
    options: ObservationOptions = settings
    words, names = Vocabulary("observations", measures, settings.strict), [*wells, *areas]
    tables, warnings = read_tables(words, paths, options, settings.tables, names)
    for table in tables:
        timing = Timing(table, settings.start_date(), timed, names)
        rows += _rows(table, wells, areas, timing, planned, settings.outside_mesh == "exclude")
    if not rows:
        raise tables[0].refuse(None, "no row below this header has a value. Fill the values in.")
    warnings = [warning for table in tables for warning in finish(table)] + warnings
    return rows, warnings, [table.summary() for table in tables]


def _read_uses(table: DataTable) -> tuple[np.ndarray, np.ndarray]:
    """Each row's use and reason, by the table's own columns."""
    uses, reasons = np.array([["fit"] * len(table.rows), table.texts("reason")], dtype=object)
    for role, use in (("use", ""), ("hold_out", "held_out"), ("exclude", "excluded")):
        for index, text in enumerate(table.texts(role)):
            if not text or (use and squeezed(text) in _NO):
                continue
            if not use and squeezed(text) not in _USES:
                hint = suggest(text, ("fit", "held_out", "excluded"))
                raise table.refuse(index, f"the use {quoted(text)} is not known. {hint}")
            uses[index] = use or _USES[squeezed(text)]
            reasons[index] = reasons[index] or (text if use and squeezed(text) not in _YES else "")
    comments = next((column.texts() for column in table.all("comment")), [""] * len(uses))
    for index in np.flatnonzero(uses == "excluded").tolist():
        reasons[index] = reasons[index] or comments[index] or "marked in the table"
    return uses, reasons


def _rows(
    table: DataTable,
    wells: Mapping[str, Well],
    areas: Collection[str],
    timing: Timing,
    planned: bool,
    drop_outside: bool,
) -> Iterator[tuple[Any, ...]]:
    """The table's observations, row by row and then from left to right."""
    uses, reasons = _read_uses(table)
    columns = list(read_values(table, uses != "excluded", planned))
    filled = np.array([found.quantity != "" for found in columns]).reshape(-1, len(uses))
    table.warn("there is no value to use in", np.flatnonzero(~filled.any(axis=0)))
    (times, clock), since, positions = timing.times(), timing.since(), []
    for readings, needed in zip(columns, filled, strict=True):
        needed &= ~np.asarray(clock.nulls if clock else False)
        positions.append(at := read_positions(table, wells, areas, needed, readings.column))
        aloft = np.flatnonzero(at.aloft & (uses != "excluded"))
        if len(aloft) and not drop_outside:
            raise outside_well(table, aloft[0], wells[at.well[aloft[0]]])
        table.warn("readings above the wellhead are excluded:", aloft)
        series = defaultdict(list)
        for index in np.flatnonzero(needed).tolist():
            series[at.well[index], readings.quantity[index]].append(index)
        logged = {
            name
            for (_, name), rows in series.items()
            if (np.isnan(times) & ~at.at_feed)[rows].any()
        }
        for (_, name), indices in series.items():
            rows = np.array(indices)
            needed[_unplaced(table, readings, at, rows[np.isnan(times[rows])], name in logged)] = (
                False
            )
            if table.options.strict:
                needed[_placeholders(table, readings, at, rows[uses[rows] != "excluded"])] = False
                _check_blank_times(table, clock, times, at, rows)
                _check_restarts(table, readings.column, times, at, rows)
    table.left_out |= {table.rows[index] for index in np.flatnonzero(~filled.any(axis=0))}
    for index, number in np.argwhere(filled.T).tolist():
        found, at = columns[number], positions[number]
        dropped = at.aloft[index] and uses[index] != "excluded"
        yield (
            *(at.well[index], found.quantity[index], at.points[index], at.depth[index]),
            *(at.at_feed[index], times[index], found.value[index], found.std[index]),
            *(("excluded", "above the wellhead") if dropped else (uses[index], reasons[index])),
            *(
                table.place(index),
                found.bound[index],
                at.block[index],
                at.cell[index],
                since[index],
            ),
        )


def _unplaced(
    table: DataTable, found: Readings, at: Positions, rows: np.ndarray, logged: bool
) -> np.ndarray:
    """Of one well's natural-state rows, those to leave out: they lie in a log, but lack a depth.

    Other rows with no position are about the feed zone. `logged`: some well has such a log.
    """
    blank = rows[at.at_feed[rows]]
    unread = [c.header for c in table.columns if not c.heading.role and c.filled().any()]
    if at.at_feed.all() and len(blank) > (1 if unread else 2):
        message = "a well has several values, but no column gives their depth, elevation or time. "
        table.doubt(None, f"{message}Add one", meaning([*unread, "YOUR HEADER"][0], "depth [m]"))
    if len(blank) < len(rows) and (found.column.heading.role != "value" or found.column.well):
        table.warn("the depth is blank, so nothing is read from", blank)
        return blank
    table.warn("with no depth, the feed zone is meant in", blank if logged else ())
    return blank[:0]


def _placeholders(table: DataTable, found: Readings, at: Positions, rows: np.ndarray) -> np.ndarray:
    """Of one well's rows of one quantity, those whose zero cannot be a reading."""
    measure = table.known.measures.get(found.quantity[rows[0]] if len(rows) else "")
    if (
        not measure
        or measure.difference
        or measure.dimension not in ("temperature", "pressure", "enthalpy")
    ):
        return rows[:0]
    zeros, depth, value = (
        rows[(found.written[rows] == 0) & ~found.bound[rows].astype(bool)],
        at.depth,
        found.value,
    )
    # A gauge reads zero down to the water level.
    wet = depth[rows[found.written[rows] > 0]] if measure.dimension == "pressure" else []
    in_air = depth[zeros] < max([_NEAR_SURFACE, *np.sort(wet)[:1]])
    zeros = zeros[~in_air | (value[zeros] <= measure.possible[0])]
    table.warn(f"a {measure.name} of 0 is not possible there, so it is left out of", zeros)
    return zeros


def _check_blank_times(
    table: DataTable, clock: Column | None, times: np.ndarray, at: Positions, rows: np.ndarray
) -> None:
    """Refuse a blank time that may stand for the one above it, in a log or in a history."""
    if clock is None or table.options.blank_time:
        return
    blank, timed = ~clock.filled(), np.isfinite(times)
    # Every date heads a block of blanks.
    blocks = clock.heading.role == "date" and timed[0] and not (timed[1:] & timed[:-1]).any()
    heads = timed[:-1] & (blocks | np.isin(table.rows[:-1], list(table.left_out)))
    suspects = np.flatnonzero(heads & blank[1:]) + 1
    depths, own = (
        np.nan_to_num(at.depth[rows]) * ~at.at_feed[rows],
        np.r_[False, timed[rows], False],
    )
    for k in np.flatnonzero(blank[rows] & own[:-2]):
        in_log = (
            not own[k - 1]
            and depths[k] not in depths[timed[rows]]
            and not at.at_feed[rows[k - 1 : k + 1]].any()
        )
        in_history = own[k + 2] and len(set(depths[k - 1 : k + 2])) == 1 and len(set(depths)) == 1
        suspects = np.append(suspects, rows[k : k + bool(in_log or in_history)])
    for index in suspects[:1]:
        message = (
            "the time is blank, which may mean the date above or the natural state. Fill it in"
        )
        table.doubt(index, message, 'blank_time = "above" or "natural state"')


def _check_restarts(
    table: DataTable, values: Column, times: np.ndarray, at: Positions, rows: np.ndarray
) -> None:
    """Refuse a log that starts again after a gap, with nothing to say whose it is."""
    steps, apart = np.sign(np.diff(at.depth[rows])), np.diff(np.array(table.rows)[rows]) > 1
    turns = (
        np.flatnonzero(
            apart[1:]
            & (steps[1:] * steps[:-1] < 0)
            & (np.append(steps[2:], 0)[: len(steps) - 1] != steps[1:])
        )
        + 2
    )
    for before, index in zip(rows[turns - 1], rows[turns], strict=True):
        column = well_column(table, [at.well[index]])
        named = values.well or table.options.well or (column and column.cells[index] != "")
        noted = any(
            table.rows[before] < note.row < table.rows[index] for note in table.notes("between")
        )
        if not named and not noted and not times[before] != times[index] == times[index]:
            message = f"the depths start again, so these rows may not be of {at.well[index]}. Name "
            table.doubt(index, f"{message}their well on the line above", SET_WELL)
