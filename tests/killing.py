"""Killing a run at random moments. benchmarks/kills.py does the same for longer."""

import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress


def family(pid):
    """A process and all that it has started."""
    listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True)
    parents = dict(map(int, line.split()) for line in listing.stdout.splitlines())
    found = [pid]
    for member in found:
        found += [child for child, parent in parents.items() if parent == member]
    return found


def run_through_kills(bench, rng, *arguments, most=1000):
    """Repeat `geoeki run` until it ends, killing something in each. Returns the kills by victim."""
    kills = Counter()
    log = bench.run_folder / "controller.log"
    while True:
        bench.profile(max_running=rng.randint(1, 3))
        logged, began = log.stat().st_size if log.exists() else 0, len(bench.simulator.calls())
        process = bench.start("run", "tiny", "--profile", "profile.toml", *arguments)
        if kills.total() < most and rng.random() < 0.25:
            if not _kill_while_packing(bench, process, rng):
                bench.finish(process)
                return kills
            kills["controller, as it packed"] += 1
            continue
        # Moments are counted in progress, not seconds, so a slow machine tests the same ones.
        simulations = rng.choice([0, rng.randint(1, 12), rng.randint(1, 12)])
        while process.poll() is None and not (
            log.exists()
            and log.stat().st_size > logged
            and len(bench.simulator.calls()) >= began + simulations
        ):
            time.sleep(0.005)
        time.sleep(rng.uniform(0, 0.2))
        if process.poll() is not None or kills.total() >= most:
            bench.finish(process)
            return kills
        members = family(process.pid)
        victim = rng.choice(["controller", "everything", "workers, then the controller"])
        if victim == "workers, then the controller":
            kill(members[1:])
            time.sleep(rng.uniform(0, 0.5))
        kill(rng.sample(members, len(members)) if victim == "everything" else members[:1])
        process.communicate()
        kills[victim] += 1


def _kill_while_packing(bench, process, rng):
    """Packing takes milliseconds, so chance alone would seldom hit it. False if the run ended."""

    def archives():
        return set(bench.run_folder.glob("iterations/*/*packed-*"))

    before = archives()
    while archives() <= before:
        if process.poll() is not None:
            return False
        time.sleep(0.005)
    time.sleep(rng.choice([0, rng.uniform(0, 0.03)]))
    process.kill()
    process.communicate()
    return True


def kill(pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def finished_twice(bench):
    """The simulations that ran to their end more than once."""
    ends = Counter(
        (*place.split("/")[:2], place.split("/")[2].partition(".")[0], place.split("/")[3])
        for place in bench.simulator.calls("end")
    )
    return [simulation for simulation, count in ends.items() if count > 1]
