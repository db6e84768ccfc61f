"""Loops for the two aids to incomplete factors that `two_level` describes."""

from typing import NamedTuple

import numpy as np

from orchestrator.simulator.kernels.blocks import Matrix, get, put, scaled, zero_like
from orchestrator.simulator.kernels.compiling import kernel, routine
from orchestrator.simulator.kernels.factors import Factors, substitute

_STRONG = 0.25  # of a cell's strongest link


class Coarse(NamedTuple):
    """One pressure and one mass balance for each of G groups of cells.

    A "touch" is a cell together with a group that holds it or one of its neighbours.
    """

    groups: np.ndarray  # (N,) each cell's group
    starts: np.ndarray  # (N + 1,) each cell's first touch
    touched: np.ndarray  # (touches,) the group
    effects: np.ndarray  # (touches, width) of the group's pressure on the cell's balances
    factors: Factors
    pressures: np.ndarray  # (G, 1)


@kernel
def pair_up(starts: np.ndarray, columns: np.ndarray, links: np.ndarray, groups: np.ndarray) -> int:
    """Pair cells along strong links (Notay, ETNA 37, 2010), and return the number of groups.

    `groups` comes filled with -1. A cell whose strong neighbours are taken joins the strongest.
    """
    count = 0
    for cell in range(len(groups)):
        if groups[cell] >= 0:
            continue
        strongest, strongest_free, nearest, partner = 0.0, 0.0, -1, -1
        for entry in range(starts[cell], starts[cell + 1]):
            other = columns[entry]
            if other != cell and links[entry] > strongest:
                strongest, nearest = links[entry], other
            if other != cell and groups[other] < 0 and links[entry] > strongest_free:
                strongest_free, partner = links[entry], other
        if strongest_free > _STRONG * strongest:
            groups[cell] = groups[partner] = count
            count += 1
        elif nearest >= 0:
            groups[cell] = groups[nearest]
        else:  # cells without links gain nothing, so they need no groups of their own
            groups[cell], count = 0, max(count, 1)
    return count


@kernel
def survey(
    matrix: Matrix,
    touches: np.ndarray,
    effects: np.ndarray,
    single_phase: np.ndarray,
    feedback: np.ndarray,
) -> None:
    """Add up `effects`, given each entry's touch, and find each cell's buoyant `feedback` (W/K).

    That is the heat that a pascal brings in, times the pascals that a degree is worth.
    """
    blocks, last = matrix.blocks, len(matrix.size) - 1
    for row in range(len(feedback)):
        own = matrix.diagonal[row]
        per_flow = 1 / (abs(blocks[own, 0, 0]) + 1e-100)
        enthalpy, heat, head = blocks[own, 0, last] * per_flow, 0.0, 0.0
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            for balance in range(last + 1):
                effects[touches[entry], balance] += blocks[entry, 0, balance]
            if entry != own and single_phase[matrix.columns[entry]]:
                heat += abs(blocks[entry, 0, last] - enthalpy * blocks[entry, 0, 0])
                head += abs(blocks[entry, 1, 0]) * per_flow
        feedback[row] = heat * head if single_phase[row] else 0.0


@routine
def precondition(factors: Factors, coarse: Coarse | None, vector: np.ndarray) -> None:
    """Replace a residual by roughly the update that removes it."""
    if coarse is not None:
        _remove_coarse_part(factors.size, coarse, vector)
    substitute(factors, vector, vector)
    if coarse is not None:
        for cell in range(len(vector)):
            vector[cell, 0] += coarse.pressures[coarse.groups[cell], 0]


@routine
def _remove_coarse_part(size: tuple[int, ...], coarse: Coarse, vector: np.ndarray) -> None:
    pressures = coarse.pressures
    for group in range(len(pressures)):
        pressures[group, 0] = 0.0
    for cell in range(len(vector)):
        mass = vector[cell, 0] + (vector[cell, 1] if len(size) == 3 else 0.0)
        pressures[coarse.groups[cell], 0] += mass
    substitute(coarse.factors, pressures, pressures)
    for cell in range(len(vector)):
        total = zero_like(size, vector)
        for touch in range(coarse.starts[cell], coarse.starts[cell + 1]):
            total += scaled(get(size, coarse.effects, touch), pressures[coarse.touched[touch], 0])
        put(vector, cell, get(size, vector, cell) - total)
