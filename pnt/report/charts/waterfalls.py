"""Waterfalls, bare or with the tracks that were heard in them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import MEDIAN_ABSOLUTE
from pnt.base.utc import format_utc
from pnt.records.observables import Observables
from pnt.report.core import style
from pnt.report.core.page import Chart

if TYPE_CHECKING:
    from pnt.frontend.waterfall import Waterfall

#: White to black, in deviations of the noise. The noise stays pale, and a weak tone is not
#: washed out by a strong one.
SHADE_SIGMAS = (1.0, 6.0)
_LEAST_SIGMA_DB = 0.05
#: Looks or measurements that are this many times their usual spacing apart have a gap between them.
GAP_SPACINGS = 3.0
#: Doppler and an LNB's error together carry a signal no further than this from its carrier.
MAX_OFFSET_HZ = 1e6
#: A track of frames has its channel's centre for a carrier, wherever in the channel it was heard.
HALF_CHANNEL_HZ = 125e6
_LEAST_POWER_RANGE_DB = 3.0
_NAME_PT = 5.5  # a satellite's name is long, and would hide the tones
#: Where nothing was recorded: a tint that no level has.
_UNHEARD = "#f7ecd9"


@dataclass(frozen=True, eq=False)
class Overlay:
    """Tracks to draw over a recording's waterfalls."""

    heard: Observables
    inverted: bool  #: whether the samples' spectrum is the mirror of the sky's
    marks: Mapping[str, tuple[str, str]]  #: a track's name and colour. Any other track is grey
    meaning: str  #: of those, for the caption


@dataclass(frozen=True, eq=False)
class Trace:
    """An unbroken stretch of a track, where it lies in the samples."""

    track: str
    time_s: Floats
    offset_hz: Floats


def waterfalls(
    falls: Sequence[Waterfall], start_ns: int | None, overlay: Overlay | None = None
) -> list[Chart]:
    """One for each tuning: `waterfall`, then `waterfall-2` and so on."""
    charts = []
    for number, fall in enumerate(falls, 1):
        lines = list(traces(fall, falls, start_ns or 0, overlay)) if overlay else []
        name = "waterfall" if number == 1 else f"waterfall-{number}"
        at = f" at {_centre(fall)}" if len(falls) > 1 else ""
        caption = (
            _caption(fall, overlay if lines else None)
            if number == 1
            else "Another tuning, drawn as the first."
        )
        drawing = _Drawing(fall, start_ns, lines, overlay.marks if overlay else {})
        charts.append(Chart(name, f"Waterfall{at}", caption, drawing.draw))
    return charts


def traces(
    fall: Waterfall, falls: Sequence[Waterfall], start_ns: int, overlay: Overlay
) -> Iterator[Trace]:
    """Each row is at its carrier plus its Doppler, folded into the band as sampling folds it.

    Frames that were heard far from their channel's centre are at their Doppler alone.
    """
    heard, rate_hz = overlay.heard, fall.rate_hz
    if fall.center_hz is None:
        return
    time_s, edges_s = (heard.time_ns - start_ns) / 1e9, _time_edges(fall)[0]
    distance_hz = np.abs(heard.carrier_hz - fall.center_hz)
    nearest_hz = np.min([np.abs(heard.carrier_hz - (f.center_hz or np.inf)) for f in falls], axis=0)
    in_band = nearest_hz <= rate_hz / 2 + MAX_OFFSET_HZ
    own = distance_hz <= np.where(in_band, nearest_hz, HALF_CHANNEL_HZ)
    own &= (time_s >= edges_s[0]) & (time_s <= edges_s[-1]) & np.isfinite(heard.doppler_hz)
    offset_hz = in_band * (heard.carrier_hz - fall.center_hz) + heard.doppler_hz
    offset_hz *= -1 if overlay.inverted else 1
    folds = np.floor(offset_hz / rate_hz + 0.5)
    for label in dict.fromkeys(heard.track[own].tolist()):
        rows = np.flatnonzero(own & (heard.track == label))
        steps_s = np.diff(time_s[rows])
        breaks = np.diff(folds[rows]) != 0
        breaks |= steps_s > GAP_SPACINGS * (np.median(steps_s) if len(steps_s) else 0)
        for part in np.split(rows, np.flatnonzero(breaks) + 1):
            yield Trace(label, time_s[part], offset_hz[part] - folds[part] * rate_hz)


