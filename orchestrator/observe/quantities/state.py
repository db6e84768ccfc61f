"""The state of the fluid at a point."""

import math
from collections.abc import Sequence
from dataclasses import replace

from orchestrator.observe.quantity import Quantity, Reading
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.sources import is_isothermal


def lacks_heat(model: Model, _: Sequence[Model]) -> str:
    return 'it is isothermal. Give it an eos with energy, such as "we"' * is_isothermal(model)


TEMPERATURE = Quantity(
    name="temperature",
    dimension="temperature",
    words="temperatures temp t tmp temperatur temperatura suhu bht",
    loose_words="temperature temp",
    possible=(-30.0, 1000.0),
    default_error="15 degC",
    bare_units=(("degC", -30, 374),),
    unit="degC",
    shown=("Temperature (°C)", 1.0),
    largest=2e3,
    at_point=Reading("cells", ("fluid_temperature",)),
    lacking=lacks_heat,
    always_drawn="profile",
    forecast=None,
)
PRESSURE = Quantity(
    name="pressure",
    dimension="pressure",
    words="pressures pres press p prs druck presion pression tekanan bhp",
    loose_words="pressure pres press",
    possible=(0.0, 3e8),
    default_error="10 bar",
    bare_units=(("Pa", 9e4, math.inf),),
    unit="Pa",
    shown=("Pressure (bar abs)", 1e5),
    written="MPa",
    largest=1e9,
    at_point=Reading("cells", ("fluid_pressure",)),
    always_drawn="history",
    forecast="always",
)
PRESSURE_CHANGE = Quantity(
    name="pressure_change",
    dimension="pressure",
    words="pressurechange changeinpressure changepressure deltap deltapressure",
    possible=(-1e8, 1e8),
    default_error="1 bar",
    difference=True,
    unit="Pa",
    shown=("Change in pressure (bar)", 1e5),
    written="MPa",
    largest=1e9,
    at_point=PRESSURE.at_point,
    change=True,
)
DRAWDOWN = replace(
    PRESSURE_CHANGE,
    name="drawdown",
    words="pressuredrawdown pressuredecline",
    shown=("Drawdown (bar)", 1e5),
    at_point=Reading("cells", ("fluid_pressure",), lambda pressure: -pressure),
)
VAPOUR_SATURATION = Quantity(
    name="vapour_saturation",
    dimension="fraction",
    words="vapoursaturation vaporsaturation steamsaturation gassaturation",
    possible=(0.0, 1.0),
    default_error="0.1",
    bare_units=(("-", -0.5, 1.0),),
    unit="fraction",
    shown=("Vapour saturation", 1.0),
    largest=10.0,
    at_point=Reading("cells", ("fluid_vapour_saturation",), within_cell=True),
    lacking=lacks_heat,
)
