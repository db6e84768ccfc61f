"""The quantities that tables may hold."""

import math

from orchestrator.tables.measures import Measure

_ALL = (
    Measure(
        name="temperature",
        dimension="temperature",
        words="temperatures temp t tmp temperatur temperatura suhu bht",
        loose_words="temperature temp",
        possible=(-30.0, 1000.0),
        default_error="15 degC",
        bare_units=(("degC", -30, 374),),
    ),
    Measure(
        name="pressure",
        dimension="pressure",
        words="pressures pres press p prs druck presion pression tekanan bhp",
        loose_words="pressure pres press",
        possible=(0.0, 3e8),
        default_error="10 bar",
        bare_units=(("Pa", 9e4, math.inf),),
    ),
    Measure(
        name="enthalpy",
        dimension="enthalpy",
        words="enth h enthalpie entalpia",
        loose_words="enthalpy",
        possible=(0.0, 5e6),
        default_error="100 kJ/kg",
        bare_units=(("kJ/kg", 0, 4e3), ("J/kg", 4e4, math.inf)),
    ),
    Measure(
        name="rate",
        dimension="rate",
        words="flow flowrate massflow massrate massflowrate q discharge production injection "
        "caudal mass totalmass",
        possible=(0.0, 1e5),
        by_size=True,
    ),
)
QUANTITIES = {measure.name: measure for measure in _ALL}
