"""`pnt record`: from a radio's stream to a dated recording."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pnt.cli.flags.capture import parse_frequency
from pnt.cli.flags.recorder import RecorderFlags
from pnt.cli.live import Meter, live_screen
from pnt.cli.terminal import JsonFlag, show, table
from pnt.report.text.hearing_words import describe_count

if TYPE_CHECKING:
    from pnt.pipeline.record import Recorded

_ENDINGS = {
    "seconds": "after --seconds",
    "input": "at the end of the input",
    "interrupt": "on an interrupt",
    "segments": "at the limit on segments",
}


def _hz(name: str, summary: str) -> Any:
    return typer.Option(name, help=summary, parser=parse_frequency, metavar="HZ")


def record(
    source: Annotated[str, typer.Argument(help="- for standard input, or a named pipe.")],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="STEM", help="Write STEM.sigmf-meta and -data.")
    ],
    rate: Annotated[float, _hz("--rate", "Sample rate, such as 2.4M.")],
    center: Annotated[float, _hz("--center", "The radio's tuning, such as 1459.6875M.")],
    format: Annotated[
        str, typer.Option(metavar="TYPE", help="Sample type: cu8, ci8, ci16 or any SigMF type.")
    ],
    recorder: RecorderFlags,
    lo: Annotated[float | None, _hz("--lo", "The LNB's oscillator, added to the centre.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Save a radio's stream as SigMF, dated, and show what it hears."""
    import pnt

    with live_screen() as screen:
        result = pnt.record(
            source,
            output,
            rate_hz=rate,
            center_hz=center,
            format=format,
            lo_hz=lo,
            **recorder.options(),
            monitor=Meter(screen).show,
            listen=not recorder.no_listen,
        )
    summary = result.to_json()
    show(summary, as_json, table(_rows(result, summary["start_utc"])))


def _rows(result: "Recorded", start_utc: str | None) -> Iterator[tuple[str, str]]:
    recording, levels = result.recording, result.levels
    yield "Recording", str(result.path)
    sigma = f", sigma {recording.start_sigma_s or 0:.2g} s"
    yield "Start", start_utc + sigma if start_utc else "unknown: `pnt fix` needs --start"
    kept_s, count = recording.sample_count / recording.rate_hz, len(recording.segments)
    parts = f", in {count:,} segments over {recording.span_s:.6g} s" if count > 1 else ""
    yield "Length", f"{recording.sample_count:,} samples, {kept_s:.6g} s{parts}"
    yield "Ended", _ENDINGS[result.ended]
    yield "Level", f"{levels.rms_dbfs:.1f} dBFS RMS, {levels.clipped_share:.3%} clipped"
    if result.hearing:
        yield "Starlink", describe_count(result.hearing)
    if result.live:
        yield "Lost", f"{result.lost_s:.3f} s before pnt, {result.overrun_s:.3f} s in overruns"
