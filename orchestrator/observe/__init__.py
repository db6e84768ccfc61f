"""Wells and observations: from users' tables to what each simulation predicts of them."""

from orchestrator.observe.curves import Curve
from orchestrator.observe.loading import load_observations
from orchestrator.observe.observations import Observations, outside_prior
from orchestrator.observe.sampler import Prediction, Sampler
from orchestrator.observe.sources import feed_cells
from orchestrator.observe.writing import write_observations
from orchestrator.tables.settings import ObservationSettings, WellSettings
from orchestrator.tables.well import Well
from orchestrator.tables.well_tables import load_wells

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
    "write_observations",
]
