import numpy as np
import own_model
import pytest
from own_model import edit, write_problem

from orchestrator.errors import InputError
from orchestrator.problem import load_problem, parse_overrides

PRIOR = '[prior.rock]\nkind = "model_permeability"\n'
PUBLISHED = "published/slice"


@pytest.fixture
def folder(tmp_path):
    return write_problem(tmp_path / "field", PRIOR)


def child(tmp_path, text):
    (tmp_path / "child").mkdir()
    (tmp_path / "child" / "problem.toml").write_text(text)
    return tmp_path / "child"


def test_an_override_is_a_toml_value_or_else_a_string():
    typed = ["eki.delta=1e-3", "eki.inflation = true", "a=own", "b=data/a=b.csv", 'c=["x", 1]']
    assert parse_overrides(typed) == {
        "eki.delta": 1e-3,
        "eki.inflation": True,
        "a": "own",
        "b": "data/a=b.csv",
        "c": ["x", 1],
    }
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides(["eki.delta"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"eki.localization": True},
            'eki: unknown key "localization". Did you mean "localisation"',
        ),
        ({"eki.particles": 2}, "eki.particles: expected greater than or equal to 3"),
        ({"eki.particles": True}, "eki.particles"),
        ({"eki.warm_start": "hot"}, "eki.warm_start: expected 'shared', 'own' or 'none'"),
        ({"eki..seed": 1}, "dotted key"),
        ({"observations.file": "log.csv"}, 'no file "log.csv".*Did you mean "logs.csv"'),
        ({"wells.file": "data\ttable.csv"}, "write paths with /"),
        ({"prior.rock": False}, "prior"),
        ({"prior.mesh.kind": "expression"}, "prior.mesh: that name is taken"),
        ({"prior.a": {"kind": "expression", "value": 1}}, "prior.a: .*only through a template"),
        ({"scenarios.more": "more.json"}, 'no file "more.json"'),
        ({"extends": "slice"}, "cannot change `extends`"),
    ],
)
def test_a_bad_setting_is_refused_by_name(folder, overrides, message):
    with pytest.raises(InputError, match=message):
        load_problem(folder, overrides)


def test_a_plain_production_model_cannot_follow_a_template(folder):
    with pytest.raises(InputError, match="Make it a template too"):
        load_problem("slice", {"stages.production": folder / "pr.json"})


def test_an_unknown_problem_and_a_later_format_are_refused(folder):
    with pytest.raises(InputError, match='Did you mean "slice"'):
        load_problem("slise")
    edit(folder / "problem.toml", "[mesh]", "format = 99\n[mesh]")
    with pytest.raises(InputError, match="upgrade geoeki"):
        load_problem(folder)


def test_a_path_in_an_override_is_tried_in_the_current_folder_first(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    overrides = {"observations.file": "logs.csv"}
    assert load_problem("field", overrides).observations.value[0] == 60
    (tmp_path / "logs.csv").write_text(own_model.OBSERVATIONS.replace(",60,", ",61,"))
    assert load_problem("field", overrides).observations.value[0] == 61
    assert load_problem("field").observations.value[0] == 60


def test_other_observations_drop_the_truth_unless_one_is_set_too(shared):
    data = {"observations.file": str(shared / PUBLISHED / "observations.csv")}
    assert load_problem("slice").truth is not None
    assert load_problem("slice", data).truth is None
    problem = load_problem("slice", data | {"truth.file": shared / PUBLISHED / "truth.csv"})
    published = np.loadtxt(shared / PUBLISHED / "truth.csv", delimiter=",", skiprows=1)
    assert np.array_equal(problem.truth["log_permeability"], published[:, 3])


def test_an_extension_merges_tables_and_its_own_files_come_first(folder, tmp_path):
    edit(folder / "problem.toml", PRIOR, PRIOR + 'exclude = "top*"\n[eki]\nseed = 4\n')
    heir = child(tmp_path, 'extends = "../field"\neki.particles = 7\nprior.rock.log_std = 0.1\n')
    (heir / "logs.csv").write_text(own_model.OBSERVATIONS.replace(",60,", ",61,"))
    problem = load_problem(heir)
    assert (problem.name, problem.eki.seed, problem.eki.particles) == ("child", 4, 7)
    assert problem.observations.value[0] == 61
    assert "top 1" not in problem.about["rock"].labels


def test_an_extension_replaces_a_block_of_another_kind_and_removes_with_false(folder, tmp_path):
    edit(folder / "problem.toml", PRIOR, PRIOR + "vertical_correlation = 0.1\n")
    block = 'prior.rock = {kind = "model_rock", property = "density", std = 5}'
    problem = load_problem(
        child(tmp_path, f'extends = "../field"\nstages.production = false\n{block}')
    )
    assert problem.stages == ("natural_state",)
    assert problem.about["rock"].unit == "kg/m3"


def test_problems_that_extend_each_other_are_refused(folder, tmp_path):
    edit(folder / "problem.toml", "[mesh]", 'extends = "../child"\n[mesh]')
    with pytest.raises(InputError, match="leads back"):
        load_problem(child(tmp_path, 'extends = "../field"'))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: (
            text.replace(" = ", "\u00a0=\u00a0").replace("[mesh]", "\u200b[mesh]").encode()
        ),
    ],
)
def test_the_file_is_read_however_an_editor_saved_it(folder, save):
    path = folder / "problem.toml"
    path.write_bytes(save('title = "Café\u00a0field"\n' + path.read_text()))
    assert load_problem(folder).title == "Café\u00a0field"


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("title = “Field”", "curly quotes"),
        ('title = "C:\\Users"', "with /"),
        ("eki.inflation = True", "lower case"),
        ("eki.delta = 0,1", "decimals with a point"),
        ("format = 1", "given twice"),
        ("```toml", "Delete this line"),
    ],
)
def test_a_slip_in_the_file_is_named_with_its_line_and_mend(folder, line, mend):
    edit(folder / "problem.toml", "[mesh]", f"format = 1\n{line}\n[mesh]")
    with pytest.raises(InputError, match=f"problem.toml, line 2: .*{mend}"):
        load_problem(folder)


