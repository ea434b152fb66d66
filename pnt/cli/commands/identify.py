"""`pnt identify`: a signal's parameters and sequences, with nothing known beforehand."""

from pathlib import Path
from typing import Annotated

import typer

from pnt.cli.flags.capture import CaptureFlags, parse_frequency
from pnt.cli.terminal import JsonFlag, progress_bars, show, table


def identify(
    captures: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE", help="A recording, or several at overlapping tunings."),
    ],
    flags: CaptureFlags,
    bandwidth_hint: Annotated[
        float | None,
        typer.Option(
            parser=parse_frequency,
            metavar="HZ",
            help="Roughly the channel's width, where the capture is narrower.",
        ),
    ] = None,
    sequences: Annotated[
        bool, typer.Option("--sequences", help="Also spell out the PSS and the SSS.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="DIR|FILE.json",
            help="Save the description for --signal. A folder also gets the result and a report.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Identify an OFDM signal blindly, and compare it with Starlink's."""
    import pnt

    with progress_bars() as progress:
        result = pnt.identify(
            captures,
            bandwidth_hint_hz=bandwidth_hint,
            sequences=sequences,
            output=output,
            progress=progress,
            **flags.options(),
        )
    steps = [(step.name, "done" if step.done else "failed", step.note) for step in result.steps]
    show(
        result.to_json(),
        as_json,
        table(result.rows()),
        "",
        table(steps),
        "",
        "\n  ".join([result.verdict, *result.differences]),
        *([] if output is None else [f"Written to {output}"]),
    )
