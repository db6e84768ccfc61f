"""Telling output that no reservoir could give, though every number in it may be finite."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from orchestrator.waiwera.output import Output, OutputError, open_output

# Wide of Waiwera's own limits, which are 0 to 800 degC and 100 MPa.
_POSSIBLE = {
    "temperature": (-30.0, 1000.0),
    "pressure": (0.0, 3e8),
    "vapour_saturation": (-1.0, 2.0),
    "source rate": (-1e12, 1e12),  # which may be in W
    "produced enthalpy": (-1e6, 1e7),  # a trickle may be injected at any, to carry heat
}
_NUMBERS_AT_ONCE = 4_000_000


def absurdity(path: Path) -> str | None:
    """In words, a value at any time and place that cannot be true. Damage is not judged here."""
    with suppress(OutputError, IndexError, ValueError), open_output(path) as output:
        for name, values in _fields(output):
            low, high = _POSSIBLE[name]
            if (wrong := values[(values < low) | (values > high)]).size:
                return f"{path.name} has an impossible {name.replace('_', ' ')}, {wrong[0]:.3g}"
    return None


def _fields(output: Output) -> Iterator[tuple[str, np.ndarray]]:
    cells, moments = np.arange(output.cell_count), np.arange(len(output.times))
    rows = max(1, _NUMBERS_AT_ONCE // max(1, len(cells)))
    for name in _POSSIBLE:
        for first in moments[::rows] if f"fluid_{name}" in output.cell_field_names else ():
            yield name, output.field(f"fluid_{name}", moments[first : first + rows], cells)
    yield "source rate", (rates := output.source_field("source_rate"))
    yield "produced enthalpy", output.source_field("source_enthalpy")[rates < 0]
