"""A small boiling field with CO2, MINC, make-up wells, reinjection and a tracer.

It has three stages, each of which starts from the output of the last: a natural state with one
porosity, then two spells of production with MINC. To renew real Waiwera's answers:

    PYTHONPATH=tests python -m simulator.gassy_field WAIWERA
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from simulator.kit import YEAR, merged, run, write_grid

ANSWERS = Path(__file__).with_name("gassy_field_answers.json")
EDGES = (
    [0, 600, 950, 1200, 1450, 1850, 2500],
    [0, 550, 850, 1150, 1500, 2100],
    [0, -100, -220, -360, -520, -750, -1100],
)


def cell(column, row, layer):
    return column + 6 * row + 30 * layer


def producer(name, place, **keys):
    flowing = {"productivity": 4e-13, "pressure": {"enthalpy": [[9e5, 14e5], [2.7e6, 9e5]]}}
    return {"name": name, "cell": place, "deliverability": flowing, "direction": "out", **keys}


UPFLOW = [
    {"cells": [cell(2, 2, 5), cell(3, 2, 5)], "rate": 9.0, "enthalpy": 1.45e6},
    {"cell": cell(2, 2, 5), "component": 2, "rate": 0.15, "enthalpy": 1.45e6},
]
NATURAL = {
    "eos": "wce",
    "mesh": {
        "filename": "field.msh",
        "zones": {
            "all": {"-": None},
            "cap": {"x": [600, 1850], "z": [-220, -100]},
            "reservoir": {"x": [600, 1850], "y": [550, 1500], "z": [-750, -220]},
        },
    },
    "rock": {
        "types": [
            {"name": "outside", "zones": "all", "permeability": [4e-15, 3e-15, 2e-15]},
            {"name": "cap", "zones": "cap", "permeability": 6e-16},
            {"name": "reservoir", "zones": "reservoir", "permeability": [4e-14, 3e-14, 2e-14]},
            {"name": "fractures", "porosity": 0.7},
            {"name": "matrix", "permeability": 2e-18},
        ],
        "relative_permeability": {"type": "linear", "liquid": [0.3, 1], "vapour": [0, 0.7]},
    },
    "boundaries": [{"primary": [1e5, 15, 0], "faces": {"cells": list(range(30))}}],
    "initial": {"primary": [60e5, 40, 0]},
    "source": UPFLOW,
    "time": {
        "step": {
            "size": 1e6,
            "adapt": {"on": True},
            "maximum": {"number": 900},
            "stop": {"size": {"maximum": 1e15}},
        }
    },
    "output": {"frequency": 0, "initial": False},
}
PRODUCTION = merged(
    NATURAL,
    {
        "mesh": {
            "minc": {
                "geometry": {
                    "fracture": {"volume": 0.04, "planes": 3, "spacing": 60},
                    "matrix": {"volume": [0.26, 0.7]},
                },
                "rock": {
                    "fracture": {"type": "fractures"},
                    "matrix": {"type": "matrix"},
                    "types": "reservoir",
                },
            }
        },
        "tracer": {"name": "dye", "decay": 5e-9, "diffusion": 1e-8},
        "source": [
            *UPFLOW,
            producer("upper feed", cell(2, 2, 2)),
            producer("lower feed", cell(2, 2, 3)),
            producer("second", cell(3, 2, 4), separator={"pressure": [8e5, 3e5]}),
            producer("make-up", cell(3, 1, 3), separator=True),
            {
                "name": "infield",
                "cell": cell(1, 3, 4),
                "injectivity": {"pressure": 75e5, "coefficient": 3e-6},
                "direction": "in",
                "tracer": [[0, 2e-3], [0.5 * YEAR, 0]],
                "interpolation": "step",
            },
            {"name": "outfield", "cell": cell(5, 4, 4)},
        ],
        "network": {
            "group": [
                {"name": "first", "in": ["upper feed", "lower feed"], "separator": True},
                {
                    "name": "plant",
                    "in": ["first", "second", "make-up"],
                    "limiter": {"steam": [[0, 5.0], [4 * YEAR, 9.0]]},
                    "scaling": "progressive",
                },
            ],
            "reinject": [
                {
                    "in": "plant",
                    "water": [{"out": "infield"}],
                    "steam": [{"proportion": 0.8}],
                    "overflow": "rest",
                },
                {
                    "name": "rest",
                    "water": [{"out": "outfield", "proportion": 0.5, "enthalpy": 4e5}],
                },
            ],
        },
        "output": {
            "initial": True,  # without it, Waiwera loses the tracer that it starts with
            "frequency": 4,
            "fields": {
                "fluid": ["vapour_CO2_mass_fraction"],
                "source": ["rate", "enthalpy", "steam_rate", "CO2_flow", "dye_flow"],
            },
        },
    },
)


def production(start, end, **initial):
    solver = {
        "nonlinear": {"tolerance": {"function": {"relative": 1e-7}}, "maximum": {"iterations": 20}},
        "auxiliary": {"tolerance": {"relative": 1e-9}},
    }
    time = {"start": start, "stop": end, "step": {"size": YEAR / 12, "solver": solver}}
    return PRODUCTION | {"initial": initial, "time": time}


STAGES = {
    "natural": NATURAL,
    "early": production(0, 2 * YEAR, filename="natural.h5"),
    "late": production("initial", 4 * YEAR, filename="early.h5", minc=True),
}


def answers(folder, simulators):
    """By stage: the cells at its end, and the wells at every output. None is the built-in."""
    write_grid(folder / "field.msh", *EDGES)
    found = {}
    for (stage, model), waiwera in zip(STAGES.items(), simulators, strict=True):
        found[stage] = {
            name: values if name.startswith(("source", "network")) else values[-1]
            for name, values in run(folder, model, stage, waiwera).items()
            if not name.startswith(("cell_geometry", "time", "level", "parent"))
        }
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rounded = np.vectorize(lambda number: float(f"{number:.7g}"))
        stored = {
            stage: {name: rounded(values).tolist() for name, values in fields.items()}
            for stage, fields in answers(Path(scratch), [sys.argv[1]] * 3).items()
        }
    ANSWERS.write_text(json.dumps(stored, separators=(",", ":")) + "\n")
