"""One small model for each input feature, and real Waiwera's answers to them.

To renew the answers:  PYTHONPATH=tests python -m simulator.features WAIWERA
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from simulator.kit import merged, run, write_grid

ANSWERS = Path(__file__).with_name("waiwera_answers.json")
TIGHT = {
    "nonlinear": {"tolerance": {"function": {"relative": 1e-9}}, "maximum": {"iterations": 20}}
}
TOP = {"cells": [0, 1], "normal": [0, 0, 1]}
WELL = {"cell": 7, "rate": -2.0}
BASE = {
    "mesh": {"filename": "box.msh"},
    "initial": {"primary": [50e5, 150.0]},
    "boundaries": [{"primary": [48e5, 100.0], "faces": TOP}],
    "rock": {"types": [{"cells": list(range(8)), "permeability": 1e-14}]},
    "source": [WELL],
    "time": {"stop": 4e6, "step": {"size": 1e6, "solver": TIGHT}},
}
BOILING = {
    "initial": {"primary": [50e5, 0.3], "region": 4},
    "boundaries": [{"primary": [48e5, 0.4], "region": 4, "faces": TOP}],
}
DAMP = {
    "eos": {"name": "wae"},
    "initial": {"primary": [2e5, 0.4, 1.9e5], "region": 4},
    "boundaries": [{"primary": [1.5e5, 15.0, 1.49e5], "region": 2, "faces": TOP}],
    "source": [],
}
FLAT = {
    "mesh": {"filename": "flat.msh"},
    "boundaries": [{"primary": [48e5, 100.0], "faces": {"cells": [3, 7], "normal": [1, 0]}}],
    "source": [{"cell": 0, "rate": -0.02}],
}
RATES = [[0.5e6, -1.0], [1.2e6, -4.0], [3.3e6, 2.0]]
BENT = [[0.1, 0.0], [0.5, 0.1], [0.8, 0.7], [1.0, 1.0]]
IFC = {"thermodynamics": "IFC67"}
GENUCHTEN = {"type": "van Genuchten", "lambda": 0.6, "slr": 0.1}


def _source(**keys):
    return {"source": [{"cell": 7, **keys}]}


def _rock(**keys):
    return {"rock": {"types": [{"cells": list(range(8)), "permeability": 1e-14, **keys}]}}


def _curve(name, start=BOILING, **keys):
    return start | {"rock": {name: keys}}


def _steps(**keys):
    return {"time": {"step": keys}}


def _zoned(zones):
    rocks = [{"zones": "chosen", "permeability": 3e-15}]
    return {"mesh": {"zones": zones}, "rock": {"types": rocks}}


ANISOTROPIC = _rock(permeability=[1e-14, 3e-15, 2e-14])
FEATURES = {
    "plain": {},
    "gravity": {"gravity": 5},
    "gravity vector": {"gravity": [2, 1, -9]},
    "two dimensions": FLAT,
    "thickness": merged(FLAT, {"mesh": {"thickness": 7}}),
    "gravity in two dimensions": FLAT | {"gravity": 9.8},
    "radial": merged(FLAT, {"mesh": {"radial": True}}),
    "anisotropy": ANISOTROPIC,
    "permeability angle": ANISOTROPIC | {"mesh": {"permeability_angle": 60}},
    "face direction": ANISOTROPIC
    | {"mesh": {"faces": [{"cells": [6, 7], "permeability_direction": 2}]}},
    "default rock": {"rock": {"types": []}},
    "rock by cells": {"rock": {"types": [{"cells": [3, 5, 6], "permeability": 1e-15}]}},
    "box zone": _zoned({"chosen": {"x": [100, 300], "z": [-150, -50]}}),
    "combined zones": _zoned(
        {"a": [1, 3, 6, 7], "b": {"y": [0, 80]}, "chosen": {"+": "a", "-": "b"}}
    ),
    "porosity": _rock(porosity=0.3),
    "grains": _rock(density=1500, specific_heat=700),
    "wet conductivity": _rock(wet_conductivity=90),
    "boiling": BOILING,
    "dry conductivity": BOILING | _rock(wet_conductivity=2.5, dry_conductivity=400),
    "steam": {
        "initial": {"primary": [30e5, 300], "region": 2},
        "boundaries": [{"primary": [31e5, 280], "region": 2, "faces": TOP}],
        **_source(rate=-0.2),
    },
    "extrapolation": {
        "thermodynamics": {"name": "iapws", "extrapolate": True},
        "initial": {"primary": [300e5, 355]},
        "boundaries": [{"primary": [298e5, 352], "faces": TOP}],
    },
    "linear": _curve("relative_permeability", type="linear", liquid=[0.3, 0.9], vapour=[0.1, 0.8]),
    "Corey": _curve("relative_permeability", type="Corey"),
    "Corey residuals": _curve("relative_permeability", type="corey", slr=0.2, ssr=0.1),
    "Grant": _curve("relative_permeability", type="grant", ssr=0.1),
    "van Genuchten": _curve("relative_permeability", **GENUCHTEN),
    "van Genuchten gas": _curve("relative_permeability", **GENUCHTEN, sum_unity=False, ssr=0.05),
    "Pickens": _curve("relative_permeability", type="Pickens", power=2.5),
    "fully mobile": _curve("relative_permeability", type="fully mobile"),
    "limits of zero": _curve("relative_permeability", liquid=[0, 0], vapour=[0, 0.6]),
    "curve tables": _curve("relative_permeability", type="table", liquid=BENT, vapour=BENT[:3]),
    "smooth curve tables": _curve(
        "relative_permeability", type="table", liquid=BENT, interpolation="pchip"
    ),
    "capillary table": _curve(
        "capillary_pressure", DAMP, type="table", pressure=[[0, -9e4], [0.55, -2e4], [1, 0]]
    ),
    "IFC-67 liquid": IFC,
    "IFC-67 boiling": IFC | BOILING,
    "IFC-67 air": IFC | DAMP,
    "IFC-67 dense steam": IFC
    | {
        "initial": {"primary": [150e5, 360], "region": 2},
        "boundaries": [{"primary": [151e5, 345], "region": 2, "faces": TOP}],
    },
    "air": DAMP,
    "hot air and steam": BOILING
    | {"eos": "wae", "initial": {"primary": [50e5, 0.3, 10e5], "region": 4}, "boundaries": []},
    "linear capillarity": _curve(
        "capillary_pressure", DAMP, type="linear", pressure=4e4, saturation_limits=[0.1, 0.9]
    ),
    "van Genuchten capillarity": _curve("capillary_pressure", DAMP, **GENUCHTEN, P0=3e4),
    "capped capillarity": _curve("capillary_pressure", DAMP, **GENUCHTEN, P0=3e4, Pmax=3.7e4),
    "air injection": DAMP | _source(component="air", rate=0.002, enthalpy=5e4),
    "production with air": DAMP | _source(rate=-0.05),
    "production of air": DAMP | _source(rate=-0.001, production_component="air"),
    "closed": {"boundaries": [], **_source(rate=-0.02)},
    "several boundaries": {
        "boundaries": [
            *BASE["boundaries"],
            {
                "primary": [60e5, 200],
                "faces": [
                    {"cells": [4], "normal": [-1, 0.3, 0]},
                    {"cells": [5], "normal": [0, 0, -1]},
                ],
            },
        ]
    },
    "initial values by cell": {
        "initial": {
            "primary": [[50e5, 100.0 + 10 * i] for i in range(7)] + [[50e5, 0.1]],
            "region": [1] * 7 + [4],
        }
    },
    "injection": _source(rate=3),
    "enthalpy": _source(rate=3, enthalpy=9e5, component="water"),
    "heat": _source(rate=5e6, component="energy"),
    "cooling": _source(rate=-5e6, component=2),
    "sources in cells": {"source": [{"cells": [6, 2], "rate": -1.0}, WELL]},
    "sources in a zone": {
        "mesh": {"zones": {"deep": {"z": [-200, -60]}}},
        "source": [{"zones": "deep", "rate": -0.5}],
    },
    "rate table": _source(rate=RATES),
    "stepped table": _source(rate={"time": RATES}, interpolation="step"),
    "smooth table": _source(rate=RATES, interpolation="pchip"),
    "endpoint averaging": _source(rate=RATES, averaging="endpoint"),
    "enthalpy table": _source(rate=3, enthalpy=[[0, 1e5], [3e6, 9e5]]),
    "recharge": _source(recharge={"coefficient": 1e-5, "pressure": 60e5}, enthalpy=3e5),
    "recharge from the initial pressure": _source(
        recharge={"coefficient": 1e-5, "pressure": "initial"}
    ),
    "recharge tables": _source(
        recharge={"coefficient": [[0, 1e-6], [3e6, 1e-5]], "pressure": [[0, 70e5], [4e6, 45e5]]}
    ),
    "injectivity": _source(injectivity={"coefficient": 1e-6, "pressure": 80e5}),
    "deliverability": BOILING | _source(deliverability={"productivity": 1e-12, "pressure": 30e5}),
    "default productivity": _source(deliverability={"pressure": 45e5}),
    "productivity from a rate": _source(rate=-3, deliverability={"pressure": 30e5}),
    "production only": _source(
        recharge={"coefficient": 1e-5, "pressure": [[0, 40e5], [4e6, 80e5]]}, direction="production"
    ),
    "injection only": _source(rate=RATES, direction="in"),
    "limiter": _source(deliverability={"pressure": 45e5}, limiter={"limit": 1.5}),
    "limiter table": _source(rate=-3, limiter={"total": [[0, 4.0], [4e6, 1.0]]}),
    "factor": _source(rate=-2, factor={"time": [[0, 1], [2.5e6, 0.2]], "interpolation": "step"}),
    "start time": {"time": {"start": 1.5e6}} | _source(rate=RATES),
    "listed steps": _steps(size=[2e5, 5e5, 9e5]),
    "adaptive steps": _steps(
        size=[1e5, 1.5e5], adapt={"on": True, "minimum": 7, "amplification": 3}
    ),
    "largest step": _steps(size=2e5, adapt={"on": True, "minimum": 7}, maximum={"size": 7e5}),
    "steps by change": _steps(
        size=3e6, adapt={"on": True, "method": "change", "minimum": 3e-4, "maximum": 8e-4}
    ),
    "step limit": _steps(maximum={"number": 3}),
    "stop size": _steps(
        size=1e5, adapt={"on": True, "minimum": 7}, stop={"size": {"maximum": 7e5}}
    ),
    "checkpoints": {"output": {"frequency": 0, "checkpoint": {"time": [0, 1.05e6, 2.5e6]}}},
    "repeated checkpoints": {
        "output": {"frequency": 0, "checkpoint": {"step": [4e5, 8e5], "repeat": 2}}
    },
    "endless checkpoints": {
        "output": {"frequency": 0, "final": False, "checkpoint": {"time": [7e5], "repeat": True}}
    },
    "output frequency": {"output": {"frequency": 3, "initial": False}},
    "output fields": DAMP
    | _source(rate=-0.05)
    | {
        "rock": {"capillary_pressure": {"type": "linear"}},
        "output": {"fields": {"fluid": "all", "source": ["water_flow", "air_flow", "heat_flow"]}},
    },
}


def write_meshes(folder):
    write_grid(folder / "box.msh", [0, 100, 250], [0, 80, 200], [0, -50, -130])
    write_grid(folder / "flat.msh", [0, 30, 80, 150, 250], [0, 40, 100])


def answer(folder, feature, waiwera=None):
    """The times, and each field at the last of them; for sources, at every one."""
    found = run(folder, merged(BASE, FEATURES[feature]), waiwera=waiwera)
    return {
        name: (values if name == "time" or name.startswith("source") else values[-1]).ravel()
        for name, values in found.items()
        if not name.startswith("cell_geometry")
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_meshes(Path(scratch))
        lines = []
        for feature in FEATURES:
            fields = answer(Path(scratch), feature, sys.argv[1])
            rounded = {
                name: [float(f"{x:.8g}") for x in np.asarray(values, float)]
                for name, values in sorted(fields.items())
            }
            lines.append(f"{json.dumps(feature)}: {json.dumps(rounded, separators=(',', ':'))}")
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
