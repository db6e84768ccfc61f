"""What leaves an area: up through the open faces at its surface, and from its springs."""

from collections.abc import Callable
from dataclasses import replace

from orchestrator.observe.areas import Area
from orchestrator.observe.quantities.flow import produced
from orchestrator.observe.quantities.state import lacks_heat
from orchestrator.observe.quantity import Quantity, Reading

_SPECIFIC_HEAT = 4186.0  # J/kg/K, of cold water
_SPRINGS = Reading("sources", ("source_rate",), produced, held=True)


def _heat(per: Callable[[Area], float]) -> tuple[Reading, ...]:
    """The net flow of energy, less what the same water would carry at the ambient temperature."""

    def ambient(area: Area) -> float:
        return -_SPECIFIC_HEAT * area.ambient * per(area)

    both = ("source_rate", "source_enthalpy")
    return (
        Reading("faces", ("flux_energy",), held=True, scale=per),
        Reading("sources", both, lambda rate, h: produced(rate) * h, held=True, scale=per),
        Reading("faces", ("flux_water",), held=True, scale=ambient),
        replace(_SPRINGS, scale=ambient),
    )


HEAT_FLOW = Quantity(
    name="heat_flow",
    dimension="power",
    words="heatflow surfaceheatflow heatloss surfaceheatloss heatoutput heatdischarge",
    possible=(-1e11, 1e11),
    default_error="20 %",
    unit="W",
    shown=("Heat flow (MW)", 1e6),
    written="MW",
    largest=1e13,
    over_area=_heat(lambda _: 1.0),
    lacking=lacks_heat,
)
HEAT_FLUX = replace(
    HEAT_FLOW,
    name="heat_flux",
    dimension="heat_flux",
    words="heatflux surfaceheatflux heatflowdensity",
    possible=(-1e5, 1e6),
    unit="W/m2",
    shown=("Heat flux (W/m²)", 1.0),
    written="",
    largest=1e8,
    over_area=_heat(lambda area: 1 / area.size),
)
SPRING_DISCHARGE = Quantity(
    name="spring_discharge",
    dimension="rate",
    words="springdischarge springflow springrate surfacedischarge surfaceoutflow",
    possible=(0.0, 1e5),
    default_error="20 %",
    by_size=True,
    unit="kg/s",
    shown=("Spring discharge (kg/s)", 1.0),
    largest=1e7,
    # Water that soaks in elsewhere in the area takes nothing from its springs.
    over_area=(Reading("faces", ("flux_water",), lambda up: produced(-up), held=True), _SPRINGS),
)
