"""A few draws of a prior in section, to be looked at before any is simulated."""

from functools import partial

import numpy as np

from orchestrator.problem import Problem
from orchestrator.problem.problem import LOG_PERMEABILITY
from orchestrator.results.figures.canvas import Plan, Sheet, with_unit
from orchestrator.results.figures.cells import component
from orchestrator.results.figures.maps import Row, Scale, draw_rows
from orchestrator.results.views import choose_views
from orchestrator.waiwera.rocks import SEALED


def draw_prior_samples(problem: Problem, whites: np.ndarray) -> Sheet:
    """The prior's centre, and then each row of `whites`."""
    return Plan("", "", "", partial(_draw, problem, whites)).draw()


def _draw(problem: Problem, whites: np.ndarray) -> Sheet:
    views = choose_views(problem)
    draws = {"Centre": problem.values(np.zeros(problem.prior.size))}
    draws |= {f"Draw {n}": problem.values(white) for n, white in enumerate(whites, 1)}
    fields = {
        title: np.where(values[LOG_PERMEABILITY] > SEALED, values[LOG_PERMEABILITY], np.nan)
        for title, values in draws.items()
    }
    scale = Scale.over(with_unit("Permeability", "log10 m2"), "viridis", *fields.values())
    rows = []
    for view in views.cuts:
        up = view.is_section and any(field.ndim > 1 for field in fields.values())
        direction, words = (2, "kz") if up else (0, "kx")
        panels = {f"{title}, {words}": component(f, direction) for title, f in fields.items()}
        rows.append(Row(view, panels, scale))
    for name, about in problem.about.items():
        if about.role == "upflow" and about.on == "columns" and views.plan:
            panels = {title: values[name] for title, values in draws.items()}
            label = with_unit(name, about.unit)
            rows.append(Row(views.plan, panels, Scale.over(label, "inferno", *panels.values())))
    return draw_rows(rows)
