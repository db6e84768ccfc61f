"""A plan: wells, a plant and reinjection in the field's own terms, made into Waiwera input."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.inputs import read_toml, validate
from orchestrator.observe.sources import mesh_axes
from orchestrator.planning.carrying import State
from orchestrator.planning.case import Histories
from orchestrator.planning.history import Entry, History, networked_names, shut_in
from orchestrator.planning.network import network
from orchestrator.planning.plan_file import PlanSettings, WellSettings
from orchestrator.planning.plant import Plant
from orchestrator.planning.production import read_production
from orchestrator.planning.schedule import Schedule, calendar_date
from orchestrator.planning.wells import PlanWell, Source, label_of, stated_feeds
from orchestrator.priors import Values
from orchestrator.problem import Problem
from orchestrator.problem.freezing import copy_files
from orchestrator.problem.model_file import fresh
from orchestrator.problem.scenarios import OWN_KEYS
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store.records import Terms
from orchestrator.tables.text import listed
from orchestrator.waiwera.model import Model, lookup
from orchestrator.waiwera.output import Output, open_output
from orchestrator.waiwera.sources import formulation, is_isothermal, produces

SUFFIX = ".toml"
_GAP_OF_NOTE = timedelta(days=92)


class Plan:
    """A `Case`. Making it checks the whole file against the problem."""

    def __init__(self, problem: Problem, file: Path, start: str) -> None:
        self.name, self._file, self._problem = file.stem, file, problem
        self._history = history = History(problem, start)
        self._given = given = validate(PlanSettings, read_toml(file), file)
        self.fingerprint = hashlib.sha256(given.model_dump_json().encode()).hexdigest()
        self.warnings: list[str] = []
        self._plant = self._make_plant()
        self._schedule = self._make_schedule()
        self.times = self._schedule.times

        self._reinjected = given.reinjection.wells if given.reinjection else {}
        going_on = history.flowing if given.other_wells == "continue" else ()
        self._wells = {
            name: self._make_well(name, given.wells.get(name, WellSettings()))
            for name in dict.fromkeys([*given.wells, *self._reinjected, *going_on])
        }
        self._check_wells()
        self.feed_zones = {cell: w.name for w in self._wells.values() for cell in w.cells}
        self.changes = history.changes({n: self._how(w) for n, w in self._wells.items()})
        first_day = self._schedule.first_day
        self.terms: Terms | None = {
            "target": given.plant.target,
            "make_up": [name for name, well in given.wells.items() if well.make_up],
            "first_day": first_day.date().isoformat() if first_day else None,
        }

    def freeze(self, folder: Path) -> None:
        copy_files({f"plan{SUFFIX}": self._file}, folder)

    def render(self, values: Values, start_file: Path) -> dict[str, Any]:
        last = self._problem.model(self._problem.stages[-1], values)
        labels = set(map(label_of, self._wells))
        natural: list[Model] = []
        with open_output(start_file) as output:
            state, own = State(output), defaultdict(list)
            for entry in self._history.entries(values):
                if entry.is_natural:
                    natural += state.carried(entry)
                else:
                    own[entry.well].append(entry)
            wells, outlets = self._well_sources(own, state, values)
        natural = [
            {**s, "name": ""} if str(s.get("name")).split("#")[0] in labels else s for s in natural
        ]
        model = {key: value for key, value in last.items() if key not in OWN_KEYS}
        model |= self._schedule.run_control(last)
        model["source"] = natural + [source for feeds in wells.values() for source in feeds]
        feeding = {
            label: [s["name"] for s in feeds if produces(s, last)] for label, feeds in wells.items()
        }
        producers, target = (
            {label: n for label, n in feeding.items() if n},
            self._given.plant.target,
        )
        if producers and (target or outlets):
            make_up = [label_of(name) for name, well in self._wells.items() if well.given.make_up]
            model["network"] = network(self._plant, producers, make_up, target, outlets)
        return fresh(model)

    def read(self, output: Output, model: Model, until: float | None = None) -> Histories:
        idle = {
            name: cells[0]
            for name, cells in self._history.feeds.items()
            if cells and name not in self._wells
        }
        assert self.terms
        return read_production(
            output, model, self.times, self._plant, self.terms, [*self._wells], idle, until
        )

    def _well_sources(
        self, own: dict[str, list[Entry]], state: State, values: Values
    ) -> tuple[dict[str, list[Source]], list[Source]]:
        """Each well's sources by its label, and the reinjector's outlets."""
        logs = np.reshape(values["log_permeability"], (self._problem.mesh.cell_count, -1))
        permeability = 10 ** logs[:, : self._problem.mesh.dimension - 1].mean(axis=1)
        networked = networked_names(self._history.model)
        wells, outlets = {}, []
        for name, well in self._wells.items():
            label = label_of(name)
            if name in self._reinjected:
                shares = well.shares(own[name], state, permeability, 1)
                feeds: list[Source] = [{"cell": cell} for cell in shares]
            else:
                feeds = well.sources(
                    own[name], state, permeability, self._plant.enthalpy_at, networked
                )
            wells[label] = [
                s | {"name": f"{label}#{n + 1}" if n else label} for n, s in enumerate(feeds)
            ]
            if (back := self._given.reinjection) and name in back.wells:
                part = back.share * back.wells[name] / sum(back.wells.values())
                keys = {
                    "enthalpy": self._plant.enthalpy_at(back.temperature),
                    "interpolation": "step",
                }
                outlets += [
                    {"out": source["name"], "proportion": well.window.table(part * share)} | keys
                    for source, share in zip(wells[label], shares.values(), strict=True)
                ]
        return wells, outlets

    @contextmanager
    def _under(self, key: str) -> Iterator[None]:
        """Gives a fault its place in the file."""
        try:
            yield
        except ValueError as fault:
            text = str(fault)
            raise InputError(f"{self._file}, {key}: {text}{'.' * (text[-1] not in '.?')}") from None

    def _make_plant(self) -> Plant:
        model, back = self._problem.base_models[self._problem.stages[-1]], self._given.reinjection
        with self._under("plant"):
            if is_isothermal(model):
                raise ValueError("an isothermal model gives no power. Forecast a JSON scenario")
            plant = Plant(self._given.plant, formulation(model))
            if self._given.plant.target:
                plant.equivalent_pressures()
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
        clock, data = self._history.end, self._problem.settings.observations
        zero = data.start_date() if data else None
        ended: datetime | None = zero + timedelta(seconds=clock) if zero else None
        with self._under("start"):
            first_day = calendar_date(self._given.start) if self._given.start else ended
        has_history = self._history.stage != NATURAL_STATE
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

    def _make_well(self, name: str, given: WellSettings) -> PlanWell:
        problem, is_reinjector = self._problem, name in self._reinjected
        model, flowing = self._history.model, self._history.flowing
        own = [entry for entry in self._history.base_entries if entry.well == name and name]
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
            axes = mesh_axes(problem.mesh, model)
            stated = stated_feeds(given, problem.wells.get(name), problem.mesh, axes)
            usual = dict.fromkeys(
                self._history.feeds.get(name) or [c for e in own for c in e.cells], 1.0
            )
            if not (stated or usual):
                raise ValueError(
                    f'{name} has no feed zone. Under [wells.{name}], give feed_depth = "900 m", '
                    'or feed_interval = ["600 m", "1200 m"]'
                )
            if is_reinjector and (given.produces or given.inject or given.start or given.until):
                raise ValueError("[reinjection] sets its flow and dates. Give only its place here")
            goes_on = name in flowing and (given.cutoff_pressure or not stated)
            if given.produces and not any(produces(entry.source, model) for entry in own):
                goes_on = False
            if not (goes_on or is_reinjector or given.rate or given.inject):
                raise ValueError('it has no last flow to go on with here. Give rate = "20 kg/s"')
        back = self._given.reinjection
        with self._under("reinjection" if is_reinjector else f"wells.{name}"):
            window = self._schedule.window(back if back and is_reinjector else given)
        return PlanWell(name, given, window, stated, usual)

    def _check_wells(self) -> None:
        model = self._history.model
        producers = {
            entry.well for entry in self._history.base_entries if produces(entry.source, model)
        }
        if not any(
            well.given.produces
            or (name in producers and not (well.given.inject or name in self._reinjected))
            for name, well in self._wells.items()
        ):
            raise InputError(
                f'{self._file}, wells: no well produces. Add [wells.NAME] with rate = "20 kg/s".'
            )
        shut = [name for name in self._history.flowing if name not in self._wells]
        if shut and self._given.other_wells is None:
            self.warnings.append(
                f'{shut_in(shut, "plan")} To keep them going, add other_wells = "continue" '
                'at the top of the file; other_wells = "stop" says that it is meant.'
            )
        if lookup(model, "network"):
            held = [n for n, w in self._wells.items() if not (w.given.rate or w.given.inject)]
            self.warnings.append(
                "The model's source network is not carried into a plan."
                + f" Its wells among {listed(held)} hold their last rates." * bool(held)
            )

    def _how(self, well: PlanWell) -> str:
        given = well.given
        if well.name in self._reinjected:
            return "reinjection"
        rate = f"{given.rate:g} kg/s" if given.rate else "as it last flowed"
        parts = [f"injects {given.inject:g} kg/s" if given.inject else rate]
        parts += ["on deliverability"] * bool(given.cutoff_pressure) + ["make-up"] * given.make_up
        parts += [
            f"{word} {at}" for word, at in (("from", given.start), ("until", given.until)) if at
        ]
        return ", ".join(parts)
