"""A plan: wells, a plant and reinjection in the field's own terms, made into Waiwera input."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from orchestrator.errors import InputError, suggest
from orchestrator.field.identity import WellNames
from orchestrator.field.inventory import Inventory, Source
from orchestrator.field.network import networked_names
from orchestrator.field.productivity import Mobility
from orchestrator.inputs import read_toml, validate
from orchestrator.observe import Well
from orchestrator.observe.steps import StepReader
from orchestrator.planning.case import Course
from orchestrator.planning.connecting import connect
from orchestrator.planning.controls.control import Site
from orchestrator.planning.controls.wellbore import PIPELINE_LOSS
from orchestrator.planning.draws import Draws
from orchestrator.planning.origin import Origin, shut_in
from orchestrator.planning.placing import place
from orchestrator.planning.plan_file import PlanSettings, WellSettings
from orchestrator.planning.plant import MEGAWATT, Plant
from orchestrator.planning.production import ProductionReader, make_up_needed
from orchestrator.planning.schedule import Schedule, calendar_date
from orchestrator.planning.well_table import with_table
from orchestrator.planning.wells import PlanWell
from orchestrator.priors import Values
from orchestrator.problem import Problem
from orchestrator.problem.freezing import copy_files
from orchestrator.problem.model_file import fresh
from orchestrator.problem.scenarios import OWN_KEYS
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store.records import Terms
from orchestrator.tables.text import listed
from orchestrator.waiwera.model import NO_CELL, Model, rock_types
from orchestrator.waiwera.output import Output, OutputError
from orchestrator.waiwera.rocks import cell_values
from orchestrator.waiwera.sources import formulation, is_isothermal, produces

NO_TARGET = 1e11  # W; a target that leaves every well wide open
FROZEN = "plan.toml"
_GAP_OF_NOTE = timedelta(days=92)
_FEWEST_CELLS_FOR_LEAPS = 2000  # a smaller model's steps cost too little to be worth any error


class Plan:
    """A `Case`. Making it checks the whole file against the problem."""

    def __init__(
        self, problem: Problem, file: Path, start: str, target: float | None = None
    ) -> None:
        """A `target`, in W, takes the place of the file's own."""
        self.name, self._file, self._problem = file.stem, file, problem
        self._may_leap = problem.mesh.cell_count >= _FEWEST_CELLS_FOR_LEAPS
        self._origin = origin = Origin(problem, start)
        self._typed = typed = read_toml(file)
        self._document = _aimed(with_table(typed, file), target)
        self._given = given = self._with_known_names(validate(PlanSettings, self._document, file))
        self.warnings: list[str] = []
        self._casings = problem.bores.casings if problem.bores else {}
        self._plant = self._make_plant()
        self._schedule = self._make_schedule()
        self.times = self._schedule.times

        self._reinjected = given.reinjection.wells if given.reinjection else {}
        self._may_go_on = origin.wells_flowing(float(self.times[-1]))
        # A table of rates says what a well was asked for, and not what it could have given.
        tabled = problem.history.rates.last_producers() if problem.history else set()
        self._free_to_open = tabled & given.wells.keys() if given.plant.target else set()
        going_on = self._may_go_on if given.other_wells == "continue" else ()
        self._wells = {
            name: self._make_well(name, given.wells.get(name, WellSettings()))
            for name in dict.fromkeys([*given.wells, *self._reinjected, *going_on])
        }
        self._check_wells()
        self.changes = origin.changes({name: _how(well) for name, well in self._wells.items()})
        if opened := [n for n, w in self._wells.items() if w.is_wide_open and n in origin.flowing]:
            self.changes.append(
                f"Free to give more than before, if rock and bore allow: {listed(opened, 20)}. To "
                "hold a well back, give it a rate."
            )
        if target == NO_TARGET:
            self.warnings += self.unopened()

    @property
    def fingerprint(self) -> str:
        return _fingerprint(validate(PlanSettings, self._document, self._file))

    @property
    def feed_zones(self) -> dict[int, str]:
        return {c: w.name for w in self._wells.values() for c in w.completion.cells.tolist()}

    @property
    def terms(self) -> Terms:
        plant, first_day = self._given.plant, self._schedule.first_day
        limited = {name: well for name, well in self._wells.items() if not well.goes_on}
        return {
            "target": None if plant.target == NO_TARGET else plant.target,
            "make_up": [name for name, well in self._given.wells.items() if well.make_up],
            "first_day": first_day.date().isoformat() if first_day else None,
            "parasitic_load": plant.parasitic_load,
            "availability": plant.availability,
            "feeds": {name: well.completion.cells.tolist() for name, well in limited.items()},
            "drawn_skins": [
                name
                for name, well in limited.items()
                if well.given.skin is None and name not in self._casings
            ],
        }

    def unopened(self) -> list[str]:
        """A warning of any producers that stay as they were, however much the plant wants."""
        origin = self._origin
        producers = {s.well for s in origin.sources if produces(s.entry, origin.model)}
        held = [
            name
            for name, well in self._wells.items()
            if name in producers.intersection(origin.flowing)
            and not (well.is_wide_open or well.given.rate or well.temperature)
        ]
        if not held:
            return []
        return [
            f"Not opened any further than before: {listed(held, 20)}. To let a well give all that "
            'it can, give it wellhead_pressure = "8 bara", with your own pressure.'
        ]

    def aiming_at(self, target: float) -> "Plan":
        """The same plan, which has a target, with another one, in W."""
        other, plant = copy(self), self._given.plant.model_copy(update={"target": target})
        other._given = self._given.model_copy(update={"plant": plant})
        other._document = _aimed(self._document, target)
        return other

    def with_well(self, name: str, track: Well) -> "Plan":
        """The same plan with one more well, wide open from the start at its own feed zones."""
        given = self._opened(WellSettings())
        completion = place(
            given, replace(track, name=name), (), self._problem.mesh, self._origin.model
        )
        assert completion
        other, window = copy(self), self._schedule.window(given)
        other._wells = self._wells | {name: PlanWell(name, given, window, completion, None, False)}
        return other

    def in_every_step(self) -> "Plan":
        """The same plan, with no leaps over its times."""
        other = copy(self)
        other._may_leap = False
        return other

    def first_power(self, name: str, site: Site) -> float:
        """W from a new well, wide open, in the plan's first state."""
        well = self._wells[name]
        producer = well.given.producer(well.duty([], site), site)
        if not (rate := producer.open_rate()):
            return 0.0
        (flows,) = producer.lacking(np.array([rate]))[1]
        return float(rate * self._plant.yields(flows @ producer.enthalpies / flows.sum())[1])

    def freeze(self, folder: Path) -> None:
        if self._document == self._typed:
            copy_files({FROZEN: self._file}, folder)
        else:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / FROZEN).write_text(tomlkit.dumps(self._document), encoding="utf-8")

    def is_frozen_in(self, folder: Path) -> bool:
        if not (file := folder / FROZEN).exists():
            return False
        return _fingerprint(validate(PlanSettings, read_toml(file), file)) == self.fingerprint

    def site(self, values: Values, start_file: Path, particle: int) -> Site:
        problem, origin = self._problem, self._origin
        before = problem.model(origin.stage, values)
        return Site(
            before,
            origin.end_state(before, start_file, origin.clock),
            cell_values(before, problem.mesh, "permeability"),
            Mobility.of(before),
            self._plant,
            Draws(problem.eki.seed, particle, problem.bores and problem.bores.unknowns(values)),
        )

    def render(self, values: Values, start_file: Path, particle: int) -> dict[str, Any]:
        problem, origin, site = self._problem, self._origin, self.site(values, start_file, particle)
        before, state = site.model, site.state
        last = (
            before
            if origin.stage == problem.stages[-1]
            else problem.model(problem.stages[-1], values)
        )
        model = {key: value for key, value in last.items() if key not in OWN_KEYS}
        if rock_types(last) == rock_types(before) != []:  # rock may change with time too
            model["rock"] = last["rock"] | {"types": state.continued(rock_types(last))}
        model |= self._schedule.run_control(last)
        model |= connect(self._given, self._wells, origin.sources_of(before, values), site)
        if self._may_leap:
            wells, idle = self._reported(model)
            model["output"]["checkpoint"]["watch"] = {
                "wells": [[feed.number for feed in own] for own in wells.values()],
                "cells": [*(feed.cell for own in wells.values() for feed in own), *idle.values()],
            }
        return fresh(model)

    def _reported(self, model: Model) -> tuple[dict[str, list[Source]], dict[str, int]]:
        """The sources of each well in the plan, and a cell of each of the others."""
        wells = defaultdict(list)
        for source in Inventory(self._problem.mesh, {}).sources(model):
            if source.owners:
                wells[source.well].append(source)
        feeds = self._origin.feeds
        return wells, {w: cells[0] for w, cells in feeds.items() if cells and w not in wells}

    def read(self, output: Output, model: Model, lasted: np.ndarray) -> Course:
        times, terms = self._schedule.clock + self.times, self.terms
        reader = StepReader(output, model, times)
        if lasted.all() and not reader.reached.all():
            raise OutputError(f"{output.name} ends before the plan does")
        wells, idle = self._reported(model)
        flowing = [(self._wells[name], own) for name, own in wells.items()]
        course = ProductionReader(reader, model, times, self._plant, self._given).read(
            flowing, idle
        )
        course.end_after(lasted & reader.reached)
        if terms["target"] and terms["make_up"]:
            course.totals["make_up"] = make_up_needed(course, terms["target"], terms["make_up"])
        return course

    def _with_known_names(self, given: PlanSettings) -> PlanSettings:
        """The plan, with each well's name spelt as the problem spells it."""
        known = [*self._problem.wells, *(source.well for source in self._origin.sources)]

        def respelt(table: dict[str, Any], key: str) -> dict[str, Any]:
            found: dict[str, Any] = {}
            for typed, value in table.items():
                if (name := WellNames(known).spelt(typed)) in found:
                    raise InputError(f'{self._file}, {key}: "{name}" is there twice. Keep one.')
                found[name] = value
                known.append(name)
            return found

        wells, back = respelt(given.wells, "wells"), given.reinjection
        if back:
            back = back.model_copy(update={"wells": respelt(back.wells, "reinjection.wells")})
        return given.model_copy(update={"wells": wells, "reinjection": back})

    @contextmanager
    def _under(self, key: str) -> Iterator[None]:
        """Gives a fault its place in the file."""
        try:
            yield
        except ValueError as fault:
            text = str(fault)
            end = "" if text.endswith((".", "?")) else "."
            raise InputError(f"{self._file}, {key}: {text}{end}") from None

    def _make_plant(self) -> Plant:
        model, back = self._problem.base_models[self._problem.stages[-1]], self._given.reinjection
        with self._under("plant"):
            if is_isothermal(model):
                raise ValueError("an isothermal model gives no power. Forecast a JSON scenario")
            plant = Plant(self._given.plant, formulation(model))
        if (
            binary := self._given.plant.binary
        ) and binary.outlet_temperature > plant.brine_temperature:
            self.warnings.append(
                f"The binary unit has no effect: its brine is at {plant.brine_temperature:.0f} "
                "degC."
            )
        if back and back.temperature > plant.brine_temperature + 1:
            self.warnings.append(
                f"Reinjection at {back.temperature:.0f} degC returns more heat than the plant "
                f"leaves in its brine, at {plant.brine_temperature:.0f} degC."
            )
        return plant

    def _make_schedule(self) -> Schedule:
        clock, data = self._origin.clock, self._problem.settings.observations
        zero = data.start_date() if data else None
        ended: datetime | None = zero + timedelta(seconds=clock) if zero else None
        with self._under("start"):
            first_day = calendar_date(self._given.start) if self._given.start else ended
        has_history = self._origin.stage != NATURAL_STATE
        if (
            first_day
            and ended
            and has_history
            and abs(first_day.date() - ended.date()) > _GAP_OF_NOTE
        ):
            self.warnings.append(
                f"The plan starts on {first_day.date()}, but from the state of {ended.date()}, "
                "when the production history ends. Nothing is simulated between the two."
            )
        return Schedule(self._given.years, clock, first_day)

    def _opened(self, given: WellSettings) -> WellSettings:
        head = self._plant.pressures[0] + PIPELINE_LOSS
        return given.model_copy(update={"wellhead_pressure": head})

    def _make_well(self, name: str, given: WellSettings) -> PlanWell:
        problem, is_reinjector = self._problem, name in self._reinjected
        is_unstated = not (given.states_production or given.inject or is_reinjector)
        is_in_reserve = given.make_up and name not in self._may_go_on
        if is_unstated and (is_in_reserve or name in self._free_to_open):
            given = self._opened(given)
        if given.states_production and not (given.diameter or given.has_only_cut_off):
            given = given.model_copy(update={"diameter": self._casings.get(name)})
        model, flowing = self._origin.model, self._may_go_on
        own = [source for source in self._origin.sources if source.well == name and name]
        known = [*problem.wells, *flowing]
        with self._under(f"wells.{name}" if name in self._given.wells else "reinjection.wells"):
            if name not in known and not (own or given.x is not None or given.block):
                raise ValueError(
                    f'there is no well "{name}". {suggest(name, known)} For a new well, give x, '
                    f"y, z and feed_depth under [wells.{name}]"
                )
            if name in problem.wells and given.x is not None:
                raise ValueError(
                    "it is drilled already. Leave out x, y and z, or rename the new well"
                )
            sourced = [source.cell for source in own if source.cell != NO_CELL]
            completion = place(given, problem.wells.get(name), sourced, problem.mesh, model)
            if not completion:
                raise ValueError(
                    f'{name} has no feed zone. Under [wells.{name}], give feed_depth = "900 m", '
                    'or feed_interval = ["600 m", "1200 m"]'
                )
            if is_reinjector and (given.produces or given.inject or given.start or given.until):
                raise ValueError("[reinjection] sets its flow and dates. Give only its place here")
            injects = is_reinjector or given.inject
            if given.safe_pressure and not injects:
                raise ValueError('safe_pressure is for injectors. Give inject = "20 kg/s" too')
            has_produced = any(produces(source.entry, model) for source in own)
            if given.states_production and not injects:
                if own and not (has_produced or given.produces):
                    raise ValueError('it last injected. Give inject = "20 kg/s", or else a rate')
            elif not injects and (
                name not in flowing or given.feed_keys or (given.make_up and not has_produced)
            ):
                raise ValueError(
                    'it has no last flow to go on with here. Give rate = "20 kg/s", or to let it '
                    'give all that it can, wellhead_pressure = "8 bara"'
                )
            if not injects and (given.wellhead_pressure or np.inf) < self._plant.pressures[0]:
                raise ValueError(
                    "its wellhead_pressure is below the separator's, so nothing would reach the "
                    "plant. Raise the one, or lower the other"
                )
        back = self._given.reinjection if is_reinjector else None
        with self._under("reinjection" if back else f"wells.{name}"):
            window = self._schedule.window(back or given)
        temperature = back.temperature if back else given.temperature
        return PlanWell(name, given, window, completion, temperature, is_reinjector)

    def _check_wells(self) -> None:
        model, sources = self._origin.model, self._origin.sources
        producers = {source.well for source in sources if produces(source.entry, model)}
        if not any(
            well.temperature is None and (name in producers or not well.goes_on)
            for name, well in self._wells.items()
        ):
            raise InputError(
                f'{self._file}, wells: no well produces. Add [wells.NAME] with rate = "20 kg/s".'
            )
        shut = [name for name in self._origin.flowing if name not in self._wells]
        if shut and self._given.other_wells is None:
            self.warnings.append(
                f'{shut_in(shut, "plan")} To keep them going, add other_wells = "continue" '
                'at the top of the file; other_wells = "stop" says that it is meant.'
            )
        networked = networked_names(model)
        joined = dict.fromkeys(s.well for s in sources if s.entry.get("name") in networked)
        planned = [self._wells[name] for name in joined if name in self._wells]
        if joined and self._given.has_own_network:
            held = [well.name for well in planned if well.goes_on]
            self.warnings.append(
                "The plan's target or reinjection takes the place of the model's source network."
                + (f" {listed(held)} in that network will hold their last rates." if held else "")
            )
        elif left := [well.name for well in planned if not well.goes_on]:
            self.warnings.append(
                f"The model's source network goes on without {listed(left)}, whose flow the plan "
                "sets. It will not limit that flow, nor reinject it."
            )


def _aimed(document: dict[str, Any], target: float | None) -> dict[str, Any]:
    if target is None or not isinstance(document.get("plant"), dict):
        return document
    return document | {"plant": document["plant"] | {"target": f"{target / MEGAWATT:.9g} MW"}}


def _fingerprint(given: PlanSettings) -> str:
    return hashlib.sha256(given.model_dump_json().encode()).hexdigest()


def _how(well: PlanWell) -> str:
    """How a well flows, in words."""
    given = well.given
    if well.takes_brine:
        return "reinjection"
    rate = (
        f"up to {given.rate:g} kg/s" if given.rate else "as it last flowed" if well.goes_on else ""
    )
    parts = [f"injects {given.inject:g} kg/s" if given.inject else rate]
    parts += [
        *(control.in_words() for control in given.controls),
        "make-up" if given.make_up else "",
    ]
    parts += [f"{word} {at}" for word, at in (("from", given.start), ("until", given.until)) if at]
    return ", ".join(filter(None, parts))
