"""The Jacobian against central differences of whole simulations."""

import json
import subprocess

import numpy as np
import pytest
import smooth_problems as smooth
from smooth_problems import FEEDS, PRIOR, YEAR, natural_state, production, rows, write

from orchestrator import InputError, load_problem
from orchestrator.problem.jacobian import at_simulation
from orchestrator.problem.simulating import simulated
from orchestrator.simulator.sensitivities import iterations, solving, stages, sweeps
from orchestrator.waiwera.output import open_output

NORMAL = {"kind": "distribution", "distribution": "normal", "mean": 0.0, "std": 1.0}


def particle(problem):
    return 0.5 * np.random.default_rng(0).standard_normal(problem.prior.size)


def assert_agrees(problem, white=None, directions=None, step=1e-5):
    """Along every unknown, or along so many random `directions`."""
    white = particle(problem) if white is None else white
    along = np.eye(len(white))
    if directions:
        along = (
            np.random.default_rng(1).standard_normal((len(white), directions)) / len(white) ** 0.5
        )
    found = problem.jacobian(white)
    assert found.shape == (len(problem.observations), len(white))
    expected = smooth.central_differences(problem, white, along, step)
    assert smooth.disagreement(problem, found @ along, expected) < 0.01
    return found


def regions_at_the_end(problem):
    with (
        simulated(problem, particle(problem)) as files,
        open_output(files.output(problem.stages[-1])) as output,
    ):
        return output.last_cell_field("fluid_region")


def templated(permeability="10 ** (-14.3 + 0.2 * a)", rate="0.6"):
    """The natural state as a template, in which the deep rock and the upflow are expressions."""
    model = natural_state()
    model["rock"]["types"][1]["permeability"], model["source"][0]["rate"] = "K", "Q"
    text = json.dumps(model, indent=1)
    return text.replace('"K"', f"{{{{ {permeability} }}}}").replace('"Q"', f"{{{{ {rate} }}}}")


@pytest.mark.parametrize("case", smooth.CASES)
def test_it_agrees_with_central_differences(tmp_path, case):
    problem = smooth.CASES[case](tmp_path)
    regions = regions_at_the_end(problem)
    assert (regions == 4).any() == (case not in ("steady", "in_production"))
    assert (len(regions) > 60) == (case == "with_minc")
    assert_agrees(problem, directions=None if case == "steady" else 3)


@pytest.mark.parametrize("case", ["in_production", "with_minc"])
def test_it_follows_the_variation_within_rock_types(tmp_path, case):
    stated = smooth.CASES[case](tmp_path)
    problem = load_problem(stated.folder, {"eki.model_error": True})
    assert problem.prior.size > stated.prior.size + 20
    assert_agrees(problem, directions=2)


@pytest.mark.slow
def test_the_adjoint_gives_what_tangents_give(tmp_path, monkeypatch):
    problem = smooth.with_minc(tmp_path)
    by_tangents = problem.jacobian(white := particle(problem))

    def by_adjoint(stages, directions):
        halves = np.split(np.arange(len(problem.observations)), [7])
        return np.vstack([sweeps._adjoint(stages, half) @ directions for half in halves])

    monkeypatch.setattr(sweeps, "derivatives", by_adjoint)
    monkeypatch.setattr(stages, "_MOST_ENTRIES_KEPT", 20_000)  # a few steps at a time
    assert smooth.disagreement(problem, problem.jacobian(white), by_tangents) < 1e-6


