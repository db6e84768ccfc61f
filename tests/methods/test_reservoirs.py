"""The methods, `predict` and `--from` on a reservoir model, with the built-in simulator."""

import json
import random
import shutil

import numpy as np
import pytest
from bench import TINY, Bench, numbers
from killing import run_through_kills
from made_up_run import MadeUpRun
from manual import commands

from orchestrator import InputError, invert, load_problem, open_run
from orchestrator.methods import METHODS
from orchestrator.results import inference
from orchestrator.results.study import Study

PLAN = """years = 0.05
other_wells = "continue"
plant = {separator_pressure = "1 bara", steam_per_megawatt = "2 kg/s"}"""
SCENARIO = '{% import "macros.j2" as parts with context %}{{ parts.production(-0.02, 8, 4) }}'
MORE_DATA = "W2,temperature,-150,,61,4,degC\nW2,temperature,-250,,>20,4,degC\n"


@pytest.fixture(scope="module")
def parent(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("parent"))
    bench.profile(command=None, max_running=1)
    return invert(TINY, particles=12, out=bench.run_folder, profile=bench.folder / "profile.toml")


def with_more_data(bench):
    header, *rows = (bench.problem / "observations.csv").read_text().splitlines(keepends=True)
    (bench.problem / "observations.csv").write_text("".join([header, MORE_DATA, *rows]))


def test_predict_gives_what_a_run_does_or_nan(parent):
    prior = parent.iterations[0]
    assert parent.problem.predict(prior.particles[3]) == pytest.approx(prior.predictions[3])
    drained = load_problem(TINY, {"model.production.rate": -500.0})
    assert np.isnan(drained.predict(np.zeros(3))).tolist() == [True] * 5
    assert parent.simulations == 12 * len(parent.iterations) + 2


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_each_method_goes_on_from_a_parent_and_every_command_reads_its_run(bench, parent, method):
    shutil.copytree(parent.path, bench.folder / "before")
    with_more_data(bench)
    bench.profile(command=None, max_running=1)
    longer = ("--set", "model.production.weeks=8", "--set", "model.production.steps=4")
    options = ("--method", method, "--set", "eki.moves=8", "--profile", "profile.toml", *longer)
    if method in ("auto", "gauss-newton"):  # one short search, where they would make five
        options += ("--set", "eki.max_updates=3")
    names = {"myfield": "tiny", "runs/myfield": "before", "runs/next-year": bench.run_folder}
    (going_on,) = commands("method.md", names)
    assert "with 2 new data" in bench.geoeki(*going_on, *options)
    shutil.rmtree(bench.folder / "before")
    assert bench.status()["parent"] == str(bench.folder / "before")
    (bench.folder / "more.json.j2").write_text(SCENARIO)
    (bench.folder / "plan.toml").write_text(PLAN)
    forecasts = (["forecast", "more.json.j2"], ["forecast", "plan.toml"])
    for command, *more in (*forecasts, ["export"], ["report"]):
        bench.geoeki(command, bench.run_folder, *more)
    run = open_run(bench.run_folder)
    assert set(run.iterations[0].starts) == {"the parent's best particle"}
    assert run.forecasts["more"].succeeded.tolist() == [True] * 6
    rates = run.forecasts["plan"].field["rate"]
    assert rates.min() == pytest.approx(rates.max()) != 0
    rows, last = run.problem.observations, run.iterations[-1]
    misses = (last.predictions - rows.value) / rows.std
    assert (misses[:, 1] > 5).all()  # the bound holds, so it adds nothing
    assert last.misfit == pytest.approx((np.delete(misses, 1, axis=1) ** 2).sum(axis=1).mean() / 7)
    assert "measurement error added, holds" in (run.path / "report.html").read_text()


@pytest.mark.parametrize(
    ("edit", "overrides", "message"),
    [
        ((",110,", ",111,"), {}, r"row 5 \(W1, temperature\): 110 ± 4 -> 111 ± 4"),
        (("W2,temperature,-350,,98,4,degC\n", ""), {}, r"W2, temperature\): 98 ± 4 was fitted"),
        (("", ""), {"prior.deep.low": -16}, "prior.deep.low: -15.0 -> -16"),
        (("", ""), {"model.heat_flux": 0.3}, "natural_state.source"),
        (("", ""), {"model.production.rate": -0.5}, r"\(W1, pressure\): .* may only grow"),
    ],
)
def test_a_change_under_the_parents_posterior_is_refused(bench, parent, edit, overrides, message):
    with_more_data(bench)
    table = bench.problem / "observations.csv"
    table.write_text(table.read_text().replace(*edit))
    with pytest.raises(InputError, match=message):
        invert(load_problem(bench.problem, overrides), out=bench.run_folder, parent=parent)


@pytest.mark.slow
def test_chains_that_are_killed_end_with_the_same_numbers(bench):
    options = ("--method", "mcmc", "--set", "eki.moves=8", "--particles", 4)
    bench.run(*options, "--out", "whole")
    assert run_through_kills(bench, random.Random(0), *options, most=2).total() == 2
    assert bench.numbers() == numbers(bench.folder / "whole")


def test_the_report_tells_what_the_data_decide_from_what_they_leave_alone(tmp_path):
    made_up = MadeUpRun(tmp_path / "run", load_problem(TINY))
    made_up.add(made_up.white(200), 0.0).add(made_up.white(200) * [1, 0.65, 0.1], 1.0).finish()
    (table,) = inference.decided(Study(open_run(tmp_path / "run"))).tables.values()
    assert dict(zip(table["Parameter"], table["Verdict"], strict=True)) == {
        "upflow": "Decided by the data",
        "shallow": "Narrowed",
        "deep": "Left alone",
    }


@pytest.mark.parametrize(
    ("problem", "method", "reason"),
    [("slice", "regression", "sharp edges"), ("tiny", "gauss-newton", "smooth")],
)
def test_check_says_which_method_auto_would_choose(bench, problem, method, reason):
    advice = json.loads(bench.geoeki("check", problem, "--no-run", "--json"))["advice"]
    assert (advice["method"], advice["will_run"]) == (method, "eki")
    assert reason in advice["reason"]
