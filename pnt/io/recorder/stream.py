"""Taking samples from a pipe as fast as they come, whatever the disk is doing."""

from __future__ import annotations

import io
import os
import select
import stat
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeAlias

from pnt.base.errors import InputError
from pnt.base.radio_pipe import READ_BYTES, EarlyReader, widen_pipe
from pnt.frontend.arrivals import HELD_DELIVERIES, MAX_BACKLOG_S, ArrivalLog, StreamTiming

from .system_clock import HostClock

Stream: TypeAlias = BinaryIO | io.RawIOBase | io.BufferedIOBase

#: It rides out 2.5 s of a stalled disk at 20 MS/s and 16 bits, and 42 s of an RTL-SDR.
BUFFER_BYTES = 192 * 2**20
#: What Python spends on keeping one piece, so that tiny reads are bounded too.
_PIECE_BYTES = 256
#: A recording that is over sooner listens on for this long, only to date the stream. Blocks
#: that come seldom, as an RTL-SDR's do at a low rate, are awaited for longer.
LISTEN_S, LONGEST_LISTEN_S = 1.5, 5.0
POLL_S = 0.1


@dataclass(frozen=True)
class BurstSchedule:
    """Which samples of a stream to keep: `length` in every `period`, up to `limit`."""

    length: int
    period: int
    limit: int | None = None

    def kept(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """The runs, as (first, count), among the samples from `first` up to `stop`."""
        stop = stop if self.limit is None else min(stop, self.limit)
        if self.length == self.period:
            if first < stop:
                yield first, stop - first
            return
        for burst in range(first - first % self.period, stop, self.period):
            begin, end = max(burst, first), min(burst + self.length, stop)
            if begin < end:
                yield begin, end - begin


@contextmanager
def open_stream(source: str | os.PathLike[str] | Stream) -> Iterator[Stream]:
    """Standard input for "-". A named pipe opens once its writer has opened it too."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
            raise InputError('The source must be "-", a path, or a file that is open for bytes.')
        yield source
        return
    name = 0 if source == "-" else Path(source).expanduser()
    with io.FileIO(name, closefd=name != 0) as stream:
        if stream.isatty():
            raise InputError(
                f"{source}: is a terminal. Pipe a radio into it, as in `rtl_sdr ... - | pnt record"
                " - ...`."
            )
        yield stream


def status_of(stream: Stream) -> os.stat_result | None:
    """None for a stream with no file behind it."""
    try:
        return os.fstat(stream.fileno())
    except (AttributeError, OSError):
        return None


class StreamReader:
    """A thread that reads a stream, times its arrivals, and buffers the samples that are wanted.

    A radio is never made to wait: when the buffer is full its samples are dropped, and counted.
    A file that is being replayed does wait, and loses nothing.
    """

    def __init__(
        self,
        stream: Stream,
        sample_bytes: int,
        rate_hz: float,
        schedule: BurstSchedule,
        clock: HostClock,
    ) -> None:
        self._stream, self._sample_bytes = stream, sample_bytes
        self._schedule, self._clock = schedule, clock
        status = status_of(stream)
        self._is_file = status is not None and stat.S_ISREG(status.st_mode)
        self._can_poll = os.name == "posix" and isinstance(stream, io.FileIO)
        self._log = ArrivalLog(rate_hz)
        self._pieces: deque[tuple[int, bytes]] = deque()
        self._changed = threading.Condition()
        self._held_bytes = 0
        self._may_wait: bool | None = None  # decided when the buffer first fills
        self._dropping = self._stopping = self._ended = False
        self.overruns = self.overrun_samples = 0
        self.kept_radio_waiting = False  #: whether the pipe was full when reading began
        self.latest = b""  #: whole samples, kept or not, for the level meter
        self.error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="pnt-record", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Take what is in the pipe, and no more. The buffer can still be emptied."""
        if self._stopping:
            return
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        # A read that cannot be polled may never return, and is left behind.
        self._thread.join(None if self._can_poll else POLL_S)
        with self._changed:
            self._ended = True

    @property
    def samples(self) -> int:
        """How many have arrived, up to the schedule's limit."""
        return min(self._log.samples, self._schedule.limit or self._log.samples)

    @property
    def is_complete(self) -> bool:
        return self.samples == self._schedule.limit

    @property
    def is_drained(self) -> bool:
        with self._changed:
            return self._ended and not self._pieces

    def timing(self) -> StreamTiming | None:
        """None for a file, which says nothing of when it was recorded."""
        if self._is_file:
            return None
        with self._changed:
            log = self._log.copy()
        return log.timing()

    def take(self) -> tuple[int, bytes] | None:
        """The next piece and its first sample's number, or None if none comes soon."""
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._ended, POLL_S)
            if not self._pieces:
                return None
            piece = self._pieces.popleft()
            self._held_bytes -= len(piece[1]) + _PIECE_BYTES
            self._changed.notify_all()
            return piece

    def _run(self) -> None:
        try:
            partial = b""
            for block, now_s in self._timed_blocks():
                block = partial + block
                whole = len(block) - len(block) % self._sample_bytes
                block, partial = block[:whole], block[whole:]
                with self._changed:
                    if block and not self._ended:
                        self._accept(block, now_s)
                if self.is_complete and self._has_listened():
                    break
        except Exception as error:  # the writer's thread raises it, once the samples are safe
            self.error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _timed_blocks(self) -> Iterator[tuple[bytes, float]]:
        descriptor = self._stream.fileno() if status_of(self._stream) else None
        if descriptor == 0 and (early := EarlyReader.hand_over()):
            self.kept_radio_waiting = early.was_full
            while early.blocks:
                yield early.blocks.pop(0)
        elif descriptor is not None:
            self.kept_radio_waiting = widen_pipe(descriptor)
        for block in self._blocks():
            yield block, self._clock.steady_s()

    def _blocks(self) -> Iterator[bytes]:
        read = getattr(self._stream, "read1", self._stream.read)
        is_last, idle_s = False, 0.0
        while not is_last:
            is_last = self._stopping or (self.is_complete and idle_s > LISTEN_S)
            wait_s = 0 if is_last else POLL_S
            if self._can_poll and not select.select([self._stream], [], [], wait_s)[0]:
                idle_s += POLL_S
            elif (block := read(READ_BYTES)) == b"":
                return
            elif block:
                idle_s = 0.0
                yield block

    def _has_listened(self) -> bool:
        log = self._log
        enough_s = LISTEN_S if log.deliveries > HELD_DELIVERIES else LONGEST_LISTEN_S
        return self._is_file or log.elapsed_s >= enough_s or log.lead_s > MAX_BACKLOG_S

    def _accept(self, block: bytes, now_s: float) -> None:
        first, size = self._log.samples, self._sample_bytes
        self._log.add(len(block) // size, now_s)
        self.latest = block
        for begin, count in self._schedule.kept(first, self._log.samples):
            if self._has_room():
                piece = block[(begin - first) * size : (begin - first + count) * size]
                self._pieces.append((begin, piece))
                self._held_bytes += len(piece) + _PIECE_BYTES
            else:
                self.overrun_samples += count
        self._changed.notify_all()

    def _has_room(self) -> bool:
        # Dropping goes on until the buffer is half empty, to leave one gap and not a thousand.
        if self._held_bytes < (BUFFER_BYTES // 2 if self._dropping else BUFFER_BYTES):
            self._dropping = False
            return True
        if self._may_wait is None:
            log = self._log
            self._may_wait = self._is_file or (log.lead_s > log.elapsed_s / 4 and not log.timing())
        if self._may_wait:
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._held_bytes < BUFFER_BYTES or self._stopping)
            return True
        self.overruns += not self._dropping
        self._dropping = True
        return False
