"""`watch`: the pipeline's updates, with their sentences and their report."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.frontend.formats.sigmf.reader import DATA_SUFFIX, META_SUFFIX, sigmf_stem
from pnt.frontend.signal import Signal
from pnt.io.captures import PathName
from pnt.io.catalogues import OrbitSource
from pnt.io.fetch.fetcher import Fetcher
from pnt.io.nmea import format_nmea, open_nmea
from pnt.parallel.background import open_background
from pnt.pipeline.batch import Batch
from pnt.pipeline.positioning.job import Job, Sources
from pnt.pipeline.record import record
from pnt.pipeline.recording.recorder import RecorderStatus
from pnt.pipeline.watching.stepping import WatchPlan, updates
from pnt.pipeline.watching.streaming import RemoteWatch
from pnt.records.capture_options import CaptureOptions
from pnt.records.fix import Fix
from pnt.records.settings import Motion, SatClock, Settings, Use
from pnt.records.watch import WatchUpdate

from .export import write_fix, write_refusal

log = logging.getLogger(__name__)

RECORDING_NAME = "recording"
#: A report takes several seconds to draw, so it is rewritten no more often than this.
REPORT_S = 120.0


@file_errors()
def watch(
    source: PathName,
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None,
    *,
    monitor: Callable[[WatchUpdate], None] | None = None,
    output: PathName | None = None,
    nmea: PathName | None = None,
    idle_s: float | None = None,
    meter: Callable[[RecorderStatus], None] | None = None,
    seconds: float | None = None,
    burst_s: float | None = None,
    every_s: float | None = None,
    clock_sigma_s: float | None = None,
    overwrite: bool = False,
    near: Sequence[float] | None = None,
    at: Sequence[float] | None = None,
    height_m: float | None = None,
    use: Use = "both",
    sat_clock: SatClock = "free",
    orbit_sigma_m: float | None = None,
    time_sigma_s: float | None = None,
    reference: PathName | Sequence[PathName] | None = None,
    reference_at: Sequence[float] | None = None,
    motion: Motion = "static",
    signal: Signal | str | os.PathLike[str] | None = None,
    fetch: bool = False,
    cache_dir: str | os.PathLike[str] | None = None,
    server: str | None = None,
    timeout_s: float = 60.0,
    workers: int | None = None,
    scheduler: str | None = None,
    **capture: Unpack[CaptureOptions],
) -> WatchUpdate:
    """Follow an input as it grows, or replay a finished one. Return the last update.

    Args:
        source: a recording or an observables file; or a radio's stream, as "-" or a named pipe.
        monitor: called with a `WatchUpdate` for each 5 s of data.
        output: a folder for the fix's files and report, which are kept up to date, and for a
            stream's recording.
        nmea: a file, a named pipe, a serial port or "-", for the sentences of each update.
        idle_s: a file is finished once it has not changed for this long. By default 10 s, or 120 s
            once it has been seen to grow.
        meter: for a stream, as `monitor` is for `record`. The stream is then listened to.
        seconds, burst_s, every_s, clock_sigma_s, overwrite: for a stream, as for `record`.
        workers: for tracking. By default one, which leaves a core to the recorder.

    The rest are as for `fix`. Ctrl-C ends it, and is no error. If the input ends with no fix, it
    raises `RefusedError`. Bad files or arguments raise `InputError`.
    """
    settings = Settings(
        near, height_m, use, sat_clock, orbit_sigma_m, time_sigma_s, reference_at, motion, at
    )
    if idle_s is not None and not idle_s >= 0:
        raise InputError(f"--idle is {idle_s!r}. Give seconds, or inf to wait for Ctrl-C.")
    fetcher = Fetcher(cache_dir, server, timeout_s) if fetch else None
    job = Job(Batch(1 if workers is None else workers, scheduler), None, fetcher)
    orbits = None if ephemeris is None else _several(ephemeris)
    sources = Sources((), orbits, None, signal, capture)
    plan = WatchPlan(source, _several(reference or ()), sources, settings, job, idle_s)
    recorder: dict[str, Any] = {"seconds": seconds, "burst_s": burst_s, "every_s": every_s}
    recorder |= {"clock_sigma_s": clock_sigma_s, "overwrite": overwrite or None}
    folder = None if output is None else Path(output).expanduser()
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give -o a folder for the report.")
    with ExitStack() as stack:
        send = None if nmea is None else stack.enter_context(open_nmea(nmea, _files(plan, folder)))
        outputs = _Outputs(monitor, send, folder)
        if source == "-" or Path(source).expanduser().is_fifo():
            is_whole = _watch_stream(plan, outputs, recorder, meter)
        elif any(value is not None for value in recorder.values()):
            raise InputError(
                f"{source}: is a file. --seconds, --burst, --every, --clock-sigma and --overwrite"
                " are for a stream."
            )
        else:
            is_whole = _watch_file(plan, outputs)
    return outputs.finish(is_whole)


@dataclass
class _Outputs:
    monitor: Callable[[WatchUpdate], None] | None
    send: Callable[[str], None] | None
    folder: Path | None
    write: Callable[[Callable[[Fix], object], Fix], object] = lambda writer, fix: writer(fix)
    last: WatchUpdate | None = None
    _sent_ns: int | None = None
    _reported_s: float = -math.inf

    def take(self, update: WatchUpdate) -> None:
        self.last = update
        fix = update.fix if update.status == "fix" else None
        # A vehicle has moved on since its fix, so that is sent once, with its own time.
        time_ns = fix.time_ns if fix and fix.motion == "vehicle" else update.time_ns
        if self.send and time_ns != self._sent_ns:
            self._sent_ns = time_ns
            self.send(format_nmea(time_ns, fix))
        if self.monitor:
            self.monitor(update)
        if self.folder and fix and update.is_new and time.monotonic() > self._reported_s + REPORT_S:
            self.write(partial(write_fix, folder=self.folder), fix)
            self._reported_s = time.monotonic()

    def finish(self, is_whole: bool) -> WatchUpdate:
        if (last := self.last) is None:
            raise KeyboardInterrupt  # before there was anything to show
        if self.folder and last.fix:
            write_fix(last.fix, self.folder)
        elif self.folder and last.refusal:
            write_refusal(last.refusal, self.folder)
        if is_whole and isinstance(last.refusal, RefusedError):
            raise last.refusal
        return last


def _watch_file(plan: WatchPlan, outputs: _Outputs) -> bool:
    """Return whether it went on to the end."""
    try:
        with closing(updates(plan)) as steps:
            for update in steps:
                outputs.take(update)
    except KeyboardInterrupt:
        return False
    return True


def _watch_stream(
    plan: WatchPlan,
    outputs: _Outputs,
    recorder: dict[str, Any],
    meter: Callable[[RecorderStatus], None] | None,
) -> bool:
    options = plan.sources.capture
    tuning: dict[str, Any] = {key: options.get(key) for key in ("rate_hz", "center_hz", "format")}
    if None in tuning.values():
        raise InputError("A stream needs --rate, --center and --format, as the radio is set.")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="pnt-watch-")))
        stem = (outputs.folder or scratch) / RECORDING_NAME
        rest = CaptureOptions(start=options.get("start"), format=options.get("format"))
        followed = replace(
            plan,
            path=f"{stem}{META_SUFFIX}",
            sources=replace(plan.sources, capture=rest),
            idle_s=0.0,  # the recorder's own mark says when it has finished
            scratch=scratch,
            keeps_samples=outputs.folder is not None,
        )
        remote = RemoteWatch(stack.enter_context(open_background()), followed)
        stack.callback(remote.finish_writing)
        outputs.write = remote.write

        def on_status(status: RecorderStatus) -> None:
            if meter:
                meter(status)
            remote.poll(outputs.take)

        recorder = recorder | {"overwrite": bool(recorder["overwrite"]), "listen": bool(meter)}
        lo_hz = options.get("lo_hz")
        made = record(plan.path, stem, **tuning, **recorder, lo_hz=lo_hz, monitor=on_status)
        try:
            if made.ended != "interrupt":
                remote.drain(outputs.take)
        except KeyboardInterrupt:
            return False
    return made.ended != "interrupt"


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _files(plan: WatchPlan, folder: Path | None) -> list[Path]:
    """Those that --nmea must not write over, with both files of any SigMF pair."""
    given = [plan.path, *plan.references, *_several(plan.sources.ephemeris), plan.sources.signal]
    given += [folder / RECORDING_NAME] if folder else []
    paths = [Path(each).expanduser() for each in given if isinstance(each, str | os.PathLike)]
    pairs = [Path(sigmf_stem(path) + end) for path in paths for end in (META_SUFFIX, DATA_SUFFIX)]
    return [*paths, *pairs, *(file for path in paths if path.is_dir() for file in path.rglob("*"))]
