"""A particle's history and forecasts, as inputs for Waiwera and as TOUGH2 data files."""

import json
import shutil
from collections.abc import Iterator
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np

from orchestrator import simulator
from orchestrator.errors import InputError
from orchestrator.field.network import PLANT, as_waiwera_reads
from orchestrator.planning.case import Case
from orchestrator.planning.forecast import load_frozen_case
from orchestrator.planning.plan import Plan
from orchestrator.planning.posterior import MOST_CORRECTIONS
from orchestrator.priors import Values
from orchestrator.problem import Problem
from orchestrator.problem.scenarios import STAGE
from orchestrator.problem.settings import NATURAL_STATE, PRODUCTION
from orchestrator.store import packing
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.waiwera import run_control
from orchestrator.waiwera.model import Model, lookup
from orchestrator.waiwera.output import OutputError, open_output


class LaterStages:
    """Writes into `folder`, from the outputs of the particle's `attempt`, copied to `scratch`.

    `inputs` gathers the names of the Waiwera inputs that are written.
    """

    def __init__(
        self, problem: Problem, values: Values, attempt: Attempt | None, folder: Path, scratch: Path
    ) -> None:
        self._problem, self._values, self._folder = problem, values, folder
        self._scratch, self.inputs = scratch, list[str]()
        scratch.mkdir(parents=True)
        if not attempt:
            return
        shutil.copyfile(problem.mesh_file, scratch / f"mesh{problem.mesh_file.suffix}")
        for stage in problem.stages:
            if (outcome := attempt.stage_outcome(stage)) and not outcome.reason:
                with suppress(FileNotFoundError):
                    packing.copy(attempt.output(stage), self._output(stage))

    def history(self) -> Iterator[str]:
        """The production stage for TOUGH2, unless it came from a data file of its own."""
        kept = self._problem.settings.tough2
        if not kept or kept.production or PRODUCTION not in self._problem.stages:
            return
        model = self._following(self._problem.render(PRODUCTION, self._values), NATURAL_STATE)
        try:
            if not self._has_every_step(PRODUCTION, model):
                self._simulate(PRODUCTION, model)
            yield from self._for_tough2("history", model, PRODUCTION, NATURAL_STATE)
        except (InputError, OutputError) as error:
            yield f"Warning: the history is not written for TOUGH2: {error}"

    def forecast(self, batch: Batch, particle: int) -> Iterator[str]:
        name, start = f"forecast-{batch.folder.name}", batch.saved_step["from"]
        title, written = f'The forecast "{batch.saved_step["name"]}"', self._folder / f"{name}.json"
        try:
            case = load_frozen_case(self._problem, batch)
            case = case.in_every_step() if isinstance(case, Plan) else case
            model = self._following(case.render(self._values, self._output(start), particle), start)
            groups = {group.get("name") for group in lookup(model, "network", "group", default=[])}
            if is_limited := bool(case.terms and PLANT in groups):
                model = self._on_target(case, model)
            written.write_text(json.dumps(model, ensure_ascii=False), encoding="utf-8")
            self.inputs.append(written.name)
            yield f"{title} is {written.name}, with this particle's own wells written in."
            if self._problem.settings.tough2:
                if not is_limited:
                    self._simulate(STAGE, model)
                yield from self._for_tough2(name, model, STAGE, start)
        except (InputError, OutputError) as error:
            what = "for TOUGH2" if written.exists() else "here"
            yield f"Warning: {title.replace('The', 'the', 1)} is not written {what}: {error}"

    def _output(self, stage: str) -> Path:
        return self._scratch / f"{stage}.h5"

    def _following(self, model: Model, stage: str) -> dict:
        """With the files of the exported folder, in which it runs after `stage`."""
        model = run_control.with_files({**model}, f"mesh{self._problem.mesh_file.suffix}", False)
        has_minc = bool(lookup(self._problem.base_models[stage], "mesh", "minc"))
        return run_control.starting_from(model, self._output(stage).name, has_minc)

    def _has_every_step(self, stage: str, model: Model) -> bool:
        return self._output(stage).exists() and lookup(model, "output", "frequency", default=1) == 1

    def _simulate(self, stage: str, model: Model) -> None:
        if not (self._scratch / model["initial"]["filename"]).exists():
            raise OutputError("the run no longer has the state that it starts from.")
        every = {**model["output"], "initial": True, "frequency": 1}
        (self._scratch / f"{stage}.json").write_text(json.dumps({**model, "output": every}))
        with chdir(self._scratch):
            simulator.simulate(Path(f"{stage}.json"))
        with open_output(self._output(stage)) as output:
            if not np.isclose(output.times[-1], lookup(model, "time", "stop", default=np.inf)):
                raise OutputError("the built-in simulator does not bring it to its end.")

    def _on_target(self, case: Case, model: dict) -> dict:
        """With the limits that the forecast found for this particle's target and brine."""
        model = model | {"network": as_waiwera_reads(model["network"])}
        for corrections in range(MOST_CORRECTIONS + 1):
            self._simulate(STAGE, model)
            with open_output(self._output(STAGE)) as output:
                network = case.read(output, model, np.ones(len(case.times), bool)).network
            if not network or corrections == MOST_CORRECTIONS:
                break
            model = model | {"network": network}
        return model

    def _for_tough2(self, name: str, model: Model, stage: str, start: str) -> list[str]:
        from orchestrator.results.hand_over import write_operated  # PyTOUGH is slow to import

        files = (self._output(start), self._output(stage), self._folder / f"{name}.dat")
        return write_operated(self._problem, self._values, model, start, *files)
