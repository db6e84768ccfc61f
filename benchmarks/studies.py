"""The paper's studies, and those behind the advice on settings. They take hours of CPU.

    python benchmarks/studies.py [--only PATTERN] [--workers N] [--published FOLDER]

Runs whatever benchmarks/studies.csv lacks, in runs/studies, and appends a row as each ends. Stop it
at any time: the same command resumes. To repeat a study, delete its row and its run.
study_tables.py turns the rows into the manual's tables.
"""

import argparse
import csv
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomlkit

from orchestrator import open_run

TABLE = Path(__file__).with_name("studies.csv")
TRUTHS = 5
PUBLISHED_SLICE_SEEDS = 3
WAYS = {
    "none": ["eki.warm_start=none"],
    "own": ["eki.warm_start=own"],
    "shared": [],
    "localised": ["eki.localisation=true"],
    "inflated": ["eki.inflation=true"],
}
GAUSS_NEWTON = "gauss-newton"
# The authors' code leaves β out of the taper by default. That is no setting of geoeki's.
MILDER = "milder"
_WITHOUT_BETA = (
    "from unittest.mock import patch; from orchestrator.cli import main; "
    "patch('orchestrator.eki.localisation.BETA', float('inf'))(main)()"
)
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
        for seed in range(PUBLISHED_SLICE_SEEDS):
            for way in ("none", "shared", "localised", MILDER, "inflated"):
                yield Study("published-slice", way, "slice", data("slice"), seed=seed)
        mesh = f"mesh.file={published / 'fault' / 'gFL8788.msh'}"
        for way in ("shared", "none"):
            yield Study("published-fault", way, "fault", (*data("fault"), mesh))
    else:
        print(f"Leaving out the authors' data, since there is no {published}.")
    for problem in ("fault-small", "volcano-small"):
        for way in ("shared", "own", "none"):
            yield Study(problem, way, problem)
    for way in "shared", GAUSS_NEWTON:
        yield Study("volcano", way, "volcano")
    for truth in range(1, TRUTHS + 1):
        for way in WAYS:
            yield Study("synthetic-slice", way, "slice", truth=truth, seed=truth)


def geoeki(*arguments: object, milder: bool = False) -> int:
    program = ("-c", _WITHOUT_BETA) if milder else ("-m", "orchestrator")
    return subprocess.run([sys.executable, *program, *map(str, arguments)]).returncode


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


def second_year(run, quantity: str, unit: float) -> dict[str, float | None]:
    """How often the central 95 % holds the truth's unfitted history, and how wide it is."""
    last, truth = run.iterations[-1], (run.problem.truth or {}).get("curves")
    inside, widths = [], []
    if truth is not None:
        ends = np.cumsum([len(curve.axis) for curve in last.curves])
        for curve, true in zip(last.curves, np.split(truth, ends[:-1]), strict=True):
            if (curve.kind, curve.quantity) == ("history", quantity):
                unfitted = curve.axis > END_OF_FIRST_YEAR + 1
                low, high = np.nanquantile(curve.values[:, unfitted], [0.025, 0.975], axis=0)
                inside += list((low <= true[unfitted]) & (true[unfitted] <= high))
                widths += list(high - low)
    return {
        f"{quantity}_coverage_percent": 100 * np.mean(inside) if inside else None,
        f"{quantity}_band": np.mean(widths) / unit if inside else None,
    }


def spread(iteration) -> float:
    return iteration.values["log_permeability"][iteration.succeeded].std(axis=0, ddof=1).mean()


def summarise(study: Study, folder: Path) -> dict[str, object]:
    run = open_run(folder)
    summaries = [json.loads(path.read_text()) for path in folder.glob("iterations/*/summary.json")]
    check = json.loads((folder / "cold-check" / "summary.json").read_text())
    prior, last = run.iterations[0], run.iterations[-1]
    factors = [each.inflation or 1 for each in run.iterations[1:]]
    upflow = last.values["upflow"][last.succeeded] if "upflow" in last.values else None
    tried = sum(each["simulations"] - each["rescues_tried"] for each in summaries)
    figures = {
        "failed_percent": 100 * sum(sum(each["failed"].values()) for each in summaries) / tried,
        "prior_misfit": prior.misfit,
        "misfit": last.misfit,
        "coverage_percent": 100 * run.coverage(),
        "spread_percent": 100 * spread(last) / spread(prior),
        **second_year(run, "pressure", unit=1e5),  # bar
        **second_year(run, "enthalpy", unit=1e3),  # kJ/kg
        "upflow": None if upflow is None else upflow.mean(),
        "upflow_std": None if upflow is None else upflow.std(ddof=1),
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


def invert(study: Study, folder: Path, workers: int | None) -> bool:
    keys = {"report": False, "max_running": workers}
    profile = folder / f"{study.name}.toml"
    profile.write_text(tomlkit.dumps({key: x for key, x in keys.items() if x is not None}))
    problem = synthetic_problem(folder, study.truth) if study.truth else study.problem
    milder = study.way == MILDER
    ways = WAYS | {MILDER: WAYS["localised"], GAUSS_NEWTON: [f"eki.method={GAUSS_NEWTON}"]}
    chosen = (*study.settings, *ways[study.way])
    return not geoeki(
        *("run", problem, "--out", folder / study.name, "--profile", profile),
        *("--particles", 30 if study.way == GAUSS_NEWTON else 100, "--seed", study.seed),
        *(word for each in chosen for word in ("--set", each)),
        milder=milder,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="a regular expression for the studies' names")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path, default=Path("runs/studies"))
    parser.add_argument(
        "--published", type=Path, default=TABLE.resolve().parents[2] / "shared/published"
    )
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    unfinished = []
    for study in studies(options.published.absolute()):
        if not re.search(options.only, study.name) or study.name in {r["name"] for r in finished()}:
            continue
        if invert(study, options.folder, options.workers):
            append(summarise(study, options.folder / study.name))
        else:
            unfinished.append(study.name)
    if unfinished:
        sys.exit(f"These did not finish: {', '.join(unfinished)}.")


if __name__ == "__main__":
    main()
