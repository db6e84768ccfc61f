"""CPU time of sixty years of Wairakei, their Jacobian and a forecast, beside an older release.

    python benchmarks/history_speed.py FILES DIR --old OLD/.venv/bin/python [--commands]
    python benchmarks/history_speed.py FILES DIR --waiwera PATH [--cap SECONDS]

FILES is ../shared/field-data/wairakei. The problem is written by the older release, so that both
read it. Waiwera needs the split mesh; it and the built-in simulator then both run on that.
`--commands` times `geoeki forecast` in eight particles, and `geoeki run slice`, in both releases.
"""

import argparse
import csv
import gzip
import json
import logging
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path

import numpy as np

YEAR = 31_557_600.0
GAUGE = 3305  # a feed of PW 28
FORECAST_YEARS = 30
PLAN = f"""years = {FORECAST_YEARS}
other_wells = "continue"
plant = {{separator_pressure = "6 bara", steam_per_megawatt = "2 kg/s"}}
"""


def unzipped(path: Path) -> dict:
    return json.loads(gzip.decompress(path.read_bytes()))


def write(files: Path, folder: Path, python: str) -> None:
    names = {"from": "wai6307ns_021.dat.gz", "geometry": "gwai6307_06.dat.gz"}
    names |= {"start": "wai6307ns_021.listing.gz", "observations": "logs.csv"}
    options = [word for key, name in names.items() for word in (f"--{key}", files / name)]
    geoeki = Path(python).with_name("geoeki")
    subprocess.run([geoeki, "init", folder, *options], check=True, capture_output=True)
    (folder / "production.json").write_text(json.dumps(unzipped(files / "history/by-hand.json.gz")))
    (first, start), *later = [*csv.reader((files / "history/pressure.csv").open())][1:]
    rows = [f"{GAUGE},{int(y) - int(first)},{float(start) - float(p):.2f}\n" for y, p in later]
    (folder / "drawdown.csv").write_text("cell,time [years],drawdown [bar]\n" + "".join(rows))
    text = (folder / "problem.toml").read_text().replace("# production =", "production =")
    text = text.replace('file = "logs.csv"', 'file = ["logs.csv", "drawdown.csv"]')
    text += '[prior.porosity]\nkind = "model_rock"\nproperty = "porosity"\nlog_std = 0.1\n'
    (folder / "problem.toml").write_text(text)


def timed(function, *given):
    began = time.process_time()
    return function(*given), time.process_time() - began


def forecast_of(history: dict) -> dict:
    """Yearly steps, in which each well gives its last rate for as long as it can."""
    sources = []
    for source in history["source"]:
        if isinstance(rate := source.get("rate"), list):
            flowing = {"productivity": 1e-10, "pressure": 1e6}
            source = {"cell": source["cell"], "deliverability": flowing, "direction": "production"}
            source["limiter"] = {"total": -min(rate[-2:], key=lambda row: row[1])[1]}
        sources.append(source)
    steps = {"stop": FORECAST_YEARS * YEAR, "step": {"size": YEAR, "maximum": {"number": 1000}}}
    return history | {"source": sources, "time": steps, "initial": {"filename": "production.h5"}}


def at_gauge(file: Path) -> tuple[np.ndarray, list[float]]:
    from orchestrator.waiwera.output import open_output

    with open_output(file) as output:
        count = len(output.times)
        return output.times, [
            output.cell_field_at("fluid_pressure", k)[GAUGE] for k in range(count)
        ]


