"""The look of every figure. Layout is in inches, since automatic layout draws everything twice."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

DPI = 110
PRIOR, POSTERIOR, TRUTH, HELD_OUT, EXCLUDED = "#8a8f98", "#1763b0", "#d95f02", "#7b3294", "#c51b1b"
COLOURS = (PRIOR, POSTERIOR)  # of a study's sides
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a well's name is a $
    "text.usetex": False,
    "text.hinting": "no_hinting",  # hinting is most of the cost of text
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.linewidth": 0.6,
    "axes.grid": False,
    "axes.formatter.limits": (-4, 8),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
}
_UNITS = {"degC": "°C", "log10 m2": "log₁₀ m²", "m2": "m²", "kg/s/m2": "kg/s/m²"}


@dataclass(frozen=True)
class Plan:
    """A figure that has yet to be drawn."""

    section: str
    title: str
    caption: str
    build: Callable[[], "Sheet"]
    of_one_well: bool = False  # which the report's script can draw in its place

    def draw(self) -> "Sheet":
        with matplotlib.rc_context(_STYLE):
            return self.build()


class Sheet(Figure):
    """A figure that keeps its style wherever it is shown, and needs no pyplot."""

    @classmethod
    def sized(cls, width: float, height: float) -> "Sheet":
        sheet = cls(figsize=(width, height), dpi=DPI, facecolor="white")
        FigureCanvasAgg(sheet)
        return sheet

    def panel(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.get_size_inches()
        axes = self.add_axes(
            (left / across, 1 - (top + height) / down, width / across, height / down)
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        return axes

    def key(self, entries: dict[str, Any], columns: int = 6) -> None:
        """A legend along the top."""
        handles, labels = list(entries.values()), list(entries)
        self.legend(
            handles, labels, loc="upper right", ncols=columns, fontsize=8, columnspacing=1.2
        )

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the page's own text has the name in full
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(sheet: Sheet) -> bytes:
    canvas = FigureCanvasAgg(sheet)
    canvas.draw()
    stream = io.BytesIO()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(
        stream, "png", compress_level=3, dpi=(DPI, DPI)
    )
    return stream.getvalue()


def grid(
    count: int, columns: int, width: float = 2.5, height: float = 1.9, left: float = 0.8
) -> tuple[Sheet, list[Axes]]:
    """Panels that each have axes of their own, under a strip for the legend."""
    rows = -(-count // columns)
    across, down = width + left, height + 0.85
    sheet = Sheet.sized(max(across * min(count, columns) + 0.25, 7.5), down * rows + 0.35)
    places = (divmod(at, columns) for at in range(count))
    panels = [sheet.panel(left + c * across, 0.68 + r * down, width, height) for r, c in places]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return sheet, panels


def name_axes(axes: Axes, across: str, up: str, gap: float = 0.52) -> None:
    """Placed by hand, which saves measuring every tick label."""
    width, height = axes.bbox.width / DPI, axes.bbox.height / DPI
    axes.set_xlabel(across)
    axes.set_ylabel(up)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-gap / width, 0.5)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({pretty(unit)})" if unit else name


def pretty(unit: str) -> str:
    return _UNITS.get(unit, unit)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
