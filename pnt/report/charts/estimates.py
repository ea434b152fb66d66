"""What a fix estimated besides its place: the clock's error, and each satellite's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import FigureBase

from pnt.base.uncertainty import SIGMAS_95
from pnt.records.fix import Fix
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import BLUE, GREY, VERMILION

from .timeline import Timeline

if TYPE_CHECKING:
    from pnt.study.scoring import Errors

#: An axis spans this many of the usual error bar beyond the estimates, and cuts off wider ones.
BARS_SHOWN = 2.0


def clock_estimate(fix: Fix, errors: Errors | None, timeline: Timeline) -> Chart | None:
    history = fix.history
    if fix.clock_bias_s is None and not fix.site_given:
        return None

    def draw(figure: FigureBase) -> None:
        bias_s, bound_s = history.clock_bias_s, SIGMAS_95 * history.clock_bias_sigma_s
        sharp = bound_s <= max(np.median(bound_s), bound_s[-1])
        reach_s = BARS_SHOWN * bound_s[sharp].max()
        low_s, high_s = bias_s[sharp].min() - reach_s, bias_s[sharp].max() + reach_s
        scale, unit = style.unit_for((high_s - low_s) / 2, style.SECONDS)
        # Nanoseconds cannot be read off an axis that runs to seconds.
        zero_s = round(bias_s[-1] / scale, -3) * scale
        less = f" less {style.in_units(zero_s, style.SECONDS, 12)}" if zero_s else ""
        axes = figure.add_subplot(ylabel=f"Clock minus UTC{less} ({unit})")
        time, marker = timeline.of(history.time_ns), "o" if len(bias_s) < 30 else ""
        bars = bound_s / scale if marker else None
        axes.errorbar(
            time,
            (bias_s - zero_s) / scale,
            bars,
            color=BLUE,
            marker=marker,
            elinewidth=0.8,
            label="estimate, with its 95% bound",
        )
        if not marker:
            band = (bias_s - zero_s + np.outer([-1, 1], bound_s)) / scale
            axes.fill_between(time, *band, color=BLUE, alpha=0.15, lw=0)
        if errors:
            true_s = bias_s - errors.clock_s
            axes.plot(time, (true_s - zero_s) / scale, "--", color=VERMILION, label="true")
        axes.set_ylim((low_s - zero_s) / scale, (high_s - zero_s) / scale)
        timeline.label(axes)
        style.legend_above(axes)

    caption = "The error of the receiver's clock. It is positive when the clock is ahead."
    return Chart("clock-estimate", "The clock's error", caption, draw)


def orbit_errors(fix: Fix, timeline: Timeline) -> Chart | None:
    if not (passes := fix.satellite_errors):
        return None

    def draw(figure: FigureBase) -> None:
        ahead_m, sigma_m = np.transpose([(p.along_track_m, p.along_track_sigma_m) for p in passes])
        scale, unit = style.unit_for(float(np.median(np.abs(ahead_m) + sigma_m)), style.METRES[:2])
        axes = figure.add_subplot(ylabel=f"Ahead of its orbit ({unit})")
        time = timeline.of(np.array([each.time_ns for each in passes]))
        axes.axhline(0, color=GREY, lw=0.8)
        axes.errorbar(
            time, ahead_m / scale, SIGMAS_95 * sigma_m / scale, fmt="o", color=BLUE, lw=0.8
        )
        timeline.label(axes)

    caption = (
        "How far each satellite was ahead of its published orbit, with 95% bounds. The bounds share"
        " the error of the receiver's clock, of which a second is 7.6 km."
    )
    return Chart("orbit-errors", "Along-track errors", caption, draw)
