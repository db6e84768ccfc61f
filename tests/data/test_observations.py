import numpy as np
import pytest

from orchestrator import eki
from orchestrator.errors import InputError
from orchestrator.observe import outside_prior, write_observations


def log(depths, well="WK1"):
    return "well,depth,temp_C,std\n" + "".join(f"{well},{d},{50 + d / 5},10\n" for d in depths)


def covariance(noise):
    if isinstance(noise, np.ndarray):
        return np.diag(noise)
    matrix = np.diag(noise.variances)
    for rows, block in noise.blocks:
        matrix[np.ix_(rows, rows)] = block
    return matrix


def test_an_error_comes_from_the_row_then_the_settings_then_the_default(field):
    table = "well,depth,temp_C,temp_std,P_bara,h_kJ/kg\nWK1,100,50,2,40,1000\nWK1,200,60,,,"
    found = field.observations(table, std={"temperature": "9 degF", "enthalpy": "5 %"})
    np.testing.assert_allclose(found.std, [2, 1e6, 5e4, 5])
    assert ["pressure" in line for line in found.warnings] == [True]


def test_rows_are_excluded_and_held_out_by_columns_and_by_settings(field):
    table = """well,depth,time_d,temp_C,std,use,reason
WK1,100,,50,0,no,cold inflow
WK1,200,,60,2,held out,
WK1,300,,70,3,,
WK1,400,,80,4,yes,
WK21,400,10,80,5,,
WK21,400,40,80,6,,"""
    found = field.observations(
        table,
        exclude=[{"well": "wk*", "depth": [250, 300], "reason": "casing leak"}],
        hold_out=[{"quantity": "temperature", "time": ["4 weeks", "2020-12-31"]}],
        start="2020-01-01",
    )
    assert list(found.use) == ["excluded", "held_out", "excluded", "fit", "fit", "held_out"]
    assert list(found.reason[[0, 2]]) == ["cold inflow", "casing leak"]
    assert list(found.noise) == [16, 25]


def test_thinning_keeps_rows_a_set_distance_apart_in_each_log_and_history(field):
    history = "well,time_d,P_bara\n" + "".join(f"WK1,{day},50\n" for day in range(30))
    tables = {
        "a.csv": log(range(120, -1, -10)),
        "b.csv": log([5, 20, 60], "WK21"),
        "c.csv": history,
    }
    found = field.observations(tables, thin_length=50, thin_time="2 weeks")
    assert list(found.depth[found.fitted][:5]) == [100, 50, 0, 5, 60]
    assert list(found.time[found.fitted][5:] / 86400) == [0, 14, 28]
    assert set(found.reason[~found.fitted]) == {"thinned"}


def test_errors_are_correlated_within_one_well_and_quantity_only(field):
    table = """well,depth,time_d,temp_C,std,use
WK1,50,,50,9,no
WK1,100,,50,2,
WK21,100,,50,1,
WK1,300,,50,3,
WK1,100,0,50,1,
WK1,300,30,50,1,"""
    found = field.observations(table, correlation_length="200 m", correlation_time="10 d")
    expected = np.diag([4.0, 1, 9, 1, 1])
    expected[0, 2] = expected[2, 0] = 6 * np.exp(-1)
    expected[3, 4] = expected[4, 3] = np.exp(-1 - 3)
    np.testing.assert_allclose(covariance(found.noise), expected, rtol=2e-3)


def test_a_repeated_row_leaves_correlated_errors_invertible(field):
    found = field.observations(log([100, 100, 200]), correlation_length=200)
    assert np.linalg.eigvalsh(covariance(found.noise)).min() > 0.01


def test_with_a_correlation_length_a_log_every_metre_tells_no_more_than_one_every_50(field):
    def spread(spacing, **settings):
        found = field.observations(log(range(0, 901, spacing)), **settings)
        shapes = 30 * np.cos(np.outer(range(4), found.depth) * np.pi / 900)
        rng = np.random.default_rng(0)
        particles, t = rng.standard_normal((300, 4)), 0.0
        while t < 1:
            predictions = 140 + particles @ shapes
            step = eki.step(particles, predictions, found.value, found.noise, t=t, rng=rng)
            particles, t = step.particles, step.t
        return particles.std(axis=0).mean()

    ratio = spread(1, correlation_length=200) / spread(50, correlation_length=200)
    assert ratio == pytest.approx(1, abs=0.1)
    assert spread(1) / spread(50) < 0.25


