"""CPU time of natural states on two fields, for any release of the simulator or for Waiwera.

    python benchmarks/field_speed.py write DIR
    python benchmarks/field_speed.py run DIR new [PATTERN ...]
    python benchmarks/field_speed.py run DIR old --python OLD/.venv/bin/python
    python benchmarks/field_speed.py run DIR waiwera --waiwera PATH 'wairakei-0.1-*'
    python benchmarks/field_speed.py compare DIR old new
    python benchmarks/field_speed.py confirm DIR new --waiwera PATH [PATTERN ...]

`write` makes 12 draws of the split Wairakei model, which start from its steady state, and 10 prior
draws of the volcano, which start cold. `run` stops each draw at the same cap on CPU time, and
leaves out start-up. `confirm` restarts Waiwera from each final state, with a step of 1e15 s.
"""

import argparse
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

SPLIT = Path(__file__).resolve().parents[2] / "shared" / "field-data" / "wairakei" / "split"
SPREADS = (0.1, 0.25, 0.5)  # of log10 permeability
# Each is given the input's name and the cap, and prints the CPU seconds of its start-up.
OURS = """
import resource, sys, time
from pathlib import Path
from orchestrator.simulator import prepare, simulate
prepare(Path("../mesh.msh"))
print(time.process_time(), flush=True)
resource.setrlimit(resource.RLIMIT_CPU, (round(time.process_time()) + int(sys.argv[2]),) * 2)
simulate(Path(sys.argv[1]))
"""
WAIWERA = 'echo 0; ulimit -t "$2"; exec "$0" "$1" > /dev/null'


def write(folder: Path) -> None:
    from orchestrator import load_problem

    def save(field: str, name: str, model: dict) -> None:
        model["mesh"]["filename"] = "../mesh.msh"
        (folder / field / name).mkdir(exist_ok=True)
        (folder / field / name / "input.json").write_text(json.dumps(model))

    for field in "wairakei", "volcano":
        (folder / field).mkdir(parents=True, exist_ok=True)
    for name in "mesh.msh", "start.h5":
        (folder / "wairakei" / name).write_bytes(unzipped(name))
    for index, spread in enumerate(np.repeat(SPREADS, 4)):
        model, rng = json.loads(unzipped("ns.json")), np.random.default_rng(index)
        for rock in model["rock"]["types"]:  # one factor across, and one upwards
            factors = 10 ** (spread * rng.standard_normal(2))[[0, 0, 1]]
            rock["permeability"] = (factors * rock["permeability"]).tolist()
        model["initial"]["filename"] = "../start.h5"
        save("wairakei", f"wairakei-{spread}-{index % 4}", model)

    problem = load_problem("volcano")
    shutil.copyfile(problem.mesh_file, folder / "volcano" / "mesh.msh")
    for index in range(10):
        values = problem.values(np.random.default_rng(index).standard_normal(problem.prior.size))
        save("volcano", f"volcano-{index}", problem.render("natural_state", values))


def unzipped(name: str) -> bytes:
    return gzip.decompress((SPLIT / f"{name}.gz").read_bytes())


def launch(command: list[str], draw: Path, label: str, model: dict, cap: int) -> dict:
    (draw / f"{label}.json").write_text(json.dumps(model))
    process = subprocess.Popen(
        [*command, f"{label}.json", str(cap)], cwd=draw, stdout=subprocess.PIPE, text=True
    )
    assert process.stdout is not None
    start_up = float(process.stdout.read())
    usage = os.wait4(process.pid, 0)[2]
    log = (draw / f"{label}.yaml").read_text()
    last_step = log.rpartition("timestep, start")[2].rpartition("reduction")[2]
    linear = [int(count) for count in re.findall(r'linear_solver_iterations"?: (\d+)', log)]
    return {
        "seconds": min(usage.ru_utime + usage.ru_stime - start_up, cap),
        "steady": "stop_size_maximum_reached" in last_step and "destroy" in last_step,
        "steps": log.count("timestep, start"),
        "newton": len(linear),
        "linear": sum(linear),
    }


