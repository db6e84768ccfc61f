"""What depends on the mesh alone: the solver's cell order, and the patterns of its matrices."""

from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh, read_mesh
from orchestrator.simulator.kernels.blocks import Matrix, width
from orchestrator.simulator.kernels.factors import Factors, Triangle, fill_pattern
from orchestrator.simulator.schema import USE_WAIWERA

MAX_CELLS = 1_000_000
INDEX = np.uint32  # unsigned, so that kernels need not allow for negative indices

# An exact factorisation wins while it takes fewer block products than this for each cell.
_DIRECT_WORK = 500
_DIRECT_CELLS = 10_000
_FILL_LEVEL = 1


class Pattern(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, graph: csr_array) -> "Pattern":
        matrix = csr_array(graph + eye_array(graph.shape[0]))
        matrix.sort_indices()
        return cls(matrix.indptr.astype(INDEX), matrix.indices.astype(INDEX))

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def find(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        size = len(self.starts)
        keys = self.rows * size + self.columns
        return np.searchsorted(keys, rows.astype(np.int64) * size + columns).astype(INDEX)

    def entries(self, rows: np.ndarray) -> np.ndarray:
        starts = self.starts[rows].astype(np.int64)
        lengths = self.starts[rows + 1] - starts
        ends = np.cumsum(lengths)
        return np.arange(ends[-1]) + np.repeat(starts + lengths - ends, lengths)

    def holding(self, values: np.ndarray) -> csr_array:
        return csr_array((values, self.columns.astype(np.int64), self.starts.astype(np.int64)))

    def only(self, kept: np.ndarray) -> "Pattern":
        return Pattern(np.append(0, np.cumsum(kept))[self.starts].astype(INDEX), self.columns[kept])


class Sparsity:
    """The pattern of a matrix and of its factors, which are exact if `level` is None.

    Factors leave out the entries that `factored` lacks: a network's would fill them.
    """

    def __init__(
        self, pattern: Pattern, level: int | None, factored: Pattern | None = None
    ) -> None:
        self.exact = level is None
        self.pattern, self.factored = pattern, factored or pattern
        self.diagonal = np.flatnonzero(pattern.columns == pattern.rows).astype(INDEX)
        filled = _filled(self.factored, len(self.diagonal) if level is None else level)
        self.lower = filled.only(filled.columns < filled.rows)
        self.upper = filled.only(filled.columns > filled.rows)

    def matrix(self, n: int) -> Matrix:
        blocks = np.zeros((len(self.pattern.columns) + 1, n, width(n)))
        return Matrix((0,) * n, *self.pattern, self.diagonal, blocks)

    def factors(self, n: int) -> Factors:
        def blocks(count: int) -> np.ndarray:
            return np.zeros((count, n, width(n)), float if self.exact else np.float32)

        lower, upper = (
            Triangle(*half, blocks(len(half.columns))) for half in (self.lower, self.upper)
        )
        cells = len(self.diagonal)
        return Factors((0,) * n, lower, upper, blocks(cells), np.zeros((cells, n, width(n))))


class Layout:
    """The solver numbers cells its own way: its cell i is the model's cell `order[i]`.

    `homes` is the mesh cell that each of the solver's lies in, which differs in a MINC matrix.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        inner = np.flatnonzero(mesh.faces.cells[:, 1] >= 0)
        graph = graph_of(mesh.faces.cells[inner], mesh.cell_count)
        work = np.inf
        if mesh.cell_count <= _DIRECT_CELLS:
            self.order, work = minimum_degree(graph)
        exact = work <= _DIRECT_WORK * mesh.cell_count
        if not exact:
            # Layer by layer from the top: incomplete factors are the most stable this way.
            self.order = np.lexsort(-mesh.centroids.round(2).T)
        self.place, self.homes, self.count = np.argsort(self.order), self.order, mesh.cell_count

        pairs = self.place[mesh.faces.cells[inner]]
        by_cell = np.lexsort((pairs.max(axis=1), pairs.min(axis=1)))
        self.inner_faces, self.pairs = inner[by_cell], pairs[by_cell]
        self._shape_matrix(exact)

    def _shape_matrix(self, exact: bool, links: np.ndarray | None = None) -> None:
        graph = graph_of(self.pairs, self.count)
        pattern = factored = Pattern.of(graph)
        if links is not None:
            pattern = Pattern.of(graph + graph_of(links, self.count))
        self.sparsity = Sparsity(pattern, None if exact else _FILL_LEVEL, factored)
        self.blocks = pattern.find(self.pairs, self.pairs[:, ::-1])

    def with_matrix_cells(self, parents: np.ndarray, outer: np.ndarray) -> "Layout":
        """See `minc.Continua`. They come first, innermost first, so that they fill no factors."""
        if not len(outer):
            return self
        new, added = copy(self), np.arange(self.count, len(parents))
        new.order = np.append(added[::-1], self.order)
        new.place, new.homes, new.count = np.argsort(new.order), parents[new.order], len(parents)
        nested = new.place[np.column_stack([outer, added])]
        new.pairs = np.concatenate([self.pairs + len(added), nested])
        new._shape_matrix(self.sparsity.exact)
        return new

    def with_links(self, links: np.ndarray) -> "Layout":
        """With room in the matrix for pairs of the solver's cells that a network couples."""
        if not len(links):
            return self
        new = copy(self)
        new._shape_matrix(self.sparsity.exact, links)
        return new


def layout_of(path: Path) -> Layout:
    if not path.is_file():
        raise InputError(f"{path}: there is no such mesh file. Check its name and folder.")
    status = path.stat()
    return _read(path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=2)
def _read(path: Path, size: int, modified: int) -> Layout:
    mesh = read_mesh(path)
    if mesh.cell_count > MAX_CELLS:
        raise InputError(
            f"{path}: the mesh has {mesh.cell_count:,} cells, and the built-in simulator takes "
            f"at most {MAX_CELLS:,}. {USE_WAIWERA}"
        )
    return Layout(mesh)


def graph_of(pairs: np.ndarray, count: int) -> csr_array:
    links = csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(count, count))
    return links + links.T


def minimum_degree(graph: csr_array) -> tuple[np.ndarray, float]:
    """An order that keeps exact factors sparse, and the number of products they then take."""
    dominant = (laplacian(graph) + eye_array(graph.shape[0])).tocsc()
    factors = splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c), float(np.sum((np.diff(factors.L.indptr) - 1.0) ** 2))


def _filled(pattern: Pattern, level: int) -> Pattern:
    starts = np.zeros_like(pattern.starts)
    work = np.empty((3, len(starts)), np.int64)
    room = 4 * len(pattern.columns)
    while True:
        columns, levels = np.empty(room, INDEX), np.empty(room, np.int32)
        if fill_pattern(*pattern, level, starts, columns, levels, work):
            return Pattern(starts, columns[: starts[-1]])
        room *= 4
