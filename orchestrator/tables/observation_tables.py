"""Observations, from long or wide tables."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import suggest
from orchestrator.tables.headers import Vocabulary
from orchestrator.tables.layout import read_tables
from orchestrator.tables.measures import Measure
from orchestrator.tables.positions import Positions, read_positions
from orchestrator.tables.readings import DataTable, Readings, read_values
from orchestrator.tables.settings import ObservationOptions, ObservationSettings
from orchestrator.tables.text import is_blank, mentioned, quoted, squeezed
from orchestrator.tables.times import read_times
from orchestrator.tables.well import Well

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
    planned: bool,
) -> tuple[list[tuple[Any, ...]], list[str]]:
    """The rows of every table, in the order of `Observations`' arrays, and the warnings."""
    settings.check_quantities(measures)
    paths = [locate(name) for name in settings.files()]
    options: ObservationOptions = settings
    words = Vocabulary("observations", measures)
    tables, passed_over = read_tables(words, paths, options, settings.tables, wells)
    rows = [row for table in tables for row in _rows(table, wells, settings, planned)]
    if not rows:
        raise tables[0].refuse(None, "no row below this header has a value. Fill the values in.")
    return rows, [warning for table in tables for warning in table.finish()] + passed_over


def _read_uses(table: DataTable) -> tuple[list[str], list[str]]:
    """Each row's use and reason, by the table's own columns."""
    uses = ["fit"] * len(table.rows)
    reasons = column.texts() if (column := table.one("reason")) else [""] * len(uses)
    for index, text in enumerate(column.texts() if (column := table.one("use")) else ()):
        if not is_blank(text):
            if squeezed(text) not in _USES:
                hint = suggest(text, ("fit", "held_out", "excluded"))
                raise table.refuse(index, f"the use {quoted(text)} is not known. {hint}")
            uses[index] = _USES[squeezed(text)]
    for role, use in (("hold_out", "held_out"), ("exclude", "excluded")):
        for index, text in enumerate(column.texts() if (column := table.one(role)) else ()):
            if not is_blank(text) and squeezed(text) not in _NO:
                uses[index] = use
                reasons[index] = reasons[index] or ("" if squeezed(text) in _YES else text)
    comments = next((column.texts() for column in table.all("comment")), [""] * len(uses))
    for index, use in enumerate(uses):
        if use == "excluded":
            reasons[index] = reasons[index] or comments[index] or "marked in the table"
    return uses, reasons


def _rows(
    table: DataTable, wells: Mapping[str, Well], settings: ObservationSettings, planned: bool
) -> Iterator[tuple[Any, ...]]:
    """The table's observations, row by row and then from left to right."""
    uses, reasons = _read_uses(table)
    columns = list(read_values(table, np.array(uses) != "excluded", planned))
    filled = np.array([[bool(quantity) for quantity in found.quantity] for found in columns])
    filled = filled.reshape(len(columns), len(table.rows))
    if len(empty := np.flatnonzero(~filled.any(axis=0))):
        table.warn(f"there is no value to use in {table.rows_named(empty)}.")
    times = read_times(table, settings.start_date())
    _warn_of_datum(table)
    positions = []
    for readings, needed in zip(columns, filled, strict=True):
        positions.append(read_positions(table, wells, needed, readings.column))
        needed[_check_feed_rows(table, readings, positions[-1], np.isnan(times))] = False
    for index, number in np.argwhere(filled.T).tolist():
        readings, at = columns[number], positions[number]
        yield (
            *(at.well[index], readings.quantity[index], at.points[index], at.depth[index]),
            *(at.at_feed[index], times[index], readings.value[index], readings.std[index]),
            *(uses[index], reasons[index], table.place(index), readings.bound[index]),
        )


def _warn_of_datum(table: DataTable) -> None:
    for title in table.titles if table.options.datum is None else ():
        if mentioned(("datum", "RKB", "KB", "rig floor", "drill floor"), title):
            table.warn(
                f"the title {quoted(title)} is not read as a setting: depths are from each well's "
                f"own datum, unless you set {table.setting('datum = ELEVATION')}."
            )


def _check_feed_rows(
    table: DataTable, readings: Readings, at: Positions, static: np.ndarray
) -> list[int]:
    """A row with no position is about the feed zone, unless its position was missed.

    Returns the rows to leave out: those of a log whose depth is blank.
    """
    quantities = readings.quantity
    static = static & np.array([bool(quantity) for quantity in quantities])
    series = list(zip(at.well, quantities, strict=True))
    unplaced = np.flatnonzero(static & at.at_feed).tolist()
    if at.at_feed.all():
        unread = [c.header for c in table.columns if not c.heading.role and any(c.cells)]
        if len(unplaced) > len({series[i] for i in unplaced}) * (1 if unread else 2):
            meaning = table.naming(unread[0] if unread else "YOUR HEADER", "depth [m]")
            raise table.refuse(
                None,
                "a well has several values, but no column gives their depth, elevation or time. "
                f"Add one, or set {meaning}.",
            )
    logs = {series[i] for i in np.flatnonzero(static & ~at.at_feed)}
    is_long = readings.column.heading.role == "value" and not readings.column.well
    if not is_long and (gaps := [i for i in unplaced if series[i] in logs]):
        table.warn(f"the depth is blank, so nothing is read from {table.rows_named(gaps)}.")
        return gaps
    logged = {quantity for _, quantity in logs}
    if gaps := [i for i in unplaced if quantities[i] in logged]:
        table.warn(f"with no depth, the feed zone is meant in {table.rows_named(gaps)}.")
    return []