def test_a_field_of_more_unknowns_than_data_through_templates(tmp_path):
    length = {"distribution": "uniform", "low": 300, "high": 600}
    field = {"kind": "matern", "grid": [4, 4, 4], "mean": -14.5, "std": 0.2, "lengthscales": length}
    prior = {
        "log_permeability": field,
        "basal_upflow": {
            "kind": "expression",
            "on": "columns",
            "value": "0.05 * exp(0.1 * a * x / 400)",
        },
        "upflow_enthalpy": {"kind": "expression", "value": 9e5},
        "a": NORMAL,
    }
    model = {
        "gravity": 9.81,
        "heat_flux": 0.1,
        "atmosphere": {"primary": [1e5, 20.0], "region": 1},
        "production": {"rate": -0.5, "weeks": 52, "steps": 4},
        "rock": {"porosity": 0.1},
    }
    names = {stage: f"{stage}.json.j2" for stage in ("natural_state", "production")}
    problem = write(
        tmp_path, None, prior=prior, observed=rows(["pressure"]), stages=names, model=model
    )
    assert problem.prior.size > 200
    assert_agrees(problem, directions=3, step=0.02)


def test_wells_that_start_from_the_natural_state_and_steps_that_were_not_saved(tmp_path):
    history = production(natural := natural_state())
    history["source"][-1] |= {"rate": -0.7, "deliverability": {"pressure": 2e6}}
    history["source"].append({"cell": 31, "recharge": {"coefficient": 1e-6, "pressure": "initial"}})
    history["output"] = {"frequency": 0, "checkpoint": {"time": [100 * 86400.0, 300 * 86400.0]}}
    problem = write(tmp_path, natural, history)
    with (
        simulated(problem, particle(problem)) as files,
        open_output(files.output("production")) as output,
    ):
        assert len(output.times) == 4
    assert_agrees(problem, directions=3)


def test_a_natural_state_that_is_not_steady_is_followed_step_by_step(tmp_path):
    natural = natural_state()
    natural["time"] = {
        "stop": 300 * YEAR,
        "step": {"size": [1e5, 1e7, 1e8, 1e9], "solver": smooth.SOLVER},
    }
    start = {"kind": "model_number", "path": ["initial", "primary", 1], "std": 2.0}
    found = assert_agrees(
        write(tmp_path, natural, prior={"start": start, "upflow": PRIOR["upflow"]})
    )
    assert found[0, 0] > 1  # the rock has not yet forgotten how warm it was


