"""Where a history is costly, the draws' natural states are mended before it is simulated."""

import shutil

import numpy as np
import pytest
from bench import TINY, Bench

from orchestrator import invert, load_problem, open_run
from orchestrator.controller.loop import Loop
from orchestrator.errors import RunStopped
from orchestrator.results.particle_folder import write_particle
from orchestrator.results.study import Study

IS_LATER = np.array([False, False, False, True, True])


def calibrate(bench, name):
    given = {"particles": 4, "cold_checks": 1, "model_error": False, "max_updates": 2}
    out, profile = bench.folder / name, bench.folder / "profile.toml"
    return invert(TINY, "gauss-newton", out=out, profile=profile, **given)


@pytest.fixture(scope="module")
def costly(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("costly"))
    bench.profile(command=None, max_running=1, report=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("orchestrator.problem.problem._CHEAP_CELLS", 0)
        yield bench, calibrate(bench, "whole")


def test_only_the_rounds_before_the_last_leave_the_history_out(costly):
    _, run = costly
    early = [each for each in run.iterations if each.natural_only]
    assert len(early) >= 2
    for each in early:
        assert (np.isnan(each.predictions[each.succeeded]) == IS_LATER).all()
        misses = (each.predictions - run.problem.observations.value) / run.problem.observations.std
        assert each.misfit == pytest.approx(np.nanmean(misses**2))
    last = run.iterations[-1]
    afresh = [run.problem.predict(particle) for particle in last.particles]
    assert last.predictions == pytest.approx(np.array(afresh), rel=1e-4)


@pytest.mark.slow
def test_a_run_that_stops_among_them_is_shown_whole_and_resumes_to_the_same_end(
    costly, monkeypatch
):
    (bench, whole), propose = costly, Loop.propose

    def stopping(loop, index):
        if whole.iterations[index].natural_only:
            raise RunStopped("here")
        return propose(loop, index)

    with monkeypatch.context() as patch, pytest.raises(RunStopped, match="here"):
        patch.setattr(Loop, "propose", stopping)
        calibrate(bench, "stopped")
    run = open_run(bench.folder / "stopped")
    assert run.iterations[-1].natural_only
    assert [side.iteration.natural_only for side in Study(run).sides] == [False, False]
    assert (write_particle(run, "best")[0] / "production.json").exists()
    resumed = calibrate(bench, "stopped")
    assert (resumed.iterations[-1].predictions == whole.iterations[-1].predictions).all()


def test_a_natural_reading_that_shares_its_gauge_with_later_ones_waits_for_them(tmp_path):
    folder = shutil.copytree(TINY, tmp_path / "tiny")
    assert (load_problem(folder).sampler.is_later == IS_LATER).all()
    with (folder / "observations.csv").open("a") as file:
        file.write("W1,pressure,,,25,1,bara\nW1,pressure,,14,24.5,1,bara\n")
    assert load_problem(folder).sampler.is_later[5:].tolist() == [False, True]
    shared = load_problem(folder, {'observations.tables."*".offset': "unknown"})
    assert shared.sampler.is_later[5:].tolist() == [True, True]
