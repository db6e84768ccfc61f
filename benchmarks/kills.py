"""The long mode of the fault-injection tests: many random kills of controller and workers.

python benchmarks/kills.py [--kills 200] [--seed 0]
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from bench import Bench, kept
from killing import finished_twice, run_through_kills

FAULTS = {"00/001.*/natural|01/004.*/production|02/00[23](\\..*)?/natural": "abort"}


def logs(bench: Bench) -> set[str]:
    """The simulations that have a log, whichever repeat made it."""
    return {
        re.sub(r"\.\d+/", "/", name) for name in kept(bench.run_folder, "iterations/*/*/*.yaml")
    }


def loose_files(bench: Bench) -> int:
    return len(list(bench.run_folder.glob("iterations/*/*/*")))


def main(folder: Path, wanted: int, rng: random.Random) -> None:
    calm = Bench(folder / "calm")
    calm.simulator.fail(FAULTS)
    calm.run()
    kills, runs, different, repeated, unpacked = Counter(), 0, 0, 0, 0
    while kills.total() < wanted:
        runs += 1
        bench = Bench(folder / str(runs))
        bench.simulator.fail(FAULTS)
        kills += run_through_kills(bench, rng, most=wanted - kills.total())
        different += bench.numbers() != calm.numbers()
        unpacked += loose_files(bench) != loose_files(calm) or logs(bench) != logs(calm)
        for simulation in finished_twice(bench):
            repeated += 1
            print(f"Run {runs} finished {simulation} twice.")
            print((bench.run_folder / "controller.log").read_text())
    print(f"{kills.total()} kills in {runs} runs: {dict(kills)}")
    print(f"{different} runs ended with other numbers; {repeated} finished simulations ran again.")
    print(f"{unpacked} runs lost a log, or left more unpacked than a calm run.")
    sys.exit(bool(different or repeated or unpacked))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), options.kills, random.Random(options.seed))
