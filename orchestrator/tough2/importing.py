"""A TOUGH2 or AUTOUGH2 model, written out as the files of a Waiwera model."""

import csv
import json
import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.mesh.block_mesh import SUFFIX
from orchestrator.tough2 import reading
from orchestrator.tough2.blocks import Blocks, block_grid, place_blocks
from orchestrator.tough2.generators import source_sections, usable_generators
from orchestrator.tough2.losses import Losses, check_options, some
from orchestrator.tough2.rocks import rock_section, scale_conductivities
from orchestrator.tough2.splitting import Pieces, unsplit, write_split_mesh
from orchestrator.tough2.states import Fluid, State, choose_fluid, read_states, write_start
from orchestrator.tough2.times import is_steady, time_sections


@dataclass(frozen=True)
class Tough2Files:
    """What the user gave."""

    model: Path
    geometry: Path
    start: Path | None = None
    production: Path | None = None
    eos: str | None = None
    split: bool = False


@dataclass(frozen=True)
class Imported:
    """The files written. The natural state names its mesh and its start file."""

    natural_state: Path
    production: Path | None
    wells: Path | None
    originals: Tough2Files  # whole, plain copies, with the fluid named
    differences: Path | None  # a list of what could not be carried over
    steady: bool
    notes: list[str]

    def settings(self, name_of: Callable[[Path], str]) -> dict[str, object]:
        """The [tough2] table of a problem, which knows each file by `name_of` it."""
        kept = self.originals
        models = {"natural_state": kept.model, "production": kept.production}
        extra = [reading.extra_precision_file(path) for path in models.values() if path]
        keys: dict[str, object] = {key: name_of(path) for key, path in models.items() if path}
        keys |= {"geometry": name_of(kept.geometry), "eos": kept.eos, "split": kept.split}
        keys["extra_precision"] = [name_of(path) for path in extra if path]
        return {key: value for key, value in keys.items() if value}


def import_model(given: Tough2Files, folder: Path) -> Imported:
    """Write the model into `folder`, or raise one InputError that lists all that stops it."""
    losses = Losses(str(given.model))
    dat, geo = reading.read_data(given.model, losses), reading.read_geometry(given.geometry)
    results = reading.read_results(given.start) if given.start else None
    check_options(dat, losses)
    rescaled = scale_conductivities(dat)
    blocks = place_blocks(dat, geo, losses)
    fluid = choose_fluid(dat, given.eos, results, losses)
    if fluid is None or not blocks.cells:
        rock_section(dat, blocks, unsplit(blocks).parents, losses)
        if fluid:
            usable_generators(dat, fluid, blocks, losses)
        losses.stop_if_fatal()
    assert fluid is not None
    states = read_states(dat, fluid, results, given.start, losses)

    mesh = folder / ("mesh.msh" if given.split else f"blocks{SUFFIX}")
    pieces = write_split_mesh(mesh, dat, geo, blocks, losses) if given.split else unsplit(blocks)
    stages = {"natural_state": _stage(dat, fluid, blocks, pieces, losses)}
    if given.production:
        later, its_blocks = _read_production(given.production, dat, geo, blocks, losses)
        stages["production"] = _stage(later, fluid, its_blocks, pieces, losses)
    losses.tolerated = list(
        dict.fromkeys(losses.tolerated + list(_doubts(given, fluid, states, pieces)))
    )
    losses.stop_if_fatal()

    if not given.split:
        block_grid(dat, geo, blocks).write(mesh)
    write_start(folder / "start.h5", [states[blocks.cells[n].name] for n in pieces.parents], fluid)
    stages["natural_state"]["initial"] = {"filename": "start.h5"}
    for name, stage in stages.items():
        stage["mesh"] = {"filename": mesh.name, **pieces.mesh_keys}
        stage["boundaries"] = _boundaries(pieces, states, fluid)
        (folder / f"{name}.json").write_text(_as_json(stage), encoding="utf-8")
    notes, differences = _notes(given, dat, fluid, blocks, pieces, rescaled), None
    if losses.tolerated:
        listed = "".join(f"\n- {text}" for text in losses.tolerated)
        notes.append(f"Not carried over from {given.model.name}:{listed}")
        differences = folder / "not-carried-over.txt"
        differences.write_text(f"{notes[-1]}\n", encoding="utf-8")
    originals = Tough2Files(
        _keep(given.model, folder / "model", reading.whole_model_text),
        _keep(given.geometry, folder / "geometry", reading.text_of),
        production=given.production
        and _keep(given.production, folder / "production", reading.whole_model_text),
        eos=fluid.module,
        split=given.split,
    )
    return Imported(
        folder / "natural_state.json",
        folder / "production.json" if given.production else None,
        _write_wells(folder / "wells.csv", geo),
        originals,
        differences,
        is_steady(dat),
        notes,
    )


def _keep(path: Path, folder: Path, read: Callable[[Path], str]) -> Path:
    folder.mkdir()
    kept = folder / path.name.removesuffix(".gz")
    kept.write_text(read(path), encoding="utf-8")
    if extra := reading.extra_precision_file(path):
        shutil.copyfile(extra, kept.with_suffix(".pdat"))
    return kept


