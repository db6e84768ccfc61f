"""What sources put into their cells, or take out."""

from typing import NamedTuple

import numpy as np

from orchestrator.simulator.kernels.compiling import inline, kernel
from orchestrator.simulator.kernels.dual import Dual, constant, load, store, unknown, value
from orchestrator.simulator.kernels.fluid import CARRIED, Fluid, has_phase

FIXED, RECHARGE, DELIVERABILITY = range(3)
# Columns of Wells.controls, which hold their averages over the step.
RATE, ENTHALPY, COEFFICIENT, REFERENCE, LIMIT, FACTOR = range(6)
# Columns of Wells.flows. FLOW has one column for each balance.
OUT_COMPONENT, OUT_RATE, OUT_ENTHALPY, OUT_MOBILITY, OUT_FLOW = range(5)


class Wells(NamedTuple):
    cells: np.ndarray
    laws: np.ndarray
    directions: np.ndarray  # 1 injects only, -1 produces only, 0 does both
    injected: np.ndarray  # the number of a balance, counted from 1
    produced: np.ndarray  # likewise; 0 takes whatever flows
    controls: np.ndarray
    flows: np.ndarray


@kernel
def source_flows(wells: Wells, fluid: Fluid, supply: np.ndarray) -> None:
    n = supply.shape[1]
    zero = constant(0.0)
    for cell in wells.cells:
        for balance in range(n):
            store(supply, cell, balance, zero)
    for source in range(len(wells.cells)):
        cell = wells.cells[source]
        mobility = _carried(fluid, cell, 0) + (_carried(fluid, cell, 1) if n == 3 else zero)
        rate = _rate(wells, source, unknown(fluid.unknowns[cell, 0], 0), mobility)
        per_mobility = 1 / (mobility + 1e-100)
        if value(rate) > 0:
            component, enthalpy = wells.injected[source], constant(wells.controls[source, ENTHALPY])
        else:
            component, enthalpy = (
                wells.produced[source],
                _carried(fluid, cell, n - 1) * per_mobility,
            )
        if component == n:
            enthalpy = zero
        for balance in range(n):
            if balance == component - 1:
                flow = rate
            elif balance == n - 1:
                flow = rate * enthalpy
            elif component == 0:
                flow = rate * _carried(fluid, cell, balance) * per_mobility
            else:
                flow = zero
            store(supply, cell, balance, load(supply, cell, balance) + flow)
            wells.flows[source, OUT_FLOW + balance] = value(flow)
        wells.flows[source, OUT_COMPONENT] = component
        wells.flows[source, OUT_RATE] = value(rate)
        wells.flows[source, OUT_ENTHALPY] = value(enthalpy)
        wells.flows[source, OUT_MOBILITY] = value(mobility)


@inline
def _carried(fluid: Fluid, cell: int, balance: int) -> Dual:
    total = constant(0.0)
    for phase in range(2):
        if has_phase(fluid.regions[cell], phase):
            total += load(fluid.phases, phase * len(fluid.regions) + cell, CARRIED + balance)
    return total


@inline
def _rate(wells: Wells, source: int, pressure: Dual, mobility: Dual) -> Dual:
    controls = wells.controls
    rate = constant(controls[source, RATE])
    if wells.laws[source] != FIXED:
        rate = controls[source, COEFFICIENT] * (controls[source, REFERENCE] - pressure)
    if wells.laws[source] == DELIVERABILITY:
        rate *= mobility
    if abs(value(rate)) > controls[source, LIMIT]:
        rate = constant(controls[source, LIMIT] if value(rate) > 0 else -controls[source, LIMIT])
    if wells.directions[source] * value(rate) < 0:
        return constant(0.0)
    return rate * controls[source, FACTOR]