def test_a_state_from_the_short_cut_is_steady_however_slow_its_modes(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.simulator.solvers.newton._FEWEST_CELLS_FOR_SHORT_CUTS", 0)
    monkeypatch.setattr(stages, "_LONGEST_DECAY", 0.0)
    monkeypatch.delattr("orchestrator.problem.jacobian.stages.simulate")  # which repeats the steps
    assert_agrees(smooth.with_air(tmp_path), directions=2)


def test_long_steps_are_priced_as_steady_states(tmp_path, monkeypatch):
    """Priced as a history's, those of a field were solved by iteration, in minutes."""
    priced = []
    monkeypatch.setattr(stages, "_LONGEST_DECAY", 0.0)
    monkeypatch.setattr(
        stages, "StepSolver", lambda *given: priced.append(given[-1]) or solving.StepSolver(*given)
    )
    problem = write(tmp_path, natural_state())
    problem.jacobian(particle(problem))
    assert priced.count(True) > 10
    assert priced.count(False) > 3


@pytest.mark.slow
def test_every_quantity_with_co2_a_tracer_and_a_network(tmp_path):
    natural = natural_state("wce", enthalpy=2.6e6)
    natural["source"] += [
        {"cell": 53, "rate": 0.003, "component": 2, "enthalpy": 3e5},
        {
            "name": "spring",
            "cell": 5,
            "direction": "out",
            "deliverability": {"productivity": 1e-14},
        },
    ]
    history = production(natural, steps=4) | {"tracer": {"name": "dye", "decay": 1e-8}}
    separator = {"separator": {"pressure": 3e5}}
    history["source"][-2:] = [
        {"name": well, "cell": cell, "deliverability": {"productivity": 1e-13, "pressure": 1e6}}
        | separator
        for well, cell in FEEDS.items()
    ]
    history["source"].append({"name": "back", "cell": 41, "enthalpy": 3e5, "tracer": 1e-5})
    history["network"] = {
        "group": [{"name": "plant", "in": [*FEEDS], "limiter": {"total": 1.0}}],
        "reinject": [{"in": "plant", "water": [{"out": "back", "proportion": 0.5}]}],
    }
    (tmp_path / "own.py").write_text(
        "def work(f, mesh):\n    return f['fluid_pressure'] / (f['fluid_temperature'] + 273)"
    )
    produced = {
        "rate": "",
        "steam_flow": "0.1,0.01,kg/s",
        "co2": "0.01,0.001,kg/kg",
        "tracer": "1,1e-3,ppm",
        "drawdown": "1,0.1,bar",
        "vapour_saturation": "0.1,0.01,-",
        "work": "1,100,Pa/K",
    }
    observed = rows(produced) + [
        f"all,{quantity},,{day},{value}"
        for day in ("natural state", 200)
        for quantity, value in (("heat_flow", "1,0.01,MW"), ("spring_discharge", "1,0.01,kg/s"))
    ]
    own = {"file": "own.py", "function": "work", "unit": "Pa/K"}
    tables = {
        "areas": {"all": {"polygon": [[0, 0], [800, 0], [800, 600], [0, 600]]}},
        "quantities": {"work": own | {"fields": ["fluid_pressure", "fluid_temperature"]}},
    }
    problem = write(tmp_path, natural, history, observed=observed, **tables)
    found, names = assert_agrees(problem, directions=3), problem.observations.quantity
    for name in {*names}:  # each is large enough for the agreement to say something of it
        sizes = np.abs(found / problem.observations.std[:, None])
        assert sizes[names == name].max() > 2e-3 * sizes.max(), name


def test_a_python_block_and_a_template_that_rounds(tmp_path):
    (tmp_path / "own.py").write_text("def mix(white, mesh):\n    return white[0] + white[1] ** 2")
    prior = {"a": {"kind": "python", "file": "own.py", "function": "mix", "size": 2}}
    exact = write(tmp_path, templated(), prior=prior)
    found = assert_agrees(exact, white := np.array([0.3, 0.6]))
    rounded = write(tmp_path, templated('"%.4e" | format(10 ** (-14.3 + 0.2 * a))'), prior=prior)
    assert smooth.disagreement(exact, rounded.jacobian(white), found) < 0.01


@pytest.mark.slow
def test_the_slice_has_a_slope_through_each_level_set():
    problem = load_problem("slice")
    white = np.zeros(problem.prior.size)
    found = problem.jacobian(white) / problem.observations.std[:, None]
    for name in ("cap_base", "clay_field", "deep_field", "shallow_field", "upflow"):
        assert np.linalg.norm(found[:, problem.prior.layout[name]]) > 0.01, name
    # Along the steepest slope of the temperatures, the sharp model follows the smooth one.
    warm = problem.observations.quantity == "temperature"
    direction = found[warm].sum(axis=0) / np.linalg.norm(found[warm].sum(axis=0))
    change = smooth.central_differences(problem, white, direction[:, None], step=1.0)[:, 0]
    assert np.corrcoef(change / problem.observations.std, found @ direction)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("template", "block", "reason"),
    [
        (
            templated(),
            {"kind": "python", "function": "stairs"},
            "prior.a changes the model only by jumps",
        ),
        (templated(), {"kind": "python", "function": "sign"}, "prior.a jumps"),
        (
            templated("1e-14 if a > 0.5 else 3e-15"),
            NORMAL,
            "prior.a changes the model only by jumps",
        ),
        (templated(rate="0.6 + 0.1 * (a > 0)"), NORMAL, "does not change smoothly"),
        (
            templated().replace("1000000.0", "{{ 1e6 + a }}"),
            NORMAL,
            'prior.a changes the model\'s "time"',
        ),
        (templated().replace('"we"', '"wse"'), NORMAL, "natural_state.json.j2: .*salt"),
    ],
    ids=["stairs", "on a jump", "if", "on an if", "time", "salt"],
)
def test_what_cannot_be_differentiated_is_refused(tmp_path, template, block, reason):
    code = "def stairs(w, mesh):\n    return w[0].round()\ndef sign(w, mesh):\n    return w[0] > 0"
    (tmp_path / "own.py").write_text(code)
    block = block | ({"file": "own.py", "size": 1} if "function" in block else {})
    problem = write(tmp_path, template, prior={"a": block})
    with pytest.raises(InputError, match=reason):
        problem.jacobian(np.zeros(1))
    assert problem.why_no_jacobian() or "smoothly" in reason