def _stage(
    dat: Any, fluid: Fluid, blocks: Blocks, pieces: Pieces, losses: Losses
) -> dict[str, Any]:
    return {
        "title": dat.title.strip(),
        "thermodynamics": "ifc67",
        **fluid.keys,
        "gravity": dat.parameter["gravity"],
        **time_sections(dat),
        "rock": rock_section(dat, blocks, pieces.parents, losses),
        **source_sections(dat, fluid, blocks, pieces, losses),
    }


def _read_production(
    path: Path, natural: Any, geo: Any, blocks: Blocks, losses: Losses
) -> tuple[Any, Blocks]:
    dat = reading.read_data(path, losses)
    check_options(dat, losses)
    scale_conductivities(dat)
    own = place_blocks(dat, geo, losses)

    def grid_of(model: Any, placed: Blocks) -> tuple[Any, ...]:
        links = model.grid.connection.items()
        sizes = [block.volume for block in placed.cells]
        sizes += [
            n for _, link in sorted(links) for n in (link.area, *link.distance, link.direction)
        ]
        return list(placed.index), sorted(model.grid.connection), np.array(sizes)

    (*names, sizes), (*own_names, own_sizes) = grid_of(natural, blocks), grid_of(dat, own)
    if names != own_names or not np.allclose(sizes, own_sizes, rtol=1e-3):
        losses.fatal.append(f"{path.name} has other blocks or connections. Give both the same.")
        own = blocks
    if dat.multi != natural.multi:
        losses.fatal.append(f"{path.name} has another MULTI. Give both models the same fluid.")
    if is_steady(dat):
        losses.fatal.append(f"{path.name} has no end time. Give its TIMAX in PARAM.")
    return dat, own


def _doubts(
    given: Tough2Files, fluid: Fluid, states: dict[str, State], pieces: Pieces
) -> list[str]:
    """A fixed block takes its state from the start, so the wrong start makes another model."""
    fixed = {name: states[name] for name, _, _ in pieces.openings if name in states}
    if given.start or not fixed:
        return []
    airless = fluid.eos == "wae" and not any(state.primary[2] for state in fixed.values())
    return [
        f"With no --start, the fixed block {some(fixed)} has the state that the data file gives"
        + (", which holds no air" if airless else "")
        + ". If the model runs from an INCON file, give that."
    ]


def _boundaries(pieces: Pieces, states: dict[str, State], fluid: Fluid) -> list[dict[str, Any]]:
    faces: dict[State, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for fixed, cell, normal in pieces.openings:
        faces[states[fixed]][normal].append(cell)
    return [
        {
            "primary": state.primary[: 1 if fluid.eos == "w" else None],
            "region": state.region,
            "faces": [
                {"normal": normal, "cells": sorted(cells)} for normal, cells in groups.items()
            ],
        }
        for state, groups in faces.items()
    ]


def _as_json(value: Any, indent: str = "") -> str:
    """One line for each rock type, source and boundary, so that the file can be read and edited."""
    inner = f"{indent} "
    if isinstance(value, dict) and len(indent) < 2:
        rows = [f"{inner}{json.dumps(key)}: {_as_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def _write_wells(path: Path, geo: Any) -> Path | None:
    if not geo.welllist:
        return None
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["well", "x [m]", "y [m]", "elevation [m]", "measured depth [m]"])
        for well in geo.welllist:
            steps = np.linalg.norm(np.diff(well.pos, axis=0, prepend=well.pos[:1]), axis=1)
            rows = np.column_stack([well.pos, steps.cumsum()]).round(4)
            table.writerows([well.name.strip(), *row] for row in rows.tolist())
    return path


def _notes(
    given: Tough2Files, dat: Any, fluid: Fluid, blocks: Blocks, pieces: Pieces, rescaled: bool
) -> list[str]:
    count, cells = len(blocks.cells), len(pieces.parents)
    notes = [
        f"Read {given.model.name} as {dat.type}, fluid {fluid.module}: {count:,} blocks, "
        f"{len(dat.grid.blocklist) - count:,} fixed, and {len(dat.generatorlist):,} generators."
    ]
    if rescaled:
        notes.append("Conductivities are times (1 - porosity), as its MOP(10) or MOP(23) asks.")
    if is_steady(dat):
        notes.append("The natural state runs until it is steady, whatever PARAM's limits were.")
    else:
        notes.append(
            f"The model ends at {dat.parameter['tstop']:g} s, before it need be steady, so every "
            'particle runs from the same start (warm_start = "none").'
        )
    if given.split and cells == count:
        notes.append("No column has more than four sides, so Waiwera's mesh has no more cells.")
    elif given.split:
        notes.append(
            f"Split for Waiwera into {cells:,} cells, {cells / count - 1:.0%} more. Each "
            "simulation costs more, and lies further from TOUGH2's answer; `geoeki check` shows "
            "how far it moves from the start."
        )
    return notes
