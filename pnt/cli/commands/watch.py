"""`pnt watch`: a fix as it forms."""

from __future__ import annotations

import json
import logging
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pnt.base.errors import InputError
from pnt.cli.fix_text import describe_fix
from pnt.cli.flags.capture import CaptureFlags
from pnt.cli.flags.executor import ExecutorFlags
from pnt.cli.flags.recorder import RecorderFlags
from pnt.cli.live import Meter, Screen, live_screen, signal_lines
from pnt.cli.terminal import show, warnings
from pnt.report.text.fix_words import format_metres, format_place
from pnt.report.text.hearing_words import counted

from .fix import FixFlags

if TYPE_CHECKING:
    from pnt.pipeline.recording.recorder import RecorderStatus
    from pnt.records.watch import WatchUpdate

_WIDTH = 79


def watch(
    source: Annotated[
        str, typer.Argument(help="A recording or observables file; or - or a named pipe.")
    ],
    flags: FixFlags,
    recorder: RecorderFlags,
    executor: ExecutorFlags,
    capture: CaptureFlags,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="Keep the report, and a stream's recording, here."
        ),
    ] = None,
    nmea: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Write NMEA to a file, a named pipe or - for stdout."),
    ] = None,
    idle: Annotated[
        float | None,
        typer.Option(metavar="S", help="Stop once a file has not grown for this long."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each update.")
    ] = False,
) -> None:
    """Follow a stream or a growing file, or replay one, and show the fix as it forms."""
    import pnt

    if as_json and nmea == "-":
        raise InputError("--json and --nmea - both need standard output. Give --nmea a path.")
    with live_screen() as screen, _each_warning_once():
        panel = _Panel(screen, as_json)
        last = pnt.watch(
            source,
            monitor=panel.show,
            output=output,
            nmea=nmea,
            idle_s=idle,
            meter=None if recorder.no_listen else panel.meter,
            workers=executor.workers,
            scheduler=executor.scheduler,
            **recorder.options(),
            **flags.options(),
            **capture.options(),
        )
    if last.fix and not as_json and nmea != "-":
        show({}, False, *describe_fix(last.fix))


class _Panel:
    def __init__(self, screen: Screen, as_json: bool) -> None:
        self._screen, self._as_json, self._meter = screen, as_json, Meter(screen)
        self._status: str | None = None
        self._has_meter = False

    def meter(self, status: RecorderStatus) -> None:
        self._has_meter = True
        self._meter.show(status)

    def show(self, update: WatchUpdate) -> None:
        if self._as_json:
            print(json.dumps(update.to_json(), allow_nan=False), flush=True)
        text = "No fix yet."
        if fix := update.fix:
            text = (
                f"{'Fix' if update.status == 'fix' else 'Stale fix'}: {format_place(fix)} within"
                f" {format_metres(fix.horizontal_95_m)} (95%),"
                f" from {counted(update.satellites, 'satellite')}."
            )
        text = f"{update.elapsed_s:7.1f} s  {text} {update.needed or ''}"
        lines = textwrap.wrap(text, _WIDTH, subsequent_indent=" " * 11, break_on_hyphens=False)
        if not self._has_meter:  # whose signals are fresher
            lines += signal_lines(update.signals)
        self._screen.show("fix", lines, update.is_new or update.status != self._status)
        self._status = update.status


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every solution repeats the warnings of the one before, with other numbers in them."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        wording = re.sub(r"[-+]?\d[\d,.:]*", "", record.getMessage())
        was_seen = wording in seen
        seen.add(wording)
        return not was_seen

    warnings.addFilter(is_new)
    try:
        yield
    finally:
        warnings.removeFilter(is_new)
