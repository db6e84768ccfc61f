"""Real Waiwera's answers to the models of `features`.

To renew them:  PYTHONPATH=tests python -m simulator.answers WAIWERA
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from simulator.features import BASE, FEATURES, write_meshes
from simulator.kit import merged, run

ANSWERS = Path(__file__).with_name("waiwera_answers.json")
WHOLE = ("time", "source", "network", "face_geometry", "level", "parent")


def answer(folder, feature, waiwera=None):
    """The times, and each field at the last of them; for sources, at every one."""
    found = run(folder, merged(BASE, FEATURES[feature]), waiwera=waiwera)
    return {
        name: (values if name.startswith(WHOLE) else values[-1]).ravel()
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
