"""The controller's own CPU time and memory for an iteration of the full volcano problem.

    python benchmarks/controller_scale.py [PARTICLES ...]

A stand-in that only copies a file takes the simulator's place. An iteration here is the prior's:
draw, render, collect, store (with every cell's temperature) and update. Each size runs in its own
process. 2,000 particles need about 8 GB of temporary disk.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from stand_in import StandIn

from orchestrator import load_problem
from orchestrator.controller.evidence import fitted_data
from orchestrator.controller.inversion import make_loop
from orchestrator.controller.runs import frozen_problem, open_or_create
from orchestrator.controller.session import controlling
from orchestrator.jobs.profile import Profile
from orchestrator.methods.kalman import Kalman


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def measure(folder: Path, particles: int) -> None:
    run = open_or_create(
        folder / "run", load_problem("volcano", {"eki.particles": particles}), None
    )
    problem = frozen_problem(run)
    profile = Profile(command=StandIn(folder / "kit", problem).command)
    before, cpu, wall = peak_megabytes(), time.process_time(), time.monotonic()
    with controlling(run, profile) as session:
        loop = make_loop(session, problem)
        loop.begin(0, Kalman(problem.prior.size, fitted_data(problem), problem.eki).first())
        loop.simulate(0)
        loop.begin(1, loop.propose(0))
    assert run.iteration(0).summary()["succeeded"] == particles
    print(
        f"{particles} particles: {time.process_time() - cpu:.1f} CPU s in the controller "
        f"({time.monotonic() - wall:.0f} s of wall time with the stand-in); peak memory "
        f"{peak_megabytes():.0f} MB, of which {before:.0f} MB before the iteration."
    )


if __name__ == "__main__":
    sizes = sys.argv[1:] or ["200", "2000"]
    if len(sizes) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), int(sizes[0]))
    else:
        for size in sizes:
            subprocess.run([sys.executable, __file__, size], check=True)
