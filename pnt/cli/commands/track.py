"""`pnt track`: from captures to observables."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pnt.cli.flags.capture import CaptureFlags
from pnt.cli.flags.executor import ExecutorFlags
from pnt.cli.terminal import JsonFlag, progress_bars, show, table

if TYPE_CHECKING:
    from pnt.pipeline.tracking.records import ToneSummary, TrackSummary

_MOST_TRACKS = 40
_HEADER = ("Track", "From s", "To s", "Frames", "Carrier MHz", "Doppler kHz", "SNR dB", "Symbols")
_TONE_HEADER = (*_HEADER[:3], "Tones", *_HEADER[4:6], "C/N0 dB-Hz", "Sigma Hz")


def track(
    captures: Annotated[
        list[Path], typer.Argument(metavar="CAPTURE", help="Recordings from one receiver.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OBS.csv", help="Write the observables here.")
    ],
    executor: ExecutorFlags,
    flags: CaptureFlags,
    frames: Annotated[
        Path | None, typer.Option(metavar="FRAMES.csv", help="Also write one row for each frame.")
    ] = None,
    records: Annotated[
        Path | None, typer.Option(metavar="RECORDS.csv", help="Also write the navigation records.")
    ] = None,
    signal: Annotated[
        str | None,
        typer.Option(metavar="FILE|blind", help="A signal from pnt identify, or learn it now."),
    ] = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Search every sample for new signals. Slow.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the frames and tones in captures, and reduce them to pseudorange and Doppler."""
    from pnt.pipeline import track as tracking
    from pnt.pipeline.tracking.receiving import describe_spurs

    with progress_bars() as progress:
        result = tracking.track(
            captures,
            signal=signal,
            exhaustive=exhaustive,
            output=output,
            frames_output=frames,
            records_output=records,
            workers=executor.workers,
            scheduler=executor.scheduler,
            progress=progress,
            **flags.options(),
        )
    tracks = len(result.tracks) + len(result.tone_tracks)
    show(
        result.to_json(),
        as_json,
        *_listed([_frames_row(each) for each in result.tracks], _HEADER),
        *_listed([_tones_row(each) for each in result.tone_tracks], _TONE_HEADER),
        _broadcast_line(result.tracks, len(result.records)),
        describe_spurs(result.spurs) if result.spurs else "",
        f"Tracks: {tracks}. Frames: {len(result.frames):,}."
        f" Observables: {len(result.observables):,}, written to {output}",
    )


def _listed(rows: list[tuple[object, ...]], header: tuple[str, ...]) -> list[Any]:
    unlisted = len(rows) - _MOST_TRACKS
    more = f"and {unlisted} more, which --json lists\n" if unlisted > 0 else ""
    return [table(rows[:_MOST_TRACKS], header), more] if rows else []


def _broadcast_line(tracks: "Sequence[TrackSummary]", records: int) -> str:
    if not (fields := list(dict.fromkeys(name for each in tracks for name in each.broadcast))):
        return ""
    numbers = dict.fromkeys(each.starlink_number for each in tracks if each.starlink_number)
    names = ", ".join(f"STARLINK-{number}" for number in list(numbers)[:_MOST_TRACKS])
    how = f"{records:,} navigation records" if records else "uncoded bits"
    return f"Read from {how}: {', '.join(fields)}." + f" Heard: {names}." * bool(names)


def _frames_row(track: "TrackSummary") -> tuple[object, ...]:
    return (
        track.track,
        f"{track.begin_s:.3f}",
        f"{track.end_s:.3f}",
        track.frames,
        f"{track.carrier_hz / 1e6:.3f}",
        f"{track.doppler_hz / 1e3:+.1f}",
        f"{track.snr_db:.1f}",
        "+".join(track.symbols),
    )


def _tones_row(track: "ToneSummary") -> tuple[object, ...]:
    return (
        track.track,
        f"{track.begin_s:.1f}",
        f"{track.end_s:.1f}",
        track.tones,
        f"{track.carrier_hz / 1e6:.3f}",
        f"{track.doppler_hz / 1e3:+.1f}",
        f"{track.cn0_db_hz:.1f}",
        f"{track.doppler_sigma_hz:.2f}",
    )
