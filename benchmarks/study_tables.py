"""Prints the rows of the manual's table of studies, from benchmarks/studies.csv.

A cell gives the mean of its runs.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

Runs = list[dict[str, str]]

GROUPS = {
    "published-slice": "Slice",
    "published-fault": "Fault",
    "volcano": "Volcano",
    "synthetic-slice": "Truths",
}
WAYS = {
    "none": "`none`",
    "own": "`own`",
    "shared": "`shared`",
    "localised": "Localised",
    "milder": "Localised, without β",
    "inflated": "Inflated",
    "gauss-newton": "Gauss-Newton",
}


def by_way(group: str) -> Iterator[tuple[str, Runs]]:
    text = Path(__file__).with_name("studies.csv").read_text(encoding="utf-8")
    rows = sorted(csv.DictReader(text.splitlines()), key=lambda row: row["name"])
    for way, label in WAYS.items():
        if runs := [row for row in rows if (row["group"], row["way"]) == (group, way)]:
            yield label, runs


def numbers(runs: Runs, column: str) -> list[float]:
    return [float(run[column]) for run in runs]


def average(runs: Runs, column: str, decimals: int = 0) -> str:
    return f"{mean(numbers(runs, column)):.{decimals}f}"


def cold_checks(runs: Runs) -> str:
    differ, checks = (sum(numbers(runs, key)) for key in ("cold_checks_differ", "cold_checks"))
    return f"{differ:.0f} of {checks:.0f}" if checks else "-"


def fit(runs: Runs) -> list[str]:
    return [
        average(runs, "updates", 1),
        average(runs, "failed_percent", 1),
        average(runs, "misfit", 1),
        average(runs, "coverage_percent", 1),
    ]


def cost(runs: Runs) -> list[str]:
    return [cold_checks(runs), average(runs, "simulator_cpu_seconds")]


def rows() -> Iterator[list[str]]:
    for group, label in GROUPS.items():
        for way, runs in by_way(group):
            yield [label, way, *fit(runs), *cost(runs)]


if __name__ == "__main__":
    for cells in rows():
        print(f"| {' | '.join(cells)} |")
