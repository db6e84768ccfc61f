"""A scenario in Waiwera's own terms, as a `Case`: its times, its wells, and what it leaves idle."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.observe import feed_cells
from orchestrator.observe.curves import HISTORY_POINTS
from orchestrator.observe.requests import period
from orchestrator.planning.case import Histories, steps_at
from orchestrator.planning.history import Entry, History, flows, networked_names, shut_in
from orchestrator.planning.schedule import MOST_STEPS
from orchestrator.priors import Values
from orchestrator.problem import Problem, Scenario
from orchestrator.problem.consistency import check_sequel
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store.records import Terms
from orchestrator.tables.text import counted, listed
from orchestrator.waiwera.fields import with_fields
from orchestrator.waiwera.model import NO_CELL, Model, as_list, cells_of_source, lookup, sources
from orchestrator.waiwera.output import Output
from orchestrator.waiwera.run_control import depends_on_start
from orchestrator.waiwera.sources import SOURCE_KEYS

_KEYS = (
    "title",
    "mesh",
    "gravity",
    "thermodynamics",
    "eos",
    "rock",
    "boundaries",
    "initial",
    "source",
    "network",
    "tracer",
    "time",
    "output",
    "logfile",
)
# A separator's fields, which are kept if the scenario asks for them; each mean has its weight.
_SEPARATED = {
    "steam_rate": None,
    "water_rate": None,
    "steam_fraction": "rate",
    "steam_enthalpy": "steam_rate",
    "water_enthalpy": "water_rate",
}
_ALWAYS_KEPT = ("rate", "enthalpy", "component", "natural_cell_index", "source_index", "all")


class ScenarioCase:
    terms: Terms | None = None

    def __init__(self, problem: Problem, scenario: Scenario, start: str) -> None:
        self._problem, self._scenario = problem, scenario
        self.name, self.fingerprint = scenario.name, scenario.fingerprint
        self._history = history = History(problem, start)
        model = scenario.base_model
        check_sequel(model | {"time": {}}, scenario.path, history.model, problem.mesh)
        self.times = self._plan_times()
        entries = history.entries(problem.centre, model)
        self._sampler = sampler = problem.sampler.histories(model, self.times)
        cells = feed_cells(problem.mesh, sampler.wells, model)
        self.feed_zones = {cell: well for well in cells for cell in cells[well]}
        if not self.feed_zones:
            raise InputError(
                f"{self.name}, source: the scenario has no well to forecast. Give each "
                'of its wells\' sources a "name".'
            )
        self._asked = [n.lower() for n in as_list(lookup(model, "output", "fields", "source"))]
        self._separated = [name for name in _SEPARATED if {name, "all"} & {*self._asked}]

        begin = np.nextafter(self.times[0], np.inf)
        flowing = [e for e in entries if flows(e.source, model, begin, self.times[-1])]
        wells = dict.fromkeys((entry.well for entry in flowing if entry.well), "")
        self.changes = [*history.changes(wells), *self._natural_changes(entries, flowing)]
        self.warnings = [
            f"{scenario.path.name}: {text}" for text in self._idle_parts(entries, flowing)
        ]
        self.warnings += scenario.warnings + sampler.warnings
        if shut := [well for well in history.flowing if all(e.well != well for e in entries)]:
            self.warnings.append(shut_in(shut, "scenario"))

    def freeze(self, folder: Path) -> None:
        self._scenario.freeze(folder)

    def render(self, values: Values, start_file: Path) -> dict[str, Any]:
        model = self._scenario.render(values)
        model["time"] |= {"start": float(self.times[0]), "step": self._steps(model)}
        wanted = {"source": [*self._separated, *filter(None, map(_SEPARATED.get, self._separated))]}
        if _groups(model):
            wanted["network_group"] = ["rate", "enthalpy", *self._separated]
        model["output"] = with_fields(model, {kind: dict.fromkeys(n) for kind, n in wanted.items()})
        model["output"] = self._sampler.output.added_to(model)
        return model

    def read(self, output: Output, model: Model, until: float | None = None) -> Histories:
        curves, values = self._sampler.read(output, model)
        found = {(c.well, c.quantity): row for c, row in zip(curves, values, strict=True)}
        rates = [np.maximum(row, 0) for (_, quantity), row in found.items() if quantity == "rate"]
        steps = np.minimum(steps_at(output.times, self.times), len(output.times) - 1)
        for name in self._separated:
            field = output.source_field(f"source_{name}")[steps]
            weights = (
                np.abs(output.source_field(f"source_{_SEPARATED[name] or name}")[steps]) + 1e-30
            )
            for well, own in self._sampler.finder.find(model).items():
                at = [feed.number for feed in own]
                mean = np.average(field[:, at], axis=1, weights=weights[:, at])
                found[well, name] = mean if _SEPARATED[name] else 0.0 - field[:, at].sum(axis=1)
        for name in ("rate", "enthalpy", *self._separated) if _groups(model) else ():
            field = output.group_field(f"network_group_{name}")[steps]
            for group, column in zip(_groups(model), field.T, strict=True):
                if title := group.get("name"):
                    title += " (group)" * (title in self._sampler.names)
                    found[title, name] = 0.0 - column if name.endswith("rate") else column
        return Histories(found, {"rate": sum(rates, 0.0 * self.times)})

    def _steps(self, model: Model) -> dict[str, Any]:
        """Waiwera's own default, 100 steps of 0.1 s, reaches no end time."""
        step, span = dict(lookup(model, "time", "step", default={})), float(np.ptp(self.times))
        maximum = {"number": MOST_STEPS} | lookup(step, "maximum", default={})
        sizes, interval = as_list(step.get("size")), span / (HISTORY_POINTS - 1)
        if not sizes or ("adapt" not in step and sizes[-1] * MOST_STEPS < span):
            maximum = {"size": interval} | maximum
            step = {"adapt": {"on": True}} | step
            step["size"] = sizes or interval / (16 if lookup(step, "adapt", "on") else 1)
        return step | {"maximum": maximum}

    def _plan_times(self) -> np.ndarray:
        model = self._scenario.base_model
        begin, end = period(model)
        if isinstance(lookup(model, "time", "start"), str) and self._history.stage != NATURAL_STATE:
            begin = period(self._history.model)[1] or 0.0
        if not isinstance(end, int | float) or end <= begin:
            raise InputError(
                f"{self.name}, time.stop: the scenario starts at {begin:g} s, so it "
                f"cannot stop at {end!r}. Give a later time, in s."
            )
        return np.linspace(begin, end, HISTORY_POINTS)

    def _natural_changes(self, entries: list[Entry], flowing: list[Entry]) -> Iterator[str]:
        before = [entry.source for entry in self._history.base_entries if entry.is_natural]
        after = [entry.source for entry in flowing if entry.is_natural]
        named = {source.get("name") for source in after}
        given = {str(source) for source in after}
        for what, stopped in (("stop", True), ("change", False)):
            names = [
                s["name"]
                for s in before
                if s.get("name") and str(s) not in given and (s["name"] not in named) == stopped
            ]
            if names:
                yield f"Natural sources that {what}: {listed([*dict.fromkeys(names)], 20)}"

    def _idle_parts(self, entries: list[Entry], flowing: list[Entry]) -> Iterator[str]:
        """What the scenario says that will have no effect, or not the one that is meant."""
        model, before = self._scenario.base_model, self._history
        of_sources = [key for source in sources(model) for key in source]
        for keys, known in ((list(model), _KEYS), (of_sources, SOURCE_KEYS)):
            for key in (key for key in dict.fromkeys(keys) if key not in known):
                yield f'"{key}" has no effect: Waiwera knows no such key. {suggest(key, known)}'
        networked = networked_names(model)
        for source in sources(model):
            placed = cells_of_source(source, model, self._problem.mesh) not in ([], [NO_CELL])
            if not (placed or source.get("name") in networked):
                name = source.get("name") or ""
                yield f'the source "{name}" has no effect: it lies in no cell. Give it a "cell".'
        if still := {e.well for e in entries} - {e.well for e in flowing} - {"", *before.flowing}:
            yield (
                f"{listed(sorted(still))} has no effect: it never flows from {self.times[0]:g} to "
                f"{self.times[-1]:g} s. Check its rate, and the times in its table."
            )
        if unkept := [name for name in self._asked if name not in (*_SEPARATED, *_ALWAYS_KEPT)]:
            yield (
                f"the source fields {listed(unkept)} stay only in the simulator's output, and "
                'only with keep = "all" in the profile.'
            )
        had, has = (
            sum(len(e.cells) for e in each if e.is_natural)
            for each in (before.base_entries, entries)
        )
        if had > has:
            yield (
                f"it lacks {counted(had - has, 'source')} of heat, recharge or natural flow that "
                "the stage before it has. Add them, or write a plan, which keeps them."
            )
        if why := depends_on_start({"source": [e.source for e in entries if e.is_natural]}):
            yield (
                f"{why}, which now means the state that the forecast starts from. Give a number, "
                "or write a plan, which keeps the earlier one."
            )


def _groups(model: Model) -> list[Model]:
    return lookup(model, "network", "group", default=[])
