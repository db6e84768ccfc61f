"""Gaussian fields that are drawn on a regular grid and interpolated to the mesh.

The covariance must be diagonal in a product of one small basis for each axis. That gives the
exact variance at every cell too, so the field has its stated standard deviation everywhere.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.sparse import csr_array

from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context, Parameter
from orchestrator.priors.distribution import Number

MAX_AXIS_NODES = 1000
MAX_NODES = 2_000_000
_LEAST_DEFAULT_NODES = 17
_DEFAULT_NODES_PER_LENGTHSCALE = 6


class GridField(Block):
    outer_nodes: ClassVar[int] = 0  # on each axis: nodes with noise that lie outside the box

    lengthscales: list[Number] = Field(min_length=1, max_length=3)
    mean: Number = 0.0
    std: Number = 1.0
    on: Literal["cells", "columns"] = "cells"
    axes: list[Literal["x", "y", "z"]] | None = Field(None, min_length=1)
    box: list[tuple[float, float]] | None = None
    grid: list[Annotated[int, Field(ge=2, le=MAX_AXIS_NODES)]] | None = None

    @field_validator("lengthscales", mode="before")
    @classmethod
    def _one_serves_every_axis(cls, spec: Any) -> Any:
        return spec if isinstance(spec, list | tuple) else [spec]

    def modes(
        self, nodes: int, scale: float, dimension: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one axis whose lengthscale is `scale` grid spacings: eigenvalues, orthonormal
        eigenvectors as columns, and the modes' values at the `nodes` inside the box."""
        raise NotImplementedError

    def amplitudes(self, eigenvalues: Sequence[np.ndarray]) -> np.ndarray:
        """The standard deviation of each product of modes, up to one factor."""
        raise NotImplementedError

    def build(self, context: Context) -> Node:
        axes = self._axes(context)
        lengthscales = self._lengthscales(context, axes)
        mean = context.parameter("mean", self.mean, self.on, unit=self.unit or "")
        std = context.parameter("std", self.std, self.on, unit=self.unit or "", positive=True)
        points = np.column_stack([context.geometry(axis, self.on) for axis in axes])
        lower, upper = self._box(context, axes, points)
        shape = self._shape(context, upper - lower, lengthscales)
        spacings = (upper - lower) / (np.array(shape) - 1)
        to_points, variance_to_points = _interpolators((points - lower) / spacings, shape)

        @lru_cache(maxsize=1)  # pays where the lengthscales are fixed
        def factorise(scales: tuple[float, ...]) -> tuple[Any, ...]:
            eigenvalues, vectors, modes = zip(
                *(self.modes(n, scale, len(axes)) for n, scale in zip(shape, scales, strict=True)),
                strict=True,
            )
            amplitudes = self.amplitudes(eigenvalues)
            covariances = _along_axes([_neighbour_products(m) for m in modes], amplitudes**2)
            stds = np.sqrt(variance_to_points @ covariances.ravel())
            return [v.T for v in vectors], amplitudes, modes, stds

        def factors(values: Values) -> tuple[Any, ...]:
            scales = np.array([lengthscale(values) for lengthscale in lengthscales]) / spacings
            return factorise(tuple(scales))

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            to_modes, amplitudes, modes, stds = factors(values)
            # The noise lives on the nodes, so it keeps its meaning as the lengthscales change.
            on_grid = _along_axes(modes, amplitudes * _along_axes(to_modes, white))
            unit = to_points @ on_grid.ravel() / stds
            # Transposed, so that (cells, 3) and (cells,) combine.
            return (np.transpose(mean(values)) + np.transpose(std(values)) * unit).T

        def transpose(by_value: np.ndarray, values: Values) -> np.ndarray:
            to_modes, amplitudes, modes, stds = factors(values)
            by_unit = np.atleast_2d(np.transpose(std(values)) * by_value.T).sum(axis=0)
            by_modes = _along_axes([m.T for m in modes], by_unit / stds @ to_points)
            return _along_axes([m.T for m in to_modes], amplitudes * by_modes).ravel()

        size = math.prod(n + self.outer_nodes for n in shape)
        return Node(compute, About(self.on), size, transpose)

    def _axes(self, context: Context) -> list[str]:
        possible = ["x", "y", "z"] if context.mesh.dimension == 3 else ["x", "z"]
        if self.on == "columns":
            possible.pop()
        axes = [*(self.axes or possible)]
        if len({*axes} & {*possible}) < len(axes):
            raise context.error(
                "axes", f"a field on these {self.on} varies along {possible}. Name each once."
            )
        counts = {"box": self.box, "grid": self.grid}
        if len(self.lengthscales) > 1:
            counts["lengthscales"] = self.lengthscales
        for key, entries in counts.items():
            if entries is not None and len(entries) != len(axes):
                raise context.error(key, f"give one entry for each of the axes {axes}.")
        return axes

    def _lengthscales(self, context: Context, axes: list[str]) -> list[Parameter]:
        shared = len(self.lengthscales) == 1
        keys = ["lengthscale"] if shared else [f"lengthscale_{axis}" for axis in axes]
        lengthscales = [
            context.parameter(key, spec, unit="m", positive=True)
            for key, spec in zip(keys, self.lengthscales, strict=True)
        ]
        return lengthscales * len(axes) if shared else lengthscales

    def _box(self, context: Context, axes: list[str], points: np.ndarray) -> np.ndarray:
        if self.box is None:
            return np.array(context.mesh.bounds)[:, [{"x": 0, "y": 1, "z": -1}[a] for a in axes]]
        for axis, (low, high), along in zip(axes, self.box, points.T, strict=True):
            if not low <= along.min() <= along.max() <= high or low == high:
                raise context.error(
                    "box",
                    f"the {self.on} lie from {along.min():g} to {along.max():g} along {axis}, but "
                    f"the box runs from {low:g} to {high:g}. Make it hold them all.",
                )
        return np.array(self.box).T

    def _shape(
        self, context: Context, extents: np.ndarray, lengthscales: list[Parameter]
    ) -> tuple[int, ...]:
        shape = self.grid
        if shape is None:
            shortest = np.array([(length.bounds or (0, 0))[0] for length in lengthscales])
            if not shortest.all():
                raise context.error(
                    "grid",
                    "a lengthscale has no lower bound to choose the grid from. Give the number "
                    "of nodes along each axis, such as grid = [25, 25].",
                )
            spans = np.ceil(np.round(_DEFAULT_NODES_PER_LENGTHSCALE * extents / shortest, 6))
            shape = [max(int(count) + 1, _LEAST_DEFAULT_NODES) for count in spans]
        if max(shape) > MAX_AXIS_NODES or math.prod(shape) > MAX_NODES:
            raise context.error(
                "grid",
                f"{shape} nodes are too many; the limits are {MAX_AXIS_NODES} along an axis and "
                f"{MAX_NODES:,} in all. Give a coarser grid or longer lengthscales (in metres).",
            )
        return tuple(shape)


