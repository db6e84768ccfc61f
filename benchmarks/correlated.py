"""Time and peak memory for long logs with correlated errors: loading them, and one EKI step.

python benchmarks/correlated.py
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from orchestrator import eki, load_problem

EXAMPLE = Path(__file__).parents[1] / "example"
PARTICLES = 100
LENGTH = 'correlation_length = "200 m"'
CASES = {  # wells, logs in each, rows in each log, settings
    "10 logs, independent": (10, 1, 5000, ""),
    "10 logs, correlated": (10, 1, 5000, LENGTH),
    "1 log, correlated": (1, 1, 50_000, LENGTH),
    "1 log of half the rows": (1, 1, 25_000, LENGTH),
    "10 logs of 1 well, also in time": (1, 10, 5000, f'{LENGTH}\ncorrelation_time = "1 y"'),
}
PROBLEM = """[mesh]
file = "field.msh"
[stages]
natural_state = "model.json"
production = "later.json"
[prior.k]
kind = "model_permeability"
[wells]
file = "wells.csv"
[observations]
file = "logs.csv"
"""


def write_problem(folder: Path, wells: int, logs: int, rows: int, settings: str) -> None:
    for name in ("field.msh", "model.json"):
        shutil.copy(EXAMPLE / name, folder)
    model = (EXAMPLE / "model.json").read_text()
    (folder / "later.json").write_text('{"time": {"stop": 1e9},' + model.lstrip()[1:])
    (folder / "problem.toml").write_text(PROBLEM + settings)
    lines = [f"W{well},1750,1750,0" for well in range(wells)]
    (folder / "wells.csv").write_text("\n".join(["name,x,y,z", *lines]))
    with (folder / "logs.csv").open("w") as file:
        print("well,time [d],depth [m],temperature [degC],std", file=file)
        for well, log in np.ndindex(wells, logs):
            for depth in np.linspace(log, 800, rows):
                print(f"W{well},{100 * log},{depth:.3f},{20 + depth / 5:.2f},5", file=file)


def peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def measure(folder: str) -> None:
    start = time.process_time()
    rows = load_problem(folder).observations
    loaded, at_first = time.process_time(), peak()
    particles = np.random.default_rng(0).standard_normal((PARTICLES, 4))
    predictions = particles @ np.cos(np.outer(range(4), rows.depth / 300))
    predictions += rows.value
    eki.step(particles, predictions, rows.value, rows.noise)
    print(
        f"{len(rows):,} rows, load {loaded - start:.1f} s (CPU), peak {at_first:.0f} MB; "
        f"step {time.process_time() - loaded:.1f} s, peak {peak():.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    for name, case in CASES.items() if len(sys.argv) == 1 else ():
        with tempfile.TemporaryDirectory() as folder:
            write_problem(Path(folder), *case)
            print(f"{name}: ", end="", flush=True)
            subprocess.run([sys.executable, __file__, folder], check=True)
