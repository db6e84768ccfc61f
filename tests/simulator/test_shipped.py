"""Waiwera's own benchmarks, and a field of ours that has all the physics at once."""

import json

import numpy as np
import pytest
from simulator import gassy_field
from simulator.shipped import Comparison, compare, gaps

from orchestrator.errors import InputError

QUICK = """co2_column_1 co2_one_cell decay deliv_delg_limit deliv_delg_pwb_table doublet
infiltration makeup_progressive minc_column_minc oned_single_phase_ss oned_two_phase problem2c
reinjection"""
SLOW = """co2_column_0 co2_column_0.1 co2_column_5 deliv_delg_flow deliv_delg_pi_table deliv_delt
deliv_delv deliv_delw doublet_ss heat_pipe makeup_uniform minc_1d_100 minc_1d_200 minc_1d_50
minc_1d_single minc_3d_base minc_3d_refined minc_column_single oned_single_phase oned_two_phase_ss
problem1 problem2a problem2b problem4 problem5a problem5b problem6 recharge_outflow"""


@pytest.mark.parametrize(
    "name", [*QUICK.split(), *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW.split())]
)
def test_a_benchmark_runs_as_shipped_and_agrees_with_its_recording(shared, tmp_path, name):
    found = compare(shared / "waiwera" / "benchmarks" / name, tmp_path)
    assert found.agrees, found


@pytest.mark.parametrize("name", ["salt_co2_column", "salt_column", "salt_production"])
def test_the_benchmarks_with_salt_are_refused_by_name(shared, tmp_path, name):
    with pytest.raises(InputError, match="has no salt"):
        compare(shared / "waiwera" / "benchmarks" / name, tmp_path)


@pytest.mark.parametrize(
    "real",
    [
        pytest.param((), id="built-in"),
        pytest.param(("early",), id="Waiwera between", marks=pytest.mark.slow),
        pytest.param(("natural", "late"), id="built-in between", marks=pytest.mark.slow),
    ],
)
def test_a_field_with_minc_co2_and_a_network_agrees_whoever_ran_each_stage(tmp_path, request, real):
    waiwera = request.getfixturevalue("waiwera") if real else None
    found = gassy_field.answers(
        tmp_path, [waiwera if s in real else None for s in gassy_field.STAGES]
    )
    for stage, fields in json.loads(gassy_field.ANSWERS.read_text()).items():
        stored = {name: np.array(values) for name, values in fields.items()}
        comparison = Comparison("own", gaps(found[stage], stored))
        assert comparison.agrees, (stage, comparison)
    # The model does use what it is meant to test.
    make_up = found["early"]["source_rate"][:, 6]
    assert make_up[0] == 0 and found["late"]["source_rate"][-1, 6] < -1
    assert (found["late"]["region"] == 4).sum() > 50 and found["late"]["tracer_dye"].max() > 1e-6
