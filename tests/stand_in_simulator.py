"""A stand-in for Waiwera that starts in milliseconds and fails on request.

    python -IS stand_in_simulator.py KIT MODEL.json

It imports no HDF5 library: it patches a prepared file from KIT (see stand_in.py). KIT/faults.json
maps patterns, searched for in text such as "iterations/01/003/production", to one of FAULTS.
"""

import array
import json
import math
import os
import re
import signal
import sys
import time
from pathlib import Path

kit, model_file = Path(sys.argv[1]), Path(sys.argv[2])
stage = model_file.stem
place = "/".join([*Path.cwd().parts[-3:], stage])
model = json.loads(model_file.read_bytes())
layout = json.loads((kit / f"{stage}.layout.json").read_text())
faults = json.loads((kit / "faults.json").read_text())
fault = next((name for pattern, name in faults.items() if re.search(pattern, place)), "")
log = model_file.with_suffix(".yaml").open("w", buffering=1)


def record(event):
    with (kit / "calls.txt").open("a") as calls:
        calls.write(f"{event} {place} {os.getpid()}\n")


def step(size, end, status, *messages):
    log.write(f'- [info, timestep, start, {{"count": 1, "size": {size:.6E}}}]\n')
    log.writelines(f"- [{message}]\n" for message in messages)
    log.write(f'- [info, timestep, end, {{"time": {end:.6E}, "size": {size:.6E}, ')
    log.write(f'"status": "{status}"}}]\n')


def write_output(scale=1.0):
    rocks = model["rock"]["types"]
    permeabilities = [rock["permeability"] for rock in rocks]
    tightness = -sum(math.log10(k[0] if isinstance(k, list) else k) for k in permeabilities)
    upflow = sum(each["rate"] for each in model["source"] if each.get("enthalpy", 0) > 5e5)
    warming = scale * (0.6 + 20 * min(upflow, 0.03)) * (tightness / len(rocks) / 14.5) ** 2
    content = bytearray((kit / f"{stage}.h5").read_bytes())
    first, last = layout["temperature"]
    content[first:last] = array.array(
        "d", [warming * t for t in array.array("d", content[first:last])]
    )
    model_file.with_suffix(".h5").write_bytes(content[: 900 if fault == "truncate" else None])


def crawl():
    boiling = 'warn, fluid, out_of_range, {"cell": 9, "region": 2, "primary": [-.1E+02, 0.2E+03]}'
    step(111 * 86400, 111 * 86400, "OK")
    for _ in range(25):
        step(1, 111 * 86400, "OK", boiling, 'warn, timestep, reduction, {"new_size": 1.0}')
    hang()


def hang():
    signal.signal(signal.SIGTERM, signal.SIG_IGN if fault == "hang deaf" else signal.SIG_DFL)
    time.sleep(300)


def wait_for_gate():
    while not (kit / "gate").exists():
        time.sleep(0.05)


def run_out_of_memory():
    print("slurmstepd: error: Detected 1 oom_kill event in StepId=7.0")
    sys.exit(137)


FAULTS = {
    "crash": lambda: os.kill(os.getpid(), signal.SIGSEGV),
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "kill wrapper": lambda: (os.kill(os.getppid(), signal.SIGKILL), hang()),
    "hang": hang,
    "hang deaf": hang,
    "crawl": crawl,
    "gate": wait_for_gate,
    "memory": run_out_of_memory,
    "disk full": lambda: sys.exit("HDF5: errno = 28, No space left on device"),
    "exit silently": lambda: (model_file.with_suffix(".yaml").unlink(), sys.exit(1)),
}

record("start")
log.write('- [info, run, start, {"software": "stand-in"}]\n')
log.write(f'- [info, run, start, {{"num_processors": {os.environ.get("STAND_IN_RANKS", 1)}}}]\n')
step(10.0, 10.0, "increase")
time.sleep(layout["seconds"])
FAULTS.get(fault, lambda: None)()
if fault == "abort":
    step(1.0, 11.0, "aborted")
else:
    if fault == "late" and os.fork() == 0:
        os.setsid()
        time.sleep(0.4)
        write_output()
        os._exit(0)
    if fault != "late":
        write_output(1e17 if fault == "absurd" else 1.5 if fault == "other state" else 1.0)
    message = "end_time_reached" if "stop" in model["time"] else "stop_size_maximum_reached"
    step(layout["end"], layout["end"], "final", f"info, timestep, {message}")
log.write("- [info, simulation, destroy]\n")
record("end")
