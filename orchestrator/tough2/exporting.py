"""A particle of an imported model, written back as TOUGH2's own files."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mulgrids import unfix_blockname

from orchestrator.mesh import Mesh, read_mesh
from orchestrator.tough2 import reading
from orchestrator.tough2.blocks import Blocks, place_blocks
from orchestrator.tough2.generators import convert_generators, usable_generators
from orchestrator.tough2.importing import Tough2Files, import_model
from orchestrator.tough2.losses import Losses, some
from orchestrator.tough2.patching import ROCK_KEYS, patch_generators, patch_rocks
from orchestrator.tough2.records import DataText
from orchestrator.tough2.states import Fluid, State, choose_fluid, read_start, read_states
from orchestrator.waiwera.model import Model, as_list, cells_of_source, read_model, sources
from orchestrator.waiwera.rocks import cell_values
from orchestrator.waiwera.sources import DEFAULT_ENTHALPY, component_numbers, is_heat

_ROUNDING = 1e-3  # far more than TOUGH2's fields of ten characters lose
_NOT_PHYSICS = ("title", "initial", "output", "logfile")


def export_model(
    originals: Tough2Files, models: Mapping[str, Model], mesh: Mesh, state: Path, folder: Path
) -> list[str]:
    """Write each stage's data file, and an INCON, into `folder`. Returns notes for the user.

    `models` are the particle's Waiwera inputs, by stage, and `state` is the output to start from.
    """
    geo, ignored = reading.read_geometry(originals.geometry), Losses("")
    written, notes = {}, list[str]()
    for stage, original in zip(models, (originals.model, originals.production), strict=False):
        if original is None:  # a stage that was written as Waiwera input
            continue
        dat = reading.read_data(original, ignored)
        blocks = place_blocks(dat, geo, ignored)
        fluid = choose_fluid(dat, originals.eos, None, ignored)
        assert fluid is not None
        taken = (folder / original.name).exists()
        written[stage] = folder / (f"{stage}-{original.name}" if taken else original.name)
        notes += _write_data(original, written[stage], dat, fluid, blocks, models[stage], mesh)
        if original == originals.model:
            states = read_states(dat, fluid, None, None, ignored)
            states |= _fixed_states(blocks, models[stage], mesh, fluid)
            cells = read_start(state, fluid)
            states |= {block: cells[own[0]] for block, own in mesh.cells_of_block.items()}
            _write_incon(folder / "INCON", dat, states, fluid)
    model, *production = written.values()
    given = replace(originals, model=model, start=folder / "INCON")
    if lost := _not_held(replace(given, production=next(iter(production), None)), models, mesh):
        notes.append(
            f"Warning: TOUGH2's files do not hold the particle's {some(lost)}, so they will not "
            "give quite its predictions. Compare with the Waiwera input beside them."
        )
    return notes


def _write_data(
    original: Path, target: Path, dat: Any, fluid: Fluid, blocks: Blocks, model: Model, mesh: Mesh
) -> Iterator[str]:
    usable = usable_generators(dat, fluid, blocks, Losses(""))
    places = {id(generator): number for number, generator in enumerate(dat.generatorlist)}
    numbers = [places[id(generator)] for generator in usable if generator.type != "TMAK"]
    found = convert_generators(dat, usable, fluid, blocks).get("source", [])
    converted = dict(zip(numbers, found, strict=True))
    texts = {target: DataText(reading.text_of(original))}
    if extra := reading.extra_precision_file(original):
        texts[target.with_suffix(".pdat")] = DataText(reading.text_of(extra), extra_precision=True)
    if texts[target].remove("INCON"):
        yield f"{target.name} has lost its INCON section, which would override the INCON file."
    added = 0
    for path, text in texts.items():
        added = max(added, patch_rocks(text, dat, model, mesh))
        patch_generators(text, converted, dat, model, mesh)
        title, _, rest = str(text).partition("\n")
        path.write_bytes(f"{title}\n".encode() + rest.encode("ascii", "replace"))  # a byte a column
    if added:
        yield (
            f"{target.name} has {added:,} new rock types, for blocks with permeabilities of their "
            "own. Check that your TOUGH2 was built to hold so many."
        )


def _fixed_states(blocks: Blocks, model: Model, mesh: Mesh, fluid: Fluid) -> dict[str, State]:
    """Each fixed block's state, from the boundary that it became."""
    on_faces = {
        ((mesh.names or ())[cell], tuple(faces.get("normal", ()))): boundary
        for boundary in model.get("boundaries", [])
        for faces in as_list(boundary.get("faces"))
        for cell in as_list(faces.get("cells"))
    }
    temperature = [fluid.keys["eos"]["temperature"]] if fluid.eos == "w" else []
    return {
        fixed: State((*as_list(found["primary"]), *temperature), found.get("region", 1))
        for cell, fixed, normal, _ in blocks.openings
        if (found := on_faces.get((blocks.cells[cell].name, normal)))
    }


