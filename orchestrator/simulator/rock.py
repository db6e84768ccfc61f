"""Rock properties cell by cell, and the curves that all cells share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.simulator import schema
from orchestrator.simulator.kernels import curves
from orchestrator.simulator.kernels.fluid import Medium
from orchestrator.simulator.layout import Layout
from orchestrator.waiwera.model import zone_cells


def check_cells(cells: list[int], mesh: Mesh, key: str) -> None:
    if cells and max(cells) >= mesh.cell_count:
        raise InputError(
            f"{key}: there is no cell {max(cells)}; the mesh has cells 0 to "
            f"{mesh.cell_count - 1}. Check the number and the mesh."
        )


def read_rock(
    model: Mapping[str, Any], given: schema.Input, layout: Layout
) -> tuple[Medium, np.ndarray]:
    """The medium, with a row for each boundary state too, and permeabilities (N, dimension).

    The medium is in the solver's cell order; permeabilities are in the mesh's.
    """
    mesh = layout.mesh
    of_cell = [-1] * mesh.cell_count
    rows = []
    for index, rock in enumerate([*given.rock.types, schema.RockType()]):
        for cell in rock.cells or ():
            if cell >= mesh.cell_count:
                check_cells([cell], mesh, f"rock.types[{index}].cells")
            of_cell[cell] = index
        for zone in rock.zones or ():
            for cell in zone_cells(model, mesh, zone).tolist():
                of_cell[cell] = index
        wet, dry = rock.wet_conductivity, rock.dry_conductivity
        heat_capacity = (1 - rock.porosity) * rock.density * rock.specific_heat
        permeability = _by_direction(rock.permeability, mesh.dimension, index)
        rows.append((rock.porosity, heat_capacity, wet, wet if dry is None else dry, *permeability))
    table, types = np.array(rows), np.array(of_cell)
    with_boundaries = np.append(types[layout.order], np.full(len(given.boundaries), -1))
    porosity, capacity, wet_conductivity, dry_conductivity = table[with_boundaries, :4].T.copy()
    medium = Medium(
        porosity,
        capacity,
        wet_conductivity,
        dry_conductivity,
        _permeability_curve(given.rock.relative_permeability),
        _capillary_curve(given.rock.capillary_pressure or schema.CapillaryPressure()),
        hottest_liquid=360.0 if given.thermodynamics.extrapolate else 350.0,
    )
    return medium, table[types, 4:]


def _by_direction(permeability: float | list[float], dimension: int, index: int) -> list[float]:
    if not isinstance(permeability, list):
        return [permeability] * dimension
    if len(permeability) < dimension:
        raise InputError(
            f"rock.types[{index}].permeability: the mesh has {dimension} directions, but the list "
            f"has {len(permeability)}. Give one for each, or a single number with no brackets."
        )
    return permeability[:dimension]


def _permeability_curve(given: schema.RelativePermeability) -> curves.Permeability:
    genuchten = given.type.startswith("van")
    slr = (1e-3 if genuchten else 0.3) if given.slr is None else given.slr
    ssr = (0.05 if given.type == "corey" else 0.6) if given.ssr is None else given.ssr
    if given.type == "linear":
        (low, high), (vapour_low, vapour_high) = given.liquid, given.vapour
        curve = curves.Permeability(curves.LINEAR, low, high, vapour_low, vapour_high)
    elif genuchten:
        span = (0.0, 1.0) if given.sum_unity else (slr, 1 - ssr)
        curve = curves.Permeability(
            curves.VAN_GENUCHTEN, slr, given.sls, *span, given.shape, given.sum_unity
        )
    else:
        kind = curves.COREY if given.type == "corey" else curves.GRANT
        curve = curves.Permeability(kind, slr, 1 - ssr)
    _check_span(curve.low, curve.high, "relative_permeability")
    _check_span(curve.vapour_low, curve.vapour_high, "relative_permeability")
    return curve


def _capillary_curve(given: schema.CapillaryPressure) -> curves.Capillarity:
    if given.type == "linear":
        low, high = given.saturation_limits
        curve = curves.Capillarity(curves.LINEAR, low, high, abs(given.pressure))
    elif given.type.startswith("van"):
        cap = np.inf if given.Pmax is None else abs(given.Pmax)
        curve = curves.Capillarity(
            curves.VAN_GENUCHTEN, given.slr, given.sls, abs(given.P0), given.shape, cap
        )
    else:
        curve = curves.Capillarity(curves.LINEAR, 0.0, 1.0, 0.0)
    _check_span(curve.low, curve.high, "capillary_pressure")
    return curve


def _check_span(low: float, high: float, key: str) -> None:
    if low >= high:
        raise InputError(
            f"rock.{key}: the curve would run from a saturation of {low:g} to {high:g}. "
            "Choose limits or residuals that leave a range between them."
        )
