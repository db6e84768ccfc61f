"""What a proposed well is worth to a plan: its own power, and what it adds to the field's."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orchestrator.controller.session import Session
from orchestrator.errors import InputError
from orchestrator.observe import Well
from orchestrator.planning.forecast import file_name
from orchestrator.planning.plan import FROZEN, NO_TARGET, Plan
from orchestrator.planning.posterior import Posterior
from orchestrator.planning.rank import Worth
from orchestrator.store.arrays import read_result
from orchestrator.store.batch import Batch

_NAME = "the proposed well"


class Appraisal:
    """Adds wells, one at a time, to the plan of a finished forecast, with every well wide open."""

    def __init__(self, posterior: Posterior, forecast: Batch, wells: Mapping[str, Well]) -> None:
        """Each well's feed zones are its open hole."""
        file = forecast.scenario_folder / FROZEN
        if not file.is_file():
            raise InputError(
                f"{posterior.run.shown(file)}: it is missing. Make the forecast again."
            )
        self._posterior, self._tracks = posterior, wells
        # One well's worth is a small difference, which the errors of two runs' leaps would blur.
        self._base = Plan(posterior.problem, file, posterior.stage, NO_TARGET).in_every_step()
        self._plans = {name: self._base.with_well(_NAME, well) for name, well in wells.items()}
        self.warnings = self._base.unopened()
        self._study = f"rank-{_mark(self._base.fingerprint, posterior.stage)}"

    def at_first(self) -> dict[str, Worth]:
        """With no simulation."""
        blank = np.full(len(self._posterior.particles), np.nan)
        found = {name: Worth(blank.copy(), blank, blank) for name in self._plans}
        for number in self._posterior.starts:
            site = self._base.site(*self._posterior.state(number), number)
            for name, plan in self._plans.items():
                found[name].first[number] = plan.first_power(_NAME, site)
        return found

    def simulate(self, session: Session, name: str, worth: Worth) -> Worth:
        """Where the well will not flow at first, it counts as nothing, and is not simulated."""
        mean, added = (
            np.where(worth.first == 0, 0.0, np.nan),
            np.where(worth.first == 0, 0.0, np.nan),
        )
        if flowing := np.flatnonzero(worth.first > 0).tolist():
            track = self._tracks[name]
            mark = _mark(*(a.tolist() for a in (track.track, track.feed_zones, track.feed_spans)))
            without = self._run(session, "without", self._base, [*self._posterior.starts])
            batch = self._run(session, f"{file_name(name)}-{mark}", self._plans[name], flowing)
            power = [read_result(each, "field/power")[flowing, 1:] for each in (batch, without)]
            added[flowing] = (power[0] - power[1]).mean(axis=1)
            curves = [(curve["well"], curve["quantity"]) for curve in batch.curves()]
            if (_NAME, "power") in curves:
                table = read_result(batch, "curves").reshape(len(mean), len(curves), -1)
                mean[flowing] = table[flowing, curves.index((_NAME, "power")), 1:].mean(axis=1)
        return replace(worth, mean=mean, added=added)

    def _run(self, session: Session, name: str, plan: Plan, particles: list[int]) -> Batch:
        batch = self._posterior.run.trial(self._study, name)
        cases = dict.fromkeys(particles, plan)
        self._posterior.try_once(session, batch, cases, {"count": len(cases)})
        return batch


def _mark(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
