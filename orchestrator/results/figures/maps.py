"""Values painted on sections, layers and plans, with the wells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from orchestrator.results.figures.canvas import DPI, EXCLUDED, Sheet, name_axes, shortened
from orchestrator.results.views import View

_MOST_WELL_NAMES = 12
_KILOMETRES_FROM = 2500.0  # m from the origin
_GAP = 0.14  # inches between panels


@dataclass(frozen=True)
class Scale:
    label: str
    colours: Colormap
    low: float
    high: float
    words: tuple[str, ...] = ()  # in place of numbers

    @classmethod
    def over(cls, label: str, colours: str, *values: np.ndarray | float) -> "Scale":
        """One scale for all of `values`."""
        numbers = np.concatenate([np.ravel(part) for part in values], dtype=float)
        numbers = numbers[np.isfinite(numbers)]
        low, high = (numbers.min(), numbers.max()) if len(numbers) else (0.0, 0.0)
        if high - low <= 1e-9 * abs(high):
            low, high = low - (abs(low) * 0.05 or 0.0), high + (abs(high) * 0.05 or 1.0)
        return cls(label, colormaps[colours].with_extremes(bad="#eeeeee"), low, high)


COVERAGE = Scale("", ListedColormap([EXCLUDED, "#cfe0f1"]), -0.5, 1.5, ("outside", "inside"))


@dataclass(frozen=True)
class Row:
    view: View
    panels: dict[str, np.ndarray]  # title -> a value for each cell or column
    scale: Scale


def draw_rows(rows: Sequence[Row]) -> Sheet:
    """Rows that follow each other with one scale share a colour bar."""
    columns = max(len(row.panels) for row in rows)
    width = min(2.7, 8.6 / columns)
    heights = [width * shape(row.view) for row in rows]
    shares_x = [a.view is b.view for a, b in pairwise(rows)] + [False]
    steps = [h + (0.36 if shared else 0.8) for h, shared in zip(heights, shares_x, strict=True)]
    tops = 0.32 + np.cumsum([0, *steps])
    right = 0.85 + columns * (width + _GAP)
    sheet = Sheet.sized(right + 1.05, tops[-1] - 0.25)
    first = 0
    for at, row in enumerate(rows):
        for column, (title, values) in enumerate(row.panels.items()):
            axes = sheet.panel(0.85 + column * (width + _GAP), tops[at], width, heights[at])
            paint(axes, row.view, values, row.scale, is_first=not column, has_x=not shares_x[at])
            axes.set_title(
                "" if at and title in rows[at - 1].panels and not shares_x[at - 1] else title
            )
        if at + 1 == len(rows) or rows[at + 1].scale is not row.scale:
            span = tops[at] + heights[at] - tops[first]
            length = min(span, 2.6)
            colour_bar(
                sheet.panel(right, tops[first] + (span - length) / 2, 0.13, length), row.scale
            )
            first = at + 1
    return sheet


def shape(view: View) -> float:
    """Height over width: true to scale, unless that would be hard to read."""
    across, up = np.ptp(view.polygons.reshape(-1, 2), axis=0)
    return float(np.clip(up / across, 0.6, 1.4))


def paint(
    axes: Axes, view: View, values: np.ndarray, scale: Scale, is_first: bool, has_x: bool = True
) -> None:
    corners = view.polygons.reshape(-1, 2)
    unit, size = ("km", 1e3) if np.abs(corners[:, 0]).max() > _KILOMETRES_FROM else ("m", 1.0)
    colours = scale.colours(Normalize(scale.low, scale.high)(values[view.cells].astype(float)))
    cells = PathCollection(
        _outlines(view, size), facecolors=colours, linewidths=0, antialiaseds=False
    )
    axes.add_collection(cells, autolim=False)
    (left, bottom), (right, top) = corners.min(axis=0) / size, corners.max(axis=0) / size
    tracks = [track / size for track in view.tracks.values()]
    for colour, width in (("white", 1.9), ("black", 0.8)):
        axes.add_collection(LineCollection(tracks, colors=colour, linewidths=width), autolim=False)
    spots = view.feed_zones / size if view.is_section else np.array([t[0] for t in tracks])
    if len(spots):
        diameter = 3.5 if len(tracks) <= _MOST_WELL_NAMES else 2.4
        axes.plot(*spots.T, "o", markersize=diameter, color="black", mec="white", mew=0.6)
    if is_first and len(tracks) <= _MOST_WELL_NAMES:
        ends = np.reshape([track[-1 if view.is_section else 0] for track in tracks], (-1, 2))
        inches = ends / (right - left, top - bottom) * axes.bbox.size / DPI
        room = (0.11, np.inf) if view.is_section else (0.22, 0.11)
        named: list[np.ndarray] = []
        for name, end, place in zip(view.tracks, ends, inches, strict=True):
            if all((np.abs(place - other) > room).any() for other in named):
                _name_well(axes, name, end, view.is_section, bottom)
                named.append(place)
    axes.set_xlim(left, right)
    axes.set_ylim(bottom, top)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="upper"))
    across, up = (f"{label} ({unit})" for label in view.labels)
    name_axes(axes, across, f"{view.title}\n{up}".strip(), 0.38 if unit == "km" else 0.52)
    axes.yaxis.set_visible(is_first)
    axes.xaxis.set_visible(has_x)


def _name_well(axes: Axes, name: str, spot: np.ndarray, is_section: bool, floor: float) -> None:
    axes.annotate(
        shortened(name, 12),
        (spot[0], max(spot[1], floor)),
        xytext=(0, 2 if is_section else 4),
        textcoords="offset points",
        fontsize=6.5,
        ha="center",
        va="bottom",
        rotation=90 * is_section,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.7},
    )


@lru_cache(maxsize=8)
def _outlines(view: View, size: float) -> list[Path]:
    return [Path(polygon) for polygon in view.polygons / size]


def colour_bar(axes: Axes, scale: Scale) -> None:
    ramp = np.linspace(0, 1, 128)[:, None]
    extent = (0, 1, scale.low, scale.high)
    axes.imshow(
        ramp, scale.colours, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
    )
    axes.xaxis.set_visible(False)
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if scale.words:
        axes.set_yticks(range(len(scale.words)), scale.words)
    axes.set_ylabel(scale.label)
    is_wide = max(abs(scale.low), abs(scale.high)) >= 1e3 or scale.high - scale.low < 0.1
    axes.yaxis.set_label_coords(6.2 if is_wide else 4.8, 0.5)