@dataclass(frozen=True, eq=False)
class _Drawing:
    fall: Waterfall
    start_ns: int | None
    lines: Sequence[Trace]
    marks: Mapping[str, tuple[str, str]]

    def draw(self, figure: FigureBase) -> None:
        fall = self.fall
        above, axes = figure.subplots(2, sharex=True, height_ratios=(1, 8))
        edges_s, looks = _time_edges(fall)
        second, time_unit = _time_unit(edges_s[-1])
        hertz, unit = style.unit_for(fall.rate_hz / 2, style.HERTZ)
        level_db = np.where(looks[:, None] < 0, np.nan, fall.level_db[looks])
        low_db, high_db = _shades_db(fall)
        image = axes.pcolorfast(
            edges_s / second, fall.edges_hz / hertz, level_db.T, cmap="Greys",
            vmin=low_db, vmax=high_db,
        )  # fmt: skip
        axes.set_facecolor(_UNHEARD)
        axes.grid(False)
        zero = "the start"
        if self.start_ns is not None:
            zero = f"{format_utc(self.start_ns, 1)[11:-1]} UTC"
        axes.set(xlabel=f"Time from {zero} ({time_unit})", ylabel=f"From {_centre(fall)} ({unit})")
        axes.set(xlim=edges_s[[0, -1]] / second, ylim=fall.edges_hz[[0, -1]] / hertz)
        bar = figure.colorbar(image, ax=axes, pad=0.015, aspect=35)
        bar.set_label("Over the floor (dB)", size=style.SMALL_PT)
        _power(above, edges_s / second, np.where(looks < 0, np.nan, fall.power_dbfs[looks]))
        self._tracks(axes, second, hertz)

    def _tracks(self, axes: Axes, second: float, hertz: float) -> None:
        """As with a highlighter, so that the tone shows through."""
        longest: dict[str, tuple[str, str, Floats]] = {}
        paths, colours = [], []
        for line in sorted(self.lines, key=lambda line: len(line.time_s)):
            points = np.column_stack([line.time_s / second, line.offset_hz / hertz])
            name, colour = self.marks.get(line.track, ("", style.GREY))
            paths.append(points if len(points) > 1 else points[[0, 0]])
            colours.append(colour)
            if name:
                longest[name] = name, colour, points
        marker = LineCollection(paths, colors=colours, linewidths=3.5, alpha=0.4, capstyle="round")
        axes.add_collection(marker, autolim=False)
        labels = sorted(longest.values(), key=lambda label: -len(label[2]))
        style.label_lines(axes, labels, _NAME_PT)


def _power(axes: Axes, edges: Floats, power_dbfs: Floats) -> None:
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(power_dbfs, 2), color=style.BLUE, lw=0.8)
    axes.set_ylabel("dBFS", size=style.SMALL_PT)
    axes.tick_params(labelsize=style.SMALL_PT, bottom=False)
    if len(known := power_dbfs[np.isfinite(power_dbfs)]):
        middle_db = (known.max() + known.min()) / 2
        reach_db = 0.6 * max(np.ptp(known), _LEAST_POWER_RANGE_DB)
        axes.set_ylim(middle_db - reach_db, middle_db + reach_db)


def _time_edges(fall: Waterfall) -> tuple[Floats, Ints]:
    """The edges of the picture's columns, and the look in each: -1 for a gap."""
    time_s = fall.time_s
    steps_s = np.diff(time_s)
    # Looks come in clusters when bursts are long, so the usual spacing is a generous one.
    usual_s = float(np.quantile(steps_s, 0.9)) if len(steps_s) else fall.look_s
    edges_s, looks = [max(time_s[0] - usual_s / 2, 0.0)], [0]
    for look, step_s in enumerate(steps_s.tolist(), 1):
        if step_s > GAP_SPACINGS * usual_s:
            edges_s += [time_s[look - 1] + usual_s / 2, time_s[look] - usual_s / 2]
            looks.append(-1)
        else:
            edges_s.append(time_s[look] - step_s / 2)
        looks.append(look)
    return np.array([*edges_s, time_s[-1] + usual_s / 2]), np.array(looks)


def _time_unit(span_s: float) -> tuple[float, str]:
    return style.elapsed_unit(span_s) if span_s >= 1 else style.unit_for(span_s, style.SECONDS)


def _shades_db(fall: Waterfall) -> Floats:
    known_db = fall.level_db[np.isfinite(fall.level_db)]
    # The floor is at zero, so the median size of a level gives the noise's deviation.
    sigma_db = float(np.median(np.abs(known_db))) / MEDIAN_ABSOLUTE if len(known_db) else 0.0
    return np.multiply(SHADE_SIGMAS, max(sigma_db, _LEAST_SIGMA_DB))


def _centre(fall: Waterfall) -> str:
    return style.in_units(fall.center_hz, style.HERTZ, 8) if fall.center_hz else "the centre"


def _caption(fall: Waterfall, overlay: Overlay | None) -> str:
    caption = (
        "A satellite's tone is a sloping line, and its comb a set of parallel ones. A level line is"
        " a spur or the radio's DC. Frames are too wide to make a line, and if strong they lift"
        f" the band's power, above. Each of {len(fall.time_s)} looks takes"
        f" {style.in_units(fall.look_s, style.SECONDS, 2)} in bins of"
        f" {style.in_units(fall.bin_hz, style.HERTZ, 2)}, and the gain and the band's shape are"
        " taken out."
    )
    if (_time_edges(fall)[1] < 0).any() or np.isnan(fall.level_db).any():
        caption += " Buff marks a time with no samples, or silent ones."
    if overlay:
        caption += f" The tracks are highlighted: {overlay.meaning}"
        caption += " A comb's track follows one place in it, whose own tone may be missing."
        caption += " A track of frames shows only their Doppler."
        if overlay.inverted:
            caption += " The spectrum is inverted, and is shown as it was recorded."
    return caption
