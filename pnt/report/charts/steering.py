"""How the satellites moved their frames' departures."""

import numpy as np
from matplotlib.figure import FigureBase
from scipy.integrate import cumulative_trapezoid

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import FRAME_RATE_HZ, FRAME_S, LIGHT_M_S
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import GREY

from .fix_tracks import Tracks
from .timeline import Timeline
from .tracks import busiest

#: The frame timing starts afresh this often, in GPS time.
INTERVAL_NS = 15 * 10**9


def steering(tracks: Tracks) -> Chart | None:
    heard = tracks.heard
    timed = heard.is_tagged | (np.isfinite(heard.pseudorange_m) & (tracks.fix.sat_clock == "free"))
    rows = np.flatnonzero(timed & np.isin(tracks.satellite, list(tracks.fix.sky)))
    if not len(rows):
        return None
    rows = rows[busiest(heard.time_ns[rows])]
    interval = heard.filled("transmit_gps_ns")[rows] // INTERVAL_NS
    labels = np.char.add(heard.track[rows], np.char.mod(" %d", interval))
    runs = [rows[run] for run in groups(np.unique(labels, return_inverse=True)[1]) if len(run) > 1]
    if not runs:
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(ylabel="Change since the track began\n(microseconds)")
        axes.axhline(0, color=GREY, lw=0.6)
        timeline = Timeline(*heard.time_ns[rows[[0, -1]]].tolist())
        for number, run in enumerate(runs):
            time, flight_s = timeline.of(heard.time_ns[run]), _flight_s(tracks, run)
            colour = tracks.colour[int(tracks.satellite[run[0]])]
            labels = ("departure", "time of flight") if number == 0 else (None, None)
            axes.plot(time, 1e6 * _late_s(tracks, run, flight_s), color=colour, label=labels[0])
            axes.plot(time, 1e6 * flight_s, ":", color=colour, label=labels[1])
        timeline.label(axes)
        style.legend_above(axes, 2)

    caption = (
        "How much later each satellite sent its frames than a steady 750 a second, beside the"
        " change in their time of flight. A departure that bends as the mirror image is steered by"
        " the one-way delay, and twice that by the round trip. A straight one is a free clock."
        " Without time tags it is taken from the arrival, and holds the receiver's drift too."
    )
    return Chart("steering", "Steering of the frames", caption, draw)


def _flight_s(tracks: Tracks, run: Ints) -> Floats:
    time_ns = tracks.heard.time_ns[run]
    _, ratio = tracks.sight(int(tracks.satellite[run[0]]), time_ns)
    return np.asarray(cumulative_trapezoid(-ratio, (time_ns - time_ns[0]) / 1e9, initial=0))


def _late_s(tracks: Tracks, run: Ints, flight_s: Floats) -> Floats:
    rows = tracks.heard.select(run)
    late_s = rows.pseudorange_m / LIGHT_M_S - flight_s
    if rows.is_tagged.all():
        slots = rows.filled("transmit_gps_ns") % 10**9 * FRAME_RATE_HZ / 1e9
        late_s = slots % 1 * FRAME_S
    late_s = np.unwrap(late_s, period=FRAME_S)
    return np.asarray(late_s - late_s[0])
