"""Trying a problem out before a whole ensemble is spent on it."""

import math
from typing import Any

import numpy as np

from orchestrator.controller.evidence import misses
from orchestrator.controller.single import SingleRun, simulate_once
from orchestrator.jobs.profile import Profile
from orchestrator.methods.advice import advise, is_smooth
from orchestrator.problem import Problem

# The paper's studies took 4 to 7 updates.
EXPECTED_ENSEMBLES = 8
_ENSEMBLES_WITH_OUTPUT = 3  # under pruning: the first, and the last two


def describe_problem(problem: Problem) -> dict[str, Any]:
    rows = problem.observations
    missing = problem.missing_data()
    return {
        "problem": problem.name,
        "cells": problem.mesh.cell_count,
        "stages": list(problem.stages),
        "parameters": problem.prior.size,
        "particles": problem.eki.particles,
        "advice": advise(
            *(problem.prior.size, int(rows.fitted.sum())),
            *(is_smooth(problem.prior.transform, problem.prior.size), problem.why_no_jacobian()),
        ),
        "wells": list(problem.wells),
        "areas": {name: area.size for name, area in problem.areas.items()},
        "tables": rows.tables,
        "warnings": [*problem.warnings, *([missing] if missing else [])],
        "observations": [
            {
                "well": rows.well[row],
                "quantity": rows.quantity[row],
                **dict(zip("xyz", map(_number, rows.points[row]), strict=True)),
                "time": _number(rows.time[row]),
                "value": _number(rows.value[row]),
                "std": _number(rows.std[row]),
                "bound": rows.bound[row],
                "use": rows.use[row],
            }
            for row in range(len(rows))
        ],
    }


def run_base_model(problem: Problem, profile: Profile) -> dict[str, Any]:
    """Simulate the prior's centre, and scale its cost up to a whole inversion."""
    single = simulate_once(problem, np.zeros(problem.prior.size), profile)
    simulations = EXPECTED_ENSEMBLES * problem.eki.particles
    with_output = EXPECTED_ENSEMBLES if profile.keep == "all" else _ENSEMBLES_WITH_OUTPUT
    lasting_bytes = single.lasting_bytes + 8 * problem.prior.size
    return {
        "software": single.software,
        "core_hours": single.core_hours,
        "bytes": lasting_bytes + single.output_bytes,
        "expected_core_hours": simulations * single.core_hours,
        "expected_bytes": simulations * lasting_bytes
        + with_output * problem.eki.particles * single.output_bytes,
        "predictions": [_number(value) for value in single.prediction.data],
        "misfit_by_well": _misfit_by_well(problem, single),
    }


def _misfit_by_well(problem: Problem, single: SingleRun) -> list[dict[str, Any]]:
    rows = problem.observations
    residuals = misses(rows, single.prediction.data)
    usable = rows.fitted & np.isfinite(residuals)
    return [
        {"well": well, "data": int(chosen.sum()), "misfit": float(np.mean(residuals[chosen] ** 2))}
        for well in dict.fromkeys([*problem.wells, *rows.well])
        if (chosen := usable & (rows.well == well)).any()
    ]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
