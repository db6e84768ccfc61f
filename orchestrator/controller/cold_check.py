"""A convecting reservoir can have several steady states. Did warm starts find other ones?"""

import logging

import numpy as np

from orchestrator.controller.ensemble import Ensemble, summarise
from orchestrator.controller.preparing import COLD
from orchestrator.controller.pruning import prune_histories
from orchestrator.controller.randomness import Purpose, generator
from orchestrator.controller.rounds import run_round
from orchestrator.controller.session import Session
from orchestrator.problem import Problem
from orchestrator.store.arrays import read_particles, read_result, writing_results
from orchestrator.store.batch import Batch

logger = logging.getLogger(__name__)


def check_warm_starts(session: Session, problem: Problem, last: Batch) -> None:
    """Rerun a sample of the last ensemble cold. Its summary is the mark of a finished run."""
    batch = session.run.cold_check
    batch.folder.mkdir(exist_ok=True)
    warm = [
        record["particle"]
        for record in (last.summary() or {})["particles"]
        if record["reason"] is None and not record["start"].startswith(COLD.label)
    ]
    rng = generator(problem.eki.seed, 0, Purpose.COLD_CHECK)
    sample = sorted(rng.permutation(warm)[: problem.eki.cold_checks].tolist())
    if not sample:
        batch.write_summary(summarise(batch, {}) | {"differ": []})
        return
    batch.write_step({"count": len(sample)})
    particles = read_particles(last)
    with writing_results(batch, len(particles)) as writer:
        ensemble = Ensemble(problem, batch, particles, writer)
        results = run_round(session, ensemble.task, dict.fromkeys(sample, COLD))
        ensemble.finish(results)
    observations = problem.observations
    gaps = np.abs(ensemble.predictions - read_result(last, "predictions"))
    differ = np.flatnonzero((gaps > observations.std)[:, observations.fitted].any(axis=1))
    summary = summarise(batch, results) | {"differ": differ.tolist()}
    batch.write_summary(summary)
    if session.profile.keep == "needed":
        prune_histories(batch)
    logger.info(
        "cold check: %d of %d differ from their warm start by more than the noise.",
        len(differ),
        summary["succeeded"],
    )
