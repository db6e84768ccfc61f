"""The built-in simulator: a stand-in for Waiwera that reads and writes its files.

Importing this package is cheap; numba is loaded by the first call.
"""

from pathlib import Path

__all__ = ["prepare", "simulate"]


def simulate(path: Path) -> int:
    """Do what `waiwera path` does in the current directory, and return the exit code.

    As with Waiwera, that is 0 even if the steps fail: the log tells how the run ended.
    Input that is wrong or not supported raises InputError before anything is written.
    """
    from orchestrator.simulator.run import run

    run(Path(path))
    return 0


def prepare(mesh_file: Path | None = None) -> None:
    """Compile or load the kernels and digest a mesh, so that forked processes start at once."""
    from orchestrator.simulator.warm_up import warm_up

    warm_up(mesh_file)
