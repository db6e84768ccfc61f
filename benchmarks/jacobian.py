"""Print how closely the Jacobian follows central differences, and what it costs.

python benchmarks/jacobian.py                        the small smooth problems of the tests
python benchmarks/jacobian.py PROBLEM [DRAWS [K]]    prior draws, and K directions at the centre
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator import load_problem
from orchestrator.problem.jacobian import at_simulation
from orchestrator.problem.simulating import simulated

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from smooth_problems import CASES, central_differences, disagreement


def accuracy():
    print("problem", "data", "unknowns", "worst row or column", sep="\t")
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            problem = case(Path(scratch))
            white = 0.5 * np.random.default_rng(0).standard_normal(problem.prior.size)
            found = problem.jacobian(white)
            expected = central_differences(problem, white, np.eye(len(white)))
            print(name, *found.shape, f"{disagreement(problem, found, expected):.0e}", sep="\t")


def cost(name, draws=10, directions=0):
    problem, rng = load_problem(name), np.random.default_rng(0)
    centre = problem.jacobian(np.zeros(problem.prior.size))  # which also loads the kernels
    seconds = []
    for white in rng.standard_normal((draws, problem.prior.size)):
        began = time.process_time()
        with simulated(problem, white) as attempt:
            middle = time.process_time()
            if attempt:
                at_simulation(problem, white, attempt.folder)
                seconds.append((middle - began, time.process_time() - middle))
    draw, jacobian = np.mean(seconds, axis=0)
    print(f"{name}: {centre.shape}; {len(seconds)} of {draws} draws succeeded")
    print(f"mean CPU s: draw {draw:.2f}, Jacobian {jacobian:.2f}; ratio {jacobian / draw:.2f}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    for direction in rng.standard_normal((directions, problem.prior.size, 1)):
        direction /= np.linalg.norm(direction)
        expected = central_differences(problem, np.zeros(len(direction)), direction, step=0.02)
        rows, std = problem.observations.fitted, problem.observations.std[:, None]
        error, size = ((each / std)[rows] for each in (centre @ direction - expected, expected))
        share = np.linalg.norm(error) / np.linalg.norm(size)
        print(f"off by {share:.2%} along a random direction at the centre")


if __name__ == "__main__":
    with threadpool_limits(limits=1):
        if sys.argv[1:]:
            cost(sys.argv[1], *map(int, sys.argv[2:]))
        else:
            accuracy()
