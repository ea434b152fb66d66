"""The samples themselves: their spectrum, and the correlation that finds a frame in them."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats
from pnt.frontend.frames import Frames
from pnt.records.provenance import ReceiverData, SignalView
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import BLUE, GREY

#: Enough periods to show the frames' rhythm, and few enough to tell the frames apart.
FRAMES_SHOWN = 12
#: A flat spectrum is not magnified into its own noise, nor does an empty bin set the scale.
SPECTRUM_RANGE_DB = (10.0, 70.0)


def section_title(view: SignalView, heard: ReceiverData) -> str:
    is_one_of_many = view.name and len(heard.recordings) > 1
    return f"The signal, in {Path(view.name).name}" if is_one_of_many else "The signal"


def spectrum(view: SignalView) -> Chart:
    mean = view.spectrum
    return spectrum_chart(mean.offset_hz, mean.density_dbfs_hz, view.center_hz, view.retuned)


def spectrum_chart(
    offset_hz: Floats, density_dbfs_hz: Floats, center_hz: float | None, retuned: bool
) -> Chart:
    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(ylabel="Power density (dBFS/Hz)")
        draw_spectrum(axes, offset_hz, density_dbfs_hz, center_hz)

    caption = (
        "The mean spectrum of blocks spread through the capture. An OFDM signal is nearly flat, and"
        " can lie unseen below the noise. Narrow spikes are tones or the radio's own DC, and the"
        " fall at the edges is its filter. Starlink leaves a gap of 1 MHz at a channel's centre."
    )
    if retuned:
        caption += " Only the first tuning is shown."
    return Chart("spectrum", "Spectrum", caption, draw)


def draw_spectrum(
    axes: Axes, offset_hz: Floats, level_db: Floats, center_hz: float | None
) -> float:
    """Return the hertz in one unit of the frequency axis."""
    scale, unit = style.unit_for(np.abs(offset_hz).max(), style.HERTZ)
    range_db = float(np.clip(np.ptp(level_db), *SPECTRUM_RANGE_DB))
    low_db, high_db = level_db.max() + range_db * np.array([-1.1, 0.1])
    axes.fill_between(offset_hz / scale, low_db, level_db, color=BLUE, alpha=0.15, lw=0)
    axes.plot(offset_hz / scale, level_db, color=BLUE, lw=0.8)
    centre = style.in_units(center_hz, style.HERTZ, 8) if center_hz else "the centre"
    axes.set(xlabel=f"Frequency from {centre} ({unit})", ylim=(low_db, high_db), xmargin=0.01)
    return scale


def correlation(view: SignalView) -> Chart | None:
    frames = view.frames
    if (comb := view.comb) is None or frames is None or not len(frames):
        return None

    def draw(figure: FigureBase) -> None:
        above, below = figure.subplots(2, height_ratios=(1, 1.6))
        _arrivals(above, frames)
        below.fill_between(comb.lag_s * 1e6, comb.correlation, color=BLUE, alpha=0.15, lw=0)
        below.plot(comb.lag_s * 1e6, comb.correlation, color=BLUE, lw=0.7)
        below.set(xlabel="Time from a frame's arrival (µs)", ylabel="PSS correlation")
        below.set_ylim(bottom=0)
        below.margins(x=0)
        figure.align_ylabels()

    which = "the strongest frame" if comb.frames == 1 else f"the {comb.frames} strongest frames"
    caption = (
        "Above, the frames found in a short stretch: each track has one every"
        f" {style.in_units(frames.frame_s, style.SECONDS)}, unless its satellite is idle. Below,"
        f" the correlation with the primary synchronisation sequence (PSS) around {which}. A PSS"
        " that repeats within itself makes a comb, whose tallest tine is the arrival. In a narrow"
        " band the tines merge."
    )
    return Chart("correlation", "Frames, and the PSS comb", caption, draw)


def _arrivals(axes: Axes, frames: Frames) -> None:
    """The stretch that holds the most frames."""
    ends = frames.arrival_s.searchsorted(frames.arrival_s + FRAMES_SHOWN * frames.frame_s)
    first = int(np.argmax(ends - np.arange(len(ends))))
    shown = frames.select(np.arange(first, ends[first]))
    zero_s = np.floor(shown.arrival_s[0] * 1e3) / 1e3
    floor_db = shown.snr_db.min() - 5
    for own, marker in zip(shown.by_track(), "osD^v<>", strict=False):
        time_ms = (own.arrival_s - zero_s) * 1e3
        axes.vlines(time_ms, floor_db, own.snr_db, GREY, lw=0.6)
        label = f"track {own.track[0]}"
        axes.plot(time_ms, own.snr_db, marker, color=style.INK, mfc="white", ms=3.5, label=label)
    axes.set_ylim(floor_db, shown.snr_db.max() + 2)
    axes.set(xlabel=f"Time from {zero_s:.3f} s into the capture (ms)", ylabel="SNR (dB)")
    style.legend_above(axes, 4)
