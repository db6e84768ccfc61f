import subprocess
import sys

import numpy as np
import pytest
from prior_tools import box, draw, prior_of, uniform

from orchestrator.errors import InputError
from orchestrator.priors import build_prior

MESH = box((4, 1, 3), (400, 50, 300), surface="0 if x < 200 else -100")
X, _, Z = MESH.centroids.T


def expression(value, **keys):
    return {"kind": "expression", "value": value, **keys}


def distribution(name, **keys):
    return {"kind": "distribution", "distribution": name, **keys}


def field(**keys):
    return {"kind": "matern", "axes": ["x", "z"], "lengthscales": 100} | keys


def rocks(**types):
    return {"kind": "rock_types", "types": types}


def test_the_noise_is_shared_out_by_name_whatever_the_order_in_the_file():
    tables = {
        "b": field(grid=[3, 2], std=uniform(1, 2), mean="c"),
        "c": distribution("normal", mean="a", std=1),
        "a": distribution("normal", mean=0, std=1),
    }
    forwards, backwards = prior_of(MESH, **tables), prior_of(MESH, **dict(reversed(tables.items())))
    expected = {"a": slice(0, 1), "b": slice(1, 21), "b.std": slice(21, 22), "c": slice(22, 23)}
    assert forwards.layout == backwards.layout == expected
    np.testing.assert_equal(draw(forwards), draw(backwards))


