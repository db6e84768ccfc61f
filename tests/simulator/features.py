"""One small model for each input feature."""

from simulator.kit import merged, write_grid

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


GASSY = {
    "eos": "wce",
    "initial": {"primary": [50e5, 0.3, 10e5], "region": 4},
    "boundaries": [{"primary": [48e5, 0.4, 5e5], "region": 4, "faces": TOP}],
}
ISOTHERMAL = {
    "eos": {"name": "w", "temperature": 60},
    "initial": {"primary": [50e5]},
    "boundaries": [{"primary": [48e5], "faces": TOP}],
}
FLOWING = {"productivity": 1e-12, "pressure": 30e5}
SEPARATED = ["rate", "water_rate", "water_enthalpy", "steam_rate", "steam_enthalpy"]
DYES = {
    "tracer": [{"name": "a", "decay": 2e-7, "activation": 900}, {"name": "b", "diffusion": 1e-3}],
    "output": {"fields": {"source": ["a_flow", "b_flow"]}},
    "time": {"step": {"solver": {"auxiliary": {"tolerance": {"relative": 1e-12}}}}},
}
FRACTURED = {"fracture": {"type": "cracks"}, "matrix": {"type": "blocks"}}
NESTED = {"fracture": {"planes": 2, "spacing": [30, 70]}, "matrix": {"volume": [0.1, 0.25, 0.6]}}


def _fields(**keys):
    return {"output": {"fields": keys}}


def _separated(**keys):
    return BOILING | _source(**keys) | _fields(source=[*SEPARATED, "steam_fraction"])


def _minc(minc, **blocks):
    types = [
        {"name": "host", "cells": [0, 1, 2, 3], "permeability": 1e-14, "porosity": 0.2},
        {"name": "deep", "cells": [4, 5, 6, 7], "permeability": 2e-14, "density": 2700},
        {"name": "cracks", "permeability": [5e-14, 4e-14, 1e-14], "porosity": 0.6},
        {"name": "blocks", "permeability": 1e-18, **blocks},
    ]
    return {"mesh": {"minc": minc}, "rock": {"types": types}}


def _network(groups, reinjectors=(), injectors=(), start=BOILING, **fields):
    producers = [
        {"name": name, "cell": cell, "deliverability": FLOWING, "separator": {"pressure": pressure}}
        for name, cell, pressure in (("p", 7, 6e5), ("q", 6, [15e5, 5e5]), ("r", 4, 9e5))
    ]
    return start | {
        "source": [*producers, *injectors],
        "network": {"group": groups} | ({"reinject": reinjectors} if reinjectors else {}),
        # At the very start, Waiwera has yet to give a source outside the mesh its enthalpy.
        "output": {"fields": {"source": ["rate", "enthalpy"], **fields}, "initial": not injectors},
    }


