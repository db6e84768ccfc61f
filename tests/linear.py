"""A linear problem, whose posterior is known."""

import numpy as np
import pytest

from orchestrator import FunctionProblem


class Linear:
    """Each unknown moves the data `decay` times as much as the one before."""

    def __init__(self, size, count, correlated=False, decay=0.6, seed=0):
        rng = np.random.default_rng(seed)
        self.matrix = rng.standard_normal((count, size)) * decay ** np.arange(size)
        apart = np.abs(np.subtract.outer(range(count), range(count)))
        self.covariance = 0.25 * (0.8 * correlated) ** apart
        self.truth = rng.standard_normal(size)
        self.data = rng.multivariate_normal(self.matrix @ self.truth, self.covariance)
        self.calls = 0

    def forward(self, white):
        self.calls += 1
        return self.matrix @ white

    def jacobian(self, white):
        return self.matrix

    def problem(self, rows=slice(None)):
        return FunctionProblem(
            lambda white: self.forward(white)[rows],
            len(self.truth),
            self.data[rows],
            self.covariance[rows][:, rows],
            lambda white: self.matrix[rows],
        )

    def posterior(self):
        weighted = np.linalg.solve(self.covariance, self.matrix).T
        covariance = np.linalg.inv(np.eye(len(self.truth)) + weighted @ self.matrix)
        return covariance @ weighted @ self.data, covariance


def assert_draws_from(run, mean, covariance):
    """Whitened, the draws have mean 0 and covariance I, within five standard errors."""
    draws = run.iterations[-1].particles
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    error = 5 / np.sqrt(len(draws))
    assert white.mean(axis=1) == pytest.approx(0, abs=error)
    assert np.cov(white) == pytest.approx(np.eye(len(mean)), abs=error)
