"""The page of a fix that was refused: the reason, and what was heard and tried."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from matplotlib.figure import FigureBase

from pnt.base.errors import NoSignalError, RefusedError
from pnt.base.utc import format_duration, format_utc
from pnt.records.observables import Observables
from pnt.records.provenance import Attempt, Provenance
from pnt.report.charts import signal as signal_charts
from pnt.report.charts.timeline import Timeline
from pnt.report.charts.tracks import MAX_LABELLED, busiest
from pnt.report.charts.waterfalls import Overlay, waterfalls
from pnt.report.core import style
from pnt.report.core.page import Chart, Headline, Page, Recipe, Section, Table
from pnt.report.text.recipes import data_recipe, origin_of

from .fix import MAX_UNFOLDED_ROWS, subject_of

#: A stream that lost samples can break into thousands of tracks, of which the longest tell enough.
MAX_LISTED_TRACKS = 200


def refusal_page(error: RefusedError) -> Page:
    attempt = error.attempt if isinstance(error.attempt, Attempt) else None
    source = attempt.provenance if attempt else None
    simulated, origin = origin_of(source.rover.recordings if source else ())
    verdict = "No signal" if isinstance(error, NoSignalError) else "No fix"
    headlines = [Headline("Refused", verdict, str(error))]
    if source and len(heard := source.rover.observables):
        tracks = f"{len(heard.tracks):,} track{'s' * (len(heard.tracks) > 1)}"
        span = format_duration(float(np.ptp(heard.time_ns)) / 1e9)
        headlines.append(Headline("Heard", tracks, f"{len(heard):,} observables over {span}"))
    return Page(
        title="Position and time",
        subject=subject_of(source, "Refusal"),
        simulated=simulated,
        origin=origin,
        summary=verdict.lower(),
        headlines=headlines,
        facts=list(_tried(source)) if source else [],
        warnings=attempt.warnings if attempt else (),
        sections=[_candidates(error), *(_sections(source) if source else ())],
        recipe=data_recipe("fix", source, {}) if source else Recipe(None, [], ()),
        highlights=("waterfall", "doppler", "spectrum", "correlation"),
    )


def _tried(source: Provenance) -> Iterator[tuple[str, str]]:
    settings, heard = source.settings, source.rover.observables
    if source.rover.recordings:
        yield "Listened for", "Starlink" if source.signal is None else "the given signal"
    if not len(heard):
        return
    area = "the whole Earth"
    if settings.near is not None:
        lat_deg, lon_deg, *radius_km = settings.near
        within = f"within {radius_km[0]:g} km of" if radius_km else "near"
        area = f"{within} {lat_deg:g}, {lon_deg:g}"
    yield "Area", area
    yield "Height", "unknown" if settings.height_m is None else f"{settings.height_m:g} m"
    stated_s = heard.columns.get("time_sigma_s", np.array([np.nan]))
    if settings.time_sigma_s is not None:
        yield "Clock", f"within {settings.time_sigma_s:g} s of UTC, one sigma, as given"
    elif np.isfinite(stated_s).any():
        yield "Clock", f"within {np.nanmax(stated_s):g} s of UTC, one sigma, as the input states"
    else:
        yield "Clock", "of unstated accuracy, so within a few seconds of UTC"


def _candidates(error: RefusedError) -> Section:
    rows = [
        (f"{place['lat_deg']:.3f}", f"{place['lon_deg']:.3f}", f"{place['score']:.1f}")
        for place in error.candidates
    ]
    note = "If you know which is right, give it with --near."
    table = Table("Places that fit about equally", ("Latitude", "Longitude", "Score"), rows, [note])
    return Section("Candidates", tables=[table] if rows else [])


def _sections(source: Provenance) -> Iterator[Section]:
    heard, view = source.rover.observables, source.rover.view
    colours = dict(zip(heard.tracks, cycle(style.PALETTE)))
    if view:
        named = len(colours) <= MAX_LABELLED
        marks = {label: (label * named, colour) for label, colour in colours.items()}
        overlay = Overlay(heard, view.inverted, marks, "none has a satellite that can be trusted.")
        charts = [signal_charts.spectrum(view), signal_charts.correlation(view)]
        title = signal_charts.section_title(view, source.rover)
        yield Section(title, [*waterfalls(view.waterfalls, view.start_ns, overlay), *charts])
    if len(heard):
        yield Section("Tracks", [_doppler(heard, colours)], [_tracks(heard)])


def _doppler(heard: Observables, colours: dict[str, str]) -> Chart | None:
    measured = heard.select(np.isfinite(heard.doppler_hz))
    if not len(measured):
        return None
    shown = measured.select(np.arange(len(measured))[busiest(measured.time_ns)])

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(ylabel="Doppler, as measured (kHz)")
        timeline = Timeline(int(shown.time_ns.min()), int(shown.time_ns.max()))
        points = np.column_stack([timeline.of(shown.time_ns), shown.doppler_hz / 1e3])
        style.dots(axes, points[:, 0], points[:, 1], [colours[t] for t in shown.track.tolist()])
        timeline.label(axes)
        axes.set_ylim(axes.get_ylim())
        if len(shown.tracks) <= MAX_LABELLED:
            lines = [(t, colours[t], points[shown.track == t]) for t in shown.tracks]
            style.label_lines(axes, lines)

    caption = (
        "Each track, with the oscillators' offsets left in. A satellite's falls smoothly, by up to"
        " 5 kHz each second. One that rises means an inverted spectrum, and one that falls faster"
        " means lost samples or a wrong rate."
    )
    if len(shown) < len(measured):
        caption += " Only the busiest few minutes are shown."
    return Chart("doppler", "Doppler tracks", caption, draw)


def _tracks(heard: Observables) -> Table:
    labels, firsts, counts = np.unique(heard.track, return_index=True, return_counts=True)
    longest = np.argsort(-counts, kind="stable")[:MAX_LISTED_TRACKS]
    listed = labels[longest[np.argsort(firsts[longest])]].tolist()
    header = (
        "Track",
        "From (UTC)",
        "Length (s)",
        "Rows",
        "Carrier (MHz)",
        "Slope (Hz/s)",
        "Measured",
    )
    rows = [_track_row(heard.select(heard.track == label)) for label in listed]
    title = "Tracks" if len(listed) == len(labels) else f"The longest {len(listed)} tracks"
    return Table(title, header, rows, folded=len(rows) > MAX_UNFOLDED_ROWS)


def _track_row(track: Observables) -> tuple[object, ...]:
    time_s, known = (track.time_ns - track.time_ns[0]) / 1e9, np.isfinite(track.doppler_hz)
    slope = None
    if known.any() and np.ptp(time_s[known]):
        slope = f"{np.polyfit(time_s[known], track.doppler_hz[known], 1)[0]:+,.0f}"
    kinds = {"Doppler": known, "pseudorange": np.isfinite(track.pseudorange_m)}
    return (
        track.track[0],
        format_utc(track.time_ns[0], 0)[:-1].replace("T", " "),
        f"{np.ptp(time_s):.0f}",
        len(track),
        f"{track.carrier_hz[0] / 1e6:.3f}",
        slope,
        ", ".join(kind for kind, rows in kinds.items() if rows.any()),
    )