def test_a_problem_with_no_data_loads_but_says_what_to_add(folder):
    problem = load_problem(folder, {"observations": False, "wells": False})
    with pytest.raises(InputError, match=r"Add \[wells\] and \[observations\]"):
        problem.require_data()


def test_blank_values_are_gaps_in_a_table_but_a_plan_if_it_has_no_others(folder):
    header = "well,elevation [m],temperature [degC],pressure [bara]\n"
    (folder / "logs.csv").write_text(header + "WK1,-150,60,\nWK1,-250,,25\n")
    problem = load_problem(folder)
    assert problem.observations.value.tolist() == [60, 25e5]
    assert problem.missing_data() is None
    (folder / "logs.csv").write_text(header + "WK1,-150,,\nWK1,-250,,\n")
    with pytest.raises(InputError, match=r"logs.csv, row 2: .*synthesise"):
        load_problem(folder).require_data()


def test_the_output_that_the_data_need_is_added_and_a_rendered_model_is_the_callers_own(folder):
    edit(folder / "logs.csv", "unit\n", "unit,time [d]\nWK1,enthalpy,,900,50,kJ/kg,30\n")
    problem = load_problem(folder)
    model = problem.render("production", problem.centre)
    assert model["output"]["fields"]["source"] == ["rate", "enthalpy"]
    assert model["output"]["frequency"] == 1
    model["mesh"]["filename"] = "changed"
    model["source"].clear()
    again = problem.render("production", problem.centre)
    assert again | {"output": None} == own_model.production() | {"output": None}
    assert problem.render("natural_state", problem.centre)["output"] == {"final": True}


@pytest.mark.parametrize("usable", [True, False])
def test_a_generated_mesh_survives_a_damaged_or_unusable_cache(tmp_path, monkeypatch, usable):
    cache = tmp_path / "cache"
    cache.mkdir() if usable else cache.touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    first = load_problem("slice").mesh_file
    assert first.is_relative_to(cache) == usable
    first.write_bytes(first.read_bytes()[:300])
    assert load_problem("slice").mesh.cell_count == 625


def test_a_python_block_is_run_from_its_file_and_its_faults_name_the_line(tmp_path):
    block = 'prior.upflow = {kind = "python", file = "mine.py", function = "rate", size = 1}'
    heir = child(tmp_path, f'extends = "slice"\n{block}')
    (heir / "mine.py").write_text("def rate(white, mesh):\n    return mesh.cell_count + white[0]\n")
    assert load_problem(heir).centre["upflow"] == 625
    assert sorted(path.name for path in heir.iterdir()) == ["mine.py", "problem.toml"]
    for text, message in [
        ("\nimport no_such_module", "mine.py, line 2: .*no_such_module"),
        ("\n\ndef rate(:", "mine.py, line 3"),
        ("def rates(): pass", 'Did you mean "rates"'),
    ]:
        (heir / "mine.py").write_text(text)
        with pytest.raises(InputError, match=message):
            load_problem(heir)
