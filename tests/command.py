"""The `geoeki` command, forked from a process that has done its imports, which take seconds.

Its jobs start afresh, as does a command that a test starts with `Bench.start` in order to kill it.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "orchestrator.cli",
        "orchestrator.inverting",
        "orchestrator.results.report",
        "orchestrator.simulator.warm_up",
        "matplotlib.backends.backend_agg",
        "matplotlib.figure",
        "meshio",
    ]
)


def run_command(folder, *arguments, environment=None, merged=False, timeout=600):
    """As `subprocess.run`, with its output as text. `merged` puts stderr into stdout."""
    arguments = [str(argument) for argument in arguments]
    with tempfile.TemporaryDirectory() as scratch:
        out, errors = Path(scratch, "out"), Path(scratch, "errors")
        errors.touch()
        given = folder, arguments, dict(environment or os.environ), [out, out if merged else errors]
        process = _FORKS.Process(target=_become_geoeki, args=given)
        process.start()
        try:
            process.join(timeout)
        finally:
            process.kill()
            process.join()
        texts = (file.read_text(encoding="utf-8") for file in (out, errors))
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def geoeki(folder, *arguments, code=0):
    """What it prints: its error, if `code` says that it should fail."""
    done = run_command(folder, *arguments)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stderr if code else done.stdout


def _become_geoeki(folder, arguments, environment, files):
    from orchestrator.cli import main

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream, file in enumerate(files, start=1):
        with file.open("ab") as opened:
            os.dup2(opened.fileno(), stream)
    sys.argv = ["geoeki", *arguments]
    main()
