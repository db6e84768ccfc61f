"""The built-in simulator's wider physics, through a whole inversion."""

import numpy as np
import pytest
from fault_cases import invert, start

from orchestrator.results.report import write_report


@pytest.mark.slow
@pytest.mark.parametrize("case", ["eos-w", "minc-co2-network"])
def test_these_models_are_inverted_with_no_waiwera(tmp_path, case):
    start(tmp_path, f"models/{case}")
    run = invert(tmp_path)
    assert run.iterations[-1].succeeded.all()
    assert np.isfinite(run.iterations[-1].predictions).all()
    assert write_report(run).exists()
