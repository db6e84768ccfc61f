"""Running a production scenario for each posterior particle, from that particle's own state."""

import hashlib
import logging
import re
import shutil
from collections import Counter
from collections.abc import Mapping

import numpy as np

from orchestrator.controller.ensemble import describe_curves, summarise
from orchestrator.controller.preparing import NATURAL_STATE, ModelFiles, Start
from orchestrator.controller.pruning import prune_histories
from orchestrator.controller.rounds import Result, Task, describe, run_round
from orchestrator.controller.session import Session
from orchestrator.errors import InputError, RunStopped, suggest
from orchestrator.jobs import controller_job
from orchestrator.observe import Curve, feed_cells
from orchestrator.observe.curves import HISTORY_POINTS
from orchestrator.observe.requests import period
from orchestrator.problem import Problem, Scenario
from orchestrator.problem.scenarios import STAGE
from orchestrator.store import packing
from orchestrator.store.arrays import read_particles, writing_results
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.store.records import Breakdown, Request
from orchestrator.store.run_folder import RunFolder
from orchestrator.store.tally import counts_in_words
from orchestrator.tables.units import DAY
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.model import lookup
from orchestrator.waiwera.output import Output, OutputError
from orchestrator.waiwera.run_control import Model
from orchestrator.waiwera.states import check_state
from orchestrator.waiwera.verdict import Reason

logger = logging.getLogger(__name__)

# The simulation itself broke down. Any other failure says nothing about the reservoir.
UNSUSTAINED = frozenset({Reason.ABORTED, Reason.STALLED, Reason.STEP_LIMIT})
_LONGEST_NAME = 60


