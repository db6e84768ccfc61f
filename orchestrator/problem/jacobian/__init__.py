"""The Jacobian of a problem's predictions by its white noise, at a finished simulation.

white noise -> values     central differences, with sharp edges smoothed   priors/derivatives.py
values -> equations       differences of rendered inputs, many at once     footprints.py, stages.py
equations -> output       tangents or the adjoint                          simulator/sensitivities/
output -> predictions     the sampler's own derivatives                    observe/

Importing this package is cheap; numba is loaded by the first Jacobian.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import csc_array
from threadpoolctl import threadpool_limits

from orchestrator.errors import InputError, NoJacobian
from orchestrator.priors.derivatives import Slopes
from orchestrator.priors.variation import VARIATION
from orchestrator.problem.assembly import Assembly
from orchestrator.problem.jacobian.footprints import Footprints, refuse_steps
from orchestrator.problem.jacobian.wellheads import direct_slopes
from orchestrator.problem.model_file import fresh
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.problem.simulating import simulated
from orchestrator.simulator.refusals import understand
from orchestrator.simulator.schema import USE_WAIWERA
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.run_control import starting_from


def why_none(problem: Assembly) -> str | None:
    """Why the problem has no Jacobian, as far as that shows without a simulation."""
    try:
        _check_models(problem)
        _through_the_input(problem, np.zeros(problem.stated_prior.size))
    except NoJacobian as error:
        return str(error)
    return None


def at_particle(problem: Assembly, white: np.ndarray) -> np.ndarray:
    """(d, n), at the built-in simulator's own solution; NaN if it finds none."""
    _check_models(problem)
    with simulated(problem, white) as attempt:
        if attempt is None:
            return np.full((len(problem.observations), problem.prior.size), np.nan)
        return at_simulation(problem, np.asarray(white, dtype=float), attempt.folder)


def at_simulation(
    problem: Assembly, white: np.ndarray, folder: Path, rows: np.ndarray | None = None
) -> np.ndarray:
    """(d, n), from the files STAGE.json, STAGE.yaml and STAGE.h5 that `white` left in `folder`.

    Given `rows`, it has only those. Raises NoJacobian, with the reason.
    """
    from orchestrator.problem.jacobian.stages import stages_of
    from orchestrator.simulator.sensitivities.sweeps import derivatives, foresee

    # One thread, so that the numbers are the same wherever they are worked out.
    with tempfile.TemporaryDirectory(prefix="geoeki-") as scratch, threadpool_limits(limits=1):
        rows = np.arange(len(problem.observations)) if rows is None else rows
        stated = white[: problem.stated_prior.size]
        slopes, footprints, directions = _through_the_input(problem, stated)
        shifts, files = None, (folder.absolute(), Path(scratch))
        if problem.variation:
            shifts = problem.prior.transform(white)[VARIATION]
            directions = problem.variation.slopes(white, directions)
        beyond = problem.beyond_output(white)
        at_rest = Log(folder / f"{NATURAL_STATE}.yaml").read().took_short_cut
        try:
            for steady in True, False:
                stages, heads = stages_of(problem, footprints, shifts, rows, *files, steady, beyond)
                foresee(stages, directions.shape[1])
                if not steady or stages[0].is_settled(at_rest):
                    break
            found = derivatives(stages, directions)
            if heads:
                found += direct_slopes(problem, heads, slopes, footprints, directions)[rows]
            by_sources, by_variation = np.hsplit(found, [slopes.size])
            result = np.hstack([slopes.to_white(by_sources), by_variation])
        except ArithmeticError as error:
            raise NoJacobian(f"the simulation cannot be linearised: {error}.") from None
    if not np.isfinite(result).all():
        raise NoJacobian("the simulation's derivatives are not finite numbers.")
    return result


def _check_models(problem: Assembly) -> None:
    from orchestrator.simulator.sensitivities.replay import refuse_two_step_method

    for stage, base in problem.base_models.items():
        model = fresh(base)
        model["mesh"]["filename"] = str(problem.mesh_file)
        if stage != NATURAL_STATE:
            model = starting_from(model, "", has_minc=False)
        try:
            given = understand(model)
            if stage != NATURAL_STATE:
                refuse_two_step_method(given)
        except InputError as error:
            why = str(error).replace(USE_WAIWERA, "").strip()
            raise NoJacobian(
                "the built-in simulator takes the derivatives, and cannot follow "
                f"{problem.model_files[stage].path.name}: {why}"
            ) from None


def _through_the_input(
    problem: Assembly, white: np.ndarray
) -> tuple[Slopes, Footprints, csc_array]:
    slopes = Slopes(problem.stated_prior, white, by_field=len(white) > len(problem.observations))
    footprints = Footprints(problem, slopes)
    by_sources = slopes.by_sources(footprints.entries)
    refuse_steps(problem, white, slopes.idle_white(by_sources))
    return slopes, footprints, by_sources
