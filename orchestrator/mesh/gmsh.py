"""Writing gmsh files. Block names go in a last section of our own, which other readers skip."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

_START, _END = b"\n$BlockNames\n", b"\n$EndBlockNames\n"


def write_gmsh(
    path: Path, points: np.ndarray, blocks: Mapping[str, np.ndarray], names: Sequence[str] = ()
) -> None:
    """Write gmsh 2.2, without unused points. `blocks` maps each shape to its cells' corners."""
    import meshio  # slow to import

    used = np.unique(np.concatenate([corners.ravel() for corners in blocks.values()]))
    tags = [np.zeros(len(corners), int) for corners in blocks.values()]
    mesh = meshio.Mesh(
        points[used],
        {shape: np.searchsorted(used, corners) for shape, corners in blocks.items()},
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    )
    meshio.gmsh.write(str(path), mesh, fmt_version="2.2")
    if names:
        with path.open("ab") as file:
            file.write(_START.lstrip() + json.dumps(list(names)).encode() + _END)


def block_names(path: Path) -> tuple[str, ...] | None:
    """The name of each cell's block, if `write_gmsh` was given them."""
    _, found, rest = path.read_bytes().rpartition(_START)
    return tuple(json.loads(rest.partition(_END)[0])) if found else None
