"""The page of a capture, before it is tracked."""

from pathlib import Path

from pnt.base.utc import format_utc
from pnt.pipeline.info import RecordingInfo
from pnt.report.charts import signal as signal_charts
from pnt.report.charts.waterfalls import waterfalls
from pnt.report.core import style
from pnt.report.core.page import Headline, Page, Recipe, Section
from pnt.report.text.hearing_words import describe_listen
from pnt.report.text.recipes import MAX_LISTED, command_line, describe_recording, origin_of


def info_page(info: RecordingInfo) -> Page:
    recording, levels, tunings = info.recording, info.levels, info.tunings
    simulated, origin = origin_of([recording])
    length, rate = style.in_units(recording.span_s, style.SECONDS, 3), recording.rate_hz / 1e6
    level = f"{levels.rms_dbfs:.1f} dBFS" if levels.zero_share < 1 else "silent"
    start = "unknown" if recording.start_ns is None else format_utc(recording.start_ns, 3)
    if recording.start_sigma_s is not None:
        start += f", sigma {recording.start_sigma_s:g} s"
    in_band = [str(part) for tuning in tunings[:MAX_LISTED] for part in tuning.channels]
    facts = [("Start", start), ("In band", "\n".join(in_band) or "no Starlink channel")]
    if tunings[0].channels:
        facts.append(("Navigation record", tunings[0].record_note))
    if info.hearing:
        facts.append(("Starlink", describe_listen(info.hearing)))
    if 0 < len(info.waterfalls) < len(tunings):
        facts.append(("Drawn", f"{len(info.waterfalls)} of {len(tunings)} tunings, the longest"))
    charts = [
        *waterfalls(info.waterfalls, recording.start_ns),
        signal_charts.spectrum_chart(
            info.spectrum.offset_hz,
            info.spectrum.density_dbfs_hz,
            tunings[0].center_hz,
            len(tunings) > 1,
        ),
    ]
    command = command_line("info", info.given, info.options) if info.given else None
    return Page(
        title="Capture",
        subject=Path(recording.name).name,
        simulated=simulated,
        origin=origin,
        summary=f"{length} at {rate:g} MS/s",
        headlines=[
            Headline("Length", length, f"at {rate:g} MS/s"),
            Headline("Level, RMS", level, f"{levels.clipped_share:.3%} of values clipped"),
        ],
        facts=facts,
        warnings=info.warnings,
        sections=[Section("The signal", charts)],
        recipe=Recipe(command, [("Input", describe_recording(recording))], recording.files),
        highlights=("waterfall", "spectrum"),
    )
