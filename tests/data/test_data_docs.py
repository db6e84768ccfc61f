import re
import tomllib
from pathlib import Path

from orchestrator.observe import ObservationSettings, WellSettings

PAGE = (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_example_tables_load_with_the_example_settings(field):
    wells, long, wide = examples("csv")
    _, for_one, chosen = (tomllib.loads(text)["observations"] for text in examples("toml"))
    later = "well,date,P_bara\nWK2,2022-01-01,50"
    tables = {"a.csv": long, "heat-up log.csv": wide + "200,9,40,5", "b.csv": later}
    tables["ex_obs_hist.dat"] = "2020.5 40.0"
    for_one["tables"]["heat-up log.csv"] = {"well": "WK1"}
    found = field.observations(tables, field.wells(wells), **chosen | for_one)
    assert list(found.use) == ["fit"] * 8 + ["excluded", "held_out", "fit"]


def test_every_setting_is_documented():
    for key in {*WellSettings.model_fields, *ObservationSettings.model_fields}:
        assert f"`{key}`" in PAGE
