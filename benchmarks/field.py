"""A real AUTOUGH2 model, from its files to a posterior.

    python benchmarks/field.py distance FILES DIR
    python benchmarks/field.py invert FILES DIR [--truth N] [--method NAME] [--particles J]
    python benchmarks/field.py score RUN ...

FILES holds the Wairakei model, geometry and listing of github.com/cyeh015/gopest, and logs.csv: the
places, along its wells, at which temperatures are made up. `distance` compares steady states with
the listing. `invert` draws a truth from the prior that `init` writes, adds 5 degC of noise, and
inverts that.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scores import STATED_ERRORS, crps, geoeki, held

from orchestrator import open_run

MODEL, GEOMETRY, LISTING = "wai6307ns_021.dat", "gwai6307_06.dat", "wai6307ns_021.listing"


def init(files: Path, folder: Path, *options: object) -> None:
    model, geometry, listing = (next(files.glob(f"{n}*")) for n in (MODEL, GEOMETRY, LISTING))
    geoeki("init", folder, "--from", model, "--geometry", geometry, "--start", listing, *options)


def distance(files: Path, folder: Path) -> None:
    for name in ("own blocks", "split", "conductivity as typed"):
        init(files, folder / name, *["--split"] * (name == "split"))
        if name == "conductivity as typed":  # without MULKOM's factor
            model = json.loads((path := folder / name / "natural_state.json").read_text())
            for rock in model["rock"]["types"]:
                for key in ("wet_conductivity", "dry_conductivity"):
                    rock[key] /= 1 - rock["porosity"]
            path.write_text(json.dumps(model))
        found = json.loads(geoeki("check", folder / name, "--json", "--draws", 0))
        base = found["base_run"]
        print(name, found["cells"], base["from_start"], f"{base['cpu_seconds']:.1f} CPU s")


def invert(files: Path, folder: Path, truth: int, method: str, particles: int) -> None:
    problem, run = folder / f"wairakei-{truth}", folder / f"{method}-{particles}-{truth}"
    if not problem.exists():
        init(files, problem, "--observations", files / "logs.csv")
        text = (problem / "problem.toml").read_text()
        errors = '[observations]\nstd.temperature = "5 degC"'
        (problem / "problem.toml").write_text(text.replace("[observations]", errors))
        geoeki("synthesise", problem, "--seed", truth)
    geoeki(
        "run", problem, "--out", run, "--method", method, "--particles", particles, *STATED_ERRORS
    )
    score(run)


def unknowns(values, tied: np.ndarray) -> np.ndarray:
    """log10 of each permeability and upflow that can vary alone."""
    rocks = np.asarray(values["permeability"])
    own = np.column_stack([np.ones(len(tied), bool), ~tied, np.ones(len(tied), bool)])
    return np.concatenate([rocks[..., own], np.log10(values["upflow"])], axis=-1)


def score(path: Path) -> None:
    run = open_run(path)
    problem, last = run.problem, run.iterations[-1]
    tied = np.equal(*problem.centre["permeability"].T[:2])
    whites = np.random.default_rng(0).standard_normal((1000, problem.prior.size))
    prior = np.array([unknowns(problem.prior.transform(white), tied) for white in whites])
    truth, draws = unknowns(problem.truth, tied), unknowns(last.values, tied)[last.succeeded]
    fitted = problem.observations.fitted
    made = np.load(problem.files.locate(problem.settings.truth.file))["predictions"]
    degrees, true = (
        last.predictions[last.succeeded][:, fitted],
        made[np.isfinite(made)][fitted],
    )

    summaries = [json.loads(p.read_text()) for p in path.glob("iterations/*/summary.json")]
    found = {
        "converged": run.converged,
        "iterations": len(run.iterations),
        "simulations": run.simulations,
        "failed": sum(sum(each.failed.values()) for each in run.iterations),
        "misfits": [round(each.misfit, 2) for each in run.iterations],
        "unknowns held": f"{held(draws, truth):.1f} %",
        "temperatures held": f"{held(degrees, true):.1f} %",
        "CRPS of unknowns, decades": round(crps(draws, truth), 3),
        "the prior's": round(crps(prior, truth), 3),
        "CRPS, degC": round(crps(degrees, true), 2),
        "CPU s in jobs": round(sum(summary["cpu_seconds"] for summary in summaries)),
    }
    print(path, found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["distance", "invert", "score"])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--truth", type=int, default=1)
    parser.add_argument("--method", default="eki")
    parser.add_argument("--particles", type=int, default=100)
    given = parser.parse_args()
    if given.task == "distance":
        distance(*given.paths)
    elif given.task == "invert":
        invert(*given.paths, given.truth, given.method, given.particles)
    else:
        for each in given.paths:
            score(each)
