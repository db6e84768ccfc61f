"""The methods, against a converged chain and against known truths.

reference  Each method on synthetic truths of example/, and long chains on the first.
slice      MCMC with 40 chains on the authors' slice, beside the EKI that it starts from.
new-data   Adding a well to example/ with a parent, beside two fresh runs.
scales     Errors stated three times too small, with and without estimating them.
"""

import argparse

import numpy as np
from reference import sampled_posterior
from scores import (
    PARTICLES,
    cpu_seconds,
    crps,
    draws,
    example,
    held,
    print_row,
    published_slice,
    run_study,
)

from orchestrator import FunctionProblem, invert, load_problem
from orchestrator.methods.randomness import Purpose, generator


def reference(given: argparse.Namespace) -> None:
    exact = sampled_posterior(example(given.out / "truth-1", 1), given.moves)
    runs, truths = {method: [] for method in PARTICLES}, []
    for truth in range(1, given.truths + 1):
        problem = load_problem(example(given.out / f"truth-{truth}", truth))
        truths.append(generator(truth, 0, Purpose.TRUTH).standard_normal(problem.prior.size))
        for method, found in runs.items():
            out = given.out / f"truth-{truth}-{method}"
            parent = runs["eki"][-1] if method == "mcmc" else None
            found.append(invert(problem, method, PARTICLES[method], 0, out, given.profile, parent))
    print("Method; CRPS and held of the reference; of the truths; simulations; CPU s")
    print_row("*Reference*", f"{crps(exact, exact):.3f}", f"{held(exact, exact):.0f}")
    for method, found in runs.items():
        pairs = [(draws(run), truth) for run, truth in zip(found, truths, strict=True)]
        print_row(
            f"`{method}`, {PARTICLES[method]}",
            f"{crps(draws(found[0]), exact):.3f}",
            f"{held(draws(found[0]), exact):.0f}",
            f"{np.mean([crps(*pair) for pair in pairs]):.3f}",
            f"{np.mean([held(*pair) for pair in pairs]):.0f}",
            f"{np.mean([run.simulations for run in found]):,.0f}",
            f"{np.mean([cpu_seconds(run) for run in found]):.0f}",
        )


def chains_on_the_slice(given: argparse.Namespace) -> None:
    problem = published_slice(given.published)
    start = invert(problem, "eki", 100, 0, given.out / "slice-eki", given.profile)
    chains = invert(problem, "mcmc", 40, 0, given.out / "slice-mcmc", given.profile, start)
    for run in start, chains:
        fields, truth = draws(run, "log_permeability"), problem.truth["log_permeability"]
        print(
            f"Misfit {run.iterations[-1].misfit:.3g}, CRPS of log k {crps(fields, truth):.4f}, "
            f"held {held(fields, truth):.0f} %, {run.simulations} simulations, "
            f"{cpu_seconds(run):.0f} CPU s; {run.iterations[-1].note}"
        )


def new_data(given: argparse.Namespace) -> None:
    whole = example(given.out / "whole")
    lines = (whole / "logs.csv").read_text().splitlines(keepends=True)
    fewer = example(given.out / "fewer", logs="".join(x for x in lines if not x.startswith("W3")))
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
    problem = load_problem(example(given.out / "whole"))
    size = problem.prior.size
    slopes = np.tile(problem.jacobian(np.zeros(size)) / problem.observations.std[:, None], (10, 1))
    for method, count in PARTICLES.items():
        found = {False: [], True: []}
        for seed in range(10):
            rng = np.random.default_rng(seed)
            truth = rng.standard_normal(size)
            data = slopes @ truth + 3 * rng.standard_normal(len(slopes))
            toy = FunctionProblem(slopes.dot, size, data, np.ones(len(data)), lambda _: slopes)
            for estimates, rows in found.items():
                run = invert(toy, method, 2 * count, seed, estimate_errors=estimates, moves=50)
                rows.append((held(draws(run), truth), run.error_scales.get("data", 1)))
        (without, _), (coverage, scale) = (np.transpose(rows) for rows in found.values())
        print(
            f"{method}: scale {scale.min():.2f} to {scale.max():.2f}; "
            f"held {without.mean():.0f} % without, {coverage.mean():.0f} % with"
        )


if __name__ == "__main__":
    run_study(
        __doc__,
        {
            "reference": reference,
            "slice": chains_on_the_slice,
            "new-data": new_data,
            "scales": scales,
        },
    )
