"""What a quantity is: its names and units, and how it is read from a simulation's output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from orchestrator.observe.areas import Area
from orchestrator.tables.measures import Measure
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import Output

# Where a row is read: at a point or in a cell, from a well's sources, or over an area.
POINT, WELL, AREA = range(3)
_IMAGINARY_STEP = 1e-100


@dataclass(frozen=True)
class Reading:
    """A formula in some fields of the output, for each cell, source or face by itself.

    A datum is the weighted sum of `value` over the datum's places; with a `share`, the mean
    weighted by that. Both are functions of one array for each of `fields`. They are
    differentiated by a complex step, so they must compare `x.real`, and not take `abs(x)`.
    """

    on: Literal["cells", "sources", "faces", "points"]
    fields: tuple[str, ...]  # as the output file names them: "fluid_pressure"
    value: Callable[..., np.ndarray] = lambda field: field
    share: Callable[..., np.ndarray] | None = None
    held: bool = False  # through the step that ends at an output; else linear between outputs
    geometry: tuple[str, ...] = ()  # fields of the mesh that the output must hold as well
    within_cell: bool = False  # a point takes its cell's value, as a slope could leave 0 to 1
    scale: Callable[[Area], float] = lambda _: 1.0  # of its sum over an area

    def read(self, output: Output, moments: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(2, moments, places): the value and the share, at some outputs."""
        return self._both([output.field(name, moments, places) for name in self.fields])

    def slopes(
        self, output: Output, moments: np.ndarray, places: np.ndarray, name: str
    ) -> csr_array:
        """The derivative of `read` by the field `name` (outputs, its places), both flattened."""
        fields = [output.field(field, moments, places) + 0j for field in self.fields]
        fields[self.fields.index(name)] += 1j * _IMAGINARY_STEP
        slopes = self._both(fields).imag.ravel() / _IMAGINARY_STEP
        width = output.width(name)
        where = (np.arange(len(slopes)), np.tile((moments[:, None] * width + places).ravel(), 2))
        return csr_array((slopes, where), shape=(len(slopes), len(output.times) * width))

    def _both(self, fields: list[np.ndarray]) -> np.ndarray:
        value = self.value(*fields)
        return np.stack([value, self.share(*fields) if self.share else np.ones(value.shape)])


@dataclass(frozen=True, kw_only=True)
class Quantity(Measure):
    """Something that can be measured in a field and predicted from a simulation."""

    unit: str  # in the program and in exports
    shown: tuple[str, float]  # a figure's label, and the size of the unit in it
    written: str = ""  # the unit of synthetic tables, if it is not `unit`
    largest: float = np.inf  # a simulation that predicts more has broken down
    at_point: Reading | None = None  # down a well, at its feed zone, or in a cell
    of_well: Reading | None = None  # of what flows through a well's sources
    over_area: tuple[Reading, ...] = ()  # summed, over its surface's faces and its springs
    change: bool = False  # less its value at the row's `since`
    # Why a model, with these sources for the well, cannot predict it, and the mend. Or "".
    lacking: Callable[[Model, Sequence[Model]], str] = lambda model, sources: ""
    always_drawn: Literal["profile", "history", None] = None  # for each well, observed or not
    forecast: Literal["always", "if observed", None] = "if observed"

    def readings(self, site: int) -> tuple[Reading, ...]:
        """Those that are summed at a POINT, WELL or AREA. Empty if it cannot be read there."""
        if site == AREA:
            return self.over_area
        return (reading,) if (reading := self.of_well if site == WELL else self.at_point) else ()
