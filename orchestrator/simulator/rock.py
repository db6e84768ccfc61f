"""Rock properties cell by cell, and the curves that all cells share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.simulator import schema
from orchestrator.simulator.curves import capillary_curve, permeability_curve
from orchestrator.simulator.fluids.water import FORMULATIONS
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
        permeability_curve(given.rock.relative_permeability),
        capillary_curve(given.rock.capillary_pressure or schema.CapillaryPressure()),
        FORMULATIONS.index(given.thermodynamics.name),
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
