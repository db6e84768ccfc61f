"""Print how closely the built-in simulator follows Waiwera on Waiwera's own benchmarks.

python benchmarks/agreement.py ../shared/waiwera/benchmarks [NAME...]
"""

import sys
import tempfile
from pathlib import Path

from orchestrator.errors import InputError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.remove(str(Path(__file__).parent))  # its simulator.py would hide that of the tests
from simulator.shipped import TOLERANCES, compare

if __name__ == "__main__":
    print("case", "steps", *TOLERANCES, "verdict", sep="\t")
    for model in sorted(Path(sys.argv[1]).glob("*/model.json")):
        if model.parent.name in (sys.argv[2:] or [model.parent.name]):
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    found = compare(model.parent, Path(scratch))
                    gaps = (f"{gap:.0e}" for gap in found.gaps.values())
                    row = found.steps, *gaps, "agrees" if found.agrees else "DIFFERS"
                except InputError as error:
                    row = (f"refused: {error}",)
            print(model.parent.name, *row, sep="\t", flush=True)
