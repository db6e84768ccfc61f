"""Waiwera's output fields, by kind and name, in the input's order of cells and sources."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from orchestrator.simulator.kernels import fluid, wells
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.wells.separators import describe

Fields = dict[str, Callable[[], np.ndarray]]
_PHASE_FIELDS = (
    *fluid.DETAILS[:-1],
    "saturation",
    "capillary_pressure",
    "internal_energy",
    "water_mass_fraction",
)
_SEPARATED = [*describe(np.zeros((6, 0))), "steam_fraction"]


class Kind(NamedTuple):
    """The fields that one key of `output.fields` chooses among."""

    prefix: str  # of their datasets
    usual: tuple[str, ...]
    changing: Fields
    fixed: Fields
    needed: tuple[str, ...] = ()  # written whatever is asked


def kinds_of(reservoir: Reservoir) -> dict[str, Kind]:
    network, given = reservoir.network, reservoir.given
    phases = ("liquid",) if given.isothermal else ("liquid", "vapour")
    restart = ["pressure", "region", *(f"{gas}_partial_pressure" for gas in given.components[1:])]
    restart += [] if given.isothermal else ["temperature", "vapour_saturation"]
    sources, groups, reinjectors = (
        reservoir.sources.cells,
        given.network.group,
        given.network.reinject,
    )
    return {
        "fluid": Kind("cell_fields/fluid", (), _fluid(reservoir, phases), {}, tuple(restart)),
        "tracer": Kind(
            "cell_fields/tracer", (), _tracers(reservoir), {}, (*reservoir.tracers.names,)
        ),
        "cell_geometry": Kind(
            "cell_fields/cell_geometry",
            ("centroid", "volume"),
            {},
            {
                "centroid": lambda: _in_3d(
                    reservoir.layout.mesh.centroids[reservoir.continua.parents]
                ),
                "volume": lambda: reservoir.volumes,
            },
        ),
        "flux": Kind("face_fields/flux", (), _fluxes(reservoir, phases), {}),
        "face_geometry": Kind("face_fields/face_geometry", ("area",), {}, _faces(reservoir)),
        "source": Kind(
            "source_fields/source",
            ("natural_cell_index", "component", "rate", "enthalpy"),
            _each_of(network.describe_sources, _SEPARATED) | _sources(reservoir),
            {
                "natural_cell_index": lambda: column(sources),
                "source_index": partial(numbers, len(sources)),
            },
        ),
        "network_group": Kind(
            "source_fields/network_group",
            ("rate", "enthalpy", "water_rate", "steam_rate"),
            _each_of(network.describe_groups, _SEPARATED),
            {"group_index": partial(numbers, len(groups))},
        ),
        "network_reinject": Kind(
            "source_fields/network_reinject",
            (
                "output_water_rate",
                "output_steam_rate",
                "overflow_water_rate",
                "overflow_steam_rate",
            ),
            _each_of(network.describe_reinjectors, list(network.describe_reinjectors())),
            {"reinjector_index": partial(numbers, len(reinjectors))},
        ),
    }


def column(indices: np.ndarray) -> np.ndarray:
    return indices.astype(np.int32)[:, None]


def numbers(count: int) -> np.ndarray:
    return column(np.arange(count))


def face_cells(reservoir: Reservoir) -> np.ndarray:
    """(F, 2) in the model's order, with -k for the k-th boundary."""
    states = -1 - np.arange(len(reservoir.given.boundaries))
    return np.append(reservoir.layout.order, states)[reservoir.faces.cells]


def _in_3d(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _each_of(describe: Callable[[], dict[str, np.ndarray]], names: list[str]) -> Fields:
    return {name: partial(lambda name: describe()[name], name) for name in names}


def _columns(table: Callable[[], np.ndarray], names: list[str | None]) -> Fields:
    """A field for each column of a table that has a name."""
    return {
        name: partial(lambda place: table()[:, place].copy(), place)
        for place, name in enumerate(names)
        if name
    }


def _tracers(reservoir: Reservoir) -> Fields:
    tracers = reservoir.tracers
    return _columns(lambda: tracers.fractions[reservoir.layout.place], [*tracers.names])


def _sources(reservoir: Reservoir) -> Fields:
    tracers, given = reservoir.tracers, reservoir.given
    names: list[str | None] = [None] * wells.OUT_FLOW
    names[wells.OUT_COMPONENT], names[wells.OUT_RATE] = "component", "rate"
    names[wells.OUT_ENTHALPY] = "enthalpy"
    names += [f"{name}_flow" for name in (*given.components, *["heat"] * (not given.isothermal))]
    return (
        _columns(lambda: reservoir.wells.flows, names)
        | _columns(lambda: tracers.injection, [f"{name}_injection_rate" for name in tracers.names])
        | _columns(tracers.source_flows, [f"{name}_flow" for name in tracers.names])
    )


def _fluxes(reservoir: Reservoir, phases: tuple[str, ...]) -> Fields:
    """Through a square metre, from a face's first cell to its second."""
    names = [*reservoir.given.components, None if reservoir.given.isothermal else "energy", *phases]
    return _columns(lambda: reservoir.flows_by_face() / reservoir.faces.areas[:, None], names)


def _faces(reservoir: Reservoir) -> Fields:
    faces = reservoir.faces
    return {
        "area": lambda: faces.areas,
        "distance": lambda: faces.heat_distances,
        "distance12": lambda: faces.heat_distances.sum(axis=1),
        "normal": lambda: _in_3d(faces.normals),
        "gravity_normal": lambda: faces.head / faces.heat_distances.sum(axis=1),
        "centroid": lambda: _in_3d(faces.centroids),
        "permeability_direction": lambda: faces.directions + 1.0,
    }


def _fluid(reservoir: Reservoir, phases: tuple[str, ...]) -> Fields:
    state, rows = reservoir.fluid, reservoir.layout.place
    fields: Fields = {
        "pressure": lambda: state.unknowns[rows, 0],
        "temperature": lambda: state.bulk[rows, fluid.TEMPERATURE, 0],
        "region": lambda: state.regions[rows],
        "phases": lambda: np.minimum(state.regions[rows], 3),  # one bit for each phase
        "water_partial_pressure": lambda: state.unknowns[rows, 0] - state.unknowns[rows, 2],
    }
    names = {name: name for name in _PHASE_FIELDS}
    for gas in reservoir.given.components[1:]:
        fields[f"{gas}_partial_pressure"] = lambda: state.unknowns[rows, 2]
        names[f"{gas}_mass_fraction"] = "gas_mass_fraction"
    return fields | {
        f"{phase}_{name}": partial(_of_phase, state, rows, number, ours)
        for number, phase in enumerate(phases)
        for name, ours in names.items()
    }


def _of_phase(state: fluid.Fluid, cells: np.ndarray, phase: int, name: str) -> np.ndarray:
    rows, pressure = cells + phase * len(state.regions), state.unknowns[cells, 0]
    if name == "saturation":
        return state.phases[rows, fluid.SATURATION, 0]
    values = dict(zip(fluid.DETAILS, state.details[rows].T, strict=True))
    values["capillary_pressure"] = state.phases[rows, fluid.PRESSURE, 0] - pressure
    values["water_mass_fraction"] = 1 - values["gas_mass_fraction"]
    work = pressure / np.maximum(values["density"], 1e-30)
    values["internal_energy"] = values["specific_enthalpy"] - work
    absent = state.regions[cells] == (fluid.STEAM, fluid.LIQUID)[phase]
    return np.where(absent, 0.0, values[name])
