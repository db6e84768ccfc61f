"""A reservoir problem's observations, as the likelihood takes them."""

from dataclasses import replace

import numpy as np

from orchestrator.eki.noise import as_block_noise
from orchestrator.likelihood.bumps import ranks
from orchestrator.likelihood.data import SIDES, Data
from orchestrator.likelihood.discrepancy import Pattern, Readings, patterns
from orchestrator.observe.offsets import Offsets
from orchestrator.problem.assembly import Assembly


def stated_data(problem: Assembly) -> Data:
    rows, fitted = problem.observations, problem.observations.fitted
    count = int(fitted.sum())
    return Data(
        rows.value[fitted],
        as_block_noise(rows.noise, count),
        np.array([SIDES[bound] for bound in rows.bound[fitted]]),
        np.full(count, ""),
        np.ones(count, dtype=bool),
        rows.quantity[fitted],
        rows.well[fitted],
        tuple(each.of_rows(fitted) for each in discrepancy(problem)),
        tuple(problem.variation.scales) if problem.variation else (),
        tuple(np.flatnonzero(problem.sampler.is_later[fitted]).tolist()),
    )


def discrepancy(problem: Assembly) -> list[Pattern]:
    """The patterns of the model's own error, over all of the problem's rows."""
    if not problem.eki.model_error:
        return []
    rows, mesh = problem.observations, problem.mesh
    readings = Readings(
        rows.quantity,
        rows.well,
        ranks(rows.points[:, : mesh.dimension], mesh.centroids),
        rows.time,
        rows.since,
        np.array([rows.quantities[name].change for name in rows.quantity]),
        rows.std,
        rows.fitted,
        exact=(rows.use != "excluded") & ~rows.bound.astype(bool),
    )
    # An unknown datum takes up the mean of a series' discrepancy, as it does of its predictions.
    offsets = Offsets(rows)
    return [
        replace(each, matrix=offsets.shifted_slopes(each.matrix)) for each in patterns(readings)
    ]
