"""Reading gmsh and ExodusII files."""

from pathlib import Path

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh.geometry import FACE_CORNERS
from orchestrator.mesh.mesh import Mesh


def read_mesh(path: Path) -> Mesh:
    import meshio  # slow to import, and most commands need no mesh

    if not path.is_file():
        raise InputError(f"{path}: there is no such mesh file. Check its name and folder.")
    reader = meshio.gmsh if path.suffix.lower() == ".msh" else meshio.exodus
    try:
        source = reader.read(path)
    except Exception as error:  # meshio raises whatever its parser meets
        raise InputError(
            f"{path}: not a readable gmsh (.msh) or ExodusII (.exo) mesh ({error!r})."
        ) from None
    dimension = max((block.dim for block in source.cells), default=0)
    shapes = {block.type for block in source.cells if block.dim == dimension}
    if not shapes or not shapes <= FACE_CORNERS.keys():
        raise InputError(
            f"{path}: the mesh has cells of shape {', '.join(sorted(shapes)) or 'none'}. "
            f"Use only {', '.join(FACE_CORNERS)}."
        )
    blocks = tuple(
        (shape, source.get_cells_type(shape).astype(np.int64))
        for shape in FACE_CORNERS
        if shape in shapes
    )
    return Mesh(np.array(source.points[:, :dimension], dtype=float), blocks)
