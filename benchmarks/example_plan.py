"""The README's example, from its files to the picture of megawatts in docs/images/plan.png.

    python benchmarks/example_plan.py [FOLDER] [--waiwera EXECUTABLE] [--profile FILE]

With Waiwera, five particles of the forecast are run again in it, and their power is compared.
A FOLDER keeps the run for the next time.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from orchestrator import open_run
from orchestrator.planning.forecast import load_case
from orchestrator.store import packing
from orchestrator.waiwera.output import open_output

CHECKOUT = Path(__file__).resolve().parents[1]
EXAMPLE = CHECKOUT / "example"
COMPARED = 5


def geoeki(folder, *arguments):
    subprocess.run([sys.executable, "-m", "orchestrator", *arguments], cwd=folder, check=True)


def compare(run, waiwera, scratch):
    """The stored inputs, as they are but for the names of their files."""
    forecast, differences = run.forecasts["plan"], []
    plan = load_case(run.problem, str(EXAMPLE / "plan.toml"), "natural_state")
    for particle in np.flatnonzero(forecast.succeeded)[:COMPARED]:
        attempt = run.path / "forecasts" / "plan" / f"{particle:03}"
        model = json.loads(packing.read(attempt / "forecast.json"))
        packing.copy((attempt / model["initial"]["filename"]).resolve(), scratch / "start.h5")
        model["initial"]["filename"] = "start.h5"
        model["mesh"]["filename"] = str(EXAMPLE / "field.msh")
        (scratch / "real.json").write_text(json.dumps(model))
        subprocess.run([waiwera, "real.json"], cwd=scratch, check=True)
        with open_output(scratch / "real.h5") as output:
            power = plan.read(output, model).totals["power"]
        differences.append(np.abs(power / forecast.field["power"][particle] - 1).max())
    print(
        f"Largest difference in power from Waiwera's, at any time: {100 * max(differences):.3f} %"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--waiwera")
    parser.add_argument(
        "--profile", type=lambda name: ["--profile", Path(name).resolve()], default=[]
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        if not (folder / "myfield").exists():
            tables = ["--wells", EXAMPLE / "wells.csv", "--observations", EXAMPLE / "logs.csv"]
            geoeki(folder, "init", "myfield", "--from", EXAMPLE / "model.json", *tables)
        geoeki(folder, "run", "myfield", *given.profile)
        geoeki(folder, "forecast", "runs/myfield", EXAMPLE / "plan.toml")
        figure = folder / "runs" / "myfield" / "figures" / "plan-plan.png"
        shutil.copyfile(figure, CHECKOUT / "docs" / "images" / "plan.png")
        if given.waiwera:
            compare(open_run(folder / "runs" / "myfield"), given.waiwera, Path(scratch))


if __name__ == "__main__":
    main()
