"""Where the receiver was: the error ellipse, the path, and how place and clock converged."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats
from pnt.base.uncertainty import SIGMAS_95
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.records.fix import Fix
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import BLUE, GREY, INK, VERMILION
from pnt.report.text.fix_words import format_metres

from .timeline import Timeline

if TYPE_CHECKING:
    from pnt.study.scoring import Errors

#: A 2-D Gaussian holds 95% within this many sigmas, along every direction.
ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))
#: More earlier estimates than this would hide the ellipse.
MAX_ESTIMATES = 60
#: And so would the radii of more captures than this.
MAX_CIRCLES = 8
_TURN = np.linspace(0, math.tau, 181)
_CIRCLE = np.array([np.cos(_TURN), np.sin(_TURN)])


def ellipse_m(covariance_m2: Floats) -> Floats:
    """Rows east and north of the ellipse that holds 95% of a horizontal Gaussian."""
    variances_m2, directions = np.linalg.eigh(covariance_m2)
    return np.asarray(ELLIPSE_SIGMAS * directions * np.sqrt(np.abs(variances_m2)) @ _CIRCLE)


def position(fix: Fix, errors: Errors | None) -> Chart:
    def draw(figure: FigureBase) -> None:
        truth_m = -errors.enu_m[-1, :2] if errors else np.zeros(2)
        outline_m = ellipse_m(fix.covariance_enu_m2[:2, :2])
        reach_m = 1.15 * max(fix.horizontal_95_m, np.abs(outline_m).max(), *np.abs(truth_m))
        own_m = _own_places_m(fix)
        reach_m = max(reach_m, 1.15 * np.abs(own_m[:, :2]).max(initial=0.0))
        axes, scale = _ground_axes(figure, reach_m)
        for index, (east, north, radius_of_own) in enumerate(own_m / scale):
            label = None if index else "each capture alone"
            axes.plot(east, north, "D", color=style.ORANGE, ms=3.5, label=label)
            if len(own_m) <= MAX_CIRCLES:
                circle = _CIRCLE * radius_of_own + [[east], [north]]
                axes.plot(*circle, color=style.ORANGE, lw=0.4, alpha=0.6)
        axes.fill(*outline_m / scale, fc=(BLUE, 0.15), ec=BLUE, label="95% ellipse")
        radius = f"95% radius, {format_metres(fix.horizontal_95_m)}"
        axes.plot(*_CIRCLE * fix.horizontal_95_m / scale, "--", color=BLUE, lw=0.9, label=radius)
        if fix.motion == "static":
            path = _path_m(fix)[:, :: -(len(fix.history.time_ns) // MAX_ESTIMATES + 1)] / scale
            axes.plot(*path, ".-", color=GREY, lw=0.5, ms=2.5, label="earlier estimates")
        axes.plot(0, 0, "o", color=INK, ms=5, label="fix")
        if errors:
            axes.plot(*truth_m / scale, "*", color=VERMILION, mec="white", ms=13, label="truth")
        reach = reach_m / scale
        axes.set(xlim=(-1.3 * reach, 1.3 * reach), ylim=(-reach, reach))
        style.legend_above(axes)

    caption = (
        "The ground around the fix. The ellipse and the circle should each hold the true place 19"
        " times in 20. A long ellipse points the way that the satellites' geometry tells least."
    )
    return Chart("position", "Position and its uncertainty", caption, draw)


def trajectory(fix: Fix, errors: Errors | None) -> Chart | None:
    if fix.motion != "vehicle":
        return None

    def draw(figure: FigureBase) -> None:
        path_m = _path_m(fix)
        axes, scale = _ground_axes(figure, np.abs(path_m).max())
        axes.plot(*path_m / scale, color=BLUE, lw=2.5, label="estimated")
        if errors:
            truth = (path_m - errors.enu_m[:, :2].T) / scale
            axes.plot(*truth, "--", color=style.ORANGE, lw=1, label="true")
        axes.plot(*path_m[:, 0] / scale, "s", color=INK, mfc="white", ms=5, label="start")
        axes.plot(0, 0, "o", color=INK, ms=5, label="fix")
        axes.set_adjustable("datalim")
        style.legend_above(axes, 4)

    caption = "The vehicle's path, smoothed with all of the data. The fix is its last point."
    return Chart("trajectory", "Trajectory", caption, draw)


def convergence(fix: Fix, errors: Errors | None, timeline: Timeline) -> Chart:
    static = fix.motion == "static"

    def draw(figure: FigureBase) -> None:
        miss: tuple[str, Floats] | None = None
        if errors:
            miss = "true error", errors.horizontal_m
        elif static:
            miss = "distance from the fix", np.hypot(*_path_m(fix))
        claim = "95% radius", fix.history.horizontal_95_m
        _claim_and_miss(figure, fix, timeline, claim, miss, style.METRES).set_ylabel("Horizontal")

    if static:
        caption = (
            "Each point is a fix from the data up to that moment, given the satellites' identities."
            " They start once the data tell the place at all."
        )
    else:
        caption = "How well each point of the smoothed path is known."
    if errors:
        caption += " The true error should stay in the shade 95% of the time."
    elif static:
        caption += " Earlier estimates should lie in the shade: within their radius of the fix."
    return Chart("convergence", "Convergence" if static else "Along the path", caption, draw)


def clock(fix: Fix, errors: Errors | None, timeline: Timeline) -> Chart | None:
    if fix.clock_bias_s is None:
        return None

    def draw(figure: FigureBase) -> None:
        claim = "95% bound", SIGMAS_95 * fix.history.clock_bias_sigma_s
        miss = ("true error", np.abs(errors.clock_s)) if errors else None
        _claim_and_miss(figure, fix, timeline, claim, miss, style.SECONDS).set_ylabel("Clock")

    caption = "How well the receiver's clock is known against UTC."
    if fix.clock_resolved:
        caption += " Once its whole number of frames is certain, pseudorange gives the rest."
    else:
        caption += " The time comes from where the satellites are along their orbits."
    return Chart("clock", "Clock", caption, draw)


def _ground_axes(figure: FigureBase, reach_m: float) -> tuple[Axes, float]:
    scale, unit = style.unit_for(reach_m, style.METRES[:2])
    axes = figure.add_subplot(aspect="equal")
    axes.set(xlabel=f"East of the fix ({unit})", ylabel=f"North of the fix ({unit})")
    return axes, scale


def _own_places_m(fix: Fix) -> Floats:
    """A row for each capture that has a place of its own: east and north of the fix, and radius."""
    own = [(c.lat_deg, c.lon_deg, c.horizontal_95_m) for c in fix.captures if c.horizontal_95_m]
    lat_deg, lon_deg, radius_m = np.array(own, np.float64).reshape(-1, 3).T
    origin_m = ecef_from_geodetic(fix.lat_deg, fix.lon_deg, 0.0)
    offset_m = local_offset_m(ecef_from_geodetic(lat_deg, lon_deg, 0.0), origin_m)
    return np.column_stack([offset_m[:, :2], radius_m])


def _path_m(fix: Fix) -> Floats:
    """Rows east and north of the fix, which know no antimeridian and no pole."""
    history = fix.history
    places_m = ecef_from_geodetic(history.lat_deg, history.lon_deg, history.height_m)
    return local_offset_m(places_m, places_m[-1])[:, :2].T


def _claim_and_miss(
    figure: FigureBase,
    fix: Fix,
    timeline: Timeline,
    claim: tuple[str, Floats],
    miss: tuple[str, Floats] | None,
    units: style.Units,
) -> Axes:
    axes = figure.add_subplot(yscale="log")
    time, (label, bound) = timeline.of(fix.history.time_ns), claim
    # A miss can pass through zero, which is no reason to stretch the axis.
    shown = [bound, bound / 3, *([np.maximum(miss[1], bound.min() / 30)] if miss else [])]
    low, high = style.log_limits(shown)
    marker = "o" if len(time) < 30 else ""
    axes.fill_between(time, low, bound, color=BLUE, alpha=0.15, lw=0)
    axes.plot(time, bound, color=BLUE, marker=marker, label=label)
    if miss:
        axes.plot(time, miss[1], color=VERMILION, lw=0.9, marker=marker, label=miss[0])
    axes.set_ylim(low, high)
    timeline.label(axes)
    style.log_ticks(axes.yaxis, units)
    style.legend_above(axes)
    return axes
