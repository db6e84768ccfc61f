"""Rock properties cell by cell, and the curves that all cells share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.mesh import Mesh
from orchestrator.simulator import schema
from orchestrator.simulator.curves import capillary_curve, permeability_curve
from orchestrator.simulator.fluids.gas import GASES
from orchestrator.simulator.fluids.water import FORMULATIONS
from orchestrator.simulator.kernels.fluid import Medium
from orchestrator.simulator.layout import Layout
from orchestrator.simulator.minc import Continua
from orchestrator.simulator.refusals import check_cells
from orchestrator.waiwera.model import zone_cells


class Rock(NamedTuple):
    """For C cells in the solver's order, followed by the boundary states. SI units."""

    porosity: np.ndarray
    density: np.ndarray
    specific_heat: np.ndarray
    wet_conductivity: np.ndarray
    dry_conductivity: np.ndarray
    permeability: np.ndarray  # (C, dimension)


_SCALARS = Rock._fields[:-1]


def read_rock(
    model: Mapping[str, Any], given: schema.Input, layout: Layout, continua: Continua
) -> Rock:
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
        rows.append(_properties(rock, mesh.dimension))
    table = np.array(rows)[np.array(of_cell)[continua.parents]]
    if continua.rocks:
        _fracture(table, given.rock.types, continua, mesh)
    table = np.concatenate([table[layout.order], np.tile(rows[-1], (len(given.boundaries), 1))])
    porosity, density, specific_heat, wet, dry = table[:, : len(_SCALARS)].T.copy()
    return Rock(porosity, density, specific_heat, wet, dry, table[:, len(_SCALARS) :])


def medium_of(rock: Rock, given: schema.Input) -> Medium:
    curves = given.rock
    if given.isothermal:  # it has one phase, so no curves
        curves = schema.Rock()
    return Medium(
        rock.porosity,
        (1 - rock.porosity) * rock.density * rock.specific_heat,
        rock.wet_conductivity,
        rock.dry_conductivity,
        permeability_curve(curves.relative_permeability),
        capillary_curve(curves.capillary_pressure or schema.CapillaryPressure()),
        FORMULATIONS.index(given.thermodynamics.name),
        hottest_liquid=360.0 if given.thermodynamics.extrapolate else 350.0,
        gas=list(GASES).index(given.eos.name) if given.eos.name in GASES else 0,
        isothermal=given.isothermal,
    )


def _properties(rock: schema.RockType, dimension: int) -> tuple[float, ...]:
    """A row of `Rock`. As in Waiwera, the directions that a list leaves out are sealed."""
    k, wet, dry = rock.permeability, rock.wet_conductivity, rock.dry_conductivity
    k = [*k, 0.0, 0.0][:dimension] if isinstance(k, list) else [k] * dimension
    return rock.porosity, rock.density, rock.specific_heat, wet, wet if dry is None else dry, *k


def _fracture(
    table: np.ndarray, types: list[schema.RockType], continua: Continua, mesh: Mesh
) -> None:
    """Give fractures and matrix what their rock types state to be above zero."""
    named = {rock.name: rock for rock in types}
    keys = [*_SCALARS, *["permeability"] * mesh.dimension]
    entries, hosts = continua.rock_of[continua.parents], table[:, 0].copy()
    for index, entry in enumerate(continua.rocks):
        for name, level in (entry.fracture.type, 0), (entry.matrix.type, 1):
            if name not in named:
                raise InputError(
                    f'mesh.minc: no rock type is named "{name}". {suggest(name, named)}'
                )
            rock = named[name]
            cells = np.flatnonzero((entries == index) & (continua.levels.clip(max=1) == level))
            row = np.array(_properties(rock, mesh.dimension))
            stated = np.isin(keys, list(rock.model_fields_set)) & (row > 0)
            table[np.ix_(cells, stated)] = row[stated]
        if "porosity" in rock.model_fields_set:
            table[cells, 0] = rock.porosity
            continue
        # By default the matrix has whatever pores of the cell the fractures do not.
        share = continua.shares[fractures := continua.parents[cells]]
        table[cells, 0] = (hosts[cells] - share * table[fractures, 0]) / (1 - share)
        if (wrong := cells[abs(table[cells, 0] - 0.5) > 0.5 + 1e-12]).size:
            raise InputError(
                f"mesh.minc: to keep the pores of {mesh.label(continua.parents[wrong[0]])}, its "
                f'matrix would have a porosity of {table[wrong[0], 0]:.3g}. Give "{name}" one.'
            )