def test_a_value_at_rest_on_a_limit_has_a_true_zero(tmp_path):
    problem = write(
        tmp_path, templated(rate="0.6 + 0.1 * ([b, 0] | max)"), prior={"a": NORMAL, "b": NORMAL}
    )
    assert not assert_agrees(problem, np.array([0.2, -1.0]))[:, 1].any()


def test_memory_that_no_state_holds_is_refused(tmp_path):
    history = production(natural := natural_state())
    history["source"][-2]["deliverability"] = {"pressure": 1e5, "threshold": 1e7}
    with pytest.raises(InputError, match=r'cell 29 is below its "threshold"'):
        write(tmp_path, natural, history).jacobian(np.zeros(9))
    history = production(natural)
    history["time"]["step"]["method"] = "bdf2"
    assert '"bdf2"' in write(tmp_path, natural, history).why_no_jacobian()


def test_a_failed_simulation_gives_nan_and_another_particles_files_a_refusal(tmp_path):
    problem = write(tmp_path, natural := natural_state(), production(natural))
    with (
        simulated(problem, np.zeros(9)) as files,
        pytest.raises(InputError, match=r"[Cc]ompare the two"),
    ):
        at_simulation(problem, np.full(9, 2.0), files.folder)
    natural["time"]["step"]["maximum"]["number"] = 2
    assert np.isnan(write(tmp_path, natural).jacobian(np.zeros(9))).all()


@pytest.mark.slow
@pytest.mark.parametrize("case", ["with_air", "with_minc"])
def test_at_states_that_waiwera_computed(tmp_path, from_waiwera, case):
    def outputs_of(waiwera):
        for stage in problem.stages:
            files.output(stage).unlink()
            subprocess.run(
                [waiwera, f"{stage}.json"], cwd=files.folder, check=True, capture_output=True
            )
            assert "waiwera" in files.log(stage).read_text().lower()
        return {stage: np.fromfile(files.output(stage), np.uint8) for stage in problem.stages}

    problem = smooth.CASES[case](tmp_path)
    with simulated(problem, white := particle(problem)) as files:
        ours = at_simulation(problem, white, files.folder)
        for stage, content in from_waiwera(outputs_of).items():
            content.tofile(files.output(stage))
        theirs = at_simulation(problem, white, files.folder)
    assert 0 < smooth.disagreement(problem, theirs, ours) < 0.01


@pytest.mark.slow
def test_a_field_and_a_moving_upflow_on_a_plain_model_with_minc_throughout(tmp_path):
    natural = json.loads(smooth.with_minc(tmp_path).model_files["production"].path.read_text())
    natural |= {key: natural_state()[key] for key in ("source", "time")}
    prior = {
        "variation": {"kind": "matern", "grid": [3, 3, 3], "std": 0.2, "lengthscales": 500},
        "varied": {"kind": "model_cells", "rock_types": ["deep"], "shift": "variation"},
        "upflow": PRIOR["upflow"] | {"position_std": 60},
    }
    problem = write(tmp_path, natural, production(natural), prior)
    assert_agrees(problem, directions=3)


