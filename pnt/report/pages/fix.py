"""The page of a fix."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from pnt.io.map_files import openstreetmap_url
from pnt.records.fix import Fix
from pnt.records.provenance import Provenance
from pnt.report.charts import position as position_charts
from pnt.report.charts import residuals as residual_charts
from pnt.report.charts import signal as signal_charts
from pnt.report.charts import tracks as track_charts
from pnt.report.charts.estimates import clock_estimate, orbit_errors
from pnt.report.charts.fix_tracks import Tracks
from pnt.report.charts.search import search
from pnt.report.charts.steering import steering
from pnt.report.charts.timeline import Timeline
from pnt.report.charts.waterfalls import Overlay, waterfalls
from pnt.report.core.page import Headline, Page, Recipe, Section, Table
from pnt.report.core.style import PALETTE
from pnt.report.text.estimate_words import error_rows
from pnt.report.text.fix_words import (
    capture_rows,
    fix_facts,
    format_place,
    format_seconds,
    satellite_rows,
    within_text,
)
from pnt.report.text.recipes import data_recipe, origin_of

from .identification import learned_signal_section

if TYPE_CHECKING:
    from pnt.study.scoring import Errors

#: A longer table would bury the figures after it.
MAX_UNFOLDED_ROWS = 20


def fix_page(fix: Fix, errors: Errors | None = None) -> Page:
    """With `errors`, the figures show the truth too."""
    source = fix.provenance
    simulated, origin = origin_of(source.rover.recordings if source else ())
    within = within_text(fix, fix.horizontal_95_m)
    place = Headline("Latitude, longitude", format_place(fix), within, openstreetmap_url(fix))
    unrepeatable = Recipe(None, [("Input", "Dopplers with their satellites' states")], ())
    return Page(
        title="Position and time",
        subject=subject_of(source, "Fix"),
        simulated=simulated,
        origin=origin,
        summary=f"{format_place(fix)}, {within}",
        headlines=[place, _clock(fix)],
        facts=[fact for fact in fix_facts(fix) if fact[0] != "Position"],
        warnings=fix.warnings,
        sections=_sections(fix, errors),
        recipe=data_recipe("fix", source, {}) if source else unrepeatable,
        highlights=(
            "doppler",
            "sky",
            "trajectory",
            "position",
            "convergence",
            "clock-estimate",
            "orbit-errors",
        ),
    )


def subject_of(source: Provenance | None, unnamed: str) -> str:
    names = [Path(name).name for name in source.rover.given] if source else []
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return names[0] + more if names else unnamed


def _clock(fix: Fix) -> Headline:
    if fix.clock_bias_s is None or fix.clock_bias_sigma_s is None:
        return Headline("Receiver's clock", "not determined", "these data cannot improve on it")
    bias = format_seconds(abs(fix.clock_bias_s), fix.clock_bias_sigma_s)
    side = "ahead" if fix.clock_bias_s >= 0 else "behind"
    note = f"sigma {format_seconds(fix.clock_bias_sigma_s)}"
    if fix.gps_time and fix.residuals.tagged.any():
        note += f", and {format_seconds(fix.gps_time.sigma_s)} against the time tags"
    if fix.clock_phase_sigma_s is not None and not fix.clock_resolved:
        note += f", and {format_seconds(fix.clock_phase_sigma_s)} within a frame"
    return Headline("Receiver's clock, against UTC", f"{bias} {side}", note)


def _sections(fix: Fix, errors: Errors | None) -> list[Section]:
    tracks = Tracks(fix)
    timeline = Timeline(
        min(tracks.timeline.first_ns, int(fix.history.time_ns[0])),
        max(tracks.timeline.last_ns, fix.time_ns),
    )
    place = [
        position_charts.position(fix, errors),
        position_charts.trajectory(fix, errors),
        position_charts.convergence(fix, errors, timeline),
    ]
    clock = [clock_estimate(fix, errors, timeline), position_charts.clock(fix, errors, timeline)]
    answer = clock if fix.site_given else [*place, *clock * (not tracks.capture), search(fix)]
    fit = [residual_charts.residuals(tracks), residual_charts.distribution(tracks)]
    learned = fix.provenance.learned if fix.provenance else None
    of_one = f", in {tracks.capture.name or 'the largest capture'}" if tracks.capture else ""
    return [
        Section("The answer", answer, [_captures(fix)] if tracks.capture else []),
        Section(
            f"Satellites{of_one}",
            [track_charts.doppler(tracks), track_charts.sky(tracks), steering(tracks)],
            [_identities(fix)],
        ),
        Section("The satellites' errors", [orbit_errors(fix, timeline)], [_errors(fix)]),
        Section(f"The fit{of_one}", fit),
        _signal(fix, tracks),
        *([learned_signal_section(learned)] if learned else []),
    ]


def _signal(fix: Fix, tracks: Tracks) -> Section:
    heard = fix.provenance.rover if fix.provenance else None
    if heard is None or (view := heard.view) is None:
        return Section("The signal", [track_charts.snr(tracks)])
    # The recording that is drawn need not be the capture whose satellites have colours.
    spare = cycle(PALETTE)
    colours, marks = dict(tracks.colour), {}
    for track in fix.tracks:
        if track.used and track.satellite is not None:
            if track.satellite not in colours:
                colours[track.satellite] = next(spare)
            marks[track.track] = track.name or str(track.satellite), colours[track.satellite]
    meaning = "in its satellite's colour if a track was used, and otherwise in grey."
    overlay = Overlay(heard.observables, view.inverted, marks, meaning)
    charts = [
        *waterfalls(view.waterfalls, view.start_ns, overlay),
        signal_charts.spectrum(view),
        signal_charts.correlation(view),
        track_charts.snr(tracks),
    ]
    return Section(signal_charts.section_title(view, heard), charts)


def _captures(fix: Fix) -> Table:
    header, rows = capture_rows(fix)
    note = "Share is a capture's weight in the position. The figures below are of the largest."
    return Table("Each capture's part", header, rows, [note], len(rows) > MAX_UNFOLDED_ROWS)


def _errors(fix: Fix) -> Table:
    note = "True minus catalogue, and the carrier's drift, with one sigma. fix.json has the rest."
    return Table("Each pass", *error_rows(fix), [note], folded=not fix.site_given)


def _identities(fix: Fix) -> Table:
    header, rows = satellite_rows(fix, wide=True)
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    used = sum(track.used for track in fix.tracks)
    title = f"Tracks by satellite: {used} of {len(fix.tracks)} used"
    return Table(title, header, rows, folded=len(rows) > MAX_UNFOLDED_ROWS)
