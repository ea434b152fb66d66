"""`pnt info`: what was understood of a capture."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pnt.cli.flags.capture import CaptureFlags
from pnt.cli.terminal import JsonFlag, show, table
from pnt.report.text.hearing_words import describe_listen

if TYPE_CHECKING:
    from pnt.frontend.levels import Spectrum
    from pnt.pipeline.info import RecordingInfo

_MOST_TUNINGS = 8
_PLOT_COLUMNS, _PLOT_ROWS = 64, 6
_LEAST_PLOT_RANGE_DB = 12.0  # so that flat noise looks flat


def info(
    capture: Annotated[
        list[Path], typer.Argument(help="A recording, or the files that it is split over.")
    ],
    flags: CaptureFlags,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Draw a waterfall, in a report here."),
    ] = None,
    no_listen: Annotated[
        bool, typer.Option("--no-listen", help="Skip the quick search for Starlink.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show a capture's format, tuning, segments, levels and spectrum, and what it hears."""
    import pnt

    result = pnt.info(
        capture, waterfall=output is not None, listen=not no_listen, **flags.options()
    )
    summary = result.to_json()
    rows = list(_rows(result, summary["start_utc"]))
    if output is not None:
        summary["report"] = str(pnt.write_report(result, output))
        rows.append(("Report", summary["report"]))
    show(summary, as_json, table(rows), "", "\n".join(_plot(result.spectrum)))


def _rows(result: "RecordingInfo", start_utc: str | None) -> Iterator[tuple[str, str]]:
    recording, levels = result.recording, result.levels
    yield "Capture", recording.name
    yield "Format", recording.format
    yield "Rate", f"{recording.rate_hz / 1e6:.9g} MS/s, complex"
    tagged = any("time" in tuning.record_fields for tuning in result.tunings)
    cure = "takes it from the navigation record" if tagged else "needs --start"
    yield "Start", start_utc or f"unknown: `pnt fix` {cure}"
    if start_utc:
        sigma_s = recording.start_sigma_s
        yield "Start accuracy", "not stated" if sigma_s is None else f"{sigma_s:g} s, one sigma"
    yield "Length", f"{recording.sample_count:,} samples, {result.recorded_s:.6g} s"
    yield "Segments", _segments(result)
    for tuning in result.tunings[:_MOST_TUNINGS]:
        if tuning.center_hz is None:
            yield "Centre", "unknown"
            continue
        yield "Centre", f"{tuning.center_hz / 1e6:.12g} MHz"
        for heard in tuning.channels or ["no Starlink channel"]:
            yield "In band", str(heard)
        if tuning.channels:
            yield "Nav. record", tuning.record_note
    if unlisted := result.tunings[_MOST_TUNINGS:]:
        yield "", f"and {len(unlisted)} more tunings, which --json lists"
    if math.isfinite(levels.rms_dbfs):
        yield "Level", f"{levels.rms_dbfs:.1f} dBFS RMS, {levels.peak_dbfs:.1f} dBFS peak"
    yield "Clipped", f"{levels.clipped_share:.3%} of values"
    if result.hearing:
        yield "Starlink", describe_listen(result.hearing)


def _segments(result: "RecordingInfo") -> str:
    count, span_s = len(result.recording.segments), result.recording.span_s
    if not (gaps_s := result.gaps_s):
        return f"{count}, with no gaps"
    return (
        f"{count} over {span_s:.6g} s ({result.recorded_s / span_s:.1%} recorded), with "
        f"{len(gaps_s)} gap(s) of up to {max(gaps_s):.6g} s"
    )


def _plot(spectrum: "Spectrum") -> Iterator[str]:
    """Draw the spectrum in ASCII, each column at its highest bin so that tones show."""
    density = spectrum.density_dbfs_hz.tolist()
    step = math.ceil(len(density) / _PLOT_COLUMNS)
    columns = [max(density[first : first + step]) for first in range(0, len(density), step)]
    top = max(columns)
    row_db = max(top - min(columns), _LEAST_PLOT_RANGE_DB) / _PLOT_ROWS
    yield "dBFS/Hz"
    for row in range(_PLOT_ROWS):
        floor = top - (row + 1) * row_db
        marks = (" .:#"[min(max(math.ceil(3 * (db - floor) / row_db), 0), 3)] for db in columns)
        yield f"{floor + row_db:7.1f} |{''.join(marks)}".rstrip()
    low, high = (f"{spectrum.offset_hz[end] / 1e6:+.3g} MHz" for end in (0, -1))
    yield f"{'':9}{low}{high:>{max(len(columns) - len(low), len(high) + 1)}}"
