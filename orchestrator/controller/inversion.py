"""Joining a problem, a method and a run folder into one inversion."""

import logging

from orchestrator.controller.loop import Loop
from orchestrator.controller.session import Session
from orchestrator.controller.simulations import Simulations
from orchestrator.methods import METHODS
from orchestrator.problem import Problem

logger = logging.getLogger(__name__)


def go_on(session: Session, problem: Problem) -> None:
    """Invert, from wherever the run folder stands."""
    if (run := session.run).has_converged:
        return
    logger.info(
        "%s %s in %s: %d particles, %d parameters, %d data.",
        *("Resuming" if run.iterations() else "Inverting", run.about()["problem"], run.given_path),
        *(problem.eki.particles, problem.prior.size, problem.observations.fitted.sum()),
    )
    for warning in problem.warnings:
        logger.warning("Warning: %s", warning)
    rows = problem.observations
    method = METHODS["eki"](problem.prior.size, rows.value[rows.fitted], rows.noise, problem.eki)
    Loop(run, method, Simulations(session, problem), rows.fitted).go_on()
    session.release_jobs()
