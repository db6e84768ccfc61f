"""Problems made from the small inputs in tests/faults, as `geoeki init` makes them."""

import json
import shutil
from pathlib import Path

import tomlkit

from orchestrator import load_problem, open_run
from orchestrator.cli import running
from orchestrator.problem.init import init_from_model

FAULTS = Path(__file__).with_name("faults")


def start(folder, case, **changes):
    """`changes` replace top-level keys of the files that they name, as in ns={"eos": "w"}."""
    given = Path(shutil.copytree(FAULTS / case, folder / "given"))
    for name, keys in changes.items():
        file = given / f"{name}.json"
        file.write_text(json.dumps(json.loads(file.read_text()) | keys))
    (natural,) = (path for n in ("ns", "model") if (path := given / f"{n}.json").exists())
    (data,) = (path for n in ("obs", "logs") if (path := given / f"{n}.csv").exists())
    production = given / "pr.json" if (given / "pr.json").exists() else None
    init_from_model(folder / "p", natural, [given / "wells.csv"], [data], production)
    return load_problem(folder / "p")


def profile(folder, command=None):
    keys = {"max_running": 1, "report": False} | ({"command": [command]} if command else {})
    (file := folder / f"profile-{bool(command)}.toml").write_text(tomlkit.dumps(keys))
    return str(file)


def invert(folder, command=None, particles=3):
    options = {"particles": particles, "overrides": ["eki.cold_checks=0"]}
    running.run(str(folder / "p"), folder / "run", profile(folder, command), **options)
    return open_run(folder / "run")