FIELD = {"name": "all", "in": ["p", "q", "r"]}
INJECTORS = [
    {"name": "i", "cell": 2},
    {"name": "j", "cell": 3, "enthalpy": 9e5, "rate": 0.4},
    {"name": "k", "cell": 5, "injectivity": {"coefficient": 2e-7, "pressure": 70e5}},
    {"name": "river"},
]
FEATURES |= {
    "short permeability": _rock(permeability=[1e-14, 3e-15]) | _source(rate=-0.02),
    "CO2": GASSY | _fields(fluid="all", source=["water_flow", "co2_flow", "heat_flow"]),
    "dissolved CO2": {
        "eos": "wce",
        "initial": {"primary": [50e5, 150, 3e5]},
        "boundaries": [{"primary": [48e5, 100, 1e5], "faces": TOP}],
        **_source(component=2, rate=0.1, enthalpy=4e5),
    },
    "dense CO2": {
        "eos": "wce",
        "initial": {"primary": [230e5, 0.5, 170e5], "region": 4},
        "boundaries": [{"primary": [231e5, 0.4, 120e5], "region": 4, "faces": TOP}],
    },
    "CO2 by name, which Waiwera takes for water": GASSY | _source(component="CO2", rate=1),
    "isothermal": ISOTHERMAL | _fields(flux="all"),
    "isothermal past boiling": merged(ISOTHERMAL, {"eos": {"temperature": 280}})
    | _source(rate=2, component="water"),
    "BDF2": BOILING | _steps(method="bdf2", size=[4e5, 9e5, 1.3e6]),
    "separator": _separated(rate=-2, separator=True),
    "separator in stages": _separated(rate=-2, separator={"pressure": [40e5, 14e5, 5e5]}),
    "separator that flashes nothing": _source(rate=-2, separator={"pressure": 20e5})
    | _fields(source=SEPARATED),
    "steam limiter": _separated(deliverability=FLOWING, separator=True, limiter={"steam": 0.5}),
    "water limiter": _separated(
        deliverability=FLOWING, limiter={"type": "water", "limit": 1, "separator_pressure": 8e5}
    ),
    "several limits": _separated(
        deliverability=FLOWING,
        separator={"pressure": [14e5, 5e5]},
        limiter={"total": [[0, 1], [4e6, 6]], "steam": 0.9, "interpolation": "pchip"},
        factor=0.8,
    ),
    "steam limiter with no separator": _separated(rate=-3, limiter={"steam": 0.1}),
    "wellbore pressure by enthalpy": BOILING
    | _source(
        deliverability=FLOWING
        | {"pressure": {"enthalpy": [[1e6, 40e5], [1.3e6, 25e5], [2e6, 5e5]]}},
        interpolation="pchip",
    ),
    "wellbore pressure by pressure": _source(
        rate=-2, deliverability={"pressure": {"pressure": [[40e5, 20e5], [60e5, 35e5]]}}
    ),
    "threshold": _source(
        rate=[[0, -1], [2e6, -20], [3e6, -20], [3.1e6, -2]],
        deliverability={"productivity": 1e-12, "pressure": 10e5, "threshold": 45e5},
    ),
    "threshold passed at the start": _source(
        rate=-20, deliverability={"productivity": 3e-13, "pressure": 10e5, "threshold": 60e5}
    ),
    "smooth recharge": _source(
        recharge={"coefficient": 1e-5, "pressure": [[0, 70e5], [1.5e6, 68e5], [4e6, 45e5]]},
        interpolation="pchip",
    ),
    "group": _network([FIELD], network_group="all"),
    "uniform scaling": _network([FIELD | {"limiter": {"total": [[0, 20], [4e6, 2]]}}]),
    "make-up wells": _network(
        [
            FIELD
            | {"limiter": {"steam": 2.2, "water": [[0, 20], [4e6, 1]]}, "scaling": "progressive"}
        ]
    ),
    "nested groups": _network(
        [
            {"name": "well", "in": ["q", "r"], "separator": True, "limiter": {"steam": 1.9}},
            {
                "in": ["well", "p"],
                "limiter": {"total": [[0, 20], [4e6, 1]]},
                "scaling": "progressive",
            },
        ],
        network_group="all",
    ),
    "nested make-up wells": _network(
        [
            {"name": "new", "in": ["q", "r"], "scaling": "progressive"},
            {
                "in": ["p", "new"],
                "limiter": {"steam": [[0, 4], [4e6, 1]]},
                "scaling": "progressive",
            },
        ]
    ),
    "reinjection": _network(
        [FIELD],
        [
            {
                "in": "all",
                "water": [
                    {"out": "k"},
                    {"out": "j", "rate": 3},
                    {"proportion": 0.1},
                    {"out": "i", "proportion": [[0, 0.1], [4e6, 0.9]]},
                ],
                "steam": [{"out": "river", "rate": [[0, 0], [4e6, 9]], "enthalpy": 1e5}],
            }
        ],
        INJECTORS,
        network_reinject=["water_rate", "output_rate", "overflow_rate", "overflow_enthalpy"],
    ),
    "reinjectors in a chain": _network(
        [FIELD | {"limiter": {"steam": 2}}],
        [
            {
                "name": "last",
                "steam": [{"out": "river", "proportion": 0.5}],
                "overflow": {"out": "i"},
            },
            {"in": "all", "water": [{"out": "pond"}], "overflow": "last"},
            {
                "name": "pond",
                "water": [{"out": "j"}, {"out": "k", "enthalpy": [[0, 1e5], [4e6, 5e5]]}],
            },
        ],
        INJECTORS,
        GASSY,
    ),
    "tracers": DYES
    | {
        "initial": {"tracer": [1e-3, 2e-3]},
        "boundaries": [{"primary": [55e5, 100.0], "tracer": [5e-3, 0.0], "faces": TOP}],
    },
    "tracer injection": DYES
    | {"source": [WELL, {"cell": 6, "rate": 1, "tracer": {"a": 1e-3, "b": [[0, 0], [4e6, 1e-2]]}}]},
    "tracer in steam": BOILING
    | {
        "tracer": {"phase": "vapour", "diffusion": 1e-4},
        "source": [WELL, {"cell": 6, "rate": 0.1, "tracer": 1e-4}],
        **_fields(source=["tracer_flow"]),
    },
    "tracers with BDF2": merged(DYES, _steps(method="bdf2", size=[4e5, 9e5]))
    | {"source": [WELL, {"cell": 6, "rate": 1, "tracer": [1e-3, 4e-3]}]},
    "fluxes": GASSY
    | _fields(flux="all", face_geometry=["area", "normal", "distance12", "centroid"]),
    "MINC": _minc({"rock": FRACTURED | {"cells": [7, 2, 6]}}),
    "MINC levels": BOILING
    | _minc({"geometry": NESTED, "rock": FRACTURED | {"types": "deep"}}, porosity=0.07)
    | _fields(flux=["water"]),
    "MINC zones": _minc(
        [
            {"geometry": NESTED, "rock": FRACTURED | {"cells": [1, 6]}},
            {
                "geometry": {
                    "fracture": {"volume": 5, "planes": 3, "spacing": 40, "connection": 0.1},
                    "matrix": {"volume": [25, 70]},
                },
                "rock": FRACTURED | {"cells": [0, 7]},
            },
        ],
        wet_conductivity=4,
    ),
    "MINC with tracers": merged(
        _minc({"rock": FRACTURED | {"types": ["host", "deep"]}}),
        DYES | {"initial": {"tracer": 1e-3}, "source": [WELL, {"cell": 6, "rate": 2}]},
    ),
    "MINC in two dimensions": merged(
        FLAT, merged(_minc({"rock": FRACTURED | {"types": "host"}}), {"mesh": {"radial": True}})
    ),
    "MINC with its own start": _minc({"rock": FRACTURED | {"cells": [7, 2]}})
    | {"initial": {"primary": [[50e5, 100.0 + 10 * i] for i in range(10)], "minc": True}},
}


def write_meshes(folder):
    write_grid(folder / "box.msh", [0, 100, 250], [0, 80, 200], [0, -50, -130])
    write_grid(folder / "flat.msh", [0, 30, 80, 150, 250], [0, 40, 100])
