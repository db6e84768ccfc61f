"""Checking a start file. Given a bad one, Waiwera silently starts from 1 bar and 20 degC."""

from pathlib import Path

import numpy as np

from orchestrator.waiwera.output import OutputError, open_output

_STATE_FIELDS = ("fluid_pressure", "fluid_region")


def check_state(path: Path) -> np.ndarray:
    """The times in a file that a run can start from; raises OutputError for any other file."""
    with open_output(path) as output:
        if not len(output.times):
            raise OutputError(f"{path.name} holds no results")
        # An isothermal model has no temperature.
        for name in (*_STATE_FIELDS, *{"fluid_temperature"}.intersection(output.cell_field_names)):
            try:
                values = output.last_cell_field(name)
            except (IndexError, ValueError):
                raise OutputError(f"{path.name} has a damaged {name}") from None
            # Zeros are what a file reads as where its blocks never reached the disk.
            if not np.isfinite(values).all() or (name != "fluid_temperature" and values.min() <= 0):
                raise OutputError(f"{path.name} has impossible values of {name}")
        return output.times
