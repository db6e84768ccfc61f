"""Prints the rows of the manual's tables of studies, from benchmarks/studies.csv.

A cell lists its runs in the order of their seeds, or else gives their mean.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

Runs = list[dict[str, str]]

WAYS = {
    "none": "`none`",
    "own": "`own`",
    "shared": "`shared`",
    "localised": "Localised",
    "milder": "Localised, without β",
    "inflated": "Inflated",
}


def by_way(group: str) -> Iterator[tuple[str, Runs]]:
    text = Path(__file__).with_name("studies.csv").read_text(encoding="utf-8")
    rows = sorted(csv.DictReader(text.splitlines()), key=lambda row: row["name"])
    for way, label in WAYS.items():
        if runs := [row for row in rows if (row["group"], row["way"]) == (group, way)]:
            yield label, runs


def numbers(runs: Runs, column: str) -> list[float]:
    return [float(run[column]) for run in runs]


def each(runs: Runs, column: str, decimals: int = 0) -> str:
    return ", ".join(f"{number:.{decimals}f}" for number in numbers(runs, column))


def average(runs: Runs, column: str, decimals: int = 0) -> str:
    return f"{mean(numbers(runs, column)):.{decimals}f}"


def cold_checks(runs: Runs) -> str:
    differ, checks = (sum(numbers(runs, key)) for key in ("cold_checks_differ", "cold_checks"))
    return f"{differ:.0f} of {checks:.0f}" if checks else "-"


def fit(runs: Runs) -> list[str]:
    return [
        each(runs, "updates"),
        average(runs, "failed_percent", 1),
        each(runs, "misfit", 1),
        each(runs, "coverage_percent", 1),
    ]


def cost(runs: Runs) -> list[str]:
    return [cold_checks(runs), average(runs, "simulator_cpu_seconds")]


def second_year(runs: Runs) -> list[str]:
    return [
        cell
        for quantity in ("pressure", "enthalpy")
        for cell in (
            each(runs, f"{quantity}_coverage_percent"),
            average(runs, f"{quantity}_band", 1),
        )
    ]


def rows() -> Iterator[list[str]]:
    for group in ("published-slice", "published-fault", "synthetic-slice"):
        for way, runs in by_way(group):
            yield [way, *fit(runs), average(runs, "spread_percent"), *cost(runs)]
    for way, runs in by_way("synthetic-slice"):
        yield [way, *second_year(runs)]
    for group in ("fault-small", "volcano-small"):
        for way, runs in by_way(group):
            yield [f"`{group}`", way, *fit(runs), *cost(runs)]


if __name__ == "__main__":
    for cells in rows():
        print(f"| {' | '.join(cells)} |")
