"""Observations, from long or wide tables."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.tables.layout import read_tables
from orchestrator.tables.observations import Observations, split_by
from orchestrator.tables.positions import Positions, read_positions
from orchestrator.tables.readings import DataTable, Readings, read_values
from orchestrator.tables.selection import apply_selections, read_uses, thin
from orchestrator.tables.settings import (
    ObservationOptions,
    ObservationSettings,
    metres,
    seconds,
)
from orchestrator.tables.text import listed, mentioned, quoted
from orchestrator.tables.times import read_times
from orchestrator.tables.well import Well

MAX_CORRELATED_ROWS = 5000
_DENSE_LOG = 10.0  # m between rows


def load_observations(
    settings: ObservationSettings | None,
    wells: Mapping[str, Well],
    locate: Callable[[str], Path],
    *,
    planned: bool = False,
) -> Observations:
    """`locate` maps a file's name to its path. `planned` keeps rows with no value, as NaN."""
    warnings = [warning for well in wells.values() for warning in well.warnings]
    if settings is None:
        return Observations.from_rows([], warnings=warnings)
    paths = [locate(name) for name in settings.files()]
    options: ObservationOptions = settings
    tables, passed_over = read_tables("observations", paths, options, settings.tables, wells)
    rows: list[tuple[Any, ...]] = []
    for table in tables:
        rows += _rows(table, wells, settings, planned)
        warnings += table.finish()
    if not rows:
        raise tables[0].refuse(None, "no row below this header has a value. Fill the values in.")
    length, time = settings.correlation_length, settings.correlation_time
    observations = Observations.from_rows(
        rows,
        warnings=list(dict.fromkeys(warnings + passed_over)),
        correlation_length=None if length is None else metres(length),
        correlation_time=None if time is None else seconds(time),
        exclude_outside_mesh=settings.outside_mesh == "exclude",
    )
    apply_selections(observations, settings)
    thin(observations, settings)
    _check_density(observations)
    return observations


def _rows(
    table: DataTable, wells: Mapping[str, Well], settings: ObservationSettings, planned: bool
) -> Iterator[tuple[Any, ...]]:
    """The table's observations, row by row and then from left to right."""
    uses, reasons = read_uses(table)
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
            *(uses[index], reasons[index], table.place(index)),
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


def _check_density(observations: Observations) -> None:
    for rows in observations.correlated_groups():
        if len(rows) > MAX_CORRELATED_ROWS:
            raise InputError(
                f"{observations.place[rows[0]]}: {len(rows):,} {observations.quantity[rows[0]]} "
                f"rows of {observations.well[rows[0]]} have correlated errors; the limit is "
                f"{MAX_CORRELATED_ROWS:,}. Set thin_length or thin_time under [observations]."
            )
    if observations.correlation_length:
        return
    timing = np.nan_to_num(observations.time, nan=-1e18)[:, None]
    dense = {
        well: None
        for (well, _), rows in observations.series(observations.fitted).items()
        for log in split_by(timing, rows)
        if len(log) > 50 and np.ptp(observations.depth[log]) < 2 * _DENSE_LOG * len(log)
    }
    if dense:
        observations.warnings.append(
            f"{listed(list(dense))}: closely spaced rows count as independent data, which makes "
            'the posterior too narrow. Set correlation_length = "200 m" or thin_length = "50 m" '
            "under [observations] in problem.toml."
        )
