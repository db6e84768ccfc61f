"""The README's example, from its files to the picture of megawatts in docs/images/plan.png.

    python benchmarks/example_plan.py [FOLDER] [--profile FILE]

A FOLDER keeps the run for the next time.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from orchestrator import open_run
from orchestrator.results.figures.canvas import as_png

CHECKOUT = Path(__file__).resolve().parents[1]
EXAMPLE = CHECKOUT / "example"


def geoeki(folder, *arguments):
    subprocess.run([sys.executable, "-m", "orchestrator", *arguments], cwd=folder, check=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--profile", type=Path)
    given = parser.parse_args()
    profile = ["--profile", given.profile.resolve()] if given.profile else []
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        if not (folder / "myfield").exists():
            tables = ["--wells", EXAMPLE / "wells.csv", "--observations", EXAMPLE / "logs.csv"]
            geoeki(folder, "init", "myfield", "--from", EXAMPLE / "model.json", *tables)
        geoeki(folder, "run", "myfield", *profile)
        geoeki(folder, "forecast", "runs/myfield", EXAMPLE / "plan.toml", *profile)
        figure = open_run(folder / "runs" / "myfield").figures["plan-plan"]
        (CHECKOUT / "docs" / "images" / "plan.png").write_bytes(as_png(figure))


if __name__ == "__main__":
    main()
