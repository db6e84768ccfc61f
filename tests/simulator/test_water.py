"""Water properties as the simulator reports them, against the IAPWS releases."""

import iapws
import numpy as np
import pytest
from simulator.kit import run, write_grid

FIELDS = {"fields": {"fluid": "all"}, "final": False, "frequency": 0}


def properties(folder, primaries, regions):
    write_grid(folder / "row.msh", range(len(primaries) + 1), [0, 1])
    model = {
        "mesh": "row.msh",
        "initial": {"primary": primaries, "region": regions},
        "time": {"stop": 0},
        "output": FIELDS,
    }
    return {name: values[0] for name, values in run(folder, model).items()}


@pytest.mark.parametrize(
    ("phase", "kelvin", "megapascals", "volume", "enthalpy", "energy"),
    [  # IAPWS R7-97, tables 5 and 15
        ("liquid", 300, 3, 0.100215168e-2, 0.115331273e3, 0.112324818e3),
        ("liquid", 300, 80, 0.971180894e-3, 0.184142828e3, 0.106448356e3),
        ("liquid", 500, 3, 0.120241800e-2, 0.975542239e3, 0.971934985e3),
        ("vapour", 300, 0.0035, 0.394913866e2, 0.254991145e4, 0.241169160e4),
        ("vapour", 700, 0.0035, 0.923015898e2, 0.333568375e4, 0.301262819e4),
    ],
)
def test_single_phases_have_the_verification_values(
    tmp_path, phase, kelvin, megapascals, volume, enthalpy, energy
):
    found = properties(tmp_path, [[megapascals * 1e6, kelvin - 273.15]], 1 + (phase == "vapour"))
    assert 1 / found[f"{phase}_density"] == pytest.approx(volume, rel=5e-9)
    assert found[f"{phase}_specific_enthalpy"] == pytest.approx(enthalpy * 1e3, rel=5e-9)
    assert found[f"{phase}_internal_energy"] == pytest.approx(energy * 1e3, rel=5e-9)


def test_boiling_points_have_the_verification_values(tmp_path):
    pressures = [0.1e6, 1e6, 10e6, 0.353658941e4, 0.263889776e7, 0.123443146e8]  # tables 35, 36
    found = properties(tmp_path, [[pressure, 0.5] for pressure in pressures], 4)
    kelvin = [0.372755919e3, 0.453035632e3, 0.584149488e3, 300, 500, 600]
    assert found["temperature"] + 273.15 == pytest.approx(kelvin, rel=5e-9)


def test_properties_agree_with_another_library_from_freezing_to_350_degrees(tmp_path):
    celsius = np.linspace(1, 349, 12)
    boiling = [iapws.IAPWS97(T=t + 273.15, x=0).P * 1e6 for t in celsius]
    for phase, region, factor in ("liquid", 1, 1.5), ("vapour", 2, 0.99):
        states = [[factor * pressure, t] for pressure, t in zip(boiling, celsius, strict=True)]
        found = properties(tmp_path, states, region)
        known = [iapws.IAPWS97(P=pressure / 1e6, T=t + 273.15) for pressure, t in states]
        assert found[f"{phase}_density"] == pytest.approx([s.rho for s in known], rel=1e-9)
        assert found[f"{phase}_specific_enthalpy"] == pytest.approx([s.h * 1e3 for s in known])
        assert found[f"{phase}_viscosity"] == pytest.approx([s.mu for s in known], rel=1e-9)