@pytest.mark.parametrize(
    ("text", "on", "expected"),
    [
        ("2 ** 3 - -1 / 4", "scalar", 8.25),
        ("depth", "cells", np.where(X < 200, 0, -100) - Z),
        ("surface + x", "columns", [50, 150, 150, 250]),
        ("area * z / volume", "cells", Z / 100),
        ("100 < x <= 250 and not z < -200", "cells", (X > 100) & (X < 300) & (Z > -200)),
        ("(x > 100) + (x > 200) - (z > 0)", "cells", np.minimum(X // 100, 2)),
        ("max(x, 200) if z > -100 else\n log10(1000)", "cells", np.where(Z > -100, 200, 3)),
        ("lowest(abs(x - 200) * area)", "columns", [0, 1, 0, 0]),
    ],
)
def test_an_expression_lives_where_its_names_do(text, on, expected):
    prior = prior_of(MESH, value=expression(text))
    assert prior.about["value"].on == on
    np.testing.assert_allclose(draw(prior)["value"], expected)


def test_a_sum_makes_one_number_of_a_field():
    values = draw(prior_of(MESH, total=expression("sum(volume) / 2", on="scalar")))
    assert values == {"total": pytest.approx(10 * 100 * 50 * 100 / 2)}


def test_a_level_set_gives_a_threshold_to_the_value_above_it():
    table = {"kind": "level_set", "field": "x", "thresholds": [150, 300], "values": [1, 5, 2]}
    prior = prior_of(MESH, rock=table)
    np.testing.assert_array_equal(draw(prior)["rock"], np.select([X < 150, X < 300], [1, 5], 2))
    assert prior.about["rock"].bounds == (1, 5)


def test_the_first_region_wins_and_one_permeability_joins_three():
    regions = [{"where": "x < 100", "value": -17}, {"where": "x < edge", "value": "r.cells + z"}]
    values = draw(
        prior_of(
            MESH,
            k={"kind": "regions", "regions": regions, "otherwise": "x"},
            edge=expression("200 + 0 * area"),
            r=rocks(only={"mean": -14, "where": "1"}),
        )
    )
    x, z = X[:, None], Z[:, None]
    np.testing.assert_allclose(
        values["k"], np.select([x < 100, x < 200], [-17, values["r"] + z], x)
    )


def test_a_field_may_vary_about_the_three_permeabilities_of_rock_types():
    tables = {"r": rocks(only={"mean": -14, "where": "1"})}
    plain, centred = (draw(prior_of(MESH, f=field(mean=m), **tables)) for m in (0, "r.cells"))
    np.testing.assert_allclose(centred["f"], plain["f"][:, None] + plain["r"])


def python_prior(function, **keys):
    block = {"kind": "python", "file": "mine.py", "function": "make", "size": 2, **keys}
    return build_prior({"mine": block}, MESH, "problem.toml", load_function=lambda *_: function)


def test_a_python_block_gets_its_noise_the_mesh_and_its_parameters():
    def make(white, mesh, slope, base):
        white *= 2
        return base + white.sum() * slope * mesh.centroids[:, 0]

    prior = python_prior(make, on="cells", parameters={"slope": uniform(0, 2), "base": "z"})
    white = np.array([1.0, 2.0, 0.0])
    np.testing.assert_allclose(prior.transform(white)["mine"], Z + 6 * X)
    assert white.tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda white, mesh: 1 / 0, r"make\(\) in mine.py, line \d+, raised ZeroDivisionError"),
        (lambda white: 0, "raised TypeError"),
        (lambda white, mesh: white, r"returned shape \(2,\)"),
        (lambda white, mesh: None, "not a finite number"),
    ],
)
def test_a_faulty_python_block_is_reported_at_once(function, message):
    with pytest.raises(InputError, match=message):
        python_prior(function)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "mattern"}, 'a.kind: .* Did you mean "matern"'),
        ({"value": 1}, 'a table with a "kind"'),
        (field(lengthscale=3), 'unknown key "lengthscale". Did you mean "lengthscales"'),
        (field(std=True), "a.std: expected a number"),
        (field(std=float("nan")), "a.std: expected a number"),
        (field(std={"distribution": "uniform", "lo": 1}), 'a.std: unknown key "lo"'),
        (field(std=uniform(-1, 1)), "a.std: must be above zero"),
        (field(std="other - 9"), "a.std: must be above zero"),
        (field(lengthscales=0), "a.lengthscale: must be above zero"),
        (field(lengthscales="x"), "one number is needed"),
        (field(lengthscales="other + 1"), "a.grid: .* no lower bound"),
        (field(lengthscales=0.01), "a.grid: .* too many"),
        (field(lengthscales=[1, 2, 3]), "a.lengthscales: give one entry for each"),
        (field(on="columns"), "a.axes: "),
        (field(box=[[0, 100], [-300, 0]]), "a.box: the cells lie from 50 to 350 along x"),
        (expression("othr + 1"), 'a.value: nothing is named "othr". Did you mean "other"'),
        (expression("other.real"), 'nothing is named "other.real"'),
        (expression("a + 1"), "depend on each other: a -> a"),
        (expression("z", on="columns"), '"z" is a value for each cell'),
        (expression("sum(x) + x", on="scalar"), "inside sum"),
        (expression("z / sum(area)"), "once for each of its cells"),
        ({"kind": "level_set", "field": "log(z)", "thresholds": [0], "values": [1, 2]}, "finite"),
        (expression("x ^ 2"), r"Write powers with \*\*"),
        (expression("(1 + "), "is not an expression"),
        (expression("-" * 1999 + "1"), "is not an expression"),
        (expression("1 + " * 600 + "1"), "may have 2000 characters"),
        (expression("open('file')"), 'no function "open"'),
        (expression("x[0]"), "not allowed"),
        (expression("x.sum()"), "not allowed"),
        (expression("max(1)"), "2 argument"),
        (expression("9 ** 9 ** 9"), "not a finite number"),
        (distribution("unifrom"), 'Did you mean "uniform"'),
        (distribution("uniform", low=2, high=1), r"low \(2\) is above high \(1\)"),
        (distribution("normal", mean=0, std=1, low=0), "takes mean, std"),
        (distribution("log_uniform", low=0, high=1), "a.low: must be above zero"),
        (distribution("gamma"), "a = ..., loc = ..., scale"),
        (distribution("gamma", parameters={"a": -1}), "not a finite number"),
        ({"kind": "level_set", "field": "x", "thresholds": [1], "values": [1]}, "part 2 values"),
        ({"kind": "level_set", "field": "x", "thresholds": [2, 1], "values": [1, 2, 3]}, "rise"),
        (rocks(b={}), "types.b.mean: a base rock type needs one"),
        (rocks(b={"mean": 1e-14}), "log10 of m2"),
        (rocks(b={"mean": [-14, -15]}), "one value, or three"),
        (rocks(b={"mean": -14, "where": "x > 100"}), "no base type holds the cell at .50, 25"),
        (rocks(b={"mean": -14}) | {"vertical_correlation": 0.99}, "below 0.949"),
        (rocks(f={"rule": "fault", "parent": "b"}), 'needs "strike"'),
        (rocks(c={"rule": "clay_cap", "parent": "b"}), '"b" has no rule'),
        (rocks(c={"rule": "clay_cap", "parent": "c"}), "descends from itself"),
    ],
)
def test_a_faulty_block_is_refused_with_its_file_key_and_mend(table, message):
    with pytest.raises(InputError, match=message) as refusal:
        prior_of(MESH, a=table, other=distribution("normal", mean=0, std=1))
    assert str(refusal.value).startswith("problem.toml, prior.a")


@pytest.mark.parametrize("name", ["x", "deep field", "a.b", "if"])
def test_a_name_that_expressions_could_not_use_is_refused(name):
    with pytest.raises(InputError, match="Rename it"):
        prior_of(MESH, **{name: expression(1)})


def test_a_whole_ensemble_is_not_taken_for_a_particle():
    with pytest.raises(InputError, match="Pass one particle"):
        prior_of(MESH, a=distribution("normal", mean=0, std=1)).transform(np.zeros((5, 1)))


def test_importing_priors_leaves_scipy_stats_unloaded():
    code = "import sys, orchestrator.priors; sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
