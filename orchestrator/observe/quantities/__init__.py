"""The table of quantities. Each is defined in a file of this folder."""

from orchestrator.observe.quantities import flow, state

_ALL = (state.TEMPERATURE, state.PRESSURE, flow.ENTHALPY, flow.RATE)
QUANTITIES = {quantity.name: quantity for quantity in _ALL}