def _write_incon(path: Path, dat: Any, states: Mapping[str, State], fluid: Fluid) -> None:
    """Porosities are left blank, so that those of ROCKS hold."""
    lines = ["INCON"]
    for block in dat.grid.blocklist:
        if block.name in states:
            numbers = fluid.variables(states[block.name])
            lines += [unfix_blockname(block.name), "".join(f"{n:20.13e}" for n in numbers)]
    path.write_text("\n".join([*lines, "", ""]), encoding="ascii", errors="replace")


def _not_held(given: Tough2Files, models: Mapping[str, Model], mesh: Mesh) -> list[str]:
    """The parts of `models` that differ when the files written are imported again."""
    with tempfile.TemporaryDirectory() as scratch:
        imported = import_model(given, Path(scratch))
        again = [read_model(p) for p in (imported.natural_state, imported.production) if p]
        other = read_mesh(Path(scratch, again[0]["mesh"]["filename"]))
    lost = []
    before, after = mesh.faces.stated, other.faces.stated
    if before and after and not _close(before.distances, after.distances):
        lost.append("flow from fixed blocks, whose rock is not calibrated")
    for model, back in zip(models.values(), again, strict=False):
        ours, theirs = _meaning(model, mesh), _meaning(back, mesh)
        lost += [key for key in ours | theirs if not _close(ours.get(key), theirs.get(key))]
    return lost


def _meaning(model: Model, mesh: Mesh) -> dict[str, Any]:
    """What a model says, by part, however its rock types and steady inflows are listed."""
    parts = {key: value for key, value in model.items() if key not in (*_NOT_PHYSICS, "source")}
    for section, listing in (("mesh", "filename"), ("rock", "types")):
        parts |= {f"{section}.{k}": v for k, v in parts.pop(section).items() if k != listing}
    parts |= {key: cell_values(model, mesh, key) for key in ROCK_KEYS}
    inflows = parts["inflow"] = np.zeros((mesh.cell_count, 4))  # by component, then heat carried
    for source in sources(model):
        rate, enthalpy = source.get("rate"), source.get("enthalpy", DEFAULT_ENTHALPY)
        if isinstance(rate, float) and rate >= 0 and isinstance(enthalpy, float):
            cells = cells_of_source(source, model, mesh)
            inflows[cells, component_numbers(source, model)[0] - 1] += rate
            inflows[cells, -1] += rate * enthalpy * (not is_heat(source, model))
        else:
            parts[f"source {source.get('name')}"] = source
    return parts


def _close(first: Any, second: Any) -> bool:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return all(_close(first.get(key), second.get(key)) for key in {*first, *second})
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_close, first, second))
    if isinstance(first, float | np.ndarray) and isinstance(second, float | int | np.ndarray):
        return np.shape(first) == np.shape(second) and np.allclose(first, second, _ROUNDING, 0)
    return bool(first == second)
