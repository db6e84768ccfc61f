"""A small field model in the style that modellers bring: zones, MINC, a network, odd names."""

import json
from pathlib import Path

from orchestrator.mesh.layered import LayeredMesh, write_layered_mesh

HOSTILE = 'it\'s "{{ 7*7 }}" [a]\\ ā'
WELLS = "name,x,y,z,feed_elevation\nWK1,150,150,0,-250\nWK2,350,50,0,-150\n"
OBSERVATIONS = (
    "well,quantity,elevation [m],value,std,unit\n"
    "WK1,temperature,-150,60,5,degC\n"
    "WK1,temperature,-250,95.5,5,degC\n"
    "WK2,temperature,-250,70,5,degC\n"
)


def write_mesh(path: Path, layers: int = 4) -> None:
    """4 x 3 columns of 100 m cubes, numbered along x, then y, then downwards."""
    settings = LayeredMesh(x=[(4, 100)], y=[(3, 100)], layers=[(layers, 100)])
    write_layered_mesh(settings, path)


def natural_state() -> dict:
    return {
        "title": "Own field",
        "mesh": {
            "filename": "C:\\models\\field.msh",
            "permeability_angle": 30,
            "zones": {
                "vent": [41, 42],
                "deep": {"z": [-400, -200]},
                "west": {"type": "box", "x": [0, 200]},
                "base": {"z": [-400, -300]},
                "deep west": {"*": ["deep", "west"]},
                "deep east": {"+": "deep", "-": "west"},
                "rim": {"+": ["base"], "-": ["vent"]},
            },
        },
        "eos": {"name": "we"},
        "gravity": 9.8,
        "rock": {
            "types": [
                {"name": "top 1", "permeability": 3.3e-14, "cells": list(range(12))},
                {
                    "name": "cap 1",
                    "permeability": [7e-16, 7e-16, 1.1e-16],
                    "cells": [*range(12, 24)],
                },
                {"name": "up  1", "permeability": [9e-14, 1e-15, 6e-14], "zones": "deep west"},
                {
                    "name": HOSTILE,
                    "permeability": [1.7e-14, 2.3e-14, 3e-15],
                    "porosity": 0.07,
                    "zones": ["deep east"],
                },
                {"name": "spare", "permeability": 1e-15, "cells": []},
            ]
        },
        "boundaries": [
            {
                "faces": {"cells": list(range(12)), "normal": [0, 0, 1]},
                "primary": [1e5, 20],
                "region": 1,
            }
        ],
        "initial": {"primary": [1e5, 20], "region": 1},
        "source": [
            {"name": "rain", "cells": [0, 1], "rate": 0.01, "enthalpy": 63e3},
            {"name": "UP 1", "zones": "vent", "rate": 0.07, "enthalpy": 900e3},
            {"name": "UP 2", "cell": 37, "rate": 0.03, "enthalpy": 700e3},
            {"zones": ["rim"], "rate": 800, "component": "energy"},
        ],
        "time": {
            "stop": 1e15,
            "step": {"size": 1e6, "adapt": {"on": True}, "maximum": {"number": 500}},
        },
        "output": False,
        "logfile": {"filename": "mine.log"},
    }


def production() -> dict:
    """Its sources and rock types are in another order, and it has MINC and a network."""
    model = natural_state()
    model["mesh"]["minc"] = {
        "geometry": {"matrix": {"volume": [0.9]}},
        "rock": {"zones": "deep west", "fracture": {"type": "frac"}, "matrix": {"type": "mat"}},
    }
    model["rock"]["types"].reverse()
    model["rock"]["types"] += [
        {"name": "frac", "porosity": 0.6},
        {"name": "mat", "permeability": 1e-18},
    ]
    wells = [
        {"name": "WK1", "cell": 29, "rate": [[0, -0.5], [5e6, -1.0]], "interpolation": "step"},
        {"name": "inject", "cell": 15},
    ]
    model["source"] = wells + model["source"][::-1]
    model["network"] = {
        "group": [{"name": "plant", "in": ["WK1"]}],
        "reinject": [
            {"name": "back", "in": "plant", "water": [{"out": "inject", "proportion": 0.5}]}
        ],
    }
    model["initial"] = {"filename": "gone.h5"}
    model["time"] = {"stop": 1e7, "step": {"size": 1e6}}
    model["output"] = {"filename": "mine.h5", "frequency": 0, "fields": {"source": ["rate"]}}
    return model


def write_files(folder: Path, model: dict | None = None) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    write_mesh(folder / "field.msh")
    (folder / "ns.json").write_text(json.dumps(model or natural_state(), indent=1))
    (folder / "pr.json").write_text(json.dumps(production(), indent=1))
    (folder / "wells.csv").write_text(WELLS)
    (folder / "logs.csv").write_text(OBSERVATIONS)
    return folder


def write_problem(folder: Path, text: str, model: dict | None = None) -> Path:
    """A problem of both stages. `text` adds the prior, and anything else."""
    write_files(folder, model)
    (folder / "problem.toml").write_text(
        '[mesh]\nfile = "field.msh"\n'
        '[stages]\nnatural_state = "ns.json"\nproduction = "pr.json"\n'
        '[wells]\nfile = "wells.csv"\n[observations]\nfile = "logs.csv"\n' + text,
        encoding="utf-8",
    )
    return folder


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
