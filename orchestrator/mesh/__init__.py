"""Cells, faces, columns and point look-up, in Waiwera's cell order."""

from orchestrator.mesh.block_mesh import BlockMesh
from orchestrator.mesh.columns import Columns
from orchestrator.mesh.geometry import Faces
from orchestrator.mesh.mesh import Mesh
from orchestrator.mesh.reading import read_mesh

__all__ = ["BlockMesh", "Columns", "Faces", "Mesh", "read_mesh"]
