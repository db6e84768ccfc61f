"""Prepares the files that stand_in_simulator.py patches, and reads back what it was asked to do."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np

from orchestrator.waiwera.model import source_cells


class StandIn:
    def __init__(self, kit, problem, seconds=0.0, natural_outputs=1):
        self.kit = kit
        kit.mkdir(parents=True)
        script = Path(__file__).with_name("stand_in_simulator.py")
        self.command = [sys.executable, "-IS", str(script), str(kit)]
        for stage, model in problem.base_models.items():
            end = model["time"].get("stop", 2e15)
            count = natural_outputs if stage == "natural_state" else 3
            times = np.linspace(0, end, count) if count > 1 else [end]
            span = _write_blank(kit / f"{stage}.h5", problem.mesh, model, times)
            layout = {"temperature": span, "end": end, "seconds": seconds}
            (kit / f"{stage}.layout.json").write_text(json.dumps(layout))
        (kit / "calls.txt").touch()
        self.fail({})

    def fail(self, faults):
        (self.kit / "faults.new").write_text(json.dumps(faults))
        (self.kit / "faults.new").replace(self.kit / "faults.json")

    def open_gate(self):
        (self.kit / "gate").touch()

    def calls(self, event="start"):
        """Places such as "iterations/01/003/production", in the order they started or ended."""
        return [place for kind, place, _ in self._lines() if kind == event]

    def pid(self, place):
        return next(int(pid) for _, where, pid in self._lines() if where == place)

    def _lines(self):
        lines = (self.kit / "calls.txt").read_text().splitlines()
        return [(line.split()[0], *line.split(" ", 1)[1].rsplit(" ", 1)) for line in lines]


def _write_blank(path, mesh, model, times):
    depth = mesh.bounds[1][-1] - mesh.centroids[:, -1]
    cells = source_cells(model, mesh)
    fields = {
        "cell_fields/fluid_temperature": 20 + 90 * depth / depth.max(),
        "cell_fields/fluid_pressure": 1e5 + 9e3 * depth,
        "cell_fields/fluid_region": np.ones(len(depth)),
        "cell_fields/fluid_vapour_saturation": np.zeros(len(depth)),
        "source_fields/source_rate": np.full(len(cells), -0.05),
        "source_fields/source_enthalpy": np.full(len(cells), 3.2e5),
    }
    with h5py.File(path, "w") as file:
        file["time"] = np.reshape(times, (-1, 1))
        file["cell_index"] = np.arange(len(depth))[:, None]
        file["source_index"] = np.arange(len(cells))[:, None]
        for name, row in fields.items():
            file[name] = np.tile(row, (len(times), 1))
        temperature = file["cell_fields/fluid_temperature"]
        return temperature.id.get_offset(), temperature.id.get_offset() + temperature.nbytes
