"""The report's map, table and detail of wells, in a real browser."""

import numpy as np
import own_model
import pytest
from made_up_run import MadeUpRun

from orchestrator import load_problem, open_run
from orchestrator.results import report

HOSTILE = "</script><img src=x onerror=alert(1)> ā井"
# Each well's place, and its miss; that of a bound is less. WK 9 has no data.
WELLS = {
    "WK 2": (50, 50, 1.0),
    "WK 10": (350, 50, 11.0),
    HOSTILE: (50, 250, 1.9),
    "A1": (200, 150, 3.0),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wells")
    field = own_model.write_problem(folder / "field", '[prior.rock]\nkind = "model_permeability"\n')
    own_model.edit(field / "problem.toml", 'production = "pr.json"', "")
    heads = [f"{name},{x},{y},0" for name, (x, y, _) in WELLS.items()]
    (field / "wells.csv").write_text("\n".join(["name,x,y,z", *heads, "WK 9,250,250,0"]), "utf-8")
    logs = [f"{name},{row},5" for name in WELLS for row in ("100,60", "200,80", "300,>120")]
    header = "well,depth [m],temperature [degC],std [degC]"
    (field / "logs.csv").write_text("\n".join([header, *logs]), "utf-8")
    made = MadeUpRun(folder / "run", load_problem(field))
    miss = np.repeat([miss for *_, miss in WELLS.values()], 3)
    made.add(made.white(4), 0.0, 20 / miss).add(made.white(4), 1.0, miss).finish()
    return open_run(folder / "run")


@pytest.fixture(scope="module")
def written(run):
    """As for a field with too many wells to draw a file for each, and with no other figure."""
    from orchestrator.results import figures

    wells = {
        name: plan for name, plan in figures.plan_figures(run._study).items() if plan.of_one_well
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "_MOST_WELL_FIGURES", 4)
        patch.setattr(figures, "plan_figures", lambda _: wells)
        yield report.write_report(run)


@pytest.fixture
def page(browser, written):
    page, faults = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda fault: faults.append(fault))
    page.goto(written.as_uri())
    yield page
    assert faults == []
    page.close()


def listed(page):
    return page.locator("#well-table tbody tr:visible td:first-child").all_text_contents()


def marker(page, name):
    return page.locator("#well-map circle").filter(has_text=name)


@pytest.mark.slow
def test_the_map_has_each_well_in_its_place_coloured_by_its_fit(page):
    boxes = {name: marker(page, name).bounding_box() for name in WELLS}
    west, east, north, middle = ((box["x"], box["y"]) for box in boxes.values())
    metre = (east[0] - west[0]) / 300
    assert metre > 1
    assert north == pytest.approx((west[0], west[1] - 200 * metre), abs=0.5)
    assert middle == pytest.approx((west[0] + 150 * metre, west[1] - 100 * metre), abs=0.5)
    assert page.inner_text("#scale-length") == "50 m"
    assert page.locator("#scale-bar").bounding_box()["width"] == pytest.approx(50 * metre, abs=3)

    def colour(name):
        return marker(page, name).evaluate("circle => getComputedStyle(circle).fill")

    key = page.locator(".key .dot").evaluate_all(
        "d => d.map(e => getComputedStyle(e).backgroundColor)"
    )
    assert len(set(key)) == 4
    assert [colour(name) for name in ("WK 2", HOSTILE, "WK 10", "WK 9")] == key
    page.click("#zoom-in")
    apart = marker(page, "WK 10").bounding_box()["x"] - marker(page, "WK 2").bounding_box()["x"]
    assert apart == pytest.approx(600 * metre, abs=1)


@pytest.mark.slow
def test_the_table_sorts_and_filters_and_the_map_follows(page):
    worst_first = ["WK 10", "A1", HOSTILE, "WK 2"]
    assert listed(page) == [*worst_first, "WK 9"]
    page.click("#well-table th:has-text('Posterior miss')")
    assert listed(page) == [*worst_first[::-1], "WK 9"]  # as numbers, and blanks last
    page.click("#well-table th:has-text('Well')")
    assert listed(page) == [HOSTILE, "A1", "WK 2", "WK 9", "WK 10"]
    page.click("#well-table th:has-text('Well')")
    page.fill("#well-filter", "wk")
    assert listed(page) == ["WK 10", "WK 9", "WK 2"]
    page.select_option("#grade-filter", "poor")
    assert listed(page) == ["WK 10"]
    assert page.locator("#well-map circle:visible").all_text_contents() == ["WK 10"]
    page.fill("#well-filter", "wk2(")
    assert (listed(page), page.inner_text("#well-count")) == ([], "0 of 5")


@pytest.mark.slow
def test_a_click_draws_a_wells_data_and_its_name_stays_text(page, run):
    marker(page, HOSTILE).click()
    assert page.text_content("#well-detail h3") == HOSTILE
    assert page.locator("img").count() == 0
    dots = page.locator("#well-detail .mark circle")
    first, second = np.array(
        dots.evaluate_all("d => d.map(e => [e.cx.baseVal.value, e.cy.baseVal.value])")
    )
    scale = (second - first) / (20, -100)  # from 60 degC at -100 m to 80 degC at -200 m
    assert scale[0] > 0 > scale[1]
    points = page.get_attribute("#well-detail .line.last", "points").replace(",", " ").split()
    drawn = (np.array(points, float).reshape(-1, 2) - first) / scale + (60, -100)
    curve = next(curve for curve in run.iterations[-1].curves if curve.well == HOSTILE)
    np.testing.assert_allclose(drawn.T, [np.median(curve.values, axis=0), curve.axis], atol=0.01)
    assert "at least 120" in page.text_content("#well-detail")
    page.click("#well-table th:has-text('Well')")
    page.click("#well-table button:has-text('A1')")
    assert page.text_content("#well-detail h3") == page.text_content("#well-map .chosen") == "A1"


def test_many_wells_get_files_only_on_request_and_those_are_kept_current(run, written):
    folder = run._folder.figures_folder
    assert not folder.exists()
    assert "well-A1" in run.figures
    report.write_report(run, all_figures=True)
    assert len(list(folder.iterdir())) == 5
    for file in folder.iterdir():
        file.unlink()
    (folder / "well-A1.png").write_text("of an earlier iteration")
    report.write_report(run)
    assert [file.read_bytes()[1:4] for file in folder.iterdir()] == [b"PNG"]