def measure(folder: Path, label: str) -> None:
    """With whichever release this Python has. Any but the old one also gets the variation."""
    from orchestrator import load_problem, simulator
    from orchestrator.problem.jacobian import at_simulation, stages  # noqa: F401
    from orchestrator.problem.simulating import COLD, Attempt, ModelFiles, write_inputs

    logging.disable(logging.WARNING)
    problem = load_problem(folder / "problem", {} if label == "old" else {"eki.model_error": False})
    simulator.prepare(problem.mesh_file)
    white, attempt = np.zeros(problem.prior.size), Attempt(folder / label, 0)
    models = {s: problem.render(s, problem.prior.transform(white)) for s in problem.stages}
    write_inputs(attempt, models, COLD, ModelFiles(problem.mesh_file, problem.start_file))
    history = json.loads(attempt.input("production").read_text())
    attempt.input("forecast").write_text(json.dumps(forecast_of(history)))
    found = {}
    with chdir(attempt.folder):
        for stage in (*problem.stages, "forecast"):
            found[stage] = timed(simulator.simulate, Path(f"{stage}.json"))[1]
            steps = attempt.log(stage).read_text().count("timestep, end,")
            print(f"{label}, {stage}: {found[stage]:.2f} CPU s in {steps} steps", flush=True)
    times, pressures = at_gauge(attempt.output("production"))
    jacobian, found["Jacobian"] = timed(at_simulation, problem, white, attempt.folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{label}, Jacobian {jacobian.shape}: {found['Jacobian']:.1f} CPU s, {peak:.1f} GB")
    np.savez(folder / f"{label}.npz", jacobian=jacobian, times=times, pressures=pressures, **found)
    if label == "old":
        return
    problem = load_problem(folder / "problem", {"eki.model_error": True})
    jacobian, seconds = timed(at_simulation, problem, np.zeros(problem.prior.size), attempt.folder)
    print(f"{label}, Jacobian with the variation {jacobian.shape}: {seconds:.1f} CPU s")
    # The old release cuts steps, and shorter steps give another answer.
    old, years = np.load(folder / "old.npz"), YEAR * np.arange(1, 50)
    for name, sizes in ("old", np.diff(old["times"]).tolist()), ("two-year", 2 * YEAR):
        history["time"]["step"]["size"] = sizes
        attempt.input(name).write_text(json.dumps(history))
        with chdir(attempt.folder):
            seconds = timed(simulator.simulate, Path(f"{name}.json"))[1]
        ours = np.interp(years, *at_gauge(attempt.output(name)))
        gap = np.abs(ours - np.interp(years, old["times"], old["pressures"])).max() / 1e5
        print(f"{label}, on {name} steps: {seconds:.2f} CPU s, within {gap:.2g} bar")


def compare(folder: Path) -> None:
    old, new = (np.load(folder / f"{label}.npz") for label in ("old", "new"))
    for name in "natural_state", "production", "forecast", "Jacobian":
        print(f"{name}: {old[name] / new[name]:.1f} times as fast")
    years = YEAR * np.arange(1, 50)
    gaps = np.subtract(*(np.interp(years, run["times"], run["pressures"]) for run in (old, new)))
    print(f"drawdown differs by {np.sqrt(np.mean(gaps**2)) / 1e5:.2f} bar rms", end=", ")
    print(f"and {np.abs(gaps).max() / 1e5:.2f} at most")
    for name, rows in ("temperatures", slice(-len(years))), ("drawdown", slice(-len(years), None)):
        theirs, ours = old["jacobian"][rows], new["jacobian"][rows]
        print(f"Jacobian of {name}: {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs):.2%}")


def commands(folder: Path, pythons: dict[str, str]) -> None:
    """Both forecast from one run of the old release, whose data are too loose to move it."""
    (profile := folder / "profile.toml").write_text("report = false\nmax_running = 1\n")
    (plan := folder / "plan.toml").write_text(PLAN)

    def seconds(label: str, *words: object) -> float:
        geoeki, before = Path(pythons[label]).with_name("geoeki"), sum(os.times()[2:4])
        subprocess.run([geoeki, *map(str, words), "--profile", profile], check=True)
        return sum(os.times()[2:4]) - before

    loose = ["observations.std.temperature=1000 degC", "observations.std.drawdown=1000 bar"]
    loose += ["prior.permeability.log_std=0.05", "eki.cold_checks=0"]
    settings = (word for each in loose for word in ("--set", each))
    seconds("old", "run", folder / "problem", "--out", folder / "run", "--particles", 8, *settings)
    found = {}
    for label in pythons:
        run = shutil.copytree(folder / "run", folder / f"run-{label}", symlinks=True)
        seconds(label, "resume", run)  # lifting it to a later format is no part of a forecast
        forecast = seconds(label, "forecast", run, plan)
        found[label] = forecast, seconds(label, "run", "slice", "--out", folder / f"slice-{label}")
    for name, old, new in zip(("forecast", "slice"), *found.values(), strict=True):
        print(f"{name}: {old:.0f} and {new:.0f} CPU s, {old / new:.2f} times as fast")


def beside_waiwera(files: Path, folder: Path, waiwera: str, cap: int) -> None:
    from orchestrator import simulator
    from orchestrator.mesh import read_mesh

    (split := folder / "split").mkdir(exist_ok=True)
    for name in "mesh.msh", "start.h5":
        (split / name).write_bytes(gzip.decompress((files / f"split/{name}.gz").read_bytes()))
    blocks, pieces = read_mesh(folder / "problem/blocks.npz"), read_mesh(split / "mesh.msh")
    model, history = (unzipped(files / n) for n in ("split/ns.json.gz", "history/by-hand.json.gz"))
    for well in (source for source in history["source"] if isinstance(source.get("rate"), list)):
        distances = np.linalg.norm(pieces.centroids - blocks.centroids[well["cell"]], axis=1)
        model["source"].append(well | {"cell": int(distances.argmin())})
    model |= {key: history[key] for key in ("time", "output")} | {"logfile": {"echo": False}}
    model["mesh"]["filename"], model["initial"] = "mesh.msh", {"filename": "start.h5"}
    simulator.prepare(split / "mesh.msh")
    for label in "built-in", "waiwera":
        (split / f"{label}.json").write_text(json.dumps(model))
        with chdir(split):
            if label == "built-in":
                seconds = timed(simulator.simulate, Path(f"{label}.json"))[1]
            else:
                limited = f'ulimit -t {cap}; exec "$0" waiwera.json > /dev/null'
                usage = os.wait4(subprocess.Popen(["sh", "-c", limited, waiwera]).pid, 0)[2]
                seconds = usage.ru_utime + usage.ru_stime
        log = (split / f"{label}.yaml").read_text()
        ends = [0, *re.findall(r'timestep, end, .*"time": ([^,]+),', log)]
        years = float(ends[-1]) / YEAR
        print(f"{label}: {years:.1f} years in {len(ends) - 1} steps and {seconds:.1f} CPU s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=lambda name: Path(name).resolve())
    parser.add_argument("folder", type=lambda name: Path(name).resolve())
    parser.add_argument("--old", help="a Python with the older release")
    parser.add_argument("--commands", action="store_true")
    parser.add_argument("--waiwera")
    parser.add_argument("--cap", type=int, default=3600, help="CPU seconds for Waiwera")
    parser.add_argument("--label", help=argparse.SUPPRESS)
    given = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ.pop("PYTHONPATH", None)  # or both would be the same release
    if not (given.folder / "problem").exists():
        write(given.files, given.folder / "problem", given.old or sys.executable)
    if given.label:
        measure(given.folder, given.label)
    elif given.commands:
        commands(given.folder, {"old": given.old, "new": sys.executable})
    elif given.old:
        for label, python in ("old", given.old), ("new", sys.executable):
            command = [python, __file__, given.files, given.folder, "--label", label]
            subprocess.run(command, check=True)
        compare(given.folder)
    elif given.waiwera:
        beside_waiwera(given.files, given.folder, given.waiwera, given.cap)
