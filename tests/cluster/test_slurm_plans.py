import fault_cases
import numpy as np
import pytest
from planning.test_plans import CASE, MAKE_UP

from orchestrator import open_run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]


def test_a_plan_gives_the_same_megawatts_on_slurm(on_cluster):
    folder = on_cluster.folder
    fault_cases.start(folder, CASE)
    run = fault_cases.invert(folder).path
    (folder / "plan.toml").write_text(MAKE_UP.replace("TARGET", "270 kW"))
    on_cluster.profile(command=None, launcher=[], particles_per_job=3)
    on_cluster.geoeki("forecast", run, "plan.toml", "--name", "here")
    said = on_cluster.geoeki("forecast", run, "plan.toml", "--profile", "profile.toml")
    assert "Submitted job" in said
    here, there = (open_run(run).forecasts[name].field["power"] for name in ("here", "plan"))
    np.testing.assert_array_equal(here, there)
    assert there.max() == pytest.approx(270e3)
