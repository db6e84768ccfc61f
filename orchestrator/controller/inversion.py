"""The loop: simulate the ensemble, update it, and go round until t = 1."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator import eki
from orchestrator.controller.cold_check import check_warm_starts
from orchestrator.controller.ensemble import Ensemble, summarise
from orchestrator.controller.preparing import NATURAL_STATE
from orchestrator.controller.pruning import prune_histories, prune_states
from orchestrator.controller.randomness import Purpose, generator
from orchestrator.controller.rounds import Result, describe, run_round
from orchestrator.controller.session import Session
from orchestrator.controller.starts import Starts
from orchestrator.errors import RunStopped
from orchestrator.observe import outside_prior
from orchestrator.problem import Problem
from orchestrator.store.arrays import read_particles, read_result, write_particles, writing_results
from orchestrator.store.batch import Batch
from orchestrator.store.tally import counts_in_words
from orchestrator.waiwera.run_control import depends_on_start

logger = logging.getLogger(__name__)


def invert(session: Session, problem: Problem) -> None:
    """Go on from wherever the run folder stands."""
    run = session.run
    if run.has_converged:
        return
    if not run.iterations():
        draw_prior(run.iteration(0), problem)
    scheme = _warm_start_scheme(problem)
    index = first_index = len(run.iterations()) - 1
    while True:
        batch = run.iteration(index)
        is_last = (batch.step() or {})["t"] >= 1
        if batch.summary() is None:
            simulate(session, problem, index, scheme)
        if session.profile.keep == "needed":
            if not is_last:
                prune_histories(batch)
            if index > 1:  # the prior's states stay, for its figures and for export
                prune_states(run.iteration(index - 1), batch, is_last)
        if is_last:
            break
        if index - first_index >= problem.eki.max_updates:
            raise RunStopped(
                f"{index} updates have not reached t = 1, which suggests that the model cannot fit "
                "the data within their errors. See `geoeki report`, or resume to make "
                f"{problem.eki.max_updates} more."
            )
        update(batch, run.iteration(index + 1), problem, index)
        index += 1
    check_warm_starts(session, problem, batch)
    logger.info("Converged after %d updates.", index)


def _warm_start_scheme(problem: Problem) -> str:
    why = depends_on_start(problem.base_models[NATURAL_STATE])
    if why and problem.eki.warm_start != "none":
        logger.warning(
            "Every natural state starts cold, because a warm start would change the model: %s. "
            "Give a number there to allow warm starts.",
            why,
        )
        return "none"
    return problem.eki.warm_start


def draw_prior(batch: Batch, problem: Problem) -> None:
    particles = np.empty((problem.eki.particles, problem.prior.size))
    for particle, row in enumerate(particles):
        generator(problem.eki.seed, 0, Purpose.PRIOR, particle).standard_normal(out=row)
    write_particles(batch, particles, t=0.0, alpha=None, inflation=None)


def update(batch: Batch, following: Batch, problem: Problem, index: int) -> None:
    observations, settings = problem.observations, problem.eki
    step = eki.step(
        read_particles(batch),
        read_result(batch, "predictions")[:, observations.fitted],
        observations.value[observations.fitted],
        observations.noise,
        t=(batch.step() or {})["t"],
        rng=generator(settings.seed, index, Purpose.UPDATE),
        localisation=settings.localisation,
        inflation=settings.inflation,
        delta=settings.delta,
    )
    write_particles(following, step.particles, t=step.t, alpha=step.alpha, inflation=step.inflation)
    inflation = f", inflation factor {step.inflation:.3f}" if settings.inflation else ""
    logger.info("update %d: alpha %.4g, t %.4g%s.", index + 1, step.alpha, step.t, inflation)


def simulate(session: Session, problem: Problem, index: int, scheme: str) -> None:
    batch = session.run.iteration(index)
    began = time.monotonic()
    particles = read_particles(batch)
    starts = Starts(session.run, problem, index, scheme)
    is_end = index == 0 or (batch.step() or {})["t"] >= 1
    logger.info(
        "%s: simulating %d particles.", batch.label, len(particles), extra={"routine": True}
    )
    with writing_results(batch, len(particles)) as writer:
        ensemble = Ensemble(problem, batch, particles, writer, keeps_temperature=is_end)
        results = run_round(session, ensemble.task, starts.first_tries())
        if second_tries := starts.second_tries(results):
            results |= run_round(session, ensemble.task, second_tries, rescue=True)
        summary = summarise(batch, results)
        misfits = ensemble.misfits()
        if np.isfinite(misfits).sum() < eki.MIN_SUCCESSES:
            _stop_for_lack_of_survivors(session, batch, results, summary)
        ensemble.finish(results)
    summary |= {
        "misfit": float(np.nanmean(misfits)),
        "best": int(np.nanargmin(misfits)),
        "warnings": outside_prior(problem.observations, ensemble.predictions) if index == 0 else [],
        "wall_seconds": time.monotonic() - began,
    }
    batch.write_summary(summary)
    logger.info("%s: misfit %.4g; %s.", batch.label, summary["misfit"], counts_in_words(summary))
    for warning in summary["warnings"]:
        logger.warning("Warning: %s", warning)


def _stop_for_lack_of_survivors(
    session: Session, batch: Batch, results: Mapping[int, Result], summary: dict[str, Any]
) -> None:
    for attempt in batch.attempts():
        if (outcome := attempt.outcome()) and outcome.reason:
            attempt.give_another_chance()
    failures = [result for result in results.values() if result.outcome.reason]
    commonest = Counter(result.outcome.reason for result in failures).most_common(1)
    example = next(
        (describe(session, each) for each in failures if each.outcome.reason == commonest[0][0]),
        "Their predictions are absurdly far from the data; check the data's units and errors.",
    )
    raise RunStopped(
        f"Too few particles survived {batch.label}: {counts_in_words(summary)}, and an update "
        f"needs {eki.MIN_SUCCESSES}. {example} Resuming runs the failed ones again."
    )
