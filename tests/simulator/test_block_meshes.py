"""MINC, networks and tracers on a TOUGH2 model's own blocks."""

import json

import numpy as np
import pytest
import tough2_model
from simulator.kit import YEAR, merged, run
from simulator.shipped import Comparison, gaps


def producing(folder, geometry, split):
    problem, _ = tough2_model.imported(folder, tough2_model.model(geometry), geometry, split=split)
    model = json.loads((problem.folder / "natural_state.json").read_text())
    deep = np.argsort(problem.mesh.centroids[:, 2], kind="stable")[: problem.mesh.cell_count // 2]
    rocks = {"fracture": {"type": "cracks"}, "matrix": {"type": "blocks"}, "cells": deep.tolist()}
    model["rock"]["types"] += [{"name": "cracks"}, {"name": "blocks", "permeability": 1e-17}]
    model["source"] = [
        {"name": "out", "cell": int(deep[-1]), "rate": -3, "separator": True},
        {"name": "in", "cell": int(deep[-2]), "tracer": 1e-3},
    ]
    changes = {
        "mesh": {"minc": {"geometry": {"matrix": {"volume": [0.3, 0.6]}}, "rock": rocks}},
        "network": {"reinject": [{"in": "out", "water": [{"out": "in", "proportion": 0.5}]}]},
        "tracer": {"diffusion": 1e-6},
    }
    fields = {"fluid": ["liquid_density", "liquid_saturation"], "source": ["rate", "tracer_flow"]}
    tight = {"nonlinear": {"tolerance": {"function": {"relative": 1e-9}}}}
    times = {"stop": YEAR, "step": {"size": YEAR / 5, "solver": tight}}
    model = merged(model, changes) | {"time": times, "output": {"fields": fields}}
    return problem, model, run(problem.folder, model)


def test_stated_blocks_give_what_the_same_mesh_gives(tmp_path):
    own, split = (
        producing(tmp_path / str(split), tough2_model.rectangles(), split)[2]
        for split in (False, True)
    )
    assert Comparison("own", gaps(own, split)).agrees


def test_five_sided_columns_keep_their_volume_and_their_tracer(tmp_path):
    problem, model, found = producing(tmp_path, tough2_model.geometry(), split=False)
    volumes, parents = found["cell_geometry_volume"], found["parent"][:, 0]
    assert len(volumes) == 2 * problem.mesh.cell_count
    assert np.bincount(parents, volumes) == pytest.approx(problem.mesh.volumes)
    porosity = np.zeros(problem.mesh.cell_count)
    for rock in model["rock"]["types"]:
        porosity[rock.get("cells", [])] = rock.get("porosity")
    liquid = volumes * porosity[parents] * found["liquid_saturation"] * found["liquid_density"]
    gained = found["source_tracer_flow"][1:].sum() * YEAR / 5
    assert (liquid * found["tracer_tracer"])[-1].sum() == pytest.approx(gained, rel=1e-4)
