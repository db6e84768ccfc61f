"""One update, beside iterative_ensemble_smoother's ESMDA.

    python benchmarks/update.py [--million]

Times are the best of several turns taken alternately: CPU seconds on one BLAS thread, as a run
uses it, and then wall seconds on all threads, which needs an idle machine. Memory is
the peak that the call allocates, its result included, as a multiple of the ensemble's own size.
Each side gets the array layout it asks for, and leaves its input unchanged. `--million` adds a
localised update of a million parameters by 2,000 data, which takes minutes and 2 GB.
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from iterative_ensemble_smoother import ESMDA
from threadpoolctl import threadpool_limits

from orchestrator import eki

TURNS = 5


def make_case(n: int, d: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    particles = rng.standard_normal((count, n))
    return particles, particles[:, :500] @ rng.standard_normal((500, d)) / 5


def half_failed(predictions: np.ndarray) -> np.ndarray:
    return np.where(np.arange(len(predictions))[:, None] % 2, np.nan, predictions)


def ours(particles: np.ndarray, predictions: np.ndarray, localisation: bool = False) -> None:
    d = predictions.shape[1]
    rng = np.random.default_rng(1)
    eki.step(particles, predictions, np.zeros(d), np.ones(d), rng=rng, localisation=localisation)


def theirs(parameters: np.ndarray, responses: np.ndarray) -> None:
    smoother = ESMDA(np.ones(len(responses)), np.zeros(len(responses)), alpha=5, seed=1)
    smoother.prepare_assimilation(Y=responses)
    smoother.assimilate_batch(X=parameters)


def seconds(call: Callable[[], None], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    call()
    return clock() - start


def traced(call: Callable[[], None]) -> tuple[float, int]:
    tracemalloc.start()
    duration = seconds(call)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return duration, peak


def report(name: str, duration: float, peak: int, particles: np.ndarray) -> None:
    print(f"  {name:34}{duration:9.3f} s{peak / 1e6:8.0f} MB{peak / particles.nbytes:7.2f} x")


def compare(n: int, d: int, count: int) -> None:
    print(f"n = {n:,}, d = {d:,}, J = {count}")
    particles, predictions = make_case(n, d, count)
    calls = {
        "geoeki": partial(ours, particles, predictions),
        "geoeki, half failed": partial(ours, particles, half_failed(predictions)),
        "ESMDA": partial(theirs, particles.T.copy(), predictions.T.copy()),
    }
    best = np.min([[seconds(call) for call in calls.values()] for _ in range(TURNS)], axis=0)
    for (name, call), duration in zip(calls.items(), best, strict=True):
        report(name, duration, traced(call)[1], particles)
    print(f"  speed against ESMDA, one thread: {best[2] / best[0]:.2f} x")
    pair = calls["geoeki"], calls["ESMDA"]
    with threadpool_limits(threads := os.cpu_count()):
        wall = np.min([[seconds(c, time.perf_counter) for c in pair] for _ in range(TURNS)], axis=0)
    print(f"  speed against ESMDA, {threads} threads: {wall[1] / wall[0]:.2f} x")


def localised(n: int, d: int, count: int, failures: bool) -> None:
    print(f"n = {n:,}, d = {d:,}, J = {count}")
    particles, predictions = make_case(n, d, count)
    call = partial(ours, particles, half_failed(predictions) if failures else predictions, True)
    report(f"geoeki, localised{', half failed' * failures}", *traced(call), particles)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true")
    million = parser.parse_args().million
    with threadpool_limits(1):
        compare(30_000, 153, 100)
        compare(300_000, 2_000, 200)
        localised(30_000, 153, 100, failures=False)
        if million:
            localised(1_000_000, 2_000, 100, failures=True)
