"""Does the well that `geoeki rank` puts first teach more than the one that it puts last?

    python benchmarks/ranking.py FOLDER

It calibrates example/, and ranks example/proposed.csv. One posterior particle then stands for the
truth: its log of each of the two wells, with noise, is added to the data in a run with --from.
The same command again resumes.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from scores import STATED_ERRORS, geoeki

from orchestrator import open_run
from orchestrator.planning.proposals import plan_logs, read_proposals
from orchestrator.results.ranking import rank_wells

EXAMPLE = Path(__file__).resolve().parents[1] / "example"
PARTICLES = 50


def invert(folder, problem, out, *more):
    if not (out / "cold-check").exists():
        settings = ("--particles", PARTICLES, "--set", "eki.cold_checks=0", *STATED_ERRORS)
        geoeki("run", problem, *settings, "--profile", folder / "profile.toml", "--out", out, *more)
    return open_run(out)


def variance(run):
    last = run.iterations[-1]
    return last.particles[last.succeeded].var(axis=0, ddof=1).sum()


def add_log(problem, log, readings, error):
    with (problem / "wells.csv").open("a") as file:
        print(log.well.name, *log.well.head, log.depths[-1], sep=",", file=file)
    with (problem / "logs.csv").open("a") as file:
        for depth, reading in zip(log.depths, readings, strict=True):
            print(log.well.name, depth, reading, error, "", "", sep=",", file=file)


def main(folder):
    folder.mkdir(exist_ok=True)
    (folder / "profile.toml").write_text("report = false\n")
    if not (field := folder / "field").exists():
        tables = ("--wells", EXAMPLE / "wells.csv", "--observations", EXAMPLE / "logs.csv")
        geoeki("init", field, "--from", EXAMPLE / "model.json", *tables)
    run = invert(folder, field, folder / "run")
    ranking = rank_wells(run, EXAMPLE / "proposed.csv")
    logs, _ = plan_logs(run.problem, read_proposals(EXAMPLE / "proposed.csv"), ranking["spacing"])
    last, rng = run.iterations[-1], np.random.default_rng(0)
    truth = last.temperature[last.succeeded][0]
    for well in ranking["wells"][0], ranking["wells"][-1]:
        name, error = well["name"], ranking["error"]
        if not (problem := folder / f"with-{name}").exists():
            log = next(log for log in logs if log.well.name == name)
            readings = log.weights @ truth + error * rng.standard_normal(len(log.depths))
            add_log(shutil.copytree(field, problem), log, readings, error)
        after = invert(folder, problem, folder / f"run-{name}", "--from", run.path)
        print(
            f"{name}, rank {well['rank']}: expected to remove {well['variance_reduction']:.1%} "
            f"+- {well['standard_error']:.1%} of the variance; removed "
            f"{1 - variance(after) / variance(run):.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