def test_a_layer_of_uncertain_depth_on_a_plain_model_has_the_slope_of_its_blend(tmp_path):

    sealed = {"kind": "model_cells", "where": "z > -400 + 500 * a", "shift": -1.0}
    found = write(tmp_path, natural_state(), prior={"a": NORMAL, "sealed": sealed}).jacobian([0.0])
    density = "exp(-((z + 400) / 200)**2 / 2) / 200 / 2.5066283"  # its width is 0.4 of 500 m
    blend = {"kind": "model_cells", "shift": f"-(z > -400) + 500 * a * {density}"}
    twin = write(tmp_path, natural_state(), prior={"a": NORMAL, "blend": blend})
    expected = smooth.central_differences(twin, np.zeros(1), np.eye(1))
    assert smooth.disagreement(twin, found, expected) < 0.01


def test_isothermal_water(tmp_path):
    natural = natural_state() | {"eos": {"name": "w"}, "initial": {"primary": [1e5]}}
    natural["boundaries"][0]["primary"] = [1e5]
    natural["source"] = [{"name": "up", "cell": 53, "rate": 0.6}]
    prior = {name: PRIOR[name] for name in ("permeability", "upflow", "porosity")}
    observed = [row for row in rows(["pressure", "rate"]) if "temperature" not in row]
    assert_agrees(write(tmp_path, natural, production(natural), prior, observed), directions=2)


def with_a_tracer(folder):
    history = production(natural := natural_state()) | {"tracer": {"name": "dye"}}
    history["source"].append({"cell": 41, "rate": 0.5, "enthalpy": 3e5, "tracer": 1e-5})
    return write(folder, natural, history, observed=rows({"pressure": "", "tracer": "1,1e-3,ppm"}))


@pytest.mark.parametrize(
    "case", [smooth.with_air, pytest.param(with_a_tracer, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("by_adjoint", [False, True])
def test_iteration_gives_what_factors_give(tmp_path, monkeypatch, case, by_adjoint):
    monkeypatch.setattr("orchestrator.simulator.layout._DIRECT_CELLS", 0)
    problem = load_problem(case(tmp_path).folder, {"eki.model_error": by_adjoint})
    with simulated(problem, white := particle(problem)) as files:
        by_factors = at_simulation(problem, white, files.folder)
        monkeypatch.setattr(solving, "_MOST_FACTOR_BYTES", 0)
        by_iteration = at_simulation(problem, white, files.folder)
    assert 0 < smooth.disagreement(problem, by_iteration, by_factors) < 0.003


def test_factors_take_over_if_iteration_fails(tmp_path, monkeypatch):
    problem = smooth.with_air(tmp_path)
    with simulated(problem, white := particle(problem)) as files:
        expected = at_simulation(problem, white, files.folder)
        monkeypatch.setattr(solving, "_FEWEST_CELLS_TO_ITERATE", 0)
        monkeypatch.setattr(solving, "_ITERATING_A_STEP", 0)
        monkeypatch.setattr(iterations, "_MOST_ITERATIONS", 0)
        assert np.array_equal(at_simulation(problem, white, files.folder), expected)
        monkeypatch.setattr(solving, "_MOST_FACTOR_BYTES", 0)
        with pytest.raises(InputError, match="too hard to solve"):
            at_simulation(problem, white, files.folder)


@pytest.mark.parametrize("mobility", ["upstream", "mean"])
def test_it_follows_the_physics_that_tough2_decks_ask_for(tmp_path, mobility):
    natural = natural_state() | {"weighting": {"permeability": "upstream", "mobility": mobility}}
    natural["rock"]["types"][1] |= {"pore_compressibility": 2e-9, "pore_expansivity": 3e-5}
    history = production(natural)
    well = history["source"][-1]
    well["deliverability"]["layer"] = {"well": "W2", "thickness": 200}
    history["source"].append(well | {"cell": well["cell"] - 12})
    path = ["rock", "types", 1, "pore_compressibility"]
    prior = PRIOR | {"pores": {"kind": "model_number", "path": path, "log_std": 0.2}}
    assert_agrees(write(tmp_path, natural, history, prior), directions=3)
