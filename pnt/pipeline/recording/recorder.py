"""The recorder's loop: from the reader's buffer to the files, with a word on how it stands."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.sigmf.writer import describe_stream
from pnt.frontend.levels import Levels, levels_of
from pnt.io.recorder.growing_sigmf import GrowingSigmf, Runs, extend_runs, is_full
from pnt.io.recorder.stream import BurstSchedule, StreamReader
from pnt.records.hearing import Hearing

from .dating import Dating, StreamDater
from .listener import Listener

log = logging.getLogger(__name__)

Ending: TypeAlias = Literal["seconds", "input", "interrupt", "segments"]

STATUS_S = 0.5
#: Enough to measure a level to 0.1 dB.
_METER_SAMPLES = 2**14
#: The metadata is rewritten this often, and that much later again for so many segments, which
#: keeps its cost to about 1% of the time.
CHECKPOINT_S, CHECKPOINT_SEGMENTS = 2.0, 2000
#: It lists the bursts of this many intervals ahead, so that it describes whatever a kill leaves.
_PLANNED_CHECKPOINTS = 4
#: A day of one burst a second, and within what a SigMF file may list.
MAX_SEGMENTS = 90_000
#: So many line feeds, each after a carriage return, are no chance. So many bytes are read.
_TEXT_LINES, _TEXT_BYTES = 8, 2**22


@dataclass(frozen=True)
class RecorderStatus:
    """How a recording stands while it is being made."""

    stream_s: float  #: of samples that have arrived
    kept_s: float
    overrun_s: float
    levels: Levels  #: of the latest block
    hearing: Hearing | None = None  #: once there has been a look
    is_listening: bool = False


@dataclass(frozen=True)
class Recorder:
    """The writer's side of the buffer."""

    reader: StreamReader
    files: GrowingSigmf
    dater: StreamDater
    schedule: BurstSchedule
    encoding: Encoding
    rate_hz: float
    center_hz: float
    listener: Listener | None

    def run(
        self, interrupted: threading.Event, monitor: Callable[[RecorderStatus], None] | None
    ) -> tuple[Ending, Dating]:
        """Record from a reader that has started. However it ends, the files are left valid."""
        failure: Exception | None = None
        try:
            ended = self._copy(interrupted, monitor)
        except OSError as error:
            failure = error
        finally:
            self.reader.stop()
            dating = self._dating()
            self.files.close(lambda runs: self._metadata(runs, dating, in_progress=False))
        if self.files.samples:
            self._warn(dating)
        if failure := failure or self.reader.error:
            if not isinstance(failure, OSError):
                raise failure
            raise InputError(self._cut_short(failure)) from failure
        return ended, dating

    @property
    def hearing(self) -> Hearing | None:
        return self.listener.hearing if self.listener else None

    def _copy(
        self, interrupted: threading.Event, monitor: Callable[[RecorderStatus], None] | None
    ) -> Ending:
        status_due_s = checkpoint_due_s = 0.0
        shown = None
        while not self.reader.is_drained:
            if interrupted.is_set():
                self.reader.stop()
            if piece := self.reader.take():
                if len(self.files.runs) >= MAX_SEGMENTS and piece[0] != sum(self.files.runs[-1]):
                    log.warning("The recording stops at %d segments, its limit.", MAX_SEGMENTS)
                    return "segments"
                self.files.append(*piece)
            if not self.files.samples:
                continue
            if self.listener:
                self.listener.poll()
            if (now_s := time.monotonic()) >= checkpoint_due_s:
                checkpoint_due_s = now_s + self._checkpoint()
            if monitor and (now_s >= status_due_s or self.hearing is not shown):
                status_due_s, shown = now_s + STATUS_S, self.hearing
                monitor(self._status())
        if self.reader.is_complete:
            return "seconds"
        return "interrupt" if interrupted.is_set() else "input"

    def _checkpoint(self) -> float:
        """Return the seconds until the next."""
        runs = list(self.files.runs)
        interval_s = CHECKPOINT_S * (1 + len(runs) / CHECKPOINT_SEGMENTS)
        written, ahead = sum(runs[-1]), round(_PLANNED_CHECKPOINTS * interval_s * self.rate_hz)
        for run in self.schedule.kept(written, written + ahead):
            extend_runs(runs, *run)
        self.files.checkpoint(self._metadata(runs, self._dating(), in_progress=True))
        return interval_s

    def _dating(self) -> Dating:
        reader = self.reader
        return self.dater.date(reader.timing(), reader.samples, reader.kept_radio_waiting)

    def _metadata(self, runs: Runs, dating: Dating, in_progress: bool) -> dict[str, Any]:
        tuning = self.encoding, self.rate_hz, self.center_hz
        return describe_stream(runs, dating.dropouts, *tuning, dating.start, in_progress)

    def _status(self) -> RecorderStatus:
        reader, encoding = self.reader, self.encoding
        stored = reader.latest[-_METER_SAMPLES * encoding.sample_bytes :]
        samples = np.nan_to_num(encoding.decode(np.frombuffer(stored, encoding.component).copy()))
        counts = reader.samples, self.files.samples, reader.overrun_samples
        stream_s, kept_s, overrun_s = (count / self.rate_hz for count in counts)
        levels = levels_of(samples, encoding.is_complex)
        listens = self.listener is not None and not self.listener.has_failed
        return RecorderStatus(stream_s, kept_s, overrun_s, levels, self.hearing, listens)

    def _warn(self, dating: Dating) -> None:
        for warning in dating.warnings(self.rate_hz):
            log.warning("%s", warning)
        with self.files.data.open("rb") as file:
            head = file.read(_TEXT_BYTES)
        if head.count(b"\n") == head.count(b"\r\n") >= _TEXT_LINES:
            log.warning(
                "Every byte 10 in the samples follows a byte 13, so the radio's program wrote them"
                " as text, as rtl_sdr and hackrf_transfer do on Windows. They are spoilt. Have it"
                " write to a file, or run it under WSL."
            )
        if self.reader.overruns:
            log.warning(
                "Overrun: the disk fell behind %d time(s), and %.3f s of samples were dropped. The"
                " gaps are counted exactly. Use a faster disk, a lower rate, or --burst.",
                self.reader.overruns,
                self.reader.overrun_samples / self.rate_hz,
            )

    def _cut_short(self, error: OSError) -> str:
        cause = "the disk is full" if is_full(error) else "the recording failed"
        kept_s = self.files.samples / self.rate_hz
        kept = f"The {kept_s:.3f} s before that are a valid recording."
        return (
            f"{self.files.meta}: {cause} ({error.strerror or error})."
            f" {kept if self.files.samples else 'Nothing was recorded.'}"
        )
