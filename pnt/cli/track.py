"""`pnt track`: from captures to observables."""

from pathlib import Path
from typing import Annotated

import typer

from .capture_flags import CaptureFlags
from .executor_flags import ExecutorFlags
from .terminal import JsonFlag, progress_bars, show, table

_MOST_TRACKS = 40
_HEADER = ("Track", "From s", "To s", "Frames", "Carrier MHz", "Doppler kHz", "SNR dB", "Symbols")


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
    signal: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A signal from `pnt identify`, in place of Starlink's."),
    ] = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Search every sample for new signals. Slow.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the frames in captures, and reduce them to pseudorange and Doppler."""
    from ..pipeline import track as tracking

    with progress_bars() as progress:
        result = tracking.track(
            captures,
            signal=signal,
            exhaustive=exhaustive,
            output=output,
            frames_output=frames,
            workers=executor.workers,
            scheduler=executor.scheduler,
            progress=progress,
            **flags.options(),
        )
    rows = [
        (
            each.track,
            f"{each.begin_s:.3f}",
            f"{each.end_s:.3f}",
            each.frames,
            f"{each.carrier_hz / 1e6:.3f}",
            f"{each.doppler_hz / 1e3:+.1f}",
            f"{each.snr_db:.1f}",
            "+".join(each.symbols),
        )
        for each in result.tracks[:_MOST_TRACKS]
    ]
    unlisted = len(result.tracks) - len(rows)
    show(
        result.to_json(),
        as_json,
        table(rows, _HEADER),
        f"and {unlisted} more, which --json lists\n" if unlisted else "",
        f"Tracks: {len(result.tracks)}. Frames: {len(result.frames):,}."
        f" Observables: {len(result.observables):,}, written to {output}",
    )
