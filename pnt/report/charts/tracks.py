"""What was heard of each satellite: its Doppler, its path across the sky, and its strength."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats, Ints, Mask
from pnt.records.observables import UNKNOWN_SATELLITE
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import GREY, INK

from .fix_tracks import Tracks
from .timeline import Timeline

#: Passes last a few minutes, and a longer stretch than this is a thicket.
DOPPLER_WINDOW_NS = 360 * 10**9
#: A low orbit crosses the sky within this, to each side of any moment at which it is in view.
HALF_PASS_NS = 600 * 10**9
#: With more satellites than this, their numbers and whole passes would hide the tracks.
MAX_LABELLED = 24
MAX_WHOLE_PASSES = 10
CURVE_POINTS = 120


@dataclass(frozen=True, eq=False)
class DopplerView:
    """The measurements that the Doppler chart shows, and the curves that they should lie on."""

    timeline: Timeline
    time_ns: Ints
    doppler_hz: Floats
    satellite: Ints
    curves: dict[int, tuple[Ints, Floats]]
    carrier_hz: float  #: to which every Doppler is scaled; NaN if unknown
    offset_hz: float  #: the median of those that were taken out


def doppler_view(tracks: Tracks) -> DopplerView | None:
    """The busiest few minutes, with each track moved onto its satellite's curve by a constant."""
    rows = np.flatnonzero(np.isfinite(tracks.heard.doppler_hz))
    if not len(rows):
        return None
    rows = rows[busiest(tracks.heard.time_ns[rows])]
    heard, satellite = tracks.heard.select(rows), tracks.satellite[rows]
    timeline = Timeline(int(heard.time_ns.min()), int(heard.time_ns.max()))
    if tracks.fix.provenance is None:
        return DopplerView(timeline, heard.time_ns, heard.doppler_hz, satellite, {}, np.nan, 0.0)

    carrier_hz = float(np.sort(heard.carrier_hz)[len(rows) // 2])
    doppler_hz = heard.doppler_hz * carrier_hz / heard.carrier_hz
    offset_hz, curves = np.full(len(rows), np.nan), {}
    for number, own in _by_satellite(satellite):
        excess_hz = doppler_hz[own] - carrier_hz * tracks.sight(number, heard.time_ns[own])[1]
        labels, track = np.unique(heard.track[own], return_inverse=True)
        medians_hz = [np.median(excess_hz[track == index]) for index in range(len(labels))]
        offset_hz[own] = np.take(medians_hz, track)
        time_ns = _around(heard.time_ns[own], (timeline.last_ns - timeline.first_ns) // 6)
        curves[number] = time_ns, carrier_hz * tracks.sight(number, time_ns)[1]
    typical_hz = float(np.nanmedian(offset_hz)) if np.isfinite(offset_hz).any() else 0.0
    doppler_hz -= np.nan_to_num(offset_hz, nan=typical_hz)
    return DopplerView(
        timeline, heard.time_ns, doppler_hz, satellite, curves, carrier_hz, typical_hz
    )


def doppler(tracks: Tracks) -> Chart | None:
    if (view := doppler_view(tracks)) is None:
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot()
        for number, (time_ns, hz) in view.curves.items():
            axes.plot(view.timeline.of(time_ns), hz / 1e3, color=tracks.colour[number], lw=0.5)
        at = f" at {view.carrier_hz / 1e9:.3f} GHz" if view.curves else ""
        axes.set_ylabel(f"Doppler{at} (kHz)")
        if view.curves:
            axes.plot([], [], color=INK, lw=0.5, label="from the orbit")
            axes.plot([], [], ".", color=INK, label="measured")
        points = np.column_stack([view.timeline.of(view.time_ns), view.doppler_hz / 1e3])
        _points(axes, tracks, view.timeline, points, view.satellite)

    numbered = len(np.unique(view.satellite[view.satellite != UNKNOWN_SATELLITE])) <= MAX_LABELLED
    caption = f"Colours tell the satellites apart{', beside their catalogue numbers' * numbered}."
    if view.curves:
        caption += (
            " Dots should follow the line that its orbit predicts at the fix. Each track's constant"
            f" offset, typically {style.in_units(view.offset_hz, style.HERTZ, 2)}, is taken out:"
            " that belongs to the oscillators, and the shape to the place."
        )
    if len(view.time_ns) < np.isfinite(tracks.heard.doppler_hz).sum():
        caption += f" Only the busiest {DOPPLER_WINDOW_NS / 60e9:g} minutes are shown."
    return Chart("doppler", "Doppler tracks", caption, draw)


def snr(tracks: Tracks) -> Chart | None:
    known = np.isfinite(tracks.heard.snr_db)
    if not known.any():
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(ylabel="SNR in band (dB)")
        points = np.column_stack([tracks.timeline.of(tracks.heard.time_ns), tracks.heard.snr_db])
        for label in tracks.heard.tracks:
            own = np.flatnonzero(known & (tracks.heard.track == label))
            if len(own) and len(tracks.colour) <= MAX_LABELLED:
                axes.plot(*points[own].T, c=tracks.colours(tracks.satellite[own[:1]])[0], lw=0.4)
        _points(axes, tracks, tracks.timeline, points[known], tracks.satellite[known])

    caption = "The strength of each track while it is sent, in the colour of its satellite."
    return Chart("snr", "Signal strength", caption, draw)


def sky(tracks: Tracks) -> Chart:
    rows = tracks.residuals
    whole = tracks.fix.provenance is not None and len(tracks.colour) <= MAX_WHOLE_PASSES

    def draw(figure: FigureBase) -> None:
        axes = _sky_axes(figure)
        points = _on_sky(np.radians(rows.azimuth_deg), rows.elevation_deg)
        few = len(tracks.colour) <= MAX_LABELLED
        arcs = [np.flatnonzero(rows.track == label) for label in np.unique(rows.track)]
        colours = tracks.colours(rows.satellite[arc[0]] for arc in arcs)
        lines = [points[arc] for arc in arcs]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=2.2 if few else 0.8))
        labels = []
        for number, own in _by_satellite(rows.satellite):
            colour = tracks.colour[number]
            if whole:
                axes.plot(*_whole_pass(tracks, number, rows.time_ns[own]).T, ":", c=colour, lw=0.7)
            if few:
                axes.plot(*points[own][-1], "o", color=colour, mec="white", mew=0.5, ms=5)
                labels.append((str(number), colour, points[own]))
        style.label_lines(axes, labels)

    caption = (
        "The satellites that were used, with the zenith in the middle and the horizon outside."
    )
    if len(tracks.colour) <= MAX_LABELLED:
        caption += " A dot marks where each was last heard."
    if whole:
        caption += " The dotted line is the rest of its pass."
    return Chart("sky", "Sky", caption + " Passes in many directions make a good fix.", draw)


def _points(
    axes: Axes, tracks: Tracks, timeline: Timeline, points: Floats, satellite: Ints
) -> None:
    """Measurements against time, coloured and labelled by satellite."""
    used = satellite != UNKNOWN_SATELLITE
    style.dots(axes, points[used, 0], points[used, 1], tracks.colours(satellite[used].tolist()))
    style.crosses(axes, points[~used, 0], points[~used, 1], "not used")
    timeline.label(axes)
    axes.set_ylim(axes.get_ylim())
    groups = sorted(_by_satellite(satellite), key=lambda group: -group[1].sum())
    if len(groups) <= MAX_LABELLED:
        style.label_lines(axes, [(str(n), tracks.colour[n], points[own]) for n, own in groups])
    style.legend_above(axes)


def _by_satellite(satellite: Ints) -> Iterator[tuple[int, Mask]]:
    for number in np.unique(satellite[satellite != UNKNOWN_SATELLITE]).tolist():
        yield number, satellite == number


def busiest(time_ns: Ints) -> slice:
    """The few minutes that hold the most of some times, which are in order."""
    ends = time_ns.searchsorted(time_ns + DOPPLER_WINDOW_NS, "right")
    first = int(np.argmax(ends - np.arange(len(ends))))
    return slice(first, ends[first])


def _around(time_ns: Ints, margin_ns: int) -> Ints:
    span_ns = np.linspace(-margin_ns, np.ptp(time_ns) + margin_ns, CURVE_POINTS)
    return np.asarray(time_ns.min() + span_ns.astype(np.int64))


def _whole_pass(tracks: Tracks, satellite: int, time_ns: Ints) -> Floats:
    east, north, up = tracks.sight(satellite, _around(time_ns[:1], HALF_PASS_NS))[0].T
    return _on_sky(
        np.arctan2(east, north), np.degrees(np.arcsin(np.where(up > 0, np.minimum(up, 1), np.nan)))
    )


def _on_sky(azimuth_rad: Floats, elevation_deg: Floats) -> Floats:
    """Degrees from the zenith, towards east and north."""
    return np.transpose((90 - elevation_deg) * np.array([np.sin(azimuth_rad), np.cos(azimuth_rad)]))


def _sky_axes(figure: FigureBase) -> Axes:
    """Plain axes, on which a track that crosses north or the zenith needs no care."""
    axes = figure.add_subplot(aspect="equal", xlim=(-102, 102), ylim=(-102, 102))
    axes.set_axis_off()
    turn = np.linspace(0, 2 * np.pi, CURVE_POINTS)
    for elevation_deg in (0, 30, 60):
        ring = _on_sky(turn, np.full(len(turn), elevation_deg, np.float64))
        axes.plot(*ring.T, color=style.FAINT if elevation_deg else GREY, lw=0.7, zorder=0)
        if elevation_deg:
            axes.text(1, elevation_deg - 89, f"{elevation_deg}°", color=GREY, size=style.SMALL_PT)
    for letter, (east, north) in {"N": (0, 1), "E": (1, 0), "S": (0, -1), "W": (-1, 0)}.items():
        axes.plot([0, 90 * east], [0, 90 * north], color=style.FAINT, lw=0.7, zorder=0)
        axes.text(97 * east, 97 * north, letter, ha="center", va="center")
    return axes