def warmest_change(first: Path, second: Path) -> float:
    from orchestrator.waiwera.output import open_output

    with open_output(first) as one, open_output(second) as other:
        field = "fluid_temperature"
        return abs(one.last_cell_field(field) - other.last_cell_field(field)).max()


def run(draws: list[Path], label: str, command: list[str], cap: int) -> None:
    for draw in draws:
        cost = launch(command, draw, label, json.loads((draw / "input.json").read_text()), cap)
        (draw / f"{label}.cost").write_text(json.dumps(cost))
        print(draw.name, cost, flush=True)


def confirm(draws: list[Path], label: str, command: list[str], cap: int) -> None:
    for draw in draws:
        if json.loads((draw / f"{label}.cost").read_text())["steady"]:
            model = json.loads((draw / "input.json").read_text())
            model["initial"], model["time"]["step"]["size"] = {"filename": f"{label}.h5"}, 1e15
            cost = launch(command, draw, "confirmed", model, cap)
            moved = cost["steady"] and warmest_change(draw / f"{label}.h5", draw / "confirmed.h5")
            print(draw.name, cost, f"moved by {moved:.0e} degC" if cost["steady"] else "REFUSED")


def compare(draws: list[Path], labels: list[str]) -> None:
    print(f"{'':18}" + "".join(f"{label:>30}" for label in labels) + "  largest difference")
    print(f"{'':18}" + f"{'CPU s':>9}{'steps':>7}{'Newton':>7}{'GMRES':>7}" * len(labels))
    totals: dict[str, list] = {}
    for draw in draws:
        files = [draw / f"{label}.cost" for label in labels]
        if not all(file.exists() for file in files):
            continue
        costs = [json.loads(file.read_text()) for file in files]
        totals.setdefault(draw.parent.name, []).append([(c["seconds"], c["steady"]) for c in costs])
        row = "{seconds:8.2f}{0}{steps:7}{newton:7}{linear:7}"
        print(
            f"{draw.name:18}",
            *(row.format(" +"[not c["steady"]], **c) for c in costs),
            sep="",
            end="",
        )
        both = all(cost["steady"] for cost in costs)
        print(
            f"{warmest_change(*(f.with_suffix('.h5') for f in files)):11.0e} degC" if both else ""
        )
    print("+ did not finish")
    for field, rows in totals.items():
        seconds, finished = np.sum(rows, axis=0).T
        print(
            f"{field}: {seconds[0]:.0f} and {seconds[1]:.0f} CPU s, a ratio of "
            f"{seconds[1] / seconds[0]:.3f}; {finished[0]:.0f} and {finished[1]:.0f} of "
            f"{len(rows)} finished"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["write", "run", "compare", "confirm"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("words", nargs="*", help="the label, or two to compare; then patterns")
    parser.add_argument("--python", default=sys.executable, help="one with geoeki installed")
    parser.add_argument("--waiwera")
    parser.add_argument("--cap", type=int, default=75, help="CPU seconds for each draw")
    options = parser.parse_intermixed_args()
    if options.action == "write":
        return write(options.folder)
    count = 2 if options.action == "compare" else 1
    labels, patterns = options.words[:count], options.words[count:] or ["wairakei-*", "volcano-*"]
    draws = [draw for each in patterns for draw in sorted(options.folder.glob(f"*/{each}"))]
    if len(labels) < count or not draws:
        parser.error("give the labels, and a folder that `write` has filled")
    if options.action == "compare":
        return compare(draws, labels)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    command = [options.python, "-c", OURS]
    if options.waiwera:
        command = ["sh", "-c", WAIWERA, options.waiwera]
    return {"run": run, "confirm": confirm}[options.action](draws, labels[0], command, options.cap)


if __name__ == "__main__":
    main()
