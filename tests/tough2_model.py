"""An invented TOUGH2 model, built with PyTOUGH. The files in example/tough2 came from here."""

import contextlib
import re

import numpy as np
from mulgrids import column, connection, mulgrid, node, well
from t2data import t2data, t2generator
from t2grids import rocktype, t2grid

from orchestrator import load_problem
from orchestrator.problem.init_tough2 import init_from_tough2
from orchestrator.simulator import simulate
from orchestrator.tough2.importing import Tough2Files
from orchestrator.waiwera.output import open_output

ROCKS = {
    "surfc": [2e-14, 2e-14, 5e-15],
    "cap  ": [2e-16, 2e-16, 1e-16],
    "reser": [8e-15, 8e-15, 2e-15],
    "fault": [3e-14, 4e-15, 1.5e-14],
    "outer": [1e-15, 1e-15, 3e-16],
}


def geometry(atmosphere=0):
    """5 x 5 columns of 700 m. The middle one is quartered, so its neighbours have five sides."""
    geo = mulgrid(convention=0, atmos_type=atmosphere, permeability_angle=20.0)
    squares = [(700 * i, 700 * j, 700) for j in range(5) for i in range(5) if (i, j) != (2, 2)]
    squares += [(x, y, 350) for y in (1400, 1750) for x in (1400, 1750)]
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = sorted({(x + i * size, y + j * size) for x, y, size in squares for i, j in corners})
    nodes = {
        p: node(geo.node_name_from_number(n), np.array(p, float)) for n, p in enumerate(points, 1)
    }
    for each in nodes.values():
        geo.add_node(each)
    ring = [(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5)]
    for number, (x, y, size) in enumerate(squares, 1):
        own = [nodes[p] for i, j in ring if (p := (x + i * size, y + j * size)) in nodes]
        geo.add_column(column(geo.column_name_from_number(number), own))
    for n, first in enumerate(geo.columnlist):
        for second in geo.columnlist[:n]:
            if first.is_against(second):
                geo.add_connection(connection([second, first]))
    geo.add_layers([200.0] * 4 + [300.0] * 3, top_elevation=100.0)
    geo.set_default_surface()
    for each in geo.columnlist:
        each.surface = 100.0 - 15.0 * (each.centre[0] // 700)  # the ground falls to the east
        geo.set_column_num_layers(each)
    geo.identify_neighbours()
    geo.setup_block_name_index()
    geo.setup_block_connection_name_index()
    tracks = {
        "W1": [(1600, 1600, 72), (1600, 1600, -1300)],
        "W2": [(2400, 1800, 55), (2400, 1800, -300), (2000, 1900, -1200)],
        "W3": [(1000, 1100, 85), (1000, 1100, -1200)],
    }
    for name, track in tracks.items():
        geo.add_well(well(name, [np.array(point, float) for point in track]))
    return geo


def rectangles(count=5):
    """The same field with no column to split, and flat ground."""
    sides, layers = [700.0] * count, [200.0] * 4 + [300.0] * 3
    geo = mulgrid().rectangular(sides, sides, layers, atmos_type=0, origin=[0.0, 0.0, 100.0])
    geo.rotate(-60, [1750.0, 1750.0])
    geo.permeability_angle = 60.0
    return geo


def _rock_at(x, y, z):
    if z > -100:
        return "surfc"
    if max(abs(x - 1750), abs(y - 1750)) > 1050:
        return "outer"
    return "cap  " if z > -300 else "fault" if abs(y - 1750) < 350 else "reser"


def model(geo):
    dat = t2data()
    dat.title, dat.simulator = "An invented field", "AUTOUGH2.2EW"
    dat.multi = {"num_components": 1, "num_equations": 2, "num_phases": 2, "eos": "EW"}
    dat.multi["num_secondary_parameters"] = 6
    dat.grid = t2grid().fromgeo(geo)
    for name, permeability in ROCKS.items():
        dat.grid.add_rocktype(rocktype(name, 0, 2500.0, 0.1, permeability, 2.5, 900.0))
    for block in dat.grid.blocklist:
        fixed = block.volume > 1e20
        block.rocktype = dat.grid.rocktype["surfc" if fixed else _rock_at(*block.centre)]
    dat.grid.clean_rocktypes()
    dat.start = True
    dat.parameter |= {"max_timesteps": 500, "print_interval": 500, "tstop": 1e16, "gravity": 9.81}
    dat.parameter |= {"const_timestep": 1e6, "default_incons": [1.0135e5, 15.0]}
    dat.parameter["option"][11], dat.parameter["option"][16] = 2, 5
    dat.relative_permeability = {"type": 1, "parameters": [0.3, 0.0, 1.0, 0.7]}
    dat.capillarity = {"type": 1, "parameters": [0.0, 0.0, 1.0]}
    for number, each in enumerate(geo.columnlist, 1):
        block = geo.block_name(geo.layerlist[-1].name, each.name)
        if _rock_at(*each.centre, -1000) == "fault":
            rate = 1.2e-5 * each.area
            dat.add_generator(t2generator(f"upf{number:2}", block, gx=rate, ex=1.15e6))
        else:
            dat.add_generator(
                t2generator(f"hea{number:2}", block, type="HEAT", gx=0.08 * each.area)
            )
    return dat


def history(geo):
    """Two years of production from W1."""
    dat = model(geo)
    dat.parameter |= {"tstop": 6e7, "const_timestep": 5e6, "max_timestep": 1e7}
    table = {"time": [0.0, 1e7, 2e7, 3e7, 9e7], "rate": [-5.0, -8.0, -8.0, -4.0, -4.0]}
    dat.add_generator(t2generator("W1   ", "  y 6", ltab=5, **table))
    return dat


def with_air(dat):
    """As TOUGH2's EOS3 has it, with nearly dry air above and one block partly drained."""
    dat.simulator = ""
    dat.multi |= {"num_components": 2, "num_equations": 3}
    del dat.multi["eos"]
    dat.parameter["default_incons"] = [1e6, 0.0, 15.0]
    dat.incon = {"ATM 0": [None, [1.0135e5, 0.995, 15.0]], "  a 1": [None, [1.2e5, 10.25, 30.0]]}


def imported(folder, dat, geo, resave=lambda model: model, **options):
    """The problem that `init` makes of a model, and what it prints."""
    model, geometry = write(folder / "own", dat, geo)
    given = Tough2Files(resave(model), geometry, **options)
    notes = init_from_tough2(folder / "problem", given)
    return load_problem(folder / "problem"), "\n".join(notes)


def natural_state(problem):
    """Each cell's temperature, by the built-in simulator."""
    with contextlib.chdir(problem.folder):
        assert simulate(problem.folder / "natural_state.json") == 0
    with open_output(problem.folder / "natural_state.h5") as output:
        return output.last_cell_field("fluid_temperature")


def write(folder, dat, geo, name="model.dat"):
    """Returns the two paths. Permeabilities get Fortran's D exponents, as in many real files."""
    folder.mkdir(parents=True, exist_ok=True)
    dat.write(str(folder / name))
    geo.write(str(folder / "geometry.dat"))
    text = (folder / name).read_text()
    (folder / name).write_text(re.sub(r"e(-1[4-6])", r"D\1", text))
    return folder / name, folder / "geometry.dat"
