"""GENER, as the sources and network of a Waiwera input."""

import copy
from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import numpy as np

from orchestrator.tough2.blocks import Blocks
from orchestrator.tough2.losses import Losses, some
from orchestrator.tough2.splitting import Pieces
from orchestrator.tough2.states import Fluid

_WATER = {"MASS", "MASD", "COM1", "WATE"}
_WELLS = {"DELV", "DELG", "DELS", "DELT", "DELW", "DMAK", "DMAT", "RECH", "IMAK", "XINJ"}
_NETWORK = {"TMAK", "FINJ", "PINJ", "RINJ"}  # these need no block


def usable_generators(dat: Any, fluid: Fluid, blocks: Blocks, losses: Losses) -> list[Any]:
    known = _WATER | _WELLS | _NETWORK
    known |= {"HEAT"} if fluid.eos != "w" else set()
    known |= {"COM2", "AIR " if fluid.eos == "wae" else "COM2"} if fluid.size == 3 else set()
    known |= {"COM2", "TRAC"} if "tracer" in fluid.keys else set()
    usable, idle, unknown = [], [], defaultdict(list)
    for generator in dat.generatorlist:
        generator.type = generator.type.ljust(4)
        if generator.type not in known:
            unknown[f'of type "{generator.type}"'].append(generator.name)
        elif generator.type == "DELV" and (generator.ltab or 0) > 1:
            unknown["on deliverability in several layers"].append(generator.name)
        elif generator.block in blocks.index or generator.type in _NETWORK:
            usable.append(generator)
        else:
            idle.append(generator.name)
        if len({len(generator.time), len(generator.rate)}) > 1 or (
            generator.enthalpy and len(generator.enthalpy) != len(generator.time)
        ):
            unknown["with a blank in its table"].append(generator.name)
    for kind, names in unknown.items():
        losses.fatal.append(f"GENER: {some(names)}, {kind}. Change or remove each.")
    if idle:
        losses.tolerated.append(
            f"GENER: {some(idle)}, whose block is fixed or is not in ELEME. It has no effect."
        )
    return usable


def convert_generators(
    dat: Any, generators: list[Any], fluid: Fluid, blocks: Blocks
) -> dict[str, Any]:
    """ "source" and "network", with each block's number for its cell."""
    subset = copy.copy(dat)
    subset.generatorlist, subset.generator = generators, {(g.block, g.name): g for g in generators}
    numbering = SimpleNamespace(block_name_index=blocks.index, num_atmosphere_blocks=0)
    found = subset.generators_json(numbering, fluid.eos, fluid.keys.get("tracer"))
    sourced = [generator for generator in generators if generator.type != "TMAK"]
    for generator, source in zip(sourced, found.get("source", []), strict=True):
        if generator.type == "HEAT":  # PyTOUGH takes a loss of heat for a loss of mass
            source["component"] = "energy"
            source.pop("enthalpy", None)
        if generator.time and dat.type == "TOUGH2" and dat.parameter["option"][12] == 2:
            source["interpolation"] = "step"  # AUTOUGH2 gave this option another meaning
    return found


def source_sections(
    dat: Any, fluid: Fluid, blocks: Blocks, pieces: Pieces, losses: Losses
) -> dict[str, Any]:
    generators = usable_generators(dat, fluid, blocks, losses)
    try:
        found = convert_generators(dat, generators, fluid, blocks)
    except Exception as error:  # PyTOUGH raises no narrower kind
        losses.fatal.append(f"GENER: {error} Change or remove those generators.")
        return {}
    cells = defaultdict(list)
    for cell in np.argsort(-pieces.shares, kind="stable").tolist():
        cells[pieces.parents[cell]].append(cell)
    sources = [
        piece
        for source in found.get("source", [])
        for piece in _shared(source, cells[source["cell"]], pieces.shares)
    ]
    return found | {"source": sources}


def _shared(source: dict[str, Any], cells: list[int], shares: np.ndarray) -> list[dict[str, Any]]:
    """Inflow, heat and recharge are spread over a block's pieces. A well goes to the largest."""
    rate = source.get("rate")
    if not cells:
        return [{key: value for key, value in source.items() if key != "cell"}]
    if "recharge" in source:
        recharge = source["recharge"]
        return [
            source
            | {
                "cell": c,
                "recharge": recharge | {"coefficient": recharge["coefficient"] * shares[c]},
            }
            for c in cells
        ]
    if isinstance(rate, float) and (rate > 0 or source.get("component") == "energy"):
        return [source | {"cell": cell, "rate": rate * shares[cell]} for cell in cells]
    return [source | {"cell": cells[0]}]
