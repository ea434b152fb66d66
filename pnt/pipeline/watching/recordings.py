"""A recording as the source of a watch.

It is cut wherever rows are asked for, and the pieces are tracked as the files of one split
recording would be, so that tracks run on from one to the next. The scans of each piece are kept as
checkpoints, so only new samples are scanned. Every few minutes the rows are settled and the pieces
dropped, which bounds the rest of the work.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pnt.base.errors import InputError, RefusedError
from pnt.base.notices import silenced
from pnt.frontend.formats import opening
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.frontend.formats.sigmf.reader import find_metadata, is_in_progress
from pnt.frontend.recording import Recording, Segment
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.io.captures import open_recording
from pnt.io.checkpoints import Checkpoints
from pnt.io.recorder.growing_sigmf import free_start
from pnt.pipeline.batch import Batch
from pnt.pipeline.positioning.refusal import no_observables
from pnt.pipeline.tracking import chunk_runs
from pnt.pipeline.tracking.faults import check_fit_for_a_fix
from pnt.pipeline.tracking.scanning import track_recordings
from pnt.pipeline.tracking.skipping import undated
from pnt.records.capture_options import CaptureOptions
from pnt.records.observables import Observables
from pnt.records.provenance import ReceiverData

from .source import GROWING_IDLE_S, Growth, WatchedSource

#: Tracks are cut after this long. Few satellites are heard for as long.
SETTLED_S = 300
#: The recorder dates a live stream within this long.
DATED_S = 10.0
_SECOND_NS = 10**9


class RecordingSource(WatchedSource):
    def __init__(
        self,
        path: Path,
        growth: Growth,
        options: CaptureOptions,
        batch: Batch,
        scratch: Path | None,
        keeps_samples: bool,
    ) -> None:
        super().__init__(path, growth)
        self._options, self._keeps_samples = options, keeps_samples
        self._is_marked = self._was_marked = False  # by the recorder, as in progress
        self._recording = self._opened(warns=True)
        self._cuts_s: list[float] = [0]  # from the first sample: the edges of the open pieces
        self._settled, self._open = no_observables(), no_observables()
        self._tracks = 0  # that have been settled
        self._scratch = TemporaryDirectory(prefix="pnt-watch-", dir=scratch)
        self._checkpoints = Checkpoints(Path(self._scratch.name, "chunks"))
        self._batch = replace(batch, chunks_folder=self._checkpoints.folder)

    @property
    def is_live(self) -> bool:
        return self.growth.has_grown or (self._is_marked and not self.is_finished)

    def refresh(self) -> None:
        if self.growth.has_changed(self._recording.files):
            self._recording = self._dated_as_before(self._opened(warns=False))
        if self._is_marked:  # only a recorder that was killed leaves it
            self.is_finished = self.growth.is_idle(GROWING_IDLE_S)
        else:
            self.is_finished = self._was_marked or self.growth.is_idle()
        recording = self._recording
        if recording.start_ns is not None:
            self.span_ns = recording.start_ns, self._time_ns(recording.span_s)
        elif self.is_finished or recording.span_s > DATED_S:
            raise InputError(undated(recording.name))

    def _opened(self, warns: bool) -> Recording:
        # The mark is read first, so that no sample can come after it is seen to have gone.
        metadata = find_metadata(self.path)
        self._is_marked = metadata is not None and is_in_progress(metadata)
        self._was_marked |= self._is_marked
        with nullcontext() if warns and not self._is_marked else silenced(opening.log):
            return open_recording(self.path, **self._options)

    def _dated_as_before(self, now: Recording) -> Recording:
        """The recorder refines its date. Once rows have been timed by one, that one must stand."""
        before = self._recording
        if self._cuts_s == [0]:
            return now
        moved_s = abs((now.start_ns or 0) - (before.start_ns or 0)) / 1e9
        sigma_s = now.start_sigma_s and max(now.start_sigma_s, moved_s)
        return replace(now, start_ns=before.start_ns, start_sigma_s=sigma_s)

    def next_ns(self, time_ns: int) -> int:
        segments = self._recording.segments
        later = bisect_right(segments, (time_ns - self._time_ns(0)) / 1e9, key=self._end_s)
        return max(time_ns, self._time_ns(segments[later].start_s if later < len(segments) else 0))

    def samples(self, until_ns: int) -> list[Recording]:
        return self._pieces([self._cuts_s[-1], self._cut_s(until_ns)])

    def rows(self, until_ns: int, signal: Signal | None) -> Observables:
        if self.span_ns and (cut_s := self._cut_s(until_ns)) > self._cuts_s[-1]:
            if self._cuts_s[-1] - self._cuts_s[0] >= SETTLED_S:
                self._settle()
            self._cuts_s.append(cut_s)
            self._open = self._tracked(self._pieces(self._cuts_s), signal or STARLINK)
        return self._joined()

    def forget(self, until_ns: int) -> None:
        if self.span_ns and (cut_s := self._cut_s(until_ns)) >= self._cuts_s[-1]:
            self._cuts_s.append(cut_s)
            self._settle()
        self._settled = self._settled.select(self._settled.time_ns > until_ns)

    def data(self, rows: Observables) -> ReceiverData:
        recording = self._recording
        return ReceiverData(rows, (recording,), None, recording.files, (str(self.path),))

    def close(self) -> None:
        self._scratch.cleanup()

    def _cut_s(self, time_ns: int) -> float:
        """A whole second, which is a whole number of nanoseconds and of samples; or the end."""
        span_s = self._recording.span_s
        if self.is_finished and time_ns >= self._time_ns(span_s):
            return span_s
        return min((time_ns - self._time_ns(0)) // _SECOND_NS, int(span_s))

    def _time_ns(self, time_s: float) -> int:
        return (self._recording.start_ns or 0) + round(_SECOND_NS * time_s)

    def _end_s(self, segment: Segment) -> float:
        return segment.start_s + segment.sample_count / self._recording.rate_hz

    def _pieces(self, cuts_s: list[float]) -> list[Recording]:
        """They name no files, whose growing would make their checkpoints stale."""
        whole, pieces = self._recording, []
        for begin_s, end_s in pairwise(cuts_s):
            first = bisect_right(whole.segments, begin_s, key=self._end_s)
            stop = bisect_left(whole.segments, end_s, key=lambda segment: segment.start_s)
            held = whole.segments[first:stop]
            parts = (_part(segment, begin_s, end_s, whole.rate_hz) for segment in held)
            if segments := tuple(part for part in parts if part.sample_count > 0):
                start_ns = self._time_ns(begin_s)
                pieces.append(replace(whole, segments=segments, start_ns=start_ns, files=()))
        return pieces

    def _tracked(self, pieces: list[Recording], signal: Signal) -> Observables:
        self.silence = None
        if not pieces:
            return no_observables()
        try:
            with silenced(chunk_runs.log):  # which would tell of resuming
                tracking = track_recordings(pieces, signal, self._batch, None)
            check_fit_for_a_fix(tracking)
        except RefusedError as error:
            self.silence = error.with_traceback(None)
            return no_observables()
        rows = tracking.observables
        numbers = {label: str(self._tracks + n) for n, label in enumerate(rows.tracks)}
        labels = np.array([numbers[label] for label in rows.track.tolist()])
        return replace(rows, track=labels, capture=None)

    def _settle(self) -> None:
        self._tracks += len(self._open.tracks)
        self._settled, self._open = self._joined(), no_observables()
        self._cuts_s = self._cuts_s[-1:]
        self._checkpoints.clear()
        if not self._keeps_samples:
            whole = self._recording
            later = self._pieces([self._cuts_s[0], whole.span_s])
            done = later[0].segments[0].first_sample if later else whole.sample_count
            sample_bytes = parse_encoding(self._options["format"] or "").sample_bytes
            free_start(whole.files[-1], done * sample_bytes)

    def _joined(self) -> Observables:
        parts = [part for part in (self._settled, self._open) if len(part)]
        return Observables.join(parts) if parts else self._open


def _part(segment: Segment, begin_s: float, end_s: float, rate_hz: float) -> Segment:
    """What lies between two times, timed from the first."""
    first, stop = (
        min(max(round((time_s - segment.start_s) * rate_hz), 0), segment.sample_count)
        for time_s in (begin_s, end_s)
    )
    start_s = segment.start_s - begin_s + first / rate_hz
    return Segment(segment.first_sample + first, stop - first, start_s, segment.center_hz)
