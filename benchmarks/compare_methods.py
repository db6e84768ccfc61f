"""The methods, against a converged chain and against known truths.

    python benchmarks/compare_methods.py STUDY [--out FOLDER] [--published FOLDER] [--profile FILE]

reference  Each method on synthetic truths of example/, and a long chain on the first.
slice      MCMC with 40 chains on the authors' slice, beside the EKI that it starts from.
new-data   Adding a well to example/ with a parent, beside two fresh runs.
scales     Errors stated three times too small, with and without estimating them.

Runs are kept in --out, so a study can be stopped and repeated at will.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

from orchestrator import FunctionProblem, invert, load_problem
from orchestrator.methods import METHODS
from orchestrator.methods.randomness import Purpose, generator
from orchestrator.store.arrays import read_state
from orchestrator.store.run_folder import RunFolder

EXAMPLE = Path(__file__).parents[1] / "example"
PARTICLES = {"eki": 100, "gauss-newton": 30, "mcmc": 20}


def crps(draws: np.ndarray, truths: np.ndarray) -> float:
    """The mean over unknowns, and over `truths` (K, n). It does not favour large ensembles."""
    ordered, count = np.sort(draws, axis=0), len(draws)
    spread = (2 * np.arange(count) - count + 1) @ ordered / (count * (count - 1))
    return float(np.mean([np.abs(draws - truth).mean(axis=0) - spread for truth in truths]))


def held(draws: np.ndarray, truths: np.ndarray) -> float:
    """The percentage within 1.96 standard deviations of the draws' mean."""
    return 100 * np.mean(np.abs(truths - draws.mean(axis=0)) <= 1.96 * draws.std(axis=0, ddof=1))


def draws(run) -> np.ndarray:
    return run.iterations[-1].particles[run.iterations[-1].succeeded]


def cpu_seconds(run) -> float:
    return sum(batch.saved_summary["cpu_seconds"] for batch in RunFolder(run.path).batches())


