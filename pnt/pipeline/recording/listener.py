"""Listening to a recording as it is made, from another process.

That process reads the samples back from the file, so a look costs the recorder nothing. A look is
begun only when the last has ended, and always at the newest samples: a slow computer listens less.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.real import to_complex
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile
from pnt.frontend.recording import Recording, Segment
from pnt.frontend.starlink import STARLINK
from pnt.frontend.tuning import tuning_problem
from pnt.io.recorder.growing_sigmf import GrowingSigmf
from pnt.io.recorder.stream import BurstSchedule
from pnt.parallel.background import Background, Pending, open_background
from pnt.records.hearing import HeardSignal, Hearing

from .tally import SatelliteTally

log = logging.getLogger(__name__)

#: Of the stream, from one look to the next. It is also the most that a look takes in.
LOOK_INTERVAL_S = 1.0


@dataclass(frozen=True)
class _WantedLook:
    data: Path
    encoding: Encoding
    rate_hz: float
    segment: Segment


class Listener:
    """Call `poll` whenever samples have been stored. It never waits."""

    def __init__(
        self,
        background: Background,
        files: GrowingSigmf,
        schedule: BurstSchedule,
        encoding: Encoding,
        rate_hz: float,
        center_hz: float,
    ) -> None:
        self.hearing: Hearing | None = None  #: None until a look has ended
        self._background, self._files, self._schedule = background, files, schedule
        self._encoding, self._rate_hz, self._center_hz = encoding, rate_hz, center_hz
        self._tally, self._looked_s, self.has_failed = SatelliteTally(), 0.0, False
        self._pending: Pending[tuple[HeardSignal, ...]] | None = background.submit(_signals, None)

    def poll(self) -> None:
        if self.has_failed or (self._pending and not self._pending.is_done):
            return
        if self._pending:
            self._collect(self._pending)
        self._pending = None
        if segment := self._newest():
            self._looked_s = segment.start_s + segment.sample_count / self._rate_hz
            look = _WantedLook(self._files.data, self._encoding, self._rate_hz, segment)
            self._pending = self._background.submit(_signals, look)

    def _collect(self, pending: Pending[tuple[HeardSignal, ...]]) -> None:
        try:
            signals = pending.result()
        except Exception as error:  # whatever it was, the recording matters more
            log.warning("Listening has stopped, and the recording goes on. %s", error)
            self.has_failed, self.hearing = True, None
            return
        if self._looked_s:
            self.hearing = self._tally.add(signals, self._looked_s)

    def _newest(self) -> Segment | None:
        """The latest samples, once there is a whole interval or a whole burst of them."""
        first, count = self._files.runs[-1]
        end, interval = first + count, round(LOOK_INTERVAL_S * self._rate_hz)
        is_whole = count >= interval or 1 < self._schedule.length <= count
        # Bursts come a little under an interval apart if the rate is rounded.
        is_due = not self._looked_s or end / self._rate_hz - self._looked_s > 0.99 * LOOK_INTERVAL_S
        if self.has_failed or not (is_whole and is_due):
            return None
        count = min(count, interval)
        start_s = (end - count) / self._rate_hz
        return Segment(self._files.samples - count, count, start_s, self._center_hz)


@contextmanager
def open_listener(
    files: GrowingSigmf,
    schedule: BurstSchedule,
    encoding: Encoding,
    rate_hz: float,
    center_hz: float,
) -> Iterator[Listener | None]:
    """None, with a warning, if there can be no listening."""
    listener, problem = None, tuning_problem(center_hz, rate_hz, STARLINK)
    with ExitStack() as stack:
        try:
            if not problem:
                background = stack.enter_context(open_background())
                listener = Listener(background, files, schedule, encoding, rate_hz, center_hz)
        except OSError as error:
            problem = f"no process could be started ({error})."
        if problem:
            log.warning("The stream is recorded, but not listened to: %s", problem)
        yield listener


def _signals(wanted: _WantedLook | None) -> tuple[HeardSignal, ...]:
    """In the other process. With no look it only loads the receiver, while the radio starts."""
    from pnt.pipeline.tracking.listening import look

    if wanted is None:
        return ()
    source = PackedSource((Extent.whole(PlainFile.at(wanted.data)),), wanted.encoding)
    recording = Recording(str(wanted.data), wanted.rate_hz, (wanted.segment,), None, source)
    if not wanted.encoding.is_complex:
        recording = to_complex(recording)
    return look(recording, recording.segments[0])
