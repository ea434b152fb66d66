"""From a radio's stream to a dated SigMF recording.

A radio is already sending while this is imported, so it must load neither SciPy nor numba.
"""

from __future__ import annotations

import logging
import math
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from pnt.base.errors import InputError, file_errors
from pnt.base.radio_pipe import EarlyReader
from pnt.base.utc import format_utc
from pnt.frontend.arrivals import Dropout
from pnt.frontend.formats.metadata.stored import MAX_RATE_HZ, MIN_RATE_HZ
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.frontend.formats.sigmf.reader import DATA_SUFFIX, META_SUFFIX, sigmf_stem
from pnt.frontend.levels import Levels, level_problems, measure_levels
from pnt.frontend.recording import MAX_TIME_SIGMA_S, Recording
from pnt.frontend.tuning import HIGHEST_IF_HZ
from pnt.io.captures import PathName, open_recording
from pnt.io.recorder.growing_sigmf import GrowingSigmf
from pnt.io.recorder.stream import BurstSchedule, Stream, StreamReader, open_stream, status_of
from pnt.io.recorder.system_clock import HostClock, SystemClock
from pnt.records.hearing import Hearing

from .recording.dating import StreamDater
from .recording.listener import open_listener
from .recording.recorder import Ending, Recorder, RecorderStatus

log = logging.getLogger(__name__)

_LEVEL_BLOCKS = 8
#: A burst shorter than this holds no known symbol, and is a slip of units.
LEAST_BURST_S = 1e-4


@dataclass(frozen=True, eq=False)
class Recorded:
    """A finished recording, and what happened to the stream on the way."""

    path: Path  #: of the metadata
    recording: Recording  #: as `open_recording` reads it back
    ended: Ending  #: by `seconds`, the end of the "input", an "interrupt", or too many "segments"
    live: bool  #: False for a file that was replayed, which gets no time
    clock_synchronised: bool
    dropouts: tuple[Dropout, ...]  #: samples that never arrived, where the place is known
    lost_s: float  #: those, and any more by which the stream fell behind
    overruns: int  #: times that samples arrived and found the buffer full
    overrun_s: float
    levels: Levels
    hearing: Hearing | None = None  #: None unless there was a look

    def to_json(self) -> dict[str, Any]:
        recording = self.recording
        return {
            "path": str(self.path),
            "start_utc": None if recording.start_ns is None else format_utc(recording.start_ns),
            "start_sigma_s": recording.start_sigma_s,
            "sample_count": recording.sample_count,
            "span_s": recording.span_s,
            "segment_count": len(recording.segments),
            "ended": self.ended,
            "live": self.live,
            "clock_synchronised": self.clock_synchronised,
            "dropouts": [asdict(dropout) for dropout in self.dropouts],
            "lost_s": self.lost_s,
            "overruns": self.overruns,
            "overrun_s": self.overrun_s,
            "levels": {k: v if math.isfinite(v) else None for k, v in asdict(self.levels).items()},
            "hearing": self.hearing and self.hearing.to_json(),
        }