def _along_axes(matrices: Sequence[np.ndarray], array: np.ndarray) -> np.ndarray:
    """Apply one matrix along each axis. Each pass moves the first axis to the end."""
    for matrix in matrices:
        array = array.reshape(matrix.shape[1], -1).T @ matrix.T
    return array.reshape([len(matrix) for matrix in matrices])


def _neighbour_products(modes: np.ndarray) -> np.ndarray:
    """Row 2i is node i times itself, and row 2i + 1 is node i times node i + 1."""
    products = np.empty((2 * len(modes) - 1, modes.shape[1]))
    products[::2] = modes**2
    products[1::2] = modes[:-1] * modes[1:]
    return products


def _interpolators(positions: np.ndarray, shape: tuple[int, ...]) -> tuple[csr_array, csr_array]:
    """Linear interpolation of node values, and its square, which acts on neighbour products."""
    left = np.clip(positions.astype(int), 0, np.array(shape) - 2).T
    shares = positions.T - left
    return (
        _product_stencil(left, [[1 - w, w] for w in shares], shape),
        _product_stencil(
            2 * left,
            [[(1 - w) ** 2, 2 * w * (1 - w), w**2] for w in shares],
            tuple(2 * nodes - 1 for nodes in shape),
        ),
    )


def _product_stencil(
    starts: np.ndarray, weights: list[list[np.ndarray]], shape: tuple[int, ...]
) -> csr_array:
    count = starts.shape[1]
    offsets = np.indices([len(along) for along in weights]).reshape(len(shape), -1)
    columns = np.ravel_multi_index(tuple(starts[:, :, None] + offsets[:, None, :]), shape)
    entries = reduce(
        np.multiply, (np.array(along)[pick] for along, pick in zip(weights, offsets, strict=True))
    )
    row_starts = np.arange(count + 1) * offsets.shape[1]
    return csr_array((entries.T.ravel(), columns.ravel(), row_starts), (count, math.prod(shape)))
