"""What de Beer et al. (2025) leave to future work.

sizes  How far EKI is from a sampled posterior on example/, by the numbers of particles and data.
delta  The resampling's delta on the authors' slice, when half the simulations fail.
"""

import argparse
import zlib

import numpy as np
from reference import sampled_posterior
from scores import (
    as_function,
    blank_logs,
    crps,
    draws,
    example,
    held,
    print_row,
    published_slice,
    run_study,
)

from orchestrator import invert, load_problem

SEEDS = {25: 3, 100: 1, 400: 1}  # for each number of particles
LOGS = {
    "truth-1": None,
    "many": blank_logs(range(300, 1751, 50), {"temperature": 5, "pressure": 2}),
}
DELTAS = (1e-4, 1e-2, 0.25)


def sizes(given: argparse.Namespace) -> None:
    print("Data; for each size, the mean's rms error and the spread, in the reference's stds")
    for name, logs in LOGS.items():
        folder = example(given.out / name, 1, logs)
        exact, problem = sampled_posterior(folder, given.moves), as_function(load_problem(folder))
        cells = []
        for count, seeds in SEEDS.items():
            outs = (f"{folder}-eki-{count}-{seed}" for seed in range(seeds))
            found = [draws(invert(problem, "eki", count, s, out)) for s, out in enumerate(outs)]
            errors = [
                (each.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0) for each in found
            ]
            spreads = [each.std(axis=0, ddof=1) / exact.std(axis=0) for each in found]
            cells.append(f"{np.sqrt(np.mean(np.square(errors))):.2f}, {np.mean(spreads):.2f}")
        print_row(len(problem.data), *cells)


def is_struck(white: np.ndarray) -> bool:
    """True for half of all particles, with no pattern that the ensemble could learn."""
    return zlib.crc32(white.tobytes()) % 2 == 0


def delta(given: argparse.Namespace) -> None:
    problem = published_slice(given.published)
    truth, blank = problem.truth["log_permeability"], np.full(len(problem.observations), np.nan)
    failing = as_function(problem, lambda w: blank if is_struck(w) else problem.predict(w))
    print("Delta; updates; of the rest, failed %; misfit; CRPS of log k; held %")
    for size in DELTAS:
        rows = []
        for seed in range(given.truths):
            run = invert(failing, "eki", 100, seed, given.out / f"delta-{size}-{seed}", delta=size)
            fields = np.array([problem.values(white)["log_permeability"] for white in draws(run)])
            failed = [
                not succeeded
                for each in run.iterations
                for white, succeeded in zip(each.particles, each.succeeded, strict=True)
                if not is_struck(white)
            ]
            fit = len(run.iterations) - 1, 100 * np.mean(failed), run.iterations[-1].misfit
            rows.append((*fit, crps(fields, truth), held(fields, truth)))
        means = zip(np.mean(rows, axis=0), (1, 1, 1, 3, 0), strict=True)
        print_row(size, *(f"{mean:.{decimals}f}" for mean, decimals in means))


if __name__ == "__main__":
    run_study(__doc__, {"sizes": sizes, "delta": delta})
