"""The state that a run starts from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.simulator import schema
from orchestrator.simulator.kernels.fluid import LIQUID, STEAM, TWO_PHASE
from orchestrator.simulator.kernels.transitions import HIGHEST_PRESSURE, HIGHEST_TEMPERATURE
from orchestrator.simulator.layout import Layout
from orchestrator.waiwera.output import OutputError, open_output

_DEFAULT = [1e5, 20.0, 0.0]


class Start(NamedTuple):
    """In the solver's cell order, followed by the boundary states."""

    unknowns: np.ndarray
    regions: np.ndarray
    time: float


def read_start(given: schema.Input, layout: Layout) -> Start:
    count, n = layout.mesh.cell_count, given.balances
    if given.initial.filename:
        unknowns, regions, saved_time = _from_file(given.initial, count, n)
    elif given.time.start == "initial":
        raise InputError('time.start: "initial" needs initial.filename. Give it, or a number.')
    else:
        unknowns = _primaries(given.initial.primary, count, n, "initial.primary")
        regions, saved_time = np.atleast_1d(given.initial.region), 0.0
        if len(regions) not in (1, count):
            raise InputError(
                f"initial.region: found {len(regions)} values for {count} cells. "
                "Give one for each cell, or one for all."
            )
    unknowns = np.concatenate(
        [
            np.broadcast_to(unknowns, (count, 3))[layout.order],
            *(
                _primaries(boundary.primary, 1, n, f"boundaries[{index}].primary")
                for index, boundary in enumerate(given.boundaries)
            ),
        ]
    )
    regions = np.append(
        np.broadcast_to(regions, count)[layout.order], [each.region for each in given.boundaries]
    )
    time = saved_time if given.time.start == "initial" else given.time.start
    start = Start(np.ascontiguousarray(unknowns), regions.astype(np.int8), time)
    refuse_states(start, ~_in_range(unknowns, regions), layout)
    # Dry air is allowed, but the steam tables need a trace of steam.
    start.unknowns[:, 2] = np.minimum(unknowns[:, 2], (1 - 1e-12) * unknowns[:, 0])
    return start


def refuse_states(start: Start, faulty: np.ndarray, layout: Layout) -> None:
    if not faulty.any():
        return
    row, count = int(np.argmax(faulty)), layout.mesh.cell_count
    place = (
        f"initial: cell {layout.order[row]}" if row < count else f"boundaries[{row - count}]: it"
    )
    values = start.unknowns[row, : 3 if start.unknowns[row, 2] else 2].tolist()
    raise InputError(
        f"{place} has the state {values} in region {start.regions[row]}, which is outside the "
        "steam tables. Give pressure in Pa, then degC (liquid ends at 350), or in region 4 the "
        "vapour saturation; air's pressure cannot exceed the total."
    )


def _in_range(unknowns: np.ndarray, regions: np.ndarray) -> np.ndarray:
    pressure, second, air = unknowns.T
    return (
        np.isin(regions, (LIQUID, STEAM, TWO_PHASE))
        & ((pressure > 0) & (pressure <= HIGHEST_PRESSURE))
        & ((second >= 0) & (second <= np.where(regions == TWO_PHASE, 1, HIGHEST_TEMPERATURE)))
        & ((air >= 0) & (air <= pressure))
    )


def _primaries(
    given: list[float] | list[list[float]] | None, count: int, n: int, key: str
) -> np.ndarray:
    if given is None:
        return np.array([_DEFAULT])
    rows: list = given if given and isinstance(given[0], list) else [given]
    if len(rows) not in (1, count):
        raise InputError(
            f"{key}: found {len(rows)} states for {count} cells. "
            "Give one for each cell, or one for all."
        )
    if lengths := {len(row) for row in rows} - {n}:
        raise InputError(
            f"{key}: this EOS has {n} values in a state, not {min(lengths)}. Give {n}."
        )
    return np.pad(np.array(rows), ((0, 0), (0, 3 - n)))


def _from_file(given: schema.Initial, count: int, n: int) -> tuple[np.ndarray, np.ndarray, float]:
    names = ["region", "pressure", "temperature", "vapour_saturation", "air_partial_pressure"]
    try:
        with open_output(Path(given.filename)) as output:
            saved = len(output.times)
            if saved and not -saved <= given.index < saved:
                raise InputError(
                    f"initial.index: {given.filename} has results 0 to {saved - 1}, not "
                    f"{given.index}. Choose one of them, or -1 for the last."
                )
            if output.cell_count != count:
                raise OutputError(
                    f"{given.filename} has {output.cell_count} cells, but the mesh has {count}"
                )
            regions, pressure, temperature, saturation, *air = (
                output.last_cell_field(f"fluid_{name}")
                if given.index == -1
                else output.cell_field(f"fluid_{name}")[given.index]
                for name in names[: 2 + n]
            )
            time = float(output.times[given.index])
    except (OutputError, IndexError) as error:
        raise InputError(
            f"initial.filename: {error}. Name the output of a finished run on this mesh."
        ) from None
    second = np.where(regions == TWO_PHASE, saturation, temperature)
    return np.column_stack([pressure, second, air[0] if air else np.zeros(count)]), regions, time
