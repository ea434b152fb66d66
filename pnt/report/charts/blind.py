"""The evidence behind each step of a blind identification."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats, Ints
from pnt.frontend.blind.survey import Survey
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import BLUE, GREY, VERMILION

from .signal import draw_spectrum

#: More points than this across a figure cannot be told apart, even in print.
MAX_POINTS = 1024
MAX_CONSTELLATIONS = 2


def spectrum(survey: Survey) -> Chart:
    measured = survey.spectrum

    def draw(figure: FigureBase) -> None:
        starts = _groups(len(measured.power), MAX_POINTS // 2)
        power = np.add.reduceat(measured.power, starts) / np.diff(
            starts, append=len(measured.power)
        )
        power_db = 10 * np.log10(np.maximum(power / power.mean(), 1e-12))
        axes = figure.add_subplot(ylabel="Power density over its mean (dB)")
        scale = draw_spectrum(axes, measured.frequencies_hz[starts], power_db, survey.center_hz)
        for edge_hz, label in (measured.low_hz, "band that was used"), (measured.high_hz, ""):
            axes.axvline(edge_hz / scale, color=VERMILION, ls="--", lw=0.8, label=label)
        style.legend_above(axes)

    caption = (
        "The excerpt that was studied. A channel's edge, or a gap at its centre, is what tells the"
        " bandwidth and the centre frequency."
    )
    return Chart("spectrum", "Spectrum", caption, draw)


def autocorrelation(survey: Survey) -> Chart:
    prefix = survey.prefix

    def draw(figure: FigureBase) -> None:
        sizes = prefix.autocorrelation
        # Groups widen with the lag, as the log axis wants, and each keeps its peak.
        starts = np.unique(np.geomspace(1, len(sizes) - 1, MAX_POINTS).astype(np.int64))
        lag_s, peaks = starts / prefix.rate_hz, np.maximum.reduceat(sizes, starts)
        axes = figure.add_subplot(xscale="log", xlabel="Lag", ylabel="Autocorrelation")
        axes.plot(lag_s, peaks, color=BLUE, lw=0.7)
        useful_s = prefix.useful.duration_s
        height = np.interp(useful_s * prefix.rate_hz + np.arange(-1, 2), range(len(sizes)), sizes)
        _mark(axes, useful_s, height.max(), "useful symbol", useful_s)
        for index, false_s in enumerate(prefix.rejected_s):
            axes.axvline(false_s, color=GREY, ls=":", lw=1, label="" if index else "no prefix's")
        axes.set(xlim=(max(lag_s[0], useful_s / 50), min(lag_s[-1], useful_s * 50)))
        inside = (lag_s >= useful_s / 50) & (lag_s <= useful_s * 50)
        axes.set_ylim(0, 1.12 * peaks[inside].max())
        style.log_ticks(axes.xaxis, style.SECONDS)
        style.legend_above(axes)

    caption = (
        "A cyclic prefix is a copy of its symbol's end, so the signal resembles itself one useful"
        " symbol later. That lag is the inverse of the subcarriers' spacing."
    )
    return Chart("autocorrelation", "Autocorrelation: the useful symbol", caption, draw)


def symbol_period(survey: Survey) -> Chart:
    period = survey.prefix.period

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xlabel="Trial period (µs)", ylabel="Cyclic correlation (sigmas)")
        axes.plot(*_peaks(period.trials_s * 1e6, period.comb_sigmas), color=BLUE, lw=0.7)
        nearest = np.abs(period.trials_s - period.duration_s).argmin()
        _mark(
            axes, period.duration_s * 1e6, period.comb_sigmas[nearest], "symbol", period.duration_s
        )
        axes.margins(x=0.02, y=0.08)
        style.legend_above(axes)

    caption = (
        "That resemblance comes and goes once a symbol. The peak is its period: the useful symbol"
        " and its prefix together."
    )
    return Chart("symbol-period", "Cyclic autocorrelation: the symbol", caption, draw)


def frame_period(survey: Survey) -> Chart | None:
    if (found := survey.recurrence) is None:
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xlabel="Lag (ms)", ylabel="Correlation")
        lag_ms, period_s = found.match_lags_s * 1e3, found.period.value_s
        axes.vlines(lag_ms, 0, found.match_correlations, BLUE, lw=0.8)
        axes.plot(lag_ms, found.match_correlations, "o", color=BLUE, ms=3, label="match")
        slots = np.unique(np.rint(found.match_lags_s / period_s))
        label = f"multiples of {style.in_units(period_s, style.SECONDS, 5)}"
        axes.plot(slots * period_s * 1e3, 0 * slots, "^", c=VERMILION, clip_on=False, label=label)
        axes.set_ylim(bottom=0)
        style.legend_above(axes)

    caption = (
        "Where one block of samples comes back. Matches on a regular grid give the frame's period."
        " Gaps in the grid are frames that were not sent."
    )
    return Chart("frame-period", "Recurrence: the frame", caption, draw)


def frame_layout(survey: Survey) -> Chart | None:
    layout, repeats, period = survey.layout, survey.repeats, survey.period
    if layout is None or period is None or not len(layout.power):
        return None

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(1 + (repeats is not None), squeeze=False)[:, 0]
        edges_ms = np.linspace(0, period.value_s * 1e3, len(layout.power) + 1)
        panels[0].stairs(layout.power / layout.power.mean(), edges_ms, color=BLUE, baseline=None)
        panels[0].set(xlabel="Time in the frame (ms)", ylabel="Mean power", ylim=(0, None))
        panels[0].margins(x=0.02)
        if repeats is not None:
            shares = np.clip(repeats.symbol_shares, 0, 1)
            panels[1].vlines(range(len(shares)), 0, shares, BLUE, lw=0.8)
            panels[1].plot(repeats.symbols, shares[repeats.symbols], "o", color=VERMILION, ms=3)
            panels[1].set(xlabel="Symbol", ylabel="Share repeated", ylim=(0, 1.08))
            panels[1].margins(x=0.02)
        figure.align_ylabels()

    caption = "Power through the frame, which drops in the guard at its end."
    if repeats is not None:
        caption += (
            " Below, how much of each symbol is the same in every frame. Dots mark the symbols that"
            " a receiver can use to find frames."
        )
    return Chart("frame-layout", "Inside a frame", caption, draw)


def constellations(survey: Survey) -> Chart | None:
    if survey.sync is None or not survey.sync.constellations:
        return None
    sync, shown = survey.sync, survey.sync.constellations[:MAX_CONSTELLATIONS]

    def draw(figure: FigureBase) -> None:
        grid = figure.add_gridspec(2, len(shown), height_ratios=(2.2, 1))
        for column, each in enumerate(shown):
            axes = figure.add_subplot(grid[0, column], aspect="equal")
            points = each.points.astype(np.complex128)
            style.dots(axes, points.real, points.imag, BLUE, alpha=0.6)
            axes.set(xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), xticks=(-1, 0, 1), yticks=(-1, 0, 1))
            axes.set_title(f"{each.name}, {each.score_db:.1f} dB")
        below = figure.add_subplot(grid[1, :], ylabel="Score (dB)")
        scale, unit = style.unit_for(np.abs(sync.score_delays_s).max(), style.SECONDS)
        below.plot(sync.score_delays_s / scale, sync.scores_db, color=BLUE, lw=0.9)
        below.set_xlabel(f"Timing error ({unit})")

    caption = (
        "Symbols of the strongest frame, in phase across and in quadrature up. Tight clusters show"
        " that the symbol's length, timing and carrier are all right. Below, how quickly the"
        " clusters' score falls when the timing is not."
    )
    return Chart("constellations", "Constellations", caption, draw)


def _mark(axes: Axes, x: float, y: float, name: str, duration_s: float) -> None:
    label = f"{name}, {style.in_units(duration_s, style.SECONDS, 5)}"
    axes.plot(x, y, "o", mfc="none", mec=VERMILION, mew=1.3, ms=9, label=label)


def _groups(count: int, most: int) -> Ints:
    """Where each of at most so many equal groups starts."""
    return np.arange(0, count, -(-count // most))


def _peaks(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long curve thinned so that no peak is lost."""
    starts = _groups(len(x), MAX_POINTS)
    return x[starts], np.maximum.reduceat(y, starts)
