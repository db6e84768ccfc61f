"""ROCKS and RPCAP, as the "rock" of a Waiwera input."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from t2data import t2data

from orchestrator.tough2.blocks import Blocks
from orchestrator.tough2.losses import Losses, some

_CURVES = {
    "relative permeability": ("relative_permeability", t2data.relative_permeability_json),
    "capillary pressure": ("capillarity", t2data.capillary_pressure_json),
}


def conductivity_factor(dat: Any, porosity: float) -> float:
    """MULKOM's formula conducts heat through the grains alone, and AUTOUGH2 can be set to it."""
    option, program = dat.parameter["option"], dat.simulator
    old = program.startswith(("MULKOM", "AUTOUGH2")) and not program.startswith("AUTOUGH2.2")
    return 1 - porosity if (program and option[10] == 2) or (old and option[23] == 1) else 1.0


def scale_conductivities(dat: Any) -> bool:
    """Make each conductivity that of the whole rock. Returns whether any changed."""
    for rock in dat.grid.rocktypelist:
        if (factor := conductivity_factor(dat, rock.porosity)) != 1:
            rock.conductivity = rock.dry_conductivity = round(rock.conductivity * factor, 12)
    return conductivity_factor(dat, 0.5) != 1


def rock_section(dat: Any, blocks: Blocks, parents: np.ndarray, losses: Losses) -> dict[str, Any]:
    of_cell = np.array([block.rocktype.name for block in blocks.cells])[parents]
    types = [
        {
            "name": rock.name.rstrip(),
            "permeability": rock.permeability,
            "porosity": rock.porosity,
            "density": rock.density,
            "specific_heat": rock.specific_heat,
            "wet_conductivity": rock.conductivity,
            "dry_conductivity": getattr(rock, "dry_conductivity", None) or rock.conductivity,
            "cells": np.flatnonzero(of_cell == rock.name).tolist(),
        }
        for rock in dat.grid.rocktypelist
        if rock.name in of_cell
    ]
    if hollow := [t["name"] for t in types if not (t["density"] > 0 and t["specific_heat"] > 0)]:
        losses.fatal.append(f"ROCKS: {some(hollow)} has no density or no specific heat. Give it.")
    section: dict[str, Any] = {"types": types}
    for title, (key, convert) in _CURVES.items():
        curve = _commonest_curve(dat, blocks, key, title, losses)
        try:
            section |= convert(SimpleNamespace(type=dat.type, **{key: curve}))
        except Exception:  # PyTOUGH raises no narrower kind
            losses.fatal.append(
                f"The {title} curve of type {curve['type']}, with these parameters. Use a linear "
                "or van Genuchten curve, or for permeability Corey's, Grant's or Pickens's."
            )
    return {key: value for key, value in section.items() if value is not None}


def _commonest_curve(
    dat: Any, blocks: Blocks, key: str, title: str, losses: Losses
) -> dict[str, Any]:
    """Waiwera has one curve for all rock types, the fixed blocks' too."""

    def curve_of(rock: Any) -> tuple[Any, ...]:
        curve = next((c for c in (getattr(rock, key), getattr(dat, key)) if c.get("type")), None)
        return (curve["type"], *(*curve["parameters"], 0.0)[:7]) if curve else ()

    used = Counter(block.rocktype for block in blocks.cells)
    counts = Counter[tuple[Any, ...]]()
    for rock, count in used.items():
        counts[curve_of(rock)] += count
    chosen = max(counts, key=counts.__getitem__, default=())
    fixed = [dat.grid.block[opening.fixed].rocktype for opening in blocks.openings]
    if others := [rock.name for rock in dict.fromkeys([*used, *fixed]) if curve_of(rock) != chosen]:
        losses.tolerated.append(
            f"ROCKS: the {title} curve of {some(others)}. The curve of most blocks serves all."
        )
    return {"type": chosen[0], "parameters": list(chosen[1:])} if chosen else {}
