"""Running everything once on a toy model, so that later runs pay no first-time costs."""

import gc
import io
from functools import cache
from itertools import product
from pathlib import Path

import h5py
import numpy as np

import orchestrator.simulator.run  # noqa: F401
from orchestrator.mesh import Mesh
from orchestrator.simulator import schema
from orchestrator.simulator.layout import Layout, Sparsity, layout_of
from orchestrator.simulator.log import Log
from orchestrator.simulator.refusals import understand
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.results import Results
from orchestrator.simulator.solvers.stepping import Stepper


def warm_up(mesh_file: Path | None) -> None:
    _run_toy_models()
    if mesh_file is not None:
        layout_of(Path(mesh_file))
    gc.freeze()  # else a forked child's collector touches, and so copies, all that is loaded


@cache
def _run_toy_models() -> None:
    points = np.array(list(product(range(3), range(2))), dtype=float)
    layout = Layout(Mesh(points, (("quad", np.array([[0, 2, 3, 1], [2, 4, 5, 3]])),)))
    for eos, level in product(("we", "wae"), (None, 1)):
        layout.sparsity = Sparsity(layout.sparsity.pattern, level)
        model = {
            "mesh": "",
            "eos": eos,
            "source": [{"cell": 0, "rate": 1e-3}],
            "time": {
                "stop": 0.2,
                "step": {"solver": {"nonlinear": {"minimum": {"iterations": 1}}}},
            },
        }
        given = understand(model)
        reservoir = Reservoir(model, given, layout)
        results = Results(reservoir, schema.Output())
        if eos == "wae" and level:
            reservoir.imbalance(1.0, 1.0)
            balance, single_phase = reservoir.balance, np.ones(reservoir.count, bool)
            reservoir.linear.solve(balance.residual, balance.weights, 0.0, 0.1, single_phase)
        results.begin(h5py.File(io.BytesIO(), "w"))
        for _ in Stepper(reservoir, given, iter(()), Log([], 6)).steps():
            results.record()
        results.close()
        reservoir.flows_by_face()
