"""The examples in docs/own-model.md and docs/problem-file.md, read from the pages themselves."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import own_model
import pytest

from orchestrator import load_problem, open_run
from orchestrator.problem.init import init_from_model
from orchestrator.problem.settings import EkiSettings

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def geoeki(folder, *arguments):
    command = [sys.executable, "-m", "orchestrator", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=1200)


@pytest.mark.slow
def test_a_model_goes_from_init_to_a_posterior_that_fits_a_perturbed_copy(tmp_path, recordings):
    for name in ("ns.json", "volcano.msh"):
        shutil.copyfile(recordings / "volcano-wae" / name, tmp_path / name)
    for name, table in zip(("wells.csv", "logs.csv"), blocks("own-model.md", "csv"), strict=True):
        (tmp_path / name).write_text(table)
    for line in blocks("own-model.md", "sh"):
        _, *arguments = shlex.split(line)
        quick = ["--particles", "20", "--set", "eki.cold_checks=0"] * (arguments[0] == "run")
        done = geoeki(tmp_path, *arguments, *quick)
        assert done.returncode == 0, done.stderr

    status = json.loads(geoeki(tmp_path, "status", "runs/myfield", "--json").stdout)
    assert status["state"] == "converged"
    assert status["iterations"][0]["misfit"] > 20
    assert status["iterations"][-1]["misfit"] < 3
    # Within the errors of the perturbed copy itself, and not only of its noisy data.
    problem, last = (
        load_problem(tmp_path / "myfield"),
        open_run(tmp_path / "runs/myfield").iterations[-1],
    )
    errors = last.predictions[last.succeeded].mean(axis=0) - problem.truth["predictions"]
    assert ((errors / problem.observations.std) ** 2).mean() < 1


def test_the_pages_further_priors_suit_its_model(tmp_path, recordings):
    init_from_model(tmp_path, recordings / "volcano-wae" / "ns.json")
    problem = load_problem(tmp_path, tomllib.loads(blocks("own-model.md", "toml")[-1]))
    assert problem.about["permeability"].labels == ("cap", "reservoir", "fault", "outer")
    assert problem.about["side_recharge"].labels == ("side25", "side-50")


def test_the_references_examples_load_and_its_defaults_are_the_programs(tmp_path):
    whole, scenarios, extension = blocks("problem-file.md", "toml")
    own_model.write_files(tmp_path)
    (tmp_path / "pr.json").rename(tmp_path / "production.json")
    (tmp_path / "expansion.json").write_text(blocks("problem-file.md", "json")[0])
    (tmp_path / "problem.toml").write_text(whole + scenarios)
    assert load_problem(tmp_path).scenario("expansion").base_model["source"][-1]["name"] == "WK2"
    (tmp_path / "problem.toml").write_text(extension)
    (tmp_path / "wells.csv").unlink()
    assert load_problem(tmp_path).about["upflow"].bounds == (0.1, 0.3)

    page = (DOCS / "problem-file.md").read_text(encoding="utf-8")
    for key, default in EkiSettings().model_dump().items():
        stated = re.search(rf"(?m)^\| [^|]*`{key}`[^|]*\| `?([^|`]+)`? \|", page)
        assert tomllib.loads(f"value = {stated[1]}")["value"] == default


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either --from"),
        (["--example", "slice", "--wells", "w.csv"], "go with --from"),
        (["--from", "absent.json"], "absent.json: there is no such file"),
    ],
)
def test_bad_arguments_to_init_exit_with_2_and_write_nothing(tmp_path, arguments, message):
    done = geoeki(tmp_path, "init", "new", *arguments)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr
    assert "Traceback" not in done.stderr
