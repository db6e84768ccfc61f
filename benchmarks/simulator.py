"""The built-in simulator and Waiwera, side by side on one core.

    python benchmarks/simulator.py --waiwera PATH [PATTERN ...]

Each pattern picks folders of recordings, which hold ns.json and perhaps pr.json. CPU seconds
leave out each program's start-up: for Waiwera, that of `--version`; for ours, `prepare()`.
Memory is the peak resident size of the whole process. Differences are of the natural state.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "waiwera" / "recordings"
OURS = """
import sys, time
from pathlib import Path
from orchestrator.simulator import prepare, simulate
prepare(next(Path().glob("*.msh")))
began = time.process_time()
for name in sys.argv[1:]:
    simulate(Path(name))
print(time.process_time() - began)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def launch(command: list[str], folder: Path) -> tuple[Cost, str]:
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    assert process.stdout is not None
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed in {folder}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024), printed


def copy_inputs(recording: Path, folder: Path) -> list[str]:
    folder.mkdir()
    for file in (*recording.glob("*.json*"), *recording.glob("*.msh")):
        content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        (folder / file.name.removesuffix(".gz")).write_bytes(content)
    return [name for name in ("ns.json", "pr.json") if (folder / name).exists()]


def run_ours(recording: Path, folder: Path) -> Cost:
    cost, printed = launch([sys.executable, "-c", OURS, *copy_inputs(recording, folder)], folder)
    return Cost(float(printed), cost.megabytes)


def run_waiwera(waiwera: str, recording: Path, folder: Path) -> Cost:
    costs = [launch([waiwera, name], folder)[0] for name in copy_inputs(recording, folder)]
    start_up = launch([waiwera, "--version"], folder)[0].seconds
    return Cost(sum(c.seconds - start_up for c in costs), max(c.megabytes for c in costs))


def difference(ours: Path, theirs: Path, field: str) -> float:
    # Imported late: a child's peak memory counts what its parent held when it was started.
    from orchestrator.waiwera.output import open_output

    with open_output(ours / "ns.h5") as first, open_output(theirs / "ns.h5") as second:
        return abs(first.last_cell_field(field) - second.last_cell_field(field)).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patterns", nargs="*", default=["*-prior-*", "volcano-wae"])
    parser.add_argument("--waiwera", default=os.environ.get("WAIWERA", "waiwera"))
    parser.add_argument("--recordings", type=Path, default=RECORDINGS)
    options = parser.parse_args()
    recordings = [each for p in options.patterns for each in sorted(options.recordings.glob(p))]
    if not recordings:
        parser.error(f"no folder of {options.recordings} matches")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    launch([sys.executable, "-c", "from orchestrator.simulator import *; prepare()"], Path())

    print(f"{'':18}{'CPU seconds':>27}{'peak MB':>18}{'largest difference':>22}")
    print(f"{'':18}{'Waiwera':>9}{'ours':>9}{'ratio':>9}{'Waiwera':>9}{'ours':>9}", end="")
    print(f"{'degC':>11}{'bar':>11}")
    for recording in recordings:
        with tempfile.TemporaryDirectory() as scratch:
            here, there = Path(scratch, "ours"), Path(scratch, "waiwera")
            ours, theirs = run_ours(recording, here), run_waiwera(options.waiwera, recording, there)
            print(
                f"{recording.name:18}{theirs.seconds:9.2f}{ours.seconds:9.2f}"
                f"{theirs.seconds / ours.seconds:9.1f}{theirs.megabytes:9.0f}{ours.megabytes:9.0f}"
                f"{difference(here, there, 'fluid_temperature'):11.0e}"
                f"{difference(here, there, 'fluid_pressure') / 1e5:11.0e}",
                flush=True,
            )


if __name__ == "__main__":
    main()
