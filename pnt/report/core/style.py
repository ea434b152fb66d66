"""The look that all figures share: colours, type, axes in units, and labels that keep apart."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from pnt.base.arrays import Floats

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
INK, GREY, FAINT = "#1c2530", "#7a8491", "#e4e8ed"

#: About a column of a paper. Its type stays legible at a phone's width.
SIZE_IN = (4.2, 3.3)
FONT_PT, SMALL_PT = 9.0, 7.5
#: Beyond this many, points go into a PDF as an image, which opens quickly.
MAX_VECTOR_POINTS = 5_000
#: The room that a label takes, in shares of its axes.
_LETTER_WIDTH, _LABEL_HEIGHT = 0.025, 0.06

RC: dict[str, Any] = {
    "font.size": FONT_PT,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": FONT_PT,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.fontsize": SMALL_PT,
    "legend.frameon": False,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}

Units = Sequence[tuple[float, str]]
METRES: Units = ((1e3, "km"), (1.0, "m"), (1e-2, "cm"), (1e-3, "mm"))
SECONDS: Units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
HERTZ: Units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
#: Each with how many of it the shortest span that is drawn in it has.
ELAPSED = ((86_400.0, "days", 3), (3600.0, "h", 3), (60.0, "min", 10), (1.0, "s", 0))


def unit_for(size: float, units: Units) -> tuple[float, str]:
    """The largest unit that is no larger than a size."""
    return next((unit for unit in units if abs(size) >= unit[0] * (1 - 1e-9)), units[-1])


def in_units(value: float, units: Units, digits: int = 4) -> str:
    scale, name = unit_for(value, units)
    number = np.format_float_positional(value / scale, digits, fractional=False, trim="-")
    return f"{number} {name}"


def elapsed_unit(span_s: float) -> tuple[float, str]:
    """Seconds up to ten minutes, then minutes, hours and days."""
    return next((size, name) for size, name, least in ELAPSED if abs(span_s) >= least * size)


def log_ticks(axis: Axis, units: Units | None) -> None:
    """Label a log axis, once its limits are set, as 10 m or 1 km in place of powers of ten."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    form: Callable[[float], str] = (lambda v: in_units(v, units)) if units else "{:g}".format
    steps: tuple[float, ...]
    steps = (1.0,) if decades > 2.6 else (1.0, 3.0) if decades > 1.6 else (1.0, 2.0, 5.0)
    if decades < 0.7:
        steps = (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: form(value)))
    axis.set_minor_locator(NullLocator())


def log_limits(values: Iterable[Floats]) -> tuple[float, float]:
    """Limits around the values that a log axis can show."""
    every = np.concatenate([np.ravel(part) for part in values])
    shown = every[np.isfinite(every) & (every > 0)]
    return (float(shown.min()) / 1.5, float(shown.max()) * 1.5) if shown.size else (1.0, 10.0)


def legend_above(axes: Axes, columns: int = 3) -> None:
    """Above the axes, where it hides no data."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1)


def dots(axes: Axes, x: Floats, y: Floats, colours: str | Sequence[str], **style: Any) -> None:
    """Points that shrink as they multiply."""
    area_pt2 = float(np.clip(3000 / max(len(x), 1), 1.0, 9.0))
    many = len(x) > MAX_VECTOR_POINTS
    axes.scatter(x, y, area_pt2, colours, linewidths=0, rasterized=many, zorder=3, **style)


def crosses(axes: Axes, x: Floats, y: Floats, label: str, colour: str = GREY) -> None:
    """The mark for what was left out."""
    if len(x):
        many = len(x) > MAX_VECTOR_POINTS
        axes.plot(x, y, "x", color=colour, ms=3, mew=0.6, label=label, rasterized=many)


def label_lines(
    axes: Axes, lines: Iterable[tuple[str, str, Floats]], size_pt: float = SMALL_PT
) -> None:
    """Write each text in its colour beside its line of points (x, y), where it meets no other.

    A label with no room is left out. The axes' limits must be set already.
    """
    taken = np.empty((0, 4))  # left, bottom, right and top, as shares of the axes
    to_share = axes.transData + axes.transAxes.inverted()
    for text, colour, points in lines:
        places = points[(np.array([0.5, 0.75, 0.25, 1.0, 0.0]) * (len(points) - 1)).astype(int)]
        room = np.array([_LETTER_WIDTH * (len(text) + 1), _LABEL_HEIGHT]) * size_pt / SMALL_PT
        # Above and to the right of a point, or else below and to the left.
        for side, place in product((1, -1), places):
            low = to_share.transform(place) - room * (side < 0)
            apart = (low > taken[:, 2:]) | (low + room < taken[:, :2])
            if (low > 0).all() and (low + room < 1).all() and apart.any(axis=1).all():
                taken = np.vstack([taken, [*low, *(low + room)]])
                across, up = ("left", "baseline") if side > 0 else ("right", "top")
                axes.annotate(
                    text, tuple(place), (3 * side, 3 * side), textcoords="offset points",
                    ha=across, va=up, color=colour, size=size_pt, weight="bold", zorder=5,
                    in_layout=False, path_effects=[withStroke(linewidth=2, foreground="white")],
                )  # fmt: skip
                break
