import json
from itertools import combinations

import numpy as np
import pytest
from simulator.answers import ANSWERS, answer
from simulator.features import BASE, BOILING, DAMP, FEATURES, write_meshes
from simulator.kit import merged, run, write_grid

WAIWERA_ANSWERS = json.loads(ANSWERS.read_text())
# These exist only for other equations of state, or repeat the regions.
NOT_WRITTEN = {"old_region", "permeability_factor"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_meshes(folder := tmp_path_factory.mktemp("features"))
    return folder


def differences(found, expected):
    return [
        name
        for name, values in expected.items()
        if name not in NOT_WRITTEN
        and (
            len(found.get(name, ())) != len(values)
            or not np.allclose(found[name], values, rtol=0, atol=2e-6 * np.abs(values).max())
        )
    ]


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_gives_waiweras_answer(folder, feature):
    assert differences(answer(folder, feature), WAIWERA_ANSWERS[feature]) == []


def test_no_two_features_have_the_same_answer_so_none_can_be_ignored():
    for first, second in combinations(FEATURES, 2):
        assert differences(WAIWERA_ANSWERS[first], WAIWERA_ANSWERS[second]), (first, second)


@pytest.mark.slow
@pytest.mark.parametrize("feature", list(FEATURES)[::6])
def test_the_stored_answers_are_real_waiweras(folder, waiwera, feature):
    assert differences(answer(folder, feature, waiwera), WAIWERA_ANSWERS[feature]) == []


def test_an_exodus_mesh_gives_the_answer_of_the_same_gmsh_mesh(folder):
    write_grid(folder / "box.exo", [0, 100, 250], [0, 80, 200], [0, -50, -130])
    found = run(folder, BASE | {"mesh": "box.exo"})
    assert found["pressure"][-1] == pytest.approx(WAIWERA_ANSWERS["plain"]["pressure"], rel=2e-6)


@pytest.mark.parametrize("start", [BOILING, DAMP], ids=["we", "wae"])
@pytest.mark.parametrize("real", ["neither", "first", "second"])
def test_a_restart_carries_on_where_the_first_run_was(folder, request, start, real):
    waiwera = None if real == "neither" else request.getfixturevalue("waiwera")
    model = merged(BASE, start)
    whole = run(folder, model, "first", waiwera if real == "first" else None)
    model["initial"] = {"filename": "first.h5", "index": 2}
    model["time"] = model["time"] | {"start": "initial"}
    rest = run(folder, model, "second", waiwera if real == "second" else None)
    assert rest["time"].tolist() == [2e6, 3e6, 4e6]
    for name in "pressure", "temperature", "vapour_saturation":
        assert rest[name] == pytest.approx(whole[name][2:], rel=2e-6)


def test_a_restart_takes_the_last_result_and_resets_the_clock(folder):
    first = run(folder, BASE, "first")
    second = run(folder, BASE | {"initial": {"filename": "first.h5", "primary": [1e5, 20]}})
    assert second["time"][0] == 0
    assert (second["pressure"][0] == first["pressure"][-1]).all()