def geoeki(*arguments: object) -> None:
    command = [sys.executable, "-P", "-m", "orchestrator", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def example(folder: Path, truth: int | None = None) -> Path:
    if not folder.exists():
        files = {"--from": "model.json", "--wells": "wells.csv", "--observations": "logs.csv"}
        geoeki("init", folder, *(word for flag in files for word in (flag, EXAMPLE / files[flag])))
    if truth and not (folder / "truth.npz").exists():
        geoeki("synthesise", folder, "--seed", truth)
    return folder


def reference(given: argparse.Namespace) -> None:
    runs, truths = {method: [] for method in METHODS}, []
    for truth in range(1, given.truths + 1):
        problem = load_problem(example(given.out / f"truth-{truth}", truth))
        truths.append(generator(truth, 0, Purpose.TRUTH).standard_normal((1, problem.prior.size)))
        for method, found in runs.items():
            out = given.out / f"truth-{truth}-{method}"
            parent = runs["eki"][-1] if method == "mcmc" else None
            found.append(invert(problem, method, PARTICLES[method], 0, out, given.profile, parent))
        if truth == 1:
            out, parent = given.out / "reference", runs["gauss-newton"][0]
            with patch("orchestrator.methods.mcmc.MIXED", 0):  # so that it does not stop early
                long = invert(problem, "mcmc", 20, 1, out, given.profile, parent, moves=given.moves)
    batches = RunFolder(long.path).iterations()[-given.moves // 2 : -1]
    exact = np.vstack([read_state(batch, "chains") for batch in batches])
    print(f"Reference: {long.iterations[-1].note}; its own CRPS is {crps(exact, exact):.3f}")
    print("Method, CRPS and held of the reference; of the truths; simulations; CPU s")
    for method, found in runs.items():
        pairs = [(draws(run), truth) for run, truth in zip(found, truths, strict=True)]
        print(
            f"| `{method}`, {PARTICLES[method]} | {crps(draws(found[0]), exact):.3f} | "
            f"{held(draws(found[0]), exact):.0f} | {np.mean([crps(*p) for p in pairs]):.3f} | "
            f"{np.mean([held(*p) for p in pairs]):.0f} | "
            f"{np.mean([run.simulations for run in found]):,.0f} | "
            f"{np.mean([cpu_seconds(run) for run in found]):.0f} |"
        )


def published_slice(given: argparse.Namespace) -> None:
    files = {
        f"{n}.file": str(given.published / "slice" / f"{n}.csv") for n in ("observations", "truth")
    }
    problem = load_problem("slice", files)
    run = invert(problem, "mcmc", 40, out=given.out / "slice", profile=given.profile)
    start = [each for each in run.iterations if each.alpha][-1]
    for name, iteration in (("EKI", start), ("MCMC", run.iterations[-1])):
        fields = iteration.values["log_permeability"][iteration.succeeded]
        score = crps(fields, problem.truth["log_permeability"][None])
        print(f"{name}: misfit {iteration.misfit:.3g}, CRPS of log k {score:.4f}")
    print(f"{run.simulations} simulations, {cpu_seconds(run):.0f} CPU s; {run.iterations[-1].note}")


def new_data(given: argparse.Namespace) -> None:
    whole, fewer = example(given.out / "whole"), example(given.out / "fewer")
    lines = (whole / "logs.csv").read_text().splitlines(keepends=True)
    (fewer / "logs.csv").write_text("".join(line for line in lines if not line.startswith("W3")))
    parent = invert(fewer, out=given.out / "parent", profile=given.profile)
    child = invert(whole, out=given.out / "child", profile=given.profile, parent=parent)
    fresh = [invert(whole, None, None, s, given.out / f"fresh-{s}", given.profile) for s in (1, 2)]
    std = np.sqrt(np.mean([draws(run).var(axis=0, ddof=1) for run in fresh], axis=0))

    def apart(*runs) -> str:
        first, second = (draws(run).mean(axis=0) for run in runs)
        return f"{np.sqrt(np.mean(((first - second) / std) ** 2)):.2f}"

    print(f"Simulations: {child.simulations}; fresh, {[run.simulations for run in fresh]}")
    print(f"Means apart, in posterior stds: {[apart(child, run) for run in fresh]}")
    print(f"The two fresh runs: {apart(*fresh)}")


def scales(given: argparse.Namespace) -> None:
    """example/ made linear at its centre, so that many truths cost little. Ten readings a row."""
    slopes = (problem := load_problem(example(given.out / "whole"))).jacobian(np.zeros(12))
    slopes = np.tile(slopes / problem.observations.std[:, None], (10, 1))
    for method in METHODS:
        found = {False: [], True: []}
        for seed in range(10):
            rng = np.random.default_rng(seed)
            truth = rng.standard_normal(12)
            data = slopes @ truth + 3 * rng.standard_normal(len(slopes))
            toy = FunctionProblem(slopes.dot, 12, data, np.ones(len(data)), lambda _: slopes)
            for estimates, rows in found.items():
                count = 2 * PARTICLES[method]
                run = invert(toy, method, count, seed, estimate_errors=estimates, moves=50)
                rows.append((held(draws(run), truth), run.error_scales.get("data", 1)))
        (without, _), (coverage, scale) = (np.transpose(rows) for rows in found.values())
        print(
            f"{method}: scale {scale.min():.2f} to {scale.max():.2f}; "
            f"held {without.mean():.0f} % without, {coverage.mean():.0f} % with"
        )


if __name__ == "__main__":
    studies = {
        "reference": reference,
        "slice": published_slice,
        "new-data": new_data,
        "scales": scales,
    }
    parser = argparse.ArgumentParser()
    parser.add_argument("study", choices=studies)
    parser.add_argument("--out", type=Path, default=Path("runs/methods"))
    parser.add_argument("--published", type=Path, default=Path("../shared/published"))
    parser.add_argument("--profile")
    parser.add_argument("--truths", type=int, default=3)
    parser.add_argument("--moves", type=int, default=200, help="of the reference")
    arguments = parser.parse_args()
    arguments.published = arguments.published.resolve()
    studies[arguments.study](arguments)
