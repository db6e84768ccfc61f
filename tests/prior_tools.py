"""Meshes and short-hands for the tests of prior blocks."""

import tempfile
from pathlib import Path

import numpy as np

from orchestrator.mesh import read_mesh
from orchestrator.mesh.layered import LayeredMesh, write_layered_mesh
from orchestrator.priors import build_prior


def layered(**settings):
    with tempfile.TemporaryDirectory() as folder:
        write_layered_mesh(LayeredMesh(**settings), Path(folder, "mesh.msh"))
        return read_mesh(Path(folder, "mesh.msh"))


def box(counts, extents, **settings):
    x, y, layers = ([(n, extent / n)] for n, extent in zip(counts, extents, strict=True))
    return layered(x=x, y=y, layers=layers, **settings)


def prior_of(mesh, **tables):
    return build_prior(tables, mesh, "problem.toml")


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def draw(prior, seed=0):
    return prior.transform(np.random.default_rng(seed).standard_normal(prior.size))
