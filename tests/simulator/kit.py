"""Small meshes, and running either simulator on them."""

import gzip
import json
import subprocess
from contextlib import chdir
from itertools import product
from pathlib import Path

import h5py
import meshio
import numpy as np

from orchestrator.simulator import simulate

YEAR = 3.15576e7


def write_grid(path, *edges):
    """A 2-D or 3-D grid; cells run along the first axis first."""
    shape = [len(axis) for axis in edges]
    points = np.array([point[::-1] for point in product(*edges[::-1])], dtype=float)
    strides = np.cumprod([1, *shape[:-1]])
    firsts = np.array(list(product(*(range(n - 1) for n in shape[::-1]))))[:, ::-1] @ strides
    ring = np.array([0, 1, 1 + strides[1], strides[1]])
    if len(edges) == 2:
        points, cells = np.pad(points, ((0, 0), (0, 1))), ("quad", firsts[:, None] + ring)
    else:
        halves = [ring, ring + strides[2]][:: 1 if edges[2][1] > edges[2][0] else -1]
        cells = ("hexahedron", firsts[:, None] + np.concatenate(halves))
    tags = {name: [np.zeros(len(firsts), int)] for name in ("gmsh:physical", "gmsh:geometrical")}
    form = "gmsh22" if path.suffix == ".msh" else "exodus"
    meshio.write(
        path, meshio.Mesh(points, [cells], cell_data=tags if form == "gmsh22" else {}), form
    )


def merged(base, changes):
    """Objects merge key by key; anything else is replaced."""
    both = [key for key in changes if all(isinstance(d.get(key), dict) for d in (base, changes))]
    return base | changes | {key: merged(base[key], changes[key]) for key in both}


def run(folder, model, name="run", waiwera=None):
    (folder / f"{name}.json").write_text(json.dumps({"logfile": {"echo": False}} | model))
    if waiwera:
        subprocess.run([waiwera, f"{name}.json"], cwd=folder, check=True, capture_output=True)
    else:
        with chdir(folder):
            assert simulate(Path(f"{name}.json")) == 0
    return read(folder / f"{name}.h5")


def read(path):
    """Every field by its last name, in the input's order."""
    with h5py.File(path) as file:
        found = {"time": file["time"][:, 0]} if "time" in file else {}
        for group in "cell_fields", "source_fields", "face_fields", "minc":
            for name, dataset in file.get(group, {}).items():
                index, sign = _order(file, group, name)
                axis = 1 if "timestepping" in dataset.attrs else 0
                found[name.removeprefix("fluid_")] = dataset[()].take(index, axis) * sign
    return found


def _order(file, group, name):
    """Faces have no order or direction of their own, so they go by their cells."""
    if group == "face_fields":
        first, second = file["face_cell_1"][:, 0], file["face_cell_2"][:, 0]
        index = np.lexsort((np.minimum(first, second), np.maximum(first, second)))
        sign = np.where(first > second, 1, -1)[index]
        if name.endswith("geometry_normal"):
            return index, sign[:, None]
        return index, sign if name.startswith("flux") or name.endswith("normal") else 1
    owner = "_".join(name.split("_")[: 2 if name.startswith("network") else 1])
    return file[f"{owner if group == 'source_fields' else 'cell'}_index"][:, 0], 1


def events(path, source="timestep"):
    """The (event, facts) of one source in a log."""
    found = []
    for line in path.read_text().splitlines():
        _, origin, event, *facts = line[3:-1].split(", ", 3) if line else ("", "", "")
        if origin == source:
            text = "".join(facts).replace(": T", ": true").replace(": F", ": false")
            found.append((event, json.loads(text.replace("-.", "-0.") or "{}")))
    return found


def unpack(recording, folder):
    """Copy a recording into `folder`, with Waiwera's own results under `folder`/waiwera."""
    (folder / "waiwera").mkdir()
    for file in recording.iterdir():
        name, content = file.name.removesuffix(".gz"), file.read_bytes()
        is_result = name.endswith((".h5", ".yaml")) and list(
            recording.glob(f"{Path(name).stem}.json*")
        )
        target = folder / "waiwera" / name if is_result else folder / name
        target.write_bytes(gzip.decompress(content) if file.suffix == ".gz" else content)
