"""The measured values of a table and their errors, converted to the program's units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.errors import suggest
from orchestrator.tables.headers import Heading, parse_heading
from orchestrator.tables.numbers import split_bound
from orchestrator.tables.settings import ObservationOptions
from orchestrator.tables.table import Column, Table
from orchestrator.tables.text import is_blank, listed, mentioned, quoted, squeezed
from orchestrator.tables.units import EXAMPLES, Unit, parse_amount, parse_unit

_NULL_VALUES = (-999.0, -999.25, -999.9, -999.99, -9999.0, -99999.0)
_NOT_MODELLED = frozenset(("whp", "wht", "wellheadpressure", "wellheadtemperature", "waterlevel"))

DataTable = Table[ObservationOptions]


@dataclass(frozen=True)
class Readings:
    """One column of values. A row with nothing to read has an empty quantity."""

    column: Column
    quantity: list[str]
    value: np.ndarray
    std: np.ndarray
    bound: tuple[str | None, ...]


def read_values(table: DataTable, in_use: np.ndarray, planned: bool) -> Iterator[Readings]:
    """`in_use` marks the rows that must make sense. `planned` keeps rows that have no value."""
    columns: list[Column | None] = []
    is_long = bool(table.all("quantity") and table.all("value"))
    for column in table.all("temperature") if is_long else ():
        if squeezed(column.header) == "t":  # beside "quantity" and "value", this is the time
            column.heading = Heading("time")
    is_wide = not is_long and any(map(table.all, table.known.measures))
    for role in ("value", *table.known.measures):
        for well in dict.fromkeys(column.well for column in table.columns):
            own = [c for c in table.columns if (c.heading.role, c.well) == (role, well)]
            exact = [column for column in own if not column.heading.loose]
            if role == "value" and is_wide and not well:
                continue
            own = exact if exact or (is_long and role != "value") else own
            overlap = np.sum([[cell != "" for cell in c.cells] for c in own], axis=0).max() > 1
            columns += [table.only(own)] if overlap else own
    found = sorted(filter(None, columns), key=table.columns.index)
    for column in found:
        yield _read_column(table, column, _error_column(table, column, found), in_use, planned)


def _error_column(table: DataTable, column: Column, values: list[Column]) -> Column | None:
    role = column.heading.role
    named = [c for c in table.all("std", role) if c.well in ("", column.well)]
    if own := [c for c in named if c.well] or named:
        return table.only(own)
    general = [c for c in table.all("std") if c.well in ("", column.well)]
    if len({c.heading.role for c in values}) == 1 and len(general) <= 1:
        return table.only(general)
    dimensions = {c: c.heading.unit.dimension for c in general if c.heading.unit}
    if fitting := [
        c for c, dimension in dimensions.items() if dimension == table.known.dimensions.get(role)
    ]:
        return table.only(fitting)
    general = [c for c in general if dimensions.get(c, "fraction") == "fraction"]
    if len(general) == 1 and general[0] not in dimensions:
        raise table.refuse(
            None,
            f"column {quoted(general[0].header)} may be the error of any of "
            f'{listed([quoted(c.header) for c in values])}. Say which, as in "temperature std".',
        )
    if len(general) == 1:
        return general[0]
    return next(
        (c for c in general if table.columns.index(c) == table.columns.index(column) + 1), None
    )


def _read_column(
    table: DataTable, column: Column, errors: Column | None, in_use: np.ndarray, planned: bool
) -> Readings:
    bounds, column.cells = zip(*map(split_bound, column.cells), strict=True)
    numbers, in_cells = table.numbers(column)
    if len(nulls := np.flatnonzero(np.isin(numbers, _NULL_VALUES))):
        table.warn(
            f"{numbers[nulls[0]]:g} is read as a missing value in {table.rows_named(nulls)}."
        )
        numbers[nulls] = np.nan
    present = np.isfinite(numbers) | planned
    headings = _headings(table, column, present)
    alone = sum(c.heading.role in table.known.measures for c in table.columns) == 1
    shared = [""] if column.heading.role == "value" or alone else []
    units = [
        unit or heading.unit
        for unit, heading in zip(table.units(column, in_cells, *shared), headings, strict=True)
    ]
    quantities = [
        _quantity(table, i, h, units[i]) if present[i] else "" for i, h in enumerate(headings)
    ]
    value, std = np.full((2, len(numbers)), np.nan)
    stated = np.full(len(numbers), np.nan)
    stated_units: list[Unit | None] = [None] * len(numbers)
    if errors:
        stated, in_cells = table.numbers(errors)
        stated_units = table.units(errors, in_cells)
    for quantity in table.known.measures:
        rows = np.flatnonzero([found == quantity for found in quantities])
        if not len(rows):
            continue
        measure = table.known.measures[quantity]
        own = _settled_units(table, quantity, rows, numbers, units, headings)
        value[rows] = numbers[rows] * [unit.scale for unit in own] + [unit.offset for unit in own]
        if measure.by_size and (value[rows] < 0).any():
            table.warn("rates are compared by size, so their signs are ignored.")
            value[rows] = np.abs(value[rows])
        for row, unit in zip(rows.tolist(), own, strict=True):
            unit = stated_units[row] or unit
            if unit.dimension not in (measure.dimension, "fraction") and np.isfinite(stated[row]):
                raise table.refuse(row, f"the error's unit does not suit a {quantity}. Correct it.")
            relative = unit.dimension == "fraction"
            std[row] = stated[row] * unit.scale * (abs(value[row]) if relative else 1)
        _check(table, quantity, rows[in_use[rows]], numbers, value, std)
        _fill_errors(table, quantity, rows, value, std)
    return Readings(column, quantities, value, std, bounds)


def _headings(table: DataTable, column: Column, present: np.ndarray) -> list[Heading]:
    """What each row of the column measures."""
    if column.heading.role != "value":
        return [column.heading] * len(present)
    candidates = [[parse_heading(t, table.known) for t in c.texts()] for c in table.all("quantity")]
    if not candidates:
        said = [parse_heading(t, table.known) for t in (*table.titles, table.sheet)]
        return [next((h for h in said if h.role in table.known.measures), Heading())] * len(present)
    best = int(
        np.argmax([sum(h.role in table.known.measures for h in found) for found in candidates])
    )
    for number, other in enumerate(table.all("quantity")):
        other.read = number == best
    skipped = []
    for index, text in enumerate(table.all("quantity")[best].texts()):
        heading = candidates[best][index]
        if not present[index] or is_blank(text):
            continue
        if squeezed(text) in _NOT_MODELLED:
            present[index] = False
            skipped.append(index)
        elif heading.role not in table.known.measures:
            message = (
                f"the quantity {quoted(text)} is not known. {suggest(text, table.known.measures)}"
            )
            raise table.refuse(index, message)
        elif heading.unknown_unit:
            raise table.unknown_unit(index, heading.unknown_unit, heading.role)
    if skipped:
        table.warn(
            f"wellhead readings are not modelled, and not read: {table.rows_named(skipped)}."
        )
    return candidates[best]


def _quantity(table: DataTable, index: int, heading: Heading, unit: Unit | None) -> str:
    if heading.role not in table.known.measures:
        if unit and unit.dimension in table.known.implied:
            return table.known.implied[unit.dimension]
        raise table.refuse(
            index, f"no quantity is given. Name one of {listed([*table.known.measures])}."
        )
    if unit and unit.dimension != (dimension := table.known.dimensions[heading.role]):
        raise table.refuse(
            index,
            f"the unit is one of {unit.dimension}, but the quantity is {heading.role}. "
            f"Use {EXAMPLES[dimension]}.",
        )
    return heading.role


def _settled_units(
    table: DataTable,
    quantity: str,
    rows: np.ndarray,
    numbers: np.ndarray,
    units: list[Unit | None],
    headings: list[Heading],
) -> list[Unit]:
    """The unit of each of `rows`, with gaps filled and gauge pressures given their offset."""
    given = {units[row] for row in rows} - {None}
    if missing := [row for row in rows.tolist() if units[row] is None]:
        usual = given.pop() if len(given) == 1 else None
        if usual:
            table.warn(f"the unit of the other rows is used for {table.rows_named(missing)}.")
        usual = usual or _evident_unit(table, quantity, missing, numbers, bool(given))
        units = [unit or usual for unit in units]
    own = [unit for row in rows if (unit := units[row])]
    if any(unit.remark == "volume" for unit in own):
        table.warn("rates by volume are converted as cold water, at 1 kg a litre.")
    if table.known.measures[quantity].difference:
        return [replace(unit, offset=0.0) for unit in own]
    if table.known.dimensions[quantity] != "pressure":
        return own
    remarks = {unit.remark for unit in own} & {"gauge", "absolute"}
    atmosphere = parse_amount(table.options.atmospheric_pressure, "pressure").scale
    settled = {}
    for unit in dict.fromkeys(own):
        reference = unit.remark if unit.remark in remarks else table.options.pressure
        if not reference and unit.remark == "either":
            reference = _evident_reference(
                table, int(rows[own.index(unit)]), remarks, numbers[rows]
            )
        if not reference and 6894 < unit.scale < 6895:
            table.warn('plain "psi" is read as absolute; write psig for gauge pressures.')
        settled[unit] = replace(unit, offset=atmosphere if reference == "gauge" else 0.0)
    return [settled[unit] for unit in own]


def _evident_unit(
    table: DataTable, quantity: str, rows: list[int], numbers: np.ndarray, mixed: bool
) -> Unit:
    """The only unit that numbers of this size can be in."""
    measure = table.known.measures[quantity]
    sizes = numbers[rows][np.isfinite(numbers[rows])]
    if not len(sizes):
        return Unit(measure.dimension)
    in_words = mentioned(("degF", "°F", "fahrenheit", "kelvin"), " ".join(table.titles))
    for name, low, high in () if mixed or in_words else measure.bare_units:
        if low <= sizes.min() and sizes.max() <= high and (unit := parse_unit(name)):
            table.warn(f"no unit is given for {quantity}, so it is read as {name}.")
            return unit
    raise table.refuse(
        rows[0],
        f"the {quantity} has no unit. Give one ({EXAMPLES[measure.dimension]}) in the header, in "
        'square brackets, or in a "unit" column.',
    )


def _evident_reference(table: DataTable, index: int, remarks: set[str], numbers: np.ndarray) -> str:
    """Whether plain "bar" is gauge or absolute, if the rest of the table says."""
    words = {"gauge pressure": "gauge", "gauge pressures": "gauge", "barg": "gauge"}
    words |= {"absolute": "absolute", "bara": "absolute"}
    said = remarks or {words[word] for word in mentioned(words, " ".join(table.titles))}
    if not said and (numbers <= 0).any():
        said = {"gauge"}
    if len(said) != 1:
        choice = 'pressure = "gauge" or pressure = "absolute"'
        raise table.refuse(
            index,
            'plain "bar" is ambiguous: it may be gauge or absolute pressure. Write barg or bara, '
            f"or set {table.setting(choice)}.",
        )
    table.warn(f'plain "bar" is read as {min(said)} pressure, going by the rest of the table.')
    return min(said)


def _check(
    table: DataTable,
    quantity: str,
    rows: np.ndarray,
    numbers: np.ndarray,
    value: np.ndarray,
    std: np.ndarray,
) -> None:
    if len(bad := rows[std[rows] <= 0]):
        raise table.refuse(
            bad[0],
            "the error (std) must be more than zero. Give the standard deviation, or leave the "
            f"cell blank to use the usual error of a {quantity}.",
        )
    low, high = table.known.measures[quantity].possible
    slack = 5 * np.nan_to_num(std[rows])  # noise may carry a reading past what is possible
    if len(bad := rows[(value[rows] < low - slack) | (value[rows] > high + slack)]):
        raise table.refuse(
            bad[0],
            f"{numbers[bad[0]]:g} would be a {quantity} of {value[bad[0]]:g}, outside the "
            f"possible {low:g} to {high:g}. Check the number and its unit.",
        )


def _fill_errors(
    table: DataTable, quantity: str, rows: np.ndarray, value: np.ndarray, std: np.ndarray
) -> None:
    if not len(blank := rows[np.isnan(std[rows])]):
        return
    measure = table.known.measures[quantity]
    if (setting := table.options.std.get(quantity)) is None:
        setting = measure.default_error
        where = f" in {table.rows_named(blank)}" if len(blank) < len(rows) else ""
        choice = f'std.{quantity} = "{setting}"'
        table.warn(
            f"no error is given for {quantity}{where}, so the default of {setting} is used. "
            f'Add a "std" column, or set {table.setting(choice)}.'
        )
    amount = parse_amount(setting, measure.dimension, relative=True)
    std[blank] = amount.scale
    if amount.dimension == "fraction":
        # A reading of zero, as from a shut well, still needs an error.
        floor = 0.1 * np.nan_to_num(np.abs(value[rows])).max() or 1.0
        std[blank] *= np.maximum(np.abs(value[blank]), floor)
