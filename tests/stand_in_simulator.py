"""A stand-in for Waiwera that starts in milliseconds and fails on request.

    python -IS stand_in_simulator.py KIT MODEL.json

It imports no HDF5 library: it patches a prepared file from KIT (see stand_in.py). KIT/faults.json
maps patterns, searched for in text such as "iterations/01/003/production", to one of FAULTS.
Importing json, re, signal or pathlib would double its cost, and the tests start it constantly.
"""

import _signal as signal
import math
import os
import sys
import time


def read(path):
    with open(path, "rb") as file:
        return file.read()


def read_json(path):
    return eval(read(path), {"true": True, "false": False, "null": None})


def find_fault():
    for pattern, name in read_json(f"{kit}/faults.json").items():
        import re

        if re.search(pattern, place):
            return name
    return ""


kit, stem = sys.argv[1], sys.argv[2].removesuffix(".json")
stage = os.path.basename(stem)
place = "/".join([*os.getcwd().split("/")[-3:], stage])
model, layout = read_json(f"{stem}.json"), read_json(f"{kit}/{stage}.layout.json")
fault = find_fault()
log = open(f"{stem}.yaml", "w", buffering=1)


def record(event):
    with open(f"{kit}/calls.txt", "a") as calls:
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
    content = bytearray(read(f"{kit}/{stage}.h5"))
    temperatures = memoryview(content)[slice(*layout["temperature"])].cast("d")
    for index, temperature in enumerate(temperatures):
        temperatures[index] = warming * temperature
    with open(f"{stem}.h5", "wb") as file:
        file.write(content[: 900 if fault == "truncate" else None])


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
    while not os.path.exists(f"{kit}/gate"):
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
    "exit silently": lambda: (os.remove(log.name), sys.exit(1)),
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
