"""What flows through a well."""

import math

from orchestrator.observe.quantity import Quantity, Reading

ENTHALPY = Quantity(
    name="enthalpy",
    dimension="enthalpy",
    words="enth h enthalpie entalpia",
    loose_words="enthalpy",
    possible=(0.0, 5e6),
    default_error="100 kJ/kg",
    bare_units=(("kJ/kg", 0, 4e3), ("J/kg", 4e4, math.inf)),
    unit="J/kg",
    shown=("Enthalpy (kJ/kg)", 1e3),
    written="kJ/kg",
    largest=1e8,
    # A tiny share for every feed gives a shut well the plain mean of their enthalpies.
    of_well=Reading(
        "sources", ("source_rate", "source_enthalpy"), lambda _, h: h, lambda q, _: abs(q) + 1e-30
    ),
    always_drawn="history",
    always_forecast=True,
)
RATE = Quantity(
    name="rate",
    dimension="rate",
    words="flow flowrate massflow massrate massflowrate q discharge production injection "
    "caudal mass totalmass",
    possible=(0.0, 1e5),
    by_size=True,
    unit="kg/s",
    shown=("Rate (kg/s)", 1.0),
    largest=1e7,
    of_well=Reading("sources", ("source_rate",)),
    always_forecast=True,
)
