"""Joining a problem, a method and a run folder into one inversion."""

import logging

from orchestrator.controller.calls import Calls
from orchestrator.controller.evidence import AnyProblem, fitted_data, fitted_rows, unknowns
from orchestrator.controller.forward import Forward
from orchestrator.controller.loop import Loop
from orchestrator.controller.parents import Inheritance
from orchestrator.controller.session import Session
from orchestrator.controller.simulations import Simulations
from orchestrator.methods import METHODS
from orchestrator.problem import Problem

logger = logging.getLogger(__name__)


def go_on(session: Session, problem: AnyProblem) -> None:
    """Invert, from wherever the run folder stands."""
    if (run := session.run).has_converged:
        return
    about, fitted = run.about(), fitted_rows(problem)
    logger.info(
        "%s %s in %s, by %s: %d particles, %d parameters, %d data.",
        *("Resuming" if run.iterations() else "Inverting", about["problem"], run.given_path),
        *(problem.eki.method, problem.eki.particles, unknowns(problem), fitted.sum()),
    )
    for warning in problem.warnings:
        logger.warning("Warning: %s", warning)
    make_loop(session, problem).go_on()
    session.release_jobs()


def make_loop(session: Session, problem: AnyProblem) -> Loop:
    kind, size, run = METHODS[problem.eki.method], unknowns(problem), session.run
    if inheritance := Inheritance.of(run):
        parent, is_new = run.about()["parent"], inheritance.is_new
        logger.info("It goes on from %s, with %d new data.", parent["path"], is_new.sum())
        data = fitted_data(problem, is_new)
        method = kind(size, data, problem.eki, inheritance.particles, parent["generation"])
    else:
        method = kind(size, fitted_data(problem), problem.eki)
    forward: Forward = (
        Simulations(session, problem) if isinstance(problem, Problem) else Calls(session, problem)
    )
    return Loop(run, method, forward, fitted_rows(problem), inheritance)
