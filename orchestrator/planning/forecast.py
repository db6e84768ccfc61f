"""Running a plan or a scenario for each posterior particle, from that particle's own state."""

import hashlib
import re
import shutil
from pathlib import Path

import numpy as np

from orchestrator.controller.pruning import prune_histories
from orchestrator.controller.session import Session
from orchestrator.errors import InputError
from orchestrator.jobs import controller_job
from orchestrator.planning.case import Case
from orchestrator.planning.posterior import Posterior
from orchestrator.planning.scenario import ScenarioCase
from orchestrator.problem import Problem
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store import packing
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.store.records import Request, Size, Step
from orchestrator.tables.units import YEAR
from orchestrator.waiwera.verdict import CLUSTER_REASONS, Reason

# These may not happen again, on another day or under another profile.
WORTH_REPEATING = CLUSTER_REASONS | {Reason.TIMED_OUT, Reason.STRAGGLER, Reason.OUT_OF_MEMORY}
_LONGEST_NAME = 60


def file_name(name: str) -> str:
    """A user's name, made fit for any file system. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:_LONGEST_NAME]
    if plain == name:
        return name
    return f"{plain}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def load_case(problem: Problem, name: str, start: str) -> Case:
    """A plan file, or whatever `Problem.scenario` takes, to be run from the end of a stage."""
    if Path(name).suffix.lower() == ".toml" and name not in problem.scenario_files:
        from orchestrator.planning.plan import Plan  # its steam tables load numba

        return Plan(problem, Path(name), start)
    return ScenarioCase(problem, problem.scenario(name), start)


def load_frozen_case(problem: Problem, batch: Batch) -> Case:
    """The plan or scenario of a forecast that has been made."""
    folder, step = batch.scenario_folder, batch.saved_step
    file = next(folder.glob("*.toml")) if step.get("plan") else folder
    return load_case(problem, str(file), step["from"])


def introduction(title: str, case: Case, start: str) -> list[str]:
    state = "the natural state" if start == NATURAL_STATE else "the end of production"
    if case.terms and case.terms["first_day"]:
        state += f", on {case.terms['first_day']}"
    return [
        f"{title}: {np.ptp(case.times) / YEAR:.3g} years from {state}.",
        *(f"  {line}" for line in case.changes),
        *(f"Warning: {warning}" for warning in case.warnings),
    ]


class Forecast:
    """One plan or scenario for one run. Making it checks the request, and changes nothing."""

    def __init__(
        self, posterior: Posterior, case: Case, name: str | None, size: Size | None = None
    ) -> None:
        """`size` is what `geoeki size` found, if that set the case's target."""
        if name is not None and not (name.strip() and name.isprintable()):
            raise InputError(f"--name: {name!r} cannot name a forecast. Give a line of text.")
        self.posterior, self._run, self.start = posterior, posterior.run, posterior.stage
        self.case, self._size = case, size
        self.name = name = name or case.name
        self._identity: Request = {
            "name": name,
            "from": self.start,
            "fingerprint": case.fingerprint,
        }
        self.batch = self._run.forecast(file_name(name))
        self._is_replacement()

    def introduction(self) -> list[str]:
        """Lines that say what is about to be run, and what it changes."""
        return introduction(f'Forecast "{self.name}"', self.case, self.start)

    def simulate(self, session: Session) -> None:
        """Go on from wherever the forecast's folder stands."""
        step, is_open = self.batch.step(), self.batch.summary() is None or self._lost()
        if self._is_replacement() or (is_open and step and step.get("outdated")):
            self._discard_earlier()
        if self._size and (step := self.batch.step()) and step.get("size") != self._size:
            self.batch.write_step(step | {"size": self._size})  # more trials, but the same plant
        if self.batch.step() and (lost := self._lost()):
            packing.unpack_all(self.batch.folder)
            for attempt in lost:
                attempt.give_another_chance()
            (self.batch.folder / "summary.json").unlink()
        if self.batch.step() is None or self.batch.summary() is None:
            self._simulate(session)
        # The others' output is read again when a lost particle is repeated.
        if session.profile.keep == "needed" and not self._lost():
            prune_histories(self.batch)

    def _lost(self) -> list[Attempt]:
        """The attempts of a finished forecast that are worth repeating."""
        records = summary["particles"] if (summary := self.batch.summary()) else []
        lost = (record for record in records if record["reason"] in WORTH_REPEATING)
        return [Attempt.at(self.batch.folder / record["attempt"]) for record in lost]

    def _is_replacement(self) -> bool:
        """Whether another scenario, of which nothing succeeded, has this name."""
        if (step := self.batch.step()) is None:
            return False
        same = step.get("fingerprint") == self.case.fingerprint
        same = same or self.case.is_frozen_in(self.batch.scenario_folder)
        if same and (step.get("name"), step.get("from")) == (self.name, self.start):
            return False
        outcomes = (attempt.outcome() for attempt in self.batch.attempts())
        if any(outcome and not outcome.reason for outcome in outcomes):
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

    def _simulate(self, session: Session) -> None:
        batch, particles = self.batch, self.posterior.starts
        if batch.step() is None:
            shutil.rmtree(batch.folder, ignore_errors=True)
            self.case.freeze(batch.scenario_folder)
            step: Step = {"count": len(particles), "plan": self.case.terms, **self._identity}
            if self._size:
                step["size"] = self._size
            batch.write_step(step)
        self.posterior.simulate(session, batch, dict.fromkeys(particles, self.case))
