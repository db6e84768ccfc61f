import shutil

import h5py
import numpy as np
import pytest

from orchestrator.waiwera.plausibility import absurdity


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("cell_fields/fluid_temperature", 1500, "temperature, 1.5e+03"),
        ("cell_fields/fluid_temperature", -300, "temperature, -300"),
        ("cell_fields/fluid_pressure", -2e5, "pressure, -2e+05"),
        ("cell_fields/fluid_pressure", np.inf, "pressure, inf"),
        ("cell_fields/fluid_vapour_saturation", 40, "vapour saturation, 40"),
        ("source_fields/source_rate", 1e19, "source rate, 1e+19"),
        ("source_fields/source_enthalpy", 5e7, "produced enthalpy, 5e+07"),
    ],
)
def test_one_absurd_value_at_any_time_and_place_is_found(bench, field, value, words):
    file = shutil.copy(bench.simulator.kit / "production.h5", bench.folder / "edited.h5")
    assert absurdity(file) is None
    with h5py.File(file, "r+") as output:
        output[field][1, -1] = value
    assert absurdity(file) == f"edited.h5 has an impossible {words}"


def test_nothing_that_waiwera_wrote_is_absurd(shared):
    files = list((shared / "waiwera").rglob("*.h5"))
    assert len(files) > 44
    assert {file: words for file in files if (words := absurdity(file))} == {}