@file_errors()
def record(
    source: PathName | Stream,
    output: PathName,
    *,
    rate_hz: float,
    center_hz: float,
    format: str,
    lo_hz: float | None = None,
    seconds: float | None = None,
    burst_s: float | None = None,
    every_s: float | None = None,
    clock_sigma_s: float | None = None,
    overwrite: bool = False,
    monitor: Callable[[RecorderStatus], None] | None = None,
    clock: HostClock | None = None,
    listen: bool = False,
) -> Recorded:
    """Save a radio's stream as a SigMF pair, dated by the arrival of its blocks.

    Args:
        source: "-" for standard input, the path of a named pipe, or a file open for bytes.
        output: the pair's stem. An existing recording is replaced only with `overwrite`.
        rate_hz, center_hz, format, lo_hz: as for `open_recording`. The bytes are stored unchanged.
        seconds: how much of the stream to take. By default, all until it ends or Ctrl-C.
        burst_s, every_s: keep only the first `burst_s` of each `every_s`.
        clock_sigma_s: the accuracy of the computer's clock, in place of what the system reports.
        monitor: called twice a second with `stream_s`, `kept_s`, `overrun_s`, `levels` and
            `hearing`.
        clock: in place of the system's, an object with `steady_s`, `origin_ns` and `sigma_s`.
        listen: look for Starlink about once a second, from another process, to give `hearing`.

    Ctrl-C ends the recording, and is no error. Bad arguments and an empty stream raise
    `InputError`. So does a full disk, once all that came before is a valid recording.
    """
    encoding = parse_encoding(format)
    schedule = _schedule(rate_hz, seconds, burst_s, every_s)
    rf_hz = _rf_hz(center_hz, lo_hz)
    if clock_sigma_s is not None:
        _check("--clock-sigma", clock_sigma_s, 0, MAX_TIME_SIGMA_S, "seconds, up to a day")
    if Path(output).name in ("", "-", "..") or os.fspath(output).endswith(os.sep):
        raise InputError(f"-o is {os.fspath(output)!r}. Give the stem of a file's name.")
    stem = sigmf_stem(Path(output).expanduser())
    files = GrowingSigmf(stem, encoding.sample_bytes, overwrite)
    clock = clock or SystemClock()
    with open_stream(source) as stream, _interrupts() as interrupted, ExitStack() as stack:
        _check_not_source(stem, stream)
        reader = StreamReader(stream, encoding.sample_bytes, rate_hz, schedule, clock)
        dater = StreamDater(clock, clock_sigma_s)
        reader.start()
        stack.callback(reader.stop)
        how = schedule, encoding, rate_hz, rf_hz
        listener = stack.enter_context(open_listener(files, *how)) if listen else None
        recorder = Recorder(reader, files, dater, *how, listener)
        ended, dating = recorder.run(interrupted, monitor)
    if not files.samples:
        raise InputError("No samples arrived. Look for the radio's own message above.")
    recording = open_recording(files.meta, format=format)
    levels = measure_levels(recording, _LEVEL_BLOCKS)
    overrun_s = reader.overrun_samples / rate_hz
    for problem in level_problems(levels):
        log.warning("%s: %s", files.meta, problem)
    return Recorded(
        files.meta, recording, ended, dating.start is not None, dating.synchronised,
        dating.dropouts, dating.lost_s, reader.overruns, overrun_s, levels, recorder.hearing,
    )  # fmt: skip


@contextmanager
def _interrupts() -> Iterator[threading.Event]:
    """Ctrl-C, termination and a closed terminal set an event, and cut no write in two."""
    event = threading.Event()
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # A hang-up that nohup has set aside stays so.
    wanted = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: event.set()) for number in wanted}
    try:
        EarlyReader.allow_interrupts()
        yield event
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _check(flag: str, value: float, least: float, most: float, what: str) -> None:
    if not (isinstance(value, Real) and least <= value <= most):
        raise InputError(f"{flag} is {value!r}. Give {what}.")


def _schedule(
    rate_hz: float, seconds: float | None, burst_s: float | None, every_s: float | None
) -> BurstSchedule:
    _check("--rate", rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "samples a second, as in 2.4M")
    limit, year_s = None, 366 * 86_400
    if seconds is not None:
        _check("--seconds", seconds, 1 / rate_hz, year_s, "a positive number of seconds")
        limit = round(seconds * rate_hz)
    if burst_s is None and every_s is None:
        return BurstSchedule(1, 1, limit)
    if burst_s is None or every_s is None:
        raise InputError("--burst and --every go together, as in --burst 0.02 --every 1.")
    least_s = max(LEAST_BURST_S, 1 / rate_hz)
    _check("--every", every_s, least_s, year_s, f"seconds, at least {least_s:g}")
    _check("--burst", burst_s, least_s, every_s, f"seconds, from {least_s:g} up to --every")
    return BurstSchedule(round(burst_s * rate_hz), round(every_s * rate_hz), limit)


def _rf_hz(center_hz: float, lo_hz: float | None) -> float:
    highest_hz = 1e12  # SigMF's limit
    _check("--center", center_hz, 0, highest_hz, "the radio's tuning, as in 1459.6875M")
    _check("--lo", lo_hz or 0, 0, highest_hz / 2, "the LNB's oscillator, as in 9750M")
    if lo_hz and center_hz > HIGHEST_IF_HZ:
        raise InputError(
            f"--center, {center_hz / 1e9:.9g} GHz, already includes the LNB's oscillator. Leave"
            " out --lo."
        )
    if not lo_hz and center_hz <= HIGHEST_IF_HZ:
        log.warning(
            "The centre, %.9g MHz, is below the Ku band. If it is an LNB's output, give --lo now"
            " or to each command that reads the recording.",
            center_hz / 1e6,
        )
    return float(center_hz + (lo_hz or 0))


def _check_not_source(stem: str, stream: Stream) -> None:
    status = status_of(stream)
    for path in Path(stem + DATA_SUFFIX), Path(stem + META_SUFFIX):
        if status and path.exists() and os.path.samestat(status, path.stat()):
            raise InputError(f"{path}: is also the input. Choose another output.")
