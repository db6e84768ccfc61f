"""`geoeki report` and `geoeki export` on a field-sized run: time, peak memory and size.

    python benchmarks/report.py [FOLDER]

The run has 200 particles, the volcano's mesh of about 40,000 cells with permeability in three
directions, and 50 wells that each have a temperature log and two histories. Its particles are
real draws and its simulator output is made up. A FOLDER keeps it for the next time.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

PARTICLES, WELLS = 200, 50
PROBLEM = """
format = 1
extends = "volcano"
[stages]
production = "production.json.j2"
[wells]
file = "wells.csv"
[observations]
file = "observations.csv"
[model]
production = { rate = -1.0, weeks = 104, steps = 24 }
"""


def write_problem(folder: Path) -> None:
    rng = np.random.default_rng(0)
    wells = ["name,x,y,z,bottom_elevation,feed_elevation"]
    rows = ["well,quantity,elevation [m],time [d],value,std,unit"]
    for number, (x, y) in enumerate(rng.uniform(-3000, 3000, (WELLS, 2)), 1):
        wells.append(f"W{number},{x:.0f},{y:.0f},1100,-2000,-1050")
        for z in range(0, -2000, -50):
            rows.append(f"W{number},temperature,{z},,{rng.normal(100 - z / 15, 5):.1f},5,degC")
        for day in range(0, 365, 30):
            rows.append(f"W{number},pressure,,{day},{rng.normal(120, 3):.1f},3,bara")
            rows.append(f"W{number},enthalpy,,{day},{rng.normal(1100, 40):.0f},40,kJ/kg")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "problem.toml").write_text(PROBLEM)
    (folder / "wells.csv").write_text("\n".join(wells))
    (folder / "observations.csv").write_text("\n".join(rows))


def build(folder: Path) -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from made_up_run import MadeUpRun

    from orchestrator import load_problem

    write_problem(folder / "field")
    run = MadeUpRun(folder / "run", load_problem(folder / "field"))
    # A report reads the fields of the first and last ensembles, and of the one that failed most.
    for t, miss, failures in ((0.0, 6.0, 10), (0.1, 3.0, 20), (1.0, 1.2, 5)):
        run.add(run.white(PARTICLES), t, miss, dict.fromkeys(range(failures), "stalled"))
    run.finish()
    print(f"{PARTICLES} particles, {run.problem.mesh.cell_count:,} cells, {WELLS} wells")


def measure(command: str, run: Path, output: str) -> None:
    began = time.monotonic()
    arguments = [sys.executable, "-m", "orchestrator", *command.split(), str(run)]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"geoeki {command} failed")
    size = sum(path.stat().st_size for path in run.glob(output))
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{command}: {usage.ru_utime + usage.ru_stime:.1f} CPU s, {time.monotonic() - began:.1f} "
        f"wall s, peak memory {peak / 1e9:.2f} GB, {output} {size / 1e6:.1f} MB",
        flush=True,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        if not (folder / "run" / "cold-check").exists():
            build(folder)
        measure("report --all-figures", folder / "run", "report.html")
        measure("export", folder / "run", "exports/*")


if __name__ == "__main__":
    main()
