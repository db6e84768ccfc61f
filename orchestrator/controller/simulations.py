"""The Forward of a reservoir model: Waiwera's files, simulated by jobs."""

import logging
from collections import Counter

import numpy as np

from orchestrator.controller.ensemble import Ensemble, summarise
from orchestrator.controller.jacobians import jacobians
from orchestrator.controller.preparing import COLD, NATURAL_STATE
from orchestrator.controller.pruning import (
    prune_histories,
    prune_jacobians,
    prune_states,
    states_of,
    successes,
)
from orchestrator.controller.rounds import Result, describe, run_round
from orchestrator.controller.session import Session
from orchestrator.controller.starts import Starts
from orchestrator.methods.method import COLD_START, Origin
from orchestrator.methods.randomness import Purpose, generator
from orchestrator.observe import outside_prior
from orchestrator.problem import Problem
from orchestrator.store.arrays import ResultWriter, read_particles, read_result, writing_results
from orchestrator.store.records import Summary
from orchestrator.waiwera.run_control import depends_on_start

logger = logging.getLogger(__name__)


class Simulations:
    def __init__(self, session: Session, problem: Problem) -> None:
        self._session, self._run, self._problem = session, session.run, problem
        self._prunes = session.profile.keep == "needed"
        self._results: dict[int, Result] = {}
        self._scheme = problem.eki.warm_start
        if self._scheme != "none" and (why := depends_on_start(problem.base_models[NATURAL_STATE])):
            logger.warning(
                "Every natural state starts cold, because a warm start would change the model: %s. "
                "Give a number there to allow warm starts.",
                why,
            )
            self._scheme = "none"

    def predict(self, index: int, writer: ResultWriter) -> tuple[np.ndarray, Summary]:
        batch, problem = self._run.iteration(index), self._problem
        starts = Starts(self._run, problem, index, self._scheme)
        step = batch.saved_step
        is_end, natural_only = index == 0 or step["t"] >= 1, step.get("natural_only", False)
        ensemble = Ensemble(problem, batch, read_particles(batch), writer, is_end, natural_only)
        self._results = results = run_round(self._session, ensemble.task, starts.first_tries())
        if second_tries := starts.second_tries(results):
            results |= run_round(self._session, ensemble.task, second_tries, rescue=True)
        ensemble.finish(results)
        summary = summarise(batch, results)
        is_prior = index == 0 and "parent" not in self._run.about()
        if is_prior and len(results) == problem.eki.particles:
            summary["warnings"] = outside_prior(problem.observations, ensemble.predictions)
        return ensemble.predictions, summary

    def jacobians(
        self, index: int, particles: np.ndarray, chosen: list[int]
    ) -> list[np.ndarray | None]:
        if not chosen or self._problem.why_no_jacobian():
            return [None] * len(chosen)
        batch = self._run.iteration(index)
        attempts = {
            particle: each for particle, each in successes(batch).items() if particle in chosen
        }
        found = jacobians(self._session, self._problem, attempts, particles)
        spent, summary = summarise(batch, {}), batch.saved_summary
        summary["core_hours"], summary["cpu_seconds"] = spent["core_hours"], spent["cpu_seconds"]
        batch.write_summary(summary)
        return [found.get(particle) for particle in chosen]

    def give_up(self, index: int) -> str:
        for attempt in self._run.iteration(index).attempts():
            if (outcome := attempt.outcome()) and outcome.reason:
                attempt.give_another_chance()
        failures = [result for result in self._results.values() if result.outcome.reason]
        counts = Counter(result.outcome.reason for result in failures)
        example = max(failures, key=lambda result: counts[result.outcome.reason], default=None)
        return describe(self._session, example) if example else ""

    def tidy(self, index: int) -> None:
        batch, before = self._run.iteration(index), self._run.iteration(max(index - 1, 0))
        is_last = batch.saved_step["t"] >= 1
        following = [] if is_last else self._origins(index + 1)
        origins = set(following + self._origins(index)) - {COLD_START}
        if self._prunes:
            prune_jacobians(batch)
            # A draw whose correction is refused goes back to its last simulation, by a copy.
            for earlier in {o.iteration for o in origins} | {index - 1, index}:
                if earlier >= 0 and not (earlier == index and is_last):
                    named = {o.particle for o in following if o.iteration == earlier}
                    prune_histories(self._run.iteration(earlier), named)
        if self._prunes and index > 1:  # the prior's states stay, for its figures and for export
            named = {o.particle for o in origins if o.iteration == index - 1}
            prune_states(before, batch, is_last, named)
        spare = set() if is_last else states_of(batch)
        for origin in set(following) - {COLD_START}:
            spare.update(successes(self._run.iteration(origin[0]))[origin[1]].folder.glob("*.h5"))
        self._session.pack(map(self._run.iteration, range(index + 1)), spare)

    def _origins(self, index: int) -> list[Origin]:
        return [Origin(*each) for each in self._run.iteration(index).saved_step["origins"]]

    def finish(self, index: int) -> None:
        """Rerun a sample cold, since a convecting reservoir can have several steady states."""
        last, batch, problem = self._run.iteration(index), self._run.cold_check, self._problem
        warm = [
            record["particle"]
            for record in last.saved_summary["particles"]
            if record["reason"] is None and not record["start"].startswith(COLD.label)
        ]
        rng = generator(problem.eki.seed, 0, Purpose.COLD_CHECK)
        if "cold_tried" in last.saved_step["diagnostics"]:  # the method has seen to it
            warm = []
        if not (sample := sorted(rng.permutation(warm)[: problem.eki.cold_checks].tolist())):
            batch.write_summary(summarise(batch, {}) | {"differ": []})
            return
        batch.write_step({"count": len(sample)})
        particles = read_particles(last)
        with writing_results(batch, len(particles)) as writer:
            ensemble = Ensemble(problem, batch, particles, writer)
            results = run_round(self._session, ensemble.task, dict.fromkeys(sample, COLD))
            ensemble.finish(results)
        gaps = np.abs(ensemble.predictions - read_result(last, "predictions"))
        differ = (gaps > problem.observations.std)[:, problem.observations.fitted].any(axis=1)
        summary = summarise(batch, results) | {"differ": np.flatnonzero(differ).tolist()}
        batch.write_summary(summary)
        if self._prunes:
            prune_histories(batch)
        logger.info(
            "cold check: %d of %d differ from their warm start by more than the noise.",
            *(differ.sum(), summary["succeeded"]),
        )
