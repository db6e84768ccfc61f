"""The paper's studies, and those behind the advice on settings. They take hours of CPU.

    python benchmarks/studies.py [--only PATTERN] [--workers N]
    python benchmarks/studies.py --table

Runs whatever benchmarks/studies.csv lacks, in runs/studies, and appends a row as each ends. Stop it
at any time: the same command resumes. Studies of the authors' data need ../shared/published.
"""

import argparse
import csv
import json
import re
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator import open_run

TABLE = Path(__file__).with_name("studies.csv")
TRUTHS = 5
WAYS = {
    "none": ["eki.warm_start=none"],
    "own": ["eki.warm_start=own"],
    "shared": [],
    "localised": ["eki.localisation=true"],
    "inflated": ["eki.inflation=true"],
}
END_OF_FIRST_YEAR = 52 * 7 * 86400


@dataclass(frozen=True)
class Study:
    group: str
    way: str
    problem: str
    settings: tuple[str, ...] = ()
    truth: int | None = None
    seed: int = 0

    @property
    def name(self) -> str:
        return (
            f"{self.group}{'' if self.truth is None else f'-{self.truth}'}-{self.way}-{self.seed}"
        )


def studies(published: Path) -> Iterator[Study]:
    def data(name: str) -> tuple[str, ...]:
        return tuple(
            f"{kind}.file={published / name / kind}.csv" for kind in ("observations", "truth")
        )

    if published.is_dir():
        for way in ("shared", "localised", "inflated", "none"):
            yield Study("published-slice", way, "slice", data("slice"))
        yield Study("published-slice", "shared", "slice", data("slice"), seed=1)
        mesh = f"mesh.file={published / 'fault' / 'gFL8788.msh'}"
        yield Study("published-fault", "shared", "fault", (*data("fault"), mesh))
    else:
        print(f"Leaving out the authors' data, since there is no {published}.")
    for problem in ("fault-small", "volcano-small"):
        for way in ("shared", "own", "none"):
            yield Study(problem, way, problem)
    for truth in range(1, TRUTHS + 1):
        for way in WAYS:
            yield Study("synthetic-slice", way, "slice", truth=truth, seed=truth)


def geoeki(*arguments: object) -> int:
    return subprocess.run([sys.executable, "-m", "orchestrator", *map(str, arguments)]).returncode


def synthetic_problem(folder: Path, truth: int) -> Path:
    """Truth k is the first of the seeds 100 k, 100 k + 1, ... that can be simulated."""
    problem, done = folder / f"truth-{truth}", folder / f"truth-{truth}.seed"
    if not problem.exists():
        geoeki("init", problem, "--example", "slice")
    if not done.exists():
        seeds = range(100 * truth, 100 * truth + 100)
        done.write_text(
            str(next(s for s in seeds if not geoeki("synthesise", problem, "--seed", s)))
        )
    return problem


def second_year_coverage(run, quantity: str) -> float | None:
    """The share of the truth's unfitted history that lies in the ensemble's central 95 %."""
    last, truth = run.iterations[-1], (run.problem.truth or {}).get("curves")
    if truth is None:
        return None
    inside = []
    ends = np.cumsum([len(curve.axis) for curve in last.curves])
    for curve, true in zip(last.curves, np.split(truth, ends[:-1]), strict=True):
        if (curve.kind, curve.quantity) == ("history", quantity):
            low, high = np.nanquantile(curve.values, [0.025, 0.975], axis=0)
            inside += list(((low <= true) & (true <= high))[curve.axis > END_OF_FIRST_YEAR + 1])
    return 100 * np.mean(inside) if inside else None


def summarise(study: Study, folder: Path) -> dict[str, object]:
    run = open_run(folder)
    summaries = [json.loads(path.read_text()) for path in folder.glob("iterations/*/summary.json")]
    check = json.loads((folder / "cold-check" / "summary.json").read_text())
    factors = [each.inflation for each in run.iterations[1:]]
    figures = {
        "failed_percent": 100 - 100 * np.mean([each.succeeded for each in run.iterations]),
        "prior_misfit": run.iterations[0].misfit,
        "misfit": run.iterations[-1].misfit,
        "coverage_percent": 100 * run.coverage(),
        "pressure_coverage_percent": second_year_coverage(run, "pressure"),
        "enthalpy_coverage_percent": second_year_coverage(run, "enthalpy"),
        "least_inflation": min(factors),
        "most_inflation": max(factors),
        "simulator_cpu_seconds": sum(each["cpu_seconds"] for each in summaries),
    }
    return {
        **{"name": study.name, "group": study.group, "way": study.way},
        "updates": len(run.iterations) - 1,
        **{key: "" if value is None else f"{value:.4g}" for key, value in figures.items()},
        "rescues_tried": sum(each["rescues_tried"] for each in summaries),
        "rescued": sum(each["rescued"] for each in summaries),
        "cold_checks": check["succeeded"],
        "cold_checks_differ": len(check["differ"]),
    }


def finished() -> list[dict[str, str]]:
    return list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []


def append(row: dict[str, object]) -> None:
    with TABLE.open("a", newline="") as file:
        writer = csv.DictWriter(file, list(row), lineterminator="\n")
        if not file.tell():
            writer.writeheader()
        writer.writerow(row)


def print_table() -> None:
    """Means over each study's runs, with their range."""
    groups = defaultdict(list)
    for row in finished():
        groups[row["group"], row["way"]].append(row)
    for (group, way), rows in sorted(groups.items()):
        print(f"{group}, {way}: {len(rows)} run(s)")
        for key in list(rows[0])[3:]:
            if values := [float(row[key]) for row in rows if row[key]]:
                spread = f" ({min(values):g} to {max(values):g})" * (len(values) > 1)
                print(f"  {key:28}{statistics.mean(values):.4g}{spread}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="a regular expression for the studies' names")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path, default=Path("runs/studies"))
    parser.add_argument(
        "--published", type=Path, default=TABLE.resolve().parents[2] / "shared/published"
    )
    parser.add_argument("--table", action="store_true", help="only print the results so far")
    options = parser.parse_args()
    if options.table:
        return print_table()
    options.folder.mkdir(parents=True, exist_ok=True)
    profile = options.folder / f"profile-{options.workers}.toml"
    profile.write_text(
        "report = false\n" + f"max_running = {options.workers}\n" * bool(options.workers)
    )
    for study in studies(options.published.absolute()):
        if not re.search(options.only, study.name) or study.name in {r["name"] for r in finished()}:
            continue
        problem = synthetic_problem(options.folder, study.truth) if study.truth else study.problem
        out = options.folder / study.name
        settings = [
            word for each in (*study.settings, *WAYS[study.way]) for word in ("--set", each)
        ]
        sizes = ("--particles", 100, "--seed", study.seed)
        if geoeki("run", problem, "--out", out, "--profile", profile, *sizes, *settings):
            sys.exit(f"{study.name} did not finish.")
        append(summarise(study, out))
    return None


if __name__ == "__main__":
    main()
