"""A scenario in Waiwera's own terms, as a `Case`: its times, its wells, and what it leaves idle."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.field.inventory import Source, flows
from orchestrator.field.network import networked_names
from orchestrator.observe import feed_cells
from orchestrator.observe.curves import HISTORY_POINTS
from orchestrator.observe.quantity import Reading
from orchestrator.observe.requests import period
from orchestrator.observe.steps import StepReader
from orchestrator.planning.case import Course
from orchestrator.planning.origin import Origin, shut_in
from orchestrator.planning.schedule import MOST_STEPS, iterating
from orchestrator.priors import Values
from orchestrator.problem import Problem, Scenario
from orchestrator.problem.consistency import check_sequel
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store.records import Terms
from orchestrator.tables.text import counted, listed
from orchestrator.waiwera.fields import with_fields
from orchestrator.waiwera.model import NO_CELL, Model, as_list, cells_of_source, lookup, sources
from orchestrator.waiwera.output import Output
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


def _mixed(name: str, weight: str) -> Reading:
    fields = (f"source_{name}", f"source_{weight}")
    return Reading("sources", fields, lambda value, _: value, lambda _, rate: abs(rate) + 1e-30)


# A separator's fields, which are kept if the scenario asks for them.
_SEPARATED = {
    "steam_rate": Reading("sources", ("source_steam_rate",), lambda rate: 0 - rate),
    "water_rate": Reading("sources", ("source_water_rate",), lambda rate: 0 - rate),
    "steam_fraction": _mixed("steam_fraction", "rate"),
    "steam_enthalpy": _mixed("steam_enthalpy", "steam_rate"),
    "water_enthalpy": _mixed("water_enthalpy", "water_rate"),
}
_ALWAYS_KEPT = ("rate", "enthalpy", "component", "natural_cell_index", "source_index", "all")


class ScenarioCase:
    terms: Terms | None = None

    def __init__(self, problem: Problem, scenario: Scenario, start: str) -> None:
        self._problem, self._scenario = problem, scenario
        self.name, self.fingerprint = scenario.name, scenario.fingerprint
        self._origin = origin = Origin(problem, start)
        self._model = model = scenario.render(problem.centre, start)
        check_sequel(model | {"time": {}}, scenario.path, origin.model, problem.mesh)
        self.times = self._plan_times()
        entries = [s for s in origin.sources_of(model, problem.centre) if s.cell != NO_CELL]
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
        flowing = [e for e in entries if flows(e.entry, model, begin, self.times[-1])]
        wells = dict.fromkeys((entry.well for entry in flowing if entry.well), "")
        self.changes = [*origin.changes(wells), *self._natural_changes(entries, flowing)]
        self.warnings = [
            f"{scenario.path.name}: {text}" for text in self._idle_parts(entries, flowing)
        ]
        self.warnings += scenario.warnings + sampler.warnings
        if shut := [well for well in origin.flowing if all(e.well != well for e in entries)]:
            self.warnings.append(shut_in(shut, "scenario"))

    def freeze(self, folder: Path) -> None:
        self._scenario.freeze(folder)

    def is_frozen_in(self, folder: Path) -> bool:
        return self._scenario.is_frozen_in(folder)

    def render(self, values: Values, start_file: Path, particle: int) -> dict[str, Any]:
        model = self._scenario.render(values, self._origin.stage)
        model["source"] = self._going_on(sources(model), values, start_file)
        model["time"] |= {"start": float(self.times[0]), "step": self._steps(model)}
        fields = [field for name in self._separated for field in _SEPARATED[name].fields]
        wanted = {"source": [field.removeprefix("source_") for field in fields]}
        if _groups(model):
            wanted["network_group"] = ["rate", "enthalpy", *self._separated]
        model["output"] = with_fields(model, {kind: dict.fromkeys(n) for kind, n in wanted.items()})
        # Flushed, so that a run that stalls and is ended leaves what it had done.
        model["output"] = self._sampler.output.added_to(model) | {"flush": True}
        return model

    def read(self, output: Output, model: Model, lasted: np.ndarray) -> Course:
        curves, values = self._sampler.read(output, model)
        found = {(c.well, c.quantity): row for c, row in zip(curves, values, strict=True)}
        rates = [np.maximum(row, 0) for (_, quantity), row in found.items() if quantity == "rate"]
        reader, wells = StepReader(output, model, self.times), self._sampler.finder.find(model)
        for name in self._separated if wells else ():
            rows = reader.read(
                _SEPARATED[name], [[s.number for s in own] for own in wells.values()]
            )
            found |= {(well, name): row for well, row in zip(wells, rows, strict=True)}
        for name in ("rate", "enthalpy", *self._separated) if _groups(model) else ():
            for group, row in zip(_groups(model), reader.groups(name), strict=True):
                if title := group.get("name"):
                    found[f"{title} (group)" if title in self._sampler.names else title, name] = row
        course = Course(found, {"rate": sum(rates, 0.0 * self.times)})
        course.end_after(lasted & reader.reached)
        return course

    def _going_on(self, entries: list[dict[str, Any]], values: Values, file: Path) -> list[Model]:
        """The entries, of which those that the stage before has too go on as in a plan.

        A well's does so only if the clock goes on, since its tables are the scenario's own.
        """
        origin, start = self._origin, float(self.times[0])
        before = self._problem.model(origin.stage, values)
        state, unchanged = origin.end_state(before, file, start), dict[str, list[Source]]()
        for _, group in groupby(origin.sources_of(before, values), key=lambda s: id(s.entry)):
            own = list(group)
            if start == origin.end or not any(source.well for source in own):
                unchanged[json.dumps(own[0].entry, sort_keys=True)] = own
        going_on: list[Model] = []
        for entry in entries:
            own = unchanged.get(json.dumps(entry, sort_keys=True), [])
            # Carrying may change what an entry with no name is known by.
            mark = {"well": ""} if own and own[0].in_natural_state and not own[0].owners else {}
            going_on += [each | mark for each in state.carried(own)] or [entry]
        return going_on

    def _steps(self, model: Model) -> dict[str, Any]:
        """Waiwera's own default, 100 steps of 0.1 s, reaches no end time."""
        step, span = dict(lookup(model, "time", "step", default={})), float(np.ptp(self.times))
        maximum = {"number": MOST_STEPS} | lookup(step, "maximum", default={})
        sizes, interval = as_list(step.get("size")), span / (HISTORY_POINTS - 1)
        if not sizes or ("adapt" not in step and sizes[-1] * MOST_STEPS < span):
            maximum = {"size": interval} | maximum
            step = {"adapt": {"on": True}} | step
            step["size"] = sizes or interval / (16 if lookup(step, "adapt", "on") else 1)
        return step | {"maximum": maximum, "solver": iterating(step.get("solver", {}))}

    def _plan_times(self) -> np.ndarray:
        model = self._model
        begin, end = period(model)
        if isinstance(lookup(model, "time", "start"), str) and self._origin.stage != NATURAL_STATE:
            begin = period(self._origin.model)[1] or 0.0
        if not isinstance(end, int | float) or end <= begin:
            raise InputError(
                f"{self.name}, time.stop: the scenario starts at {begin:g} s, so it "
                f"cannot stop at {end!r}. Give a later time, in s."
            )
        return np.linspace(begin, end, HISTORY_POINTS)

    def _natural_changes(self, entries: list[Source], flowing: list[Source]) -> Iterator[str]:
        before = [source.entry for source in self._origin.sources if not source.well]
        after = [source.entry for source in flowing if not source.well]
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

    def _idle_parts(self, entries: list[Source], flowing: list[Source]) -> Iterator[str]:
        """What the scenario says that will have no effect, or not the one that is meant."""
        model, before = self._model, self._origin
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
            sum(not s.well and s.cell != NO_CELL for s in each)
            for each in (before.sources, entries)
        )
        if had > has:
            yield (
                f"it lacks {counted(had - has, 'source')} of heat, recharge or natural flow that "
                "the stage before it has. Add them, or write a plan, which keeps them."
            )


def _groups(model: Model) -> list[Model]:
    return lookup(model, "network", "group", default=[])
