"""The edit that adds sources, such as an upflow over the base of the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.waiwera.edits import Edit
from orchestrator.waiwera.edits.addresses import Editor
from orchestrator.waiwera.model import Model, sources


@dataclass(frozen=True)
class AddedSources(Edit):
    """The value is a rate for each of `cells`, in kg/s or W. They follow the model's sources."""

    cells: Sequence[int]
    keys: Model  # what each has besides its cell and rate, such as an enthalpy

    def apply(self, editor: Editor, value: np.ndarray) -> None:
        rates = zip(self.cells, np.ravel(value).tolist(), strict=True)
        added = [{**self.keys, "cell": int(cell), "rate": rate} for cell, rate in rates]
        editor.set(("source",), [*sources(editor.model), *added])
