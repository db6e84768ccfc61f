"""Figures of what wells see: profiles and histories, against the data or into the future."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from orchestrator.observe import QUANTITIES
from orchestrator.planning.forecast import file_name
from orchestrator.results.figures.canvas import (
    COLOURS,
    EXCLUDED,
    HELD_OUT,
    POSTERIOR,
    TRUTH,
    Plan,
    Sheet,
    grid,
    name_axes,
    shortened,
)
from orchestrator.results.spread import Spread
from orchestrator.results.stored import WellCurve
from orchestrator.results.study import Study
from orchestrator.tables.units import DAY

_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "fit": ("Data ± error", {"marker": "o", "color": "black"}),
    "held_out": ("Held out", {"marker": "s", "color": HELD_OUT, "markerfacecolor": "white"}),
    "excluded": ("Excluded", {"marker": "x", "color": EXCLUDED}),
}
_MOST_ERROR_BARS = 60
_YEAR = 365.25 * DAY


def band(
    axes: Axes, along: np.ndarray, spread: Spread, colour: str, upright: bool = False
) -> tuple[Any, Any]:
    """P10 to P90 shaded, and P50 as a line. Returns what a legend needs."""
    fill = axes.fill_betweenx if upright else axes.fill_between
    shade = fill(along, spread.p10, spread.p90, color=colour, alpha=0.28, linewidth=0)
    points = (spread.p50, along) if upright else (along, spread.p50)
    return shade, axes.plot(*points, color=colour, linewidth=1.3)[0]


def _by_well(curves: Iterable[WellCurve]) -> dict[str, list[int]]:
    numbers = defaultdict(list)
    for number, curve in enumerate(curves):
        numbers[curve.well].append(number)
    return numbers


def well_plans(study: Study) -> Iterator[tuple[str, Plan]]:
    for well, numbers in _by_well(study.last.iteration.curves).items():
        yield (
            f"well-{file_name(well)}",
            Plan("Wells", well, "", partial(_well, study, numbers)),
        )


def _well(study: Study, numbers: list[int]) -> Sheet:
    sheet, panels = grid(len(numbers), 3, height=2.1)
    key: dict[str, Any] = {}
    for axes, number in zip(panels, numbers, strict=True):
        key |= draw_curve(axes, study, number)
    sheet.key(key, 7)
    return sheet


def draw_curve(axes: Axes, study: Study, number: int) -> dict[str, Any]:
    """Both ensembles, the truth and the data. Returns the legend's entries."""
    curves = study.last.iteration.curves
    curve, rows = curves[number], study.observations
    label, size = QUANTITIES[curve.quantity].shown
    upright = curve.kind == "profile"
    across, step = ("Elevation (m)", 1.0) if upright else _time_axis(curve.axis)
    order = slice(None, None, -1 if upright else 1)
    key: dict[str, Any] = {}
    for side, colour in zip(study.sides, COLOURS, strict=False):
        spread = Spread.of(side.iteration.curves[number].values / size)
        key[side.label] = band(axes, curve.axis / step, spread, colour, upright)
    if "curves" in study.truth:
        first = sum(len(earlier.axis) for earlier in curves[:number])
        truth = study.truth["curves"][first : first + len(curve.axis)] / size
        (key["Truth"],) = axes.plot(*(curve.axis / step, truth)[order], color=TRUTH, linewidth=1.1)
    for use, (name, style) in _MARKS.items():
        if not len(own := curve.rows[rows.use[curve.rows] == use]):
            continue
        places = rows.points[own, 2] if upright else rows.time[own] / step
        values, errors = rows.value[own] / size, rows.std[own] / size
        marker_size = 3.5 if len(own) <= _MOST_ERROR_BARS else 1.5
        (key[name],) = axes.plot(*(places, values)[order], linestyle="", ms=marker_size, **style)
        if use != "excluded":
            some = slice(None, None, -(-len(own) // _MOST_ERROR_BARS))
            bars = axes.hlines if upright else axes.vlines
            ends = (values - errors)[some], (values + errors)[some]
            bars(places[some], *ends, colors=style["color"], linewidth=0.7)
    times = rows.time[rows.fitted & np.isfinite(rows.time)]
    if not upright and len(times):
        key["End of the data"] = axes.axvline(times.max() / step, color="0.4", ls="--", lw=0.8)
    axes.set_title(_title(curve))
    name_axes(axes, *(across, label)[order])
    _keep_noise_flat(axes, upright)
    return key


def _title(curve: WellCurve) -> str:
    return f"{shortened(curve.well, 16)}: {_place(curve)}"


def _place(curve: WellCurve) -> str:
    if curve.kind == "profile":
        return "natural state" if curve.time is None else f"day {curve.time / DAY:,.6g}"
    if curve.elevation is not None:
        return f"at {curve.elevation:,.0f} m"
    return "feed zone" if QUANTITIES[curve.quantity].at_point else "flow"


def _time_axis(seconds: np.ndarray) -> tuple[str, float]:
    return ("Time (years)", _YEAR) if np.ptp(seconds) > 3 * _YEAR else ("Time (days)", DAY)


def _keep_noise_flat(axes: Axes, upright: bool) -> None:
    """A constant rate should not fill its panel with rounding error."""
    low, high = axes.get_xlim() if upright else axes.get_ylim()
    if high - low < 1e-3 * abs(high):
        (axes.set_xlim if upright else axes.set_ylim)(low - 0.1 * abs(low), high + 0.1 * abs(high))


def forecast_section(name: str) -> str:
    return f"Forecast: {name}"


def forecast_plans(study: Study) -> Iterator[tuple[str, Plan]]:
    for forecast, summary, _ in study.forecasts:
        note = f"P10, P50, P90 of {summary['succeeded']} survivors of {len(summary['particles'])}"
        for well, numbers in _by_well(forecast.curves).items():
            draw = partial(_forecast, [forecast.curves[number] for number in numbers], note)
            name = f"forecast-{file_name(forecast.name)}.{file_name(well)}"
            yield name, Plan(forecast_section(forecast.name), well, "", draw)


def _forecast(curves: list[WellCurve], note: str) -> Sheet:
    sheet, panels = grid(len(curves), 3)
    in_order = sorted(curves, key=lambda curve: list(QUANTITIES).index(curve.quantity))
    for axes, curve in zip(panels, in_order, strict=True):
        (label, size), (across, step) = QUANTITIES[curve.quantity].shown, _time_axis(curve.axis)
        handle = band(axes, curve.axis / step, Spread.of(curve.values / size), POSTERIOR)
        axes.set_title(_title(curve))
        name_axes(axes, across, label)
        _keep_noise_flat(axes, upright=False)
    sheet.key({note: handle})
    return sheet
