"""Carbon dioxide, as a fraction of the mass of the whole fluid."""

from collections.abc import Sequence

import numpy as np

from orchestrator.observe.quantities.flow import content
from orchestrator.observe.quantity import Quantity, Reading
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.sources import components

_IN_PLACE = tuple(
    f"fluid_{phase}_{name}"
    for phase in ("liquid", "vapour")
    for name in ("saturation", "density", "CO2_mass_fraction")
)


def _in_place(*fields: np.ndarray) -> np.ndarray:
    liquid, vapour = fields[0] * fields[1], fields[3] * fields[4]  # kg in a cubic metre of pores
    return (liquid * fields[2] + vapour * fields[5]) / (liquid + vapour)


def _lacks_gas(model: Model, _: Sequence[Model]) -> str:
    return 'it has no CO2. Give it "eos": "wce"' * ("CO2" not in components(model))


CO2 = Quantity(
    name="co2",
    dimension="fraction",
    words="co2content co2fraction co2massfraction co2concentration carbondioxide",
    possible=(0.0, 1.0),
    default_error="20 %",
    unit="kg/kg",
    shown=("CO₂ (% by mass)", 0.01),
    largest=10.0,
    at_point=Reading("cells", _IN_PLACE, _in_place, within_cell=True),
    of_well=content("source_CO2_flow"),
    lacking=_lacks_gas,
)
