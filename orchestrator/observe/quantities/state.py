"""The state of the fluid at a point."""

import math

from orchestrator.observe.quantity import Quantity, Reading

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
    always_drawn="profile",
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
    always_forecast=True,
)