def test_a_dense_log_with_independent_errors_gets_a_warning(field):
    assert "correlation_length" in field.observations(log(range(900))).warnings[0]
    assert field.observations(log(range(900)), thin_length=50).warnings == []


def test_a_long_log_is_correlated_without_a_matrix(field):
    found = field.observations(log(np.linspace(0, 900, 6001).round(2)), correlation_length=100)
    assert not isinstance(found.noise.blocks[0][1], np.ndarray)
    expected = 100 * np.array([[1, 0.999 * np.exp(-3)], [0.999 * np.exp(-3), 1]])
    draws = found.noise.subset([1000, 3000]).colour(np.eye(2))
    np.testing.assert_allclose(draws.T @ draws, expected)


def test_too_many_rows_scattered_in_depth_and_time_are_refused(field):
    rows = "".join(f"WK1,{i / 10},{i * 37 % 5001},99\n" for i in range(5001))
    with pytest.raises(InputError, match=r"5,001 temperature rows of WK1.*thin_length"):
        field.observations(
            "well,depth,time_d,temp_C\n" + rows, correlation_length=100, correlation_time="9 d"
        )


def test_bounds_and_points_in_no_well_have_independent_errors(field):
    tables = {
        "a.csv": "well,depth,temp_C\nWK1,100,50\nWK1,110,>50",
        "b.csv": "well,x,y,z,temp_C\npool,1,1,0,50\npool,900,1,0,60",
    }
    assert field.observations(tables, correlation_length=200).correlations() == []


def test_data_outside_the_prior_get_one_line_for_the_well_and_stay_fitted(field):
    found = field.observations({"a.csv": log(range(0, 800, 25)), "b.csv": log([9, 19], "WK21")})
    predictions = found.value + np.array([[-30.0], [30.0], [np.nan]])
    predictions[:, 10:19] -= 100
    (line,) = outside_prior(found, predictions)
    assert line.startswith("WK1: 9 of 32 ") and "9 temperature above" in line
    assert "a.csv, row 12" in line
    assert found.fitted.all()


def test_a_planned_rows_error_is_in_the_rows_own_unit(field):
    wells = field.wells({"w.csv": "name,x,y,z\nW1,0,0,0"})
    plan = "well,quantity,depth,value,std,unit\nW1,pressure,100,,10,bara\nW1,temperature,9,,9,degF"
    assert field.observations(plan, wells, planned=True).std == pytest.approx([1e6, 5])


def test_planned_rows_are_written_back_with_their_values(field):
    wells = field.wells(
        {
            "w.csv": 'name,x,y,z,feed_depth\n"A, ""1""",0,0,0,300',
            "s.csv": "md,inc,azi\n0,0,0\n500,90,0\n900,90,0",
        }
    )
    plan = '''well,quantity,depth,x,y,z,time_d,value,unit,use
"A, ""1""",temperature,600,,,,,,degC,
"A, ""1""",temperature,800,,,,,,degC,held_out
"A, ""1""",pressure,,,,,91,,MPa,
spring,temperature,,5,6,-7,,,degC,'''
    with pytest.raises(InputError, match=r"no row .* has a value"):
        field.observations(plan, wells)
    planned = field.observations(plan, wells, planned=True)
    values, stds = np.array([200.25, 210, 5e6, 90]), np.array([1, 2, 1e5, 3])
    write_observations(field.folder / "out.csv", planned, values, stds)
    again = field.observations((field.folder / "out.csv").read_bytes(), wells)
    for key in ("points", "time", "at_feed"):
        np.testing.assert_allclose(getattr(again, key), getattr(planned, key), atol=1e-6)
    assert (list(again.well), list(again.use)) == (list(planned.well), list(planned.use))
    np.testing.assert_allclose([again.value, again.std], [values, stds])
