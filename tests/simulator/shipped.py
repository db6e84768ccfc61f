"""Running Waiwera's own benchmark inputs, and comparing with what Waiwera 1.5.1 made of them."""

import gzip
import json
import shutil
from typing import NamedTuple

import numpy as np
from simulator.kit import events, merged, read, run

# In degC, bar, absolute and relative. A tracer's fraction is relative to its largest.
TOLERANCES = {"temperature": 0.01, "pressure": 0.01, "fraction": 1e-4, "rate": 1e-3}


class Comparison(NamedTuple):
    steps: str  # whose steps were compared: "own" or "Waiwera's"
    gaps: dict  # the largest difference of each kind, over all cells and outputs

    @property
    def agrees(self):
        return all(gap <= TOLERANCES[kind] for kind, gap in self.gaps.items())


def kind_of(name):
    if name.endswith("pressure"):
        return "pressure"
    if name.endswith(("saturation", "fraction")) or name.startswith("tracer"):
        return "fraction"
    return "temperature" if name == "temperature" else "rate"


def gaps(ours, theirs):
    """Enthalpies, densities and geometry count as rates: relative to the item's largest."""
    if {name: a.shape for name, a in ours.items()} != {n: a.shape for n, a in theirs.items()}:
        return dict.fromkeys(TOLERANCES, np.inf)
    found = dict.fromkeys(TOLERANCES, 0.0)
    for name in ours.keys() - {"region"}:
        kind, gap, size = kind_of(name), abs(ours[name] - theirs[name]), abs(theirs[name])
        if kind == "pressure":
            gap = gap / 1e5
        elif name.startswith(("tracer", "flux", "cell_geometry", "face_geometry")):
            gap = gap / max(size.max(), 1e-30)
        elif kind == "rate":
            gap = gap / np.maximum(size.max(axis=0), 1e-12)
        found[kind] = max(found[kind], gap.max())
    return found


def _ends(log):
    return [facts for event, facts in events(log) if event == "end"]


def compare(case, folder):
    """Run a case as shipped. If its steps are not Waiwera's, run it again on those."""
    shutil.copytree(case, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for name in "waiwera.h5", "waiwera.yaml":
        (folder / name).write_bytes(gzip.decompress((case / f"{name}.gz").read_bytes()))
    model, theirs = json.loads((case / "model.json").read_text()), read(folder / "waiwera.h5")
    ours, taken = run(folder, model), _ends(folder / "waiwera.yaml")
    own = _ends(folder / "run.yaml")
    assert (own[-1]["status"], own[-1]["time"]) == (taken[-1]["status"], taken[-1]["time"])
    sizes = [step["size"] for step in taken]
    if len(own) == len(taken) and np.allclose([step["size"] for step in own], sizes, rtol=1e-5):
        return Comparison("own", gaps(ours, theirs))
    if len(theirs["time"]) == len(sizes) + 1:  # the log has only six digits
        sizes = np.diff(theirs["time"]).tolist()
    step = {
        "size": sizes,
        "adapt": {"on": False},
        "solver": {"nonlinear": {"maximum": {"iterations": 30}}},
    }
    changes = {"time": {"step": step}, "output": {"checkpoint": {"tolerance": 1e-3}}}
    return Comparison("Waiwera's", gaps(run(folder, merged(model, changes)), theirs))
