"""A boiling, gassy field of six cells, with MINC, a spring, two wells and two tracers.

0 1     The spring is in 0. The top is open, and so is the east side of 1.
2 3     MINC. P1 produces from 2 and 4; I1 injects tracer into 3.
4 5     Hot water and CO2 enter 4.
"""

import json

from orchestrator import load_problem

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


TOP = 200 * 200
HEADER = "well,quantity,depth [m],cell,time [d],since [d],unit,value,std\n"
NS = "natural state"
OWN = """
[areas.warm]
polygon = [[0, 0], [190, 0], [210, 200], [0, 200]]
ambient = 15

[quantities.superheat]
file = "own.py"
function = "superheat"
unit = "bar"
fields = ["fluid_pressure", "fluid_temperature"]

[quantities.gravity]
file = "own.py"
function = "gravity"
on = "points"
unit = "microgal"
fields = ["fluid_vapour_saturation", "cell_geometry_volume", "cell_geometry_centroid"]

[quantities.silica]
file = "own.py"
function = "silica"
on = "sources"
unit = "ppm"
fields = ["source_enthalpy"]
"""
CODE = """
def superheat(output, mesh):
    return output["fluid_pressure"] / 1e5 - (output["fluid_temperature"] / 100) ** 4

def gravity(output, mesh, points):
    void = output["fluid_vapour_saturation"] * output["cell_geometry_volume"]
    return [void @ (1 / (z - output["cell_geometry_centroid"][:, 2]) ** 2) for z in points[:, 2]]

def silica(output, mesh):
    return (output["source_enthalpy"] / 5e4) ** 2
"""
LIQUID, VAPOUR = 0.93853351 * 912.3879, 0.061466492 * 3.4929437
# Worked by hand from the output of Waiwera 1.5.1.
# Outputs are 30 days apart. Fluxes are for each m2 of a top face, upwards.
BY_HAND = {
    f"west,heat_flow,,,{NS},,MW": 42.246666 * TOP + 315141.07,
    f"field,heat flow,,,{NS},,MW": (42.246666 + 0.81324079) * TOP + 315141.07,
    f"field,heat flux,,,{NS},,mW/m2": (42.246666 + 0.81324079 + 315141.07 / TOP) / 2,
    f"warm,heat_flow,,,{NS},,kW": (42.246666 - 4.6532718e-05 * 4186 * 15) * TOP
    + (315141.07 - 0.4787897 * 4186 * 15),
    f"field,spring discharge,,,{NS},,l/s": (4.6532718e-05 + 1.0772221e-06) * TOP + 0.4787897,
    f"P1,vapour saturation,20,,{NS},,%": 0.061466492,
    f"P1,CO2,30,,{NS},,wt%": (LIQUID * 0.00018368832 + VAPOUR * 0.17539007) / (LIQUID + VAPOUR),
    f",temperature,,2,{NS},,degC": 191.31642,
    f"P1,superheat,,,{NS},,bara": 1514258.1 - 1e5 * 1.9131642**4,
    f"M1,gravity,0,,{NS},,microgal": 4e6 * 0.061466492 / 50**2
    + 4e5 * 0.016657215 / 150**2
    + 4e6 * 0.0050579215 / 250**2,
    "west,heat_flow,,,45,,MW": 44.002581 * TOP + 307634.65,
    "west,spring_discharge,,,60,,kg/s": 4.6290781e-05 * TOP + 0.4664146,
    "P1,steam flow,,,45,,t/h": 0.041671329 + 0.42255711,
    "P1,CO2,,,60,,ppm": (0.00045379292 + 0.0075814351) / 2.8,
    "P1,NDS,,,60,,ppb": (1.2835066e-07 + 1.3877341e-09) / 2.8,
    "P1,NDS,,,75,,ppb": (1.2835066e-07 + 1.3877341e-09 + 2.6441003e-07 + 3.8251801e-09) / 5.6,
    "P1,tracer rhodamine,,,60,,ppb": (3.8505199e-09 + 4.1632024e-11) / 2.8,
    "M1,NDS,,,60,,ppb": 8.1471866e-08,
    "P1,silica,,,60,,ppm": (243146.98**2 / 0.3 + 2191993.4**2 / 2.5) / 2.8 / 5e4**2 * 1e-6,
    "P1,pressure change,,,60,,bar": 1472900.2 - 1514258.1,
    "P1,pressure change,,,120,60,bar": 1446837.8 - 1472900.2,
    "M1,drawdown,,,120,60,bar": 2485074.8 - 2466102.6,
    ",pressure,,3,120,,bara": 1553982.1,
    "P1,enthalpy,,,60,,kJ/kg": (243146.98 + 2191993.4) / 2.8,
    "I1,rate,,,60,,kg/s": 1.0,
}
TABLE = HEADER + "".join(f"{row},0.5,0.1\n" for row in BY_HAND)


def load(folder, table=TABLE, settings=OWN, code=CODE, **models):
    (folder / "own.py").write_text(code)
    return load_problem(write_problem(folder, table, settings, **models))
