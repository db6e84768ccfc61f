"""A user's folder with a tiny problem in it, and the `geoeki` command to run there."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import tomlkit
from command import run_command
from stand_in import StandIn

from orchestrator import load_problem, open_run

TINY = Path(__file__).with_name("tiny")
GEOEKI = [sys.executable, "-P", "-m", "orchestrator"]


class Bench:
    def __init__(self, folder, environment=None, **stand_in):
        self.folder = folder
        self.environment = os.environ | (environment or {})
        self.problem = Path(shutil.copytree(TINY, folder / "tiny"))
        (folder / "orchestrator.py").write_text("raise SystemExit('a job imported a stray copy')")
        self.run_folder = folder / "runs" / "tiny"
        self.simulator = StandIn(folder / "kit", load_problem(TINY), **stand_in)
        self._started = []
        self.profile()

    def profile(self, **keys):
        """Write the profile that `run` uses; None removes a key."""
        keys = {"command": self.simulator.command, "max_running": 2, "report": False} | keys
        text = tomlkit.dumps({key: value for key, value in keys.items() if value is not None})
        (self.folder / "profile.toml").write_text(text, encoding="utf-8")

    def start(self, *arguments, largest_file=None, **options):
        environment = self.environment
        if largest_file:
            # Python would keep bytecode that the limit cut short, and later imports would fail.
            environment = environment | {"PYTHONDONTWRITEBYTECODE": "1"}
            limits = largest_file, largest_file
            options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        process = subprocess.Popen(
            [*GEOEKI, *map(str, arguments or ["run", "tiny", "--profile", "profile.toml"])],
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )
        self._started.append(process)
        return process

    def finish(self, process, code=0, timeout=300):
        return _checked(process.communicate(timeout=timeout)[0], process.returncode, code)

    def geoeki(self, *arguments, code=0):
        done = run_command(self.folder, *arguments, environment=self.environment, merged=True)
        return _checked(done.stdout, done.returncode, code)

    def run(self, *arguments, code=0):
        return self.geoeki("run", "tiny", "--profile", "profile.toml", *arguments, code=code)

    def status(self):
        return json.loads(self.geoeki("status", self.run_folder, "--json"))

    def numbers(self):
        return numbers(self.run_folder)

    def attempt_file(self, path):
        return json.loads(kept_files(self.run_folder)[f"iterations/{path}"])

    def close(self):
        for process in self._started:
            with process:
                process.kill()
        if self.run_folder.is_dir():
            (self.run_folder / "cancel").touch()  # ends any worker that a test left behind


def _checked(output, code, expected):
    assert code == expected, output
    assert "Traceback" not in output, output
    return output


def numbers(folder):
    """Everything that a run computed, as bytes, so that equal means bit for bit."""
    return [
        {
            "t": iteration.t,
            "starts": iteration.starts,
            "particles": iteration.particles.tobytes(),
            "predictions": np.nan_to_num(iteration.predictions, nan=-1).tobytes(),
            **{name: value.tobytes() for name, value in iteration.values.items()},
        }
        for iteration in open_run(folder).iterations
    ]


def kept_files(folder):
    """The bytes of each file by its relative path, as if every archive had been unzipped."""
    found = {}
    for path in sorted(folder.rglob("packed-*.zip")):
        with zipfile.ZipFile(path) as archive:
            found |= {path.parent / name: archive.read(name) for name in archive.namelist()}
    loose = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".zip")
    found |= {path: path.read_bytes() for path in loose if path.suffix != ".partial"}
    return {path.relative_to(folder).as_posix(): content for path, content in found.items()}


def kept(folder, pattern):
    return sorted(name for name in kept_files(folder) if Path(name).match(pattern))


def unzip_all(folder):
    for path in sorted(folder.rglob("packed-*.zip")):
        shutil.unpack_archive(path, path.parent)
        path.unlink()


def wait_until(condition, seconds=120, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return bool(state.stdout.strip()) and not state.stdout.strip().startswith("Z")
