import numpy as np
import pytest

from orchestrator.errors import InputError

HEAD = "name,x,y,z\nA1,1000,2000,300\n"


@pytest.mark.parametrize(
    "table",
    [
        HEAD,
        "Well;Easting (m);Northing (m);Elevation (masl)\nA1;1 000,0;2000;300",
        "Well name,mE,mN,CHF (mRSL),Ground level (m),Status\nA1,1000,2000,300,299,shut in",
        "WH_X [km],WH_Y [km],wellhead_z [km],ID\n1,2,0.3,A1",
        ",x,y,z\nA1,1000,2000,300",
        "name,x,y,z,unit\nA1,1,2,0.3,km",
    ],
)
def test_a_name_and_a_wellhead_make_a_vertical_well(field, table):
    well = field.wells(table)["A1"]
    np.testing.assert_allclose(
        well.points_at(np.array([0, 500])), [[1000, 2000, 300], [1000, 2000, -200]]
    )


@pytest.mark.parametrize(
    "tables",
    [
        "name,x,y,z,feed_depth\nA1,0,0,300,800\nA1,0,0,300,1200",
        "name,x,y,z,feed_depth\nA1,0,0,300,800\nA1,,,,1200",
        "name,x,y,z,Feed zones (mMD)\nA1,0,0,300,800; 1200",
        "name,x,y,z,feed_z_1,feed_z_2,feed_z_3\nA1,0,0,300,-500,-900,",
        "name,x,y,z,feed zone\nA1,0,0,300,-500 and -900",
        "name,x,y,z,feed top,feed bottom\nA1,0,0,300,750,850\nA1,0,0,300,1100,1300",
        {"w.csv": "name,x,y,z\nA1,0,0,300", "feeds.csv": "well,depth\nA1,800\nA1,1200"},
    ],
)
def test_a_well_may_have_several_feed_zones(field, tables):
    assert field.wells(tables)["A1"].feed_zones.tolist() == [[0, 0, -500], [0, 0, -900]]


@pytest.mark.parametrize(
    ("column", "cell", "settings"),
    [
        ("datum", 308, {}),
        ("RKB elevation (m)", 308, {}),
        ("RKB (m)", 8, {}),
        ("rig floor height", 8, {}),
        ("datum", "NZVD2016", {"datum": 308}),
    ],
)
def test_depths_are_from_a_stated_datum(field, column, cell, settings):
    wells = field.wells(f"name,x,y,z,{column}\nA1,0,0,300,{cell}", **settings)

    def level(header, **settings):
        table = f"{header},temp_C\n100,50"
        return field.observations(table, wells, **settings).points[0, 2]

    assert level("depth") == 208
    assert level("depth below wellhead (m)") == 200
    assert level("depth", datum=305) == 205


def test_a_survey_of_a_circular_arc_is_followed_exactly_between_stations(field):
    radius, depths = 1000.0, np.linspace(0, 1500, 31)
    survey = "md,inc,azi\n" + "".join(f"{d},{np.degrees(d / radius)},390\n" for d in (0, 700, 1500))
    well = field.wells({"w.csv": HEAD, "A1 survey.csv": survey})["A1"]
    throw = radius * (1 - np.cos(depths / radius))
    arc = np.column_stack([throw / 2, throw * np.sqrt(0.75), -radius * np.sin(depths / radius)])
    np.testing.assert_allclose(well.points_at(depths), well.head + arc, atol=0.01)
    np.testing.assert_allclose(well.depths_at(300 + arc[:, 2]), depths, atol=0.05)


@pytest.mark.parametrize(
    "tables",
    [
        "name,x,y,z\nA1,1000,2000,300\nA1,1300,2000,-100",
        "name,x,y,z,bottom x,bottom y,total depth\nA1,1000,2000,300,1300,2000,500",
        "name,x,y,z,depth,inclination,azimuth\nA1,1000,2000,300,500,36.8698976,90",
        "name,x,y,z,depth,dip,azimuth\nA1,1000,2000,300,500,-53.1301024,90",
        {"w.csv": HEAD, "s.csv": "well,md,tvd,N/S,E/W\nA1,0,0,0,0\nA1,500,400,0,300"},
        {"w.csv": HEAD, "s.csv": "well,tvd,easting,northing\nA1,400,300,0\nA1,0,0,0"},
        {"w.csv": HEAD, "A1.csv": "x,y,z\n1150,2000,100\n1300,2000,-100"},
    ],
)
def test_a_deviated_well_may_be_given_in_any_usual_way(field, tables):
    well = field.wells(tables)["A1"]
    expected = [[1150, 2000, 100], [1600, 2000, -500]]  # the second is past the well's end
    np.testing.assert_allclose(well.points_at(np.array([250, 1000])), expected, atol=1e-3)


def test_a_real_survey_gives_its_own_coordinates_from_its_angles(field, shared):
    path = shared / "field-data" / "testdata-survey.csv"
    depth, _, _, vertical, _, east, north = np.loadtxt(path, delimiter=",", skiprows=1).T
    expected = np.column_stack([1000 + east, 2000 + north, 300 - vertical])
    angles_only = "\n".join(",".join(line.split(",")[:3]) for line in path.read_text().splitlines())
    for survey in (angles_only, path.read_text()):
        well = field.wells({"w.csv": HEAD, "A1.csv": survey}, azimuth_correction=-80)["A1"]
        assert np.abs(well.points_at(depth) - expected).max() < 0.5
        assert not any("disagree" in line for line in well.warnings)

    well = field.wells({"w.csv": HEAD, "A1.csv": path.read_text()})["A1"]
    (warning,) = (line for line in well.warnings if "angles and coordinates" in line)
    assert "disagree" in warning and "azimuth_correction = -80.0" in warning
    np.testing.assert_allclose(well.points_at(depth), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("name,x,y\nA1,1,2", "row 1: no column gives the wellhead's elevation"),
        (HEAD + "A2,5,,7", "row 3: the wellhead's y is blank"),
        (HEAD + "a1,5000,2000,310", "row 3: A1 is already placed"),
        (HEAD + "A1,1005,2000,298", "row 3: A1 is already placed"),
        ("name,lat,lon,z\nA1,-38,176,300", "longitude and latitude"),
        ("name,x,y,z,feed_depth\nA1,0,0,0,-500", "row 2: .*positive downwards"),
        ({"w.csv": HEAD, "s.csv": "well,md,inc,azi\nA 1,0,0,0"}, 'row 2: .*Did you mean "A1"'),
        ({"w.csv": HEAD, "A1.csv": "md,inc,azi\n0,0,0\n9,5,"}, "row 3: .*needs an azimuth"),
        ({"w.csv": HEAD, "A1.csv": "md,inc,azi\n0,0,0\n9,200,5"}, "row 3: the inclination"),
        ({"w.csv": HEAD, "A1.csv": "md,inc,azi\n9,1,0\n9,2,5"}, "row 3: .*same depth"),
    ],
)
def test_bad_wells_are_refused_by_row(field, tables, message):
    with pytest.raises(InputError, match=message):
        field.wells(tables)
