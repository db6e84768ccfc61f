"""The direct solver against a dense one."""

import numpy as np
import pytest
from scipy.sparse import bsr_array, csr_array, eye_array

from orchestrator.simulator.sensitivities.dissection import Dissection, Factors


@pytest.mark.parametrize("shape", ["cloud", "islands", "one point", "chains"])
def test_it_solves_any_pattern_both_ways_whatever_the_units(shape):
    rng = np.random.default_rng(0)
    points, homes = rng.uniform(size=(150, 3)), np.arange(150)
    near = np.linalg.norm(points[:, None] - points, axis=2) < (0.1 if shape == "islands" else 0.25)
    near[np.ix_([3, 70, 140], [3, 70, 140])] = True  # as a network links far cells
    if shape == "chains":  # two more cells hang from each of the first 60
        homes = np.r_[:60, :60, :150]
        near = (
            np.pad(near, (120, 0)) | np.eye(270, k=60, dtype=bool) & (np.arange(270) < 120)[:, None]
        )
        near |= near.T
    pattern = csr_array(near + eye_array(len(homes)))
    units = np.array([1e-6, 1.0, 1e6])
    blocks = rng.standard_normal((pattern.nnz, 3, 3))
    plain = bsr_array((blocks, pattern.indices, pattern.indptr))
    matrix = bsr_array((blocks * units[:, None] / units, pattern.indices, pattern.indptr))
    factors = Factors(Dissection(pattern, points[homes] * (shape != "one point"), homes), matrix)
    given, scales = rng.standard_normal((plain.shape[0], 4)), np.tile(units, len(homes))[:, None]
    expected = np.linalg.solve(plain.toarray(), given)
    np.testing.assert_allclose(factors.solve(given * scales) / scales, expected, atol=1e-6)
    expected = np.linalg.solve(plain.toarray().T, given)
    np.testing.assert_allclose(factors.solve(given / scales, True) * scales, expected, atol=1e-6)
