import numpy as np
import pytest
from own_model import HOSTILE

from orchestrator.errors import InputError
from orchestrator.waiwera.templates import Templates


@pytest.fixture
def render(tmp_path):
    def render(text, macros="", **variables):
        (tmp_path / "main.j2").write_text(text)
        (tmp_path / "macros.j2").write_text(macros)
        templates = Templates(lambda name: tmp_path / name)
        first = templates.render("main.j2", variables)
        assert templates.render("main.j2", variables) == first
        return first

    return render


def test_numpy_values_and_constants_are_printed_as_json(render):
    text = '{"a": {{ a }}, "b": {{ b | tojson }}, "c": {{ [1, none, true] }}, "d": {{ d }} }'
    found = render(text, a=np.eye(2), b={"k": np.int64(3)}, d=np.float64(0.1) + 0.2)
    assert found == {"a": [[1, 0], [0, 1]], "b": {"k": 3}, "c": [1, None, True], "d": 0.1 + 0.2}


def test_a_name_with_quotes_and_braces_stays_text(render):
    found = render('{"name": {{ name | tojson }}, "in": {{ [name] }} }', name=HOSTILE)
    assert found == {"name": HOSTILE, "in": [HOSTILE]}


def test_the_result_of_tojson_can_be_used_as_text(render):
    assert render('{"a": [0, {{ (a | tojson)[1:-1] }}]}', a=np.arange(1, 3)) == {"a": [0, 1, 2]}


def test_cells_with_equal_properties_share_a_rock_type(render):
    rng = np.random.default_rng(0)
    log_k, porosity = rng.integers(-15, -13, (200, 3)), rng.choice([0.1, 0.2], 200)
    text = '{"types": {{ cell_rock_types(k, porosity=p, density=2500) }} }'
    types = render(text, k=log_k, p=porosity)["types"]
    assert len(types) == 16
    assert sorted(cell for rock in types for cell in rock["cells"]) == list(range(200))
    for rock in types:
        assert np.allclose(np.log10(rock["permeability"]), log_k[rock["cells"]])
        assert {*porosity[rock["cells"]], rock["density"]} == {rock["porosity"], 2500}


def test_an_array_gives_each_source_its_own_value_and_a_list_gives_all_the_same(render):
    text = '{"s": {{ cell_sources([4, 7], enthalpy=h, rate=[[0, 1], [5, 2]]) + [{"cell": 1}] }} }'
    table = [[0, 1], [5, 2]]
    assert render(text, h=np.array([1.0, 2.0]))["s"] == [
        {"cell": 4, "enthalpy": 1.0, "rate": table},
        {"cell": 7, "enthalpy": 2.0, "rate": table},
        {"cell": 1},
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('"a": {{ upflw }}', r'main.j2, line 4: .*Did you mean "upflow"'),
        ('"a": {{ upflw | tojson }}', r'main.j2, line 4: .*Did you mean "upflow"'),
        ('"a": {{ bad }}', "main.j2, line 4: .*NaN"),
        ('"a": {{ m.show(bad) }}', "macros.j2, line 2: .*NaN"),
        ('"a": {{ m.broken() }}', "macros.j2, line 4: .*not valid JSON"),
        ('"a": 1 2', "main.j2, line 4: .*not valid JSON"),
        ('"a": {{ 1 + }}', "main.j2, line 4: "),
        ('"a": {{ 1 / (upflow - 1) }}', "main.j2, line 4: .*division"),
        ('"a": {{ cell_sources([1], rate=bad) }}', "line 4: .*2 values for 1 cells"),
        ('"a": {{ upflow.__class__ }}', "main.j2, line 4: .*unsafe"),
    ],
)
def test_a_fault_is_reported_with_its_template_and_line(render, line, message):
    macros = (
        "{% macro show(x) %}\n{{ x }}{% endmacro %}\n{% macro broken() %}[1,\n,2]{% endmacro %}"
    )
    loop = '{% for n in range(50) %}"n{{ n }}": {{ [n] }},\n{% endfor %}'
    text = '{% import "macros.j2" as m %}{ ' + loop + "\n\n" + line + "\n}"
    with pytest.raises(InputError, match=message):
        render(text, macros, upflow=1.0, bad=np.array([1, np.nan]))


def test_templates_in_branches_not_taken_are_known_too(tmp_path):
    (tmp_path / "main.j2").write_text('{ {% if x %}{% include "rare.j2" %}{% endif %} }')
    (tmp_path / "rare.j2").write_text("")
    templates = Templates(lambda name: tmp_path / name)
    assert templates.render("main.j2", {"x": False}) == {}
    assert list(templates.sources) == ["main.j2", "rare.j2"]
