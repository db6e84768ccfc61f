"""One table, written in many ordinary ways, gives the clean values or a refusal: never others.

Set TABLE_ROUNDS for a longer search.
"""

import os
import random
from datetime import date

import numpy as np
import pytest

from orchestrator.errors import InputError

ROUNDS = int(os.environ.get("TABLE_ROUNDS", "150"))
# Well, date, depth (m), absolute pressure (bar), temperature (degC).
CLEAN = [
    (well, day, depth, 12.5 + 0.08 * depth + shift, 95.5 + 0.125 * depth + shift)
    for well, day, shift in (("WK1", date(2021, 3, 4), 0), ("WK21", date(2022, 11, 25), 7))
    for depth in (600, 900, 1200)
]
# For each column: its headers, and each unit with the words for it and the way into it.
COLUMNS = [
    (
        ["Depth", "MD", "depth"],
        [("m", "metres", lambda m: m), ("ft", "feet", lambda m: m / 0.3048)],
    ),
    (
        ["Pressure", "pres", "P"],
        [
            ("bara", "bar absolute", lambda bar: bar),
            ("barg", "bar gauge", lambda bar: bar - 1.01325),
            ("kPa", "kPa", lambda bar: bar * 100),
            ("MPag", "MPa gauge", lambda bar: bar / 10 - 0.101325),
            ("psig", "psig", lambda bar: (bar - 1.01325) * 14.50377377),
        ],
    ),
    (
        ["Temperature", "temp", "T"],
        [("°C", "Celsius", lambda c: c), ("degF", "Fahrenheit", lambda c: c * 1.8 + 32)],
    ),
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
NULLS = ["", "n/a", "NaN", -999, -999.25, -9999.99, -99999]
TITLES = ["Downhole surveys", "Exported 2024-05-06", "Operator: Example Energy", "Page 1", ""]


def written(rng):
    """The bytes of the clean table in one of its forms, and some true settings for it."""
    separator, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"])
    grouped, places = rng.random() < 0.3, rng.choice([3, 4, 6])
    form, headers, ways, names, titles = rng.choice(DATES), [], [], [], rng.sample(TITLES, 2)
    style = rng.choice(["{} [{}]", "{} ({})", "{}_{}", "below", "above", "title", "footer"])
    for words, units in COLUMNS:
        header, (unit, spoken, way) = rng.choice(words), rng.choice(units)
        if style in ("title", "footer"):  # only "gauge" is left to the title, or all of the unit
            titles.append(f"{words[0]}s are in {spoken}")
            header += f" ({unit.rstrip('g').replace('bara', 'bar')})" * (header in COLUMNS[1][0])
        headers.append(style.format(header, unit) if "{" in style else header)
        ways.append(way)
        names.append(unit)

    def number(value):
        text = f"{value:{',' * grouped}.{places}f}".rstrip("0").rstrip(".")
        return text.translate(str.maketrans(".,", ",.")) if mark == "," else text

    labels = rng.choice(["columns", "first rows", "lines", "blocks"])
    order, front = rng.sample(range(3), 3), ["Well", "Date"] * (labels in ("columns", "first rows"))
    units = [[""] * len(front) + [names[i] for i in order]]
    head = (
        units * (style == "above")
        + [front + [headers[i] for i in order]]
        + units * (style == "below")
    )
    rows = [[title] for title in titles[: 2 if style == "footer" else None]] + head * (
        labels != "blocks"
    )
    for index, (well, day, *values) in enumerate(CLEAN):
        label = [well, day.strftime(form)]
        if index % 3 == 0 and not front:
            rows += rng.choice([[[" ".join(label)]], [["Well:", well], ["Date:", label[1]]]])
            rows += head * (labels == "blocks")
        label = (label if labels == "columns" or index % 3 == 0 else ["", ""])[: len(front)]
        cells = [number(way(value)) for way, value in zip(ways, values, strict=True)]
        rows.append(label + [cells[i] for i in order])
        if rng.random() < 0.2:  # a row that holds nothing: no depth, or no readings
            null = rng.choice(NULLS)
            null = null if isinstance(null, str) else number(null)
            lost = (
                [null, *cells[1:]]
                if null.startswith("-") and rng.random() < 0.5
                else [cells[0], null, null]
            )
            rows.append([cell * (labels == "columns") for cell in label] + [lost[i] for i in order])
        rows += [rng.choice([[], ["# checked"]])] * (rng.random() < 0.1)
    rows += [[title] for title in titles[2:]] * (style == "footer")
    quote = rng.random() < 0.2
    lines = (
        separator.join(f'"{c}"' if quote or separator in c else c for c in row) for row in rows
    )
    encoding = rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"])
    order = "mdy" if form[1] == "m" else "dmy"
    true = {"blank_time": "above", "decimal": mark, "date_order": order}
    settings = {key: value for key, value in true.items() if rng.random() < 0.5}
    return rng.choice(["\n", "\r\n"]).join(lines).encode(encoding), settings


@pytest.mark.parametrize("seed", range(2))
def test_every_form_gives_the_clean_values_or_a_refusal(field, seed):
    wells, rng, loaded = field.wells(), random.Random(seed), 0
    clean = [
        (well, quantity, (day - date(2020, 1, 1)).days, depth, value)
        for well, day, depth, bar, celsius in CLEAN
        for quantity, value in (("pressure", bar * 1e5), ("temperature", celsius))
    ]
    for _ in range(ROUNDS):
        raw, settings = written(rng)
        try:
            found = field.observations(raw, wells, start="2020-01-01", **settings)
        except InputError:
            continue
        rows = zip(
            found.well, found.quantity, found.time / 86400, found.depth, found.value, strict=True
        )
        rows, right = sorted(rows), sorted(clean)
        assert [row[:2] for row in rows] == [row[:2] for row in right], raw
        numbers = [[row[2:] for row in each] for each in (rows, right)]
        np.testing.assert_allclose(*numbers, rtol=1e-4, err_msg=repr(raw))
        loaded += 1
    assert loaded > ROUNDS / 2