def file_name(name: str) -> str:
    """A user's name, made fit for any file system. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:_LONGEST_NAME]
    if plain == name:
        return name
    return f"{plain}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


class Forecast:
    """One scenario for one run. Making it checks the request, and changes nothing."""

    def __init__(
        self, run: RunFolder, problem: Problem, scenario: Scenario, name: str, start: str | None
    ) -> None:
        if not run.has_converged:
            raise InputError(
                f"{run.given_path}: a forecast needs a converged run, and this one has not "
                "finished. See `geoeki status`, and finish it with `geoeki resume`."
            )
        if not name.strip() or not name.isprintable():
            raise InputError(f"--name: {name!r} cannot name a forecast. Give a line of text.")
        start = start or problem.stages[-1]
        if start not in problem.stages:
            raise InputError(
                f'--from: there is no stage "{start}". {suggest(start, problem.stages)}'
            )
        self._run, self._problem, self._scenario = run, problem, scenario
        self._start = start
        self._identity: Request = {"name": name, "from": start, "fingerprint": scenario.fingerprint}
        self.batch = run.forecast(file_name(name))
        self._times = self._plan_times()
        self._histories = problem.sampler.histories(scenario.base_model, self._times)
        cells = feed_cells(problem.mesh, self._histories.wells, scenario.base_model)
        if not any(cells.values()):
            raise InputError(
                f"{scenario.name}, source: the scenario has no well to forecast. Give each "
                'of its wells\' sources a "name".'
            )
        self._feed_zones = {cell: well for well in cells for cell in cells[well]}
        self._is_replacement()

    def simulate(self, session: Session) -> None:
        """Go on from wherever the forecast's folder stands."""
        if self._is_replacement():
            self._discard_earlier()
        if self.batch.step() is None or self.batch.summary() is None:
            self._simulate(session)
        if session.profile.keep == "needed":
            prune_histories(self.batch)

    def _plan_times(self) -> np.ndarray:
        model = self._scenario.base_model
        begin, end = period(model)
        if lookup(model, "time", "start") == "initial" and self._start != NATURAL_STATE:
            begin = period(self._problem.base_models[self._start])[1] or 0.0
        if not isinstance(end, int | float) or end <= begin:
            raise InputError(
                f"{self._scenario.name}, time.stop: the scenario starts at {begin:g} s, so it "
                f"cannot stop at {end!r}. Give a later time, in s."
            )
        return np.linspace(begin, end, HISTORY_POINTS)

    def _is_replacement(self) -> bool:
        """Whether another scenario, of which nothing succeeded, has this name."""
        step = self.batch.step()
        if step is None or all(step.get(key) == value for key, value in self._identity.items()):
            return False
        outcomes = (attempt.outcome() for attempt in self.batch.attempts())
        if any(outcome and not outcome.reason for outcome in outcomes):
            same = step.get("fingerprint") == self._scenario.fingerprint
            what = f"starts from {step.get('from')}" if same else "has a different scenario"
            raise InputError(
                f'{self._run.shown(self.batch.folder)}: the forecast "{step.get("name")}" {what}. '
                "Keep both by giving this one another --name, or delete that folder."
            )
        return True

    def _discard_earlier(self) -> None:
        jobs = controller_job.queued_jobs(self._run)
        if jobs != {} or any(attempt.lock.is_held() for attempt in self.batch.attempts()):
            raise InputError(
                f"{self._run.shown(self.batch.folder)}: jobs of the earlier scenario may still be "
                "running. Stop them with `geoeki cancel`, or give this one another --name."
            )
        (self.batch.folder / "step.json").unlink()

    def _starts(self, last: Batch) -> dict[int, Start]:
        starts = {}
        for record in last.saved_summary["particles"]:
            if record["reason"]:
                continue
            particle = record["particle"]
            file = Attempt.at(last.folder / record["attempt"]).output(self._start)
            try:
                check_state(packing.unpacked(file))
            except OutputError as error:
                raise InputError(
                    f"{self._run.shown(file.parent)}: {error}, and the forecast starts from it. "
                    f"Restore it, or make it again: `geoeki export --particle {particle}` writes "
                    f"a folder to run; then copy {file.name} back."
                ) from None
            starts[particle] = Start(f"{last.label}, particle {particle}, {self._start}", file)
        return starts

    def _simulate(self, session: Session) -> None:
        batch, problem, scenario = self.batch, self._problem, self._scenario
        last = self._run.iterations()[-1]
        starts, particles = self._starts(last), read_particles(last)
        if batch.step() is None:
            shutil.rmtree(batch.folder, ignore_errors=True)
            scenario.freeze(batch.scenario_folder)
            batch.write_step({"count": len(starts), **self._identity})
        for warning in scenario.warnings:
            logger.warning("Warning: %s", warning)
        logger.info("%s: simulating %d particles.", batch.label, len(starts))
        # A particle's own model decides which wells flow, so the curves may differ among them.
        curves: dict[tuple[str, str], Curve] = {}
        histories: dict[tuple[str, str], np.ndarray] = {}

        def render(particle: int) -> dict[str, Model]:
            model = scenario.render(problem.values(particles[particle]))
            model["time"]["start"] = float(self._times[0])
            model["output"] = self._histories.output.added_to(model)
            return {STAGE: model}

        def collect(
            particle: int, outputs: Mapping[str, Output], models: Mapping[str, Model]
        ) -> None:
            found = self._histories.read(outputs[STAGE], models[STAGE])
            for curve, values in zip(*found, strict=True):
                if (key := (curve.well, curve.quantity)) not in curves:
                    curves[key] = curve
                    histories[key] = np.full((len(particles), len(values)), np.nan)
                histories[key][particle] = values

        files = ModelFiles(problem.mesh_file, feed_zones=self._feed_zones)
        results = run_round(session, Task(batch, files, render, collect), starts)
        self._stop_if_nothing_was_learnt(session, results)
        order = sorted(curves, key=lambda key: (self._histories.names.index(key[0]), key[1]))
        with writing_results(batch, len(particles)) as writer:
            tables = [np.empty((len(particles), 0)), *(histories[key] for key in order)]
            writer.put_whole("curves", np.hstack(tables))
        batch.write_curves(describe_curves(curves[key] for key in order))
        summary = summarise(batch, results)
        for record in summary["particles"]:
            if record["reason"]:
                record |= self._where_and_when(session, results[record["particle"]])
        batch.write_summary(summary | {"warnings": scenario.warnings})
        logger.info("%s: %s.", batch.label, counts_in_words(summary))

    def _stop_if_nothing_was_learnt(self, session: Session, results: Mapping[int, Result]) -> None:
        reasons = {result.outcome.reason for result in results.values()}
        if reasons.isdisjoint({None, *UNSUSTAINED}):
            for result in results.values():
                result.attempt.give_another_chance()
            example = describe(session, next(iter(results.values())))
            raise RunStopped(f"No simulation of the scenario came to an end. {example}")

    def _where_and_when(self, session: Session, result: Result) -> Breakdown:
        if result.outcome.reason not in UNSUSTAINED:
            return {"well": None, "day": None}
        log = Log(result.attempt.log(STAGE), session.profile.stall_rule).read()
        cells = Counter(complaint.cell for complaint in log.complaints).most_common(1)
        return {
            "well": self._feed_zones.get(cells[0][0]) if cells else None,
            "day": round(log.elapsed / DAY, 1),
        }
