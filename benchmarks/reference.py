"""A reference posterior, by Markov chains that owe nothing to geoeki's own.

Each move is a long random walk on an interpolant of the simulator, which one simulation then
accepts or rejects (Liu's surrogate transition). So the chains are exact whatever the interpolant's
error, and a good one makes each draw nearly independent of the last. It suits a dozen unknowns.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from scores import as_function, draws

from orchestrator import invert, load_problem
from orchestrator.methods.mixing import diagnose

CHAINS, FIRST_POINTS, STEPS = 20, 300, 1000

Misses = Callable[[np.ndarray], np.ndarray]  # (J, n) white noise to (J, d), in stated errors


def costs(misses: np.ndarray) -> np.ndarray:
    return np.nan_to_num((misses**2).sum(axis=1) / 2, nan=np.inf)


def walk(guess: Misses, start: np.ndarray, root: np.ndarray, rng) -> np.ndarray:
    def cost(points: np.ndarray) -> np.ndarray:
        return costs(guess(points)) + costs(points)

    here, now = start.copy(), cost(start)
    for _ in range(STEPS):
        lengths = rng.uniform(0.1, 0.7, (len(here), 1))
        tried = here + lengths * rng.standard_normal(here.shape) @ root.T
        taken = rng.exponential(size=len(here)) > (then := cost(tried)) - now
        here[taken], now[taken] = tried[taken], then[taken]
    return here


def chains(simulate: Misses, points: np.ndarray, moves: int, rng) -> np.ndarray:
    """(moves, chains, n). The interpolant learns from `points`, and in the first half."""
    known = simulate(points)
    best = np.argsort(costs(known))[:CHAINS]
    here, misses, trace = points[best], known[best], [*np.split(points, len(points) // CHAINS)]
    for move in range(moves):
        if move < moves // 2:
            finite = np.isfinite(costs(known))
            guess = RBFInterpolator(points[finite], known[finite], smoothing=1e-3, kernel="quintic")
            root = np.linalg.cholesky(np.cov(np.vstack(trace[-15:]).T))
        found = simulate(tried := walk(guess, here, root, rng))
        rise = costs(found) - costs(guess(tried)) - costs(misses) + costs(guess(here))
        taken = (rng.exponential(size=CHAINS) > rise)[:, None]
        here, misses = np.where(taken, tried, here), np.where(taken, found, misses)
        points, known = np.vstack([points, tried]), np.vstack([known, found])
        trace.append(here)
    return np.array(trace[-moves:])


def sampled_posterior(folder: Path, moves: int) -> np.ndarray:
    """(K, n): the last half of the chains on the problem in `folder`."""
    if not (saved := Path(f"{folder}-reference.npy")).exists():
        problem, rng = load_problem(folder), np.random.default_rng(0)
        rows, start = problem.observations, draws(invert(as_function(problem), "gauss-newton", 40))

        def simulate(points: np.ndarray) -> np.ndarray:
            return (np.array([*map(problem.predict, points)]) - rows.value) / rows.std

        points = rng.multivariate_normal(start.mean(axis=0), np.cov(start.T), FIRST_POINTS)
        np.save(saved, chains(simulate, points, moves, rng)[moves // 2 :])
    r_hats, sizes = diagnose(kept := np.load(saved))
    print(f"{folder.name}: R-hat {r_hats.max():.3f}, effective size {sizes.min():.0f}", flush=True)
    return np.vstack(kept)
