"""A boiling, gassy field of six cells, with MINC, a spring, two wells and two tracers.

0 1     The spring is in 0. The top is open, and so is the east side of 1.
2 3     MINC. P1 produces from 2 and 4; I1 injects tracer into 3.
4 5     Hot water and CO2 enter 4.
"""

import json

DAY = 86400.0
NATURAL = {
    "eos": "wce",
    "gravity": 9.8,
    "mesh": {
        "filename": "mesh.msh",
        "zones": {"middle": {"z": [-200, -100]}},
        "minc": {
            "geometry": {"fracture": {"volume": 0.1, "spacing": 40}, "matrix": {"volume": 0.9}},
            "rock": {"zones": "middle", "fracture": {"type": "rock"}, "matrix": {"type": "tight"}},
        },
    },
    "rock": {
        "types": [
            {"name": "rock", "cells": [0, 1, 2, 3, 4, 5], "permeability": 2e-14},
            {"name": "tight", "permeability": 1e-17},
        ]
    },
    "boundaries": [
        {"faces": {"cells": [0, 1], "normal": [0, 0, 1]}, "primary": [1e5, 15, 0], "region": 1},
        {"faces": {"cells": [1], "normal": [1, 0, 0]}, "primary": [7e5, 15, 0], "region": 1},
    ],
    "initial": {"primary": [2e6, 15, 0], "region": 1},
    "source": [
        {"name": "upflow", "cell": 4, "rate": 2.0, "enthalpy": 1e6},
        {"name": "gas", "cell": 4, "rate": 0.02, "enthalpy": 1e6, "component": 2},
        {"name": "pool", "cell": 0, "deliverability": {"productivity": 2e-13, "pressure": 1e5}},
    ],
    "time": {
        "step": {
            "size": 1e6,
            "adapt": {"on": True},
            "maximum": {"number": 400},
            "stop": {"size": {"maximum": 1e15}},
        }
    },
    "logfile": {"echo": False},
}
SEPARATED = {"separator": {"pressure": 2e5}}
PRODUCTION = NATURAL | {
    "tracer": [{"name": "NDS"}, {"name": "rhodamine"}],
    "source": [
        *NATURAL["source"],
        {"name": "P1 upper", "cell": 2, "rate": -0.3} | SEPARATED,
        {"name": "P1 lower", "cell": 4, "rate": -2.5} | SEPARATED,
        {"name": "I1", "cell": 3, "rate": 1.0, "enthalpy": 2e5, "tracer": [1e-4, 3e-6]},
    ],
    "time": {"stop": 120 * DAY, "step": {"size": 30 * DAY}},
}
WELLS = "name,x,y,z,feed_depth\nP1,100,100,0,150\nI1,300,100,0,150\nM1,300,100,0,250\n"
PROBLEM = """[mesh.layered]
x = [[2, 200.0]]
y = [[1, 200.0]]
layers = [[3, 100.0]]

[stages]
natural_state = "natural.json"
production = "production.json"

[prior.k]
kind = "model_permeability"
log_std = 0.05

[wells]
file = "wells.csv"

[areas.field]

[areas.west]
x = [0, 200]

[observations]
file = "data.csv"
"""


def write_problem(folder, data, settings="", natural=NATURAL, production=PRODUCTION):
    files = {
        "natural.json": json.dumps(natural),
        "production.json": json.dumps(production),
        "wells.csv": WELLS,
        "data.csv": data,
        "problem.toml": PROBLEM + settings,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder
