"""A quantity that the user writes, as a Python function of the output."""

import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field
from scipy.sparse import csr_array, kron, vstack

from orchestrator.differencing import sparse_jacobian
from orchestrator.errors import InputError
from orchestrator.inputs import Settings
from orchestrator.mesh import Mesh
from orchestrator.observe.quantities.flow import mixing_share
from orchestrator.observe.quantity import Quantity, Reading
from orchestrator.tables.text import squeezed
from orchestrator.tables.units import parse_unit
from orchestrator.waiwera.output import Output, OutputError

_STEP = 1e-6  # relative, for derivatives
_PROGRAM_UNITS = {
    "temperature": "degC",
    "pressure": "Pa",
    "enthalpy": "J/kg",
    "rate": "kg/s",
    "power": "W",
    "heat_flux": "W/m2",
    "fraction": "fraction",
    "length": "m",
    "time": "s",
    "angle": "deg",
}
_GEOMETRY = ("cell_geometry_volume", "cell_geometry_centroid")
_SHARES = Reading("sources", ("source_rate",), share=mixing_share)


def _check_field(name: str) -> str:
    if name not in _GEOMETRY and not re.match("(fluid|source|tracer)_.", name):
        raise ValueError(
            'name a field as Waiwera\'s output does, such as "fluid_temperature", "source_rate", '
            f'"tracer_NAME" or "cell_geometry_volume", not "{name}".'
        )
    return name


class QuantitySettings(Settings):
    """A [quantities.NAME] table."""

    file: str
    function: str
    unit: str = Field(min_length=1)
    fields: list[Annotated[str, AfterValidator(_check_field)]] = Field(min_length=1)
    on: Literal["cells", "sources", "points"] = "cells"


@dataclass(frozen=True)
class _Function(Reading):
    """`value(fields by name, places)` is for one output. It may mix places as it likes."""

    def read(self, output: Output, moments: np.ndarray, places: np.ndarray) -> np.ndarray:
        values = np.array([self.value(self._given(output, m), places) for m in moments])
        if self.share is None:
            return np.stack([values, np.ones(values.shape)])
        return np.stack([values, _SHARES.read(output, moments, places)[1]])

    def slopes(
        self, output: Output, moments: np.ndarray, places: np.ndarray, name: str
    ) -> csr_array:
        at = np.eye(len(output.times))
        blocks = [
            kron(at[[m]], self._slopes(self._given(output, m), places, name)) for m in moments
        ]
        size = len(moments) * len(places)
        if self.share and name in _SHARES.fields:
            shares = _SHARES.slopes(output, moments, places, name)[size:]
        else:
            shares = csr_array((size, blocks[0].shape[1]))
        return csr_array(vstack([*blocks, shares]))

    def _given(self, output: Output, moment: int) -> dict[str, np.ndarray]:
        given = {name: output.geometry(name) for name in self.geometry}
        for name in self.fields:
            given[name] = output.field(name, np.array([moment]), np.arange(output.width(name)))[0]
        return given

    def _slopes(self, given: dict[str, np.ndarray], places: np.ndarray, name: str) -> csr_array:
        field, start = given[name], self.value(given, places)
        steps = _STEP * np.maximum(np.abs(field), 1e-3 * np.abs(field).max() or 1.0)

        def change(direction: np.ndarray) -> np.ndarray:
            return self.value(given | {name: field + steps * direction}, places) - start

        found = sparse_jacobian(change, [np.arange(len(field))], (len(places), len(field)))
        return csr_array(found.multiply(1 / steps))


def own_quantity(
    name: str, settings: QuantitySettings, function: Callable[..., Any], mesh: Mesh, place: str
) -> Quantity:
    """`function` is the one that `settings` names. `place` says where they are, for messages."""
    known = parse_unit(settings.unit)
    if known and (known.offset or known.remark == "gauge"):
        raise InputError(f"{place}.unit: have the function return degC, or absolute pressure.")
    scale, called = known.scale if known else 1.0, f"{settings.function}() in {settings.file}"
    on_sources = settings.on == "sources"
    fields = [field for field in settings.fields if field not in _GEOMETRY]
    of_kind = [field for field in fields if field.startswith("source_") == on_sources]

    def value(given: dict[str, np.ndarray], places: np.ndarray) -> np.ndarray:
        points = [places.copy()] if settings.on == "points" else []
        try:
            copies = {key: field.copy() for key, field in given.items()}
            result = np.array(function(copies, mesh, *points), dtype=float)
        except Exception as error:  # the user's code may raise anything
            frames = traceback.extract_tb(error.__traceback__)[1:]
            line = f", line {frames[0].lineno}," if frames else ""
            mend = "List each field that it reads" if type(error) is KeyError else "Mend it"
            raise InputError(f"{place}: {called}{line} raised {error!r}. {mend}.") from None
        if points:
            counts = {len(places)}
        else:
            counts = {len(given["source_rate"]) if on_sources else mesh.cell_count}
            counts |= {len(given[field]) for field in of_kind}  # with MINC's matrix cells
        if result.ndim != 1 or len(result) not in counts:
            raise InputError(
                f'{place}: {called} returned shape {result.shape}, but on = "{settings.on}" needs '
                f"({max(counts)},). Change one of them."
            )
        if not points and places.max() >= len(result):
            raise OutputError(f"the output has only {len(result)} {settings.on}")
        return scale * (result if points else result[places])

    reading = _Function(
        settings.on,
        tuple(dict.fromkeys(fields + ["source_rate"] * on_sources)),
        value,
        mixing_share if on_sources else None,
        geometry=tuple(field for field in settings.fields if field in _GEOMETRY),
    )
    return Quantity(
        name=name,
        dimension=known.dimension if known else settings.unit,
        words=squeezed(name),
        unit=_PROGRAM_UNITS[known.dimension] if known else settings.unit,
        shown=(f"{name} ({settings.unit})", scale),
        largest=1e30,
        at_point=None if on_sources else reading,
        of_well=reading if on_sources else None,
    )
