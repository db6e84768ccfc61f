"""Wells and observations: from users' tables to what each simulation predicts of them."""

from orchestrator.problem.data.curves import Curve
from orchestrator.problem.data.observation_tables import load_observations
from orchestrator.problem.data.observations import Observations, outside_prior, write_observations
from orchestrator.problem.data.sampler import Prediction, Sampler, well_histories
from orchestrator.problem.data.settings import ObservationSettings, WellSettings
from orchestrator.problem.data.sources import feed_cells
from orchestrator.problem.data.well import Well
from orchestrator.problem.data.well_tables import load_wells

__all__ = [
    "Curve",
    "ObservationSettings",
    "Observations",
    "Prediction",
    "Sampler",
    "Well",
    "WellSettings",
    "feed_cells",
    "load_observations",
    "load_wells",
    "outside_prior",
    "well_histories",
    "write_observations",
]
