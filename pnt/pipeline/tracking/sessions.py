"""Which recordings can share tracks, and which start stamp timed each of their observables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.errors import InputError
from pnt.frontend.receiver.assembly.frame_tracks import FrameTrack
from pnt.frontend.receiver.assembly.losses import Loss
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.frontend.recording import Recording
from pnt.records.observables import Observables

#: No frame timing can be predicted across a longer silence.
MAX_PAUSE_NS = 300 * 10**9


@dataclass(frozen=True, eq=False)
class Session:
    """Recordings, in order of time, that follow each other closely enough to share tracks.

    Float seconds step by 2 ns after three months, which is 0.6 m. So each session is timed from its
    own first sample, and sessions meet only as whole nanoseconds.
    """

    recordings: tuple[Recording, ...]
    first_number: int  #: how many recordings came in earlier sessions

    @property
    def start_ns(self) -> int | None:
        return self.recordings[0].start_ns

    @property
    def delays_s(self) -> list[float]:
        """From the session's first sample to each recording's."""
        return [((each.start_ns or 0) - (self.start_ns or 0)) / 1e9 for each in self.recordings]

    def tracks_heard(
        self, spans: Sequence[Span], scans: Sequence[Scan], tracks: Sequence[FrameTrack]
    ) -> list[set[str]]:
        """The labels of the tracks that have frames in each recording."""
        numbers = {_identity(each): number for number, each in enumerate(self.recordings)}
        # Stitching keeps arrival times unchanged, so its first frame identifies an arc's track.
        labels: defaultdict[float, set[str]] = defaultdict(set)
        for track in tracks:
            for arc in track.arcs:
                labels[arc.begin_s].add(str(track.number))
        heard: list[set[str]] = [set() for _ in self.recordings]
        for span, scan in zip(spans, scans, strict=True):
            for arc in scan.arcs:
                heard[numbers[_identity(span.recording)]] |= labels[arc.begin_s]
        return heard

    def holding(self, time_s: Floats) -> list[int]:
        """The recordings that hold any of these times, which are in order."""
        begins_s, ends_s = self._extents_s
        held = time_s.searchsorted(ends_s, "right") > time_s.searchsorted(begins_s)
        return np.flatnonzero(held).tolist()

    @cached_property
    def _extents_s(self) -> tuple[Floats, Floats]:
        spans_s = [each.span_s if each.segments else -np.inf for each in self.recordings]
        return np.array(self.delays_s), np.add(self.delays_s, spans_s)

    def with_stamps(
        self, observables: Observables, heard: list[set[str]], losses: Sequence[Loss]
    ) -> Observables:
        """The session's observables, with the start stamp that timed each row, and its accuracy."""
        groups = self._stamp_groups(heard)
        group_of = {label: groups[n] for n, labels in enumerate(heard) for label in labels}
        row_groups = np.array([group_of[label] for label in observables.track.tolist()])
        stated_s = np.array([each.start_sigma_s for each in self.recordings], np.float64)
        worst_s = np.zeros(len(groups))
        for group, sigma_s in zip(groups, stated_s, strict=True):
            worst_s[group] = np.max([worst_s[group], sigma_s])  # NaN if any is unstated
        time_sigma_s = worst_s[row_groups]
        time_s = (observables.time_ns - (self.start_ns or 0)) / 1e9
        for loss in losses:  # whole frames that went missing cannot be counted
            time_sigma_s[(time_s >= loss.time_s) & (time_s < loss.until_s)] = np.nan
        return replace(
            observables,
            capture=np.array([str(self.first_number + group) for group in row_groups]),
            time_sigma_s=None if np.isnan(time_sigma_s).all() else time_sigma_s,
        )

    def _stamp_groups(self, heard: list[set[str]]) -> list[int]:
        """For each recording, the first one that a chain of tracks or joints ties it to."""
        parents = list(range(len(self.recordings)))
        first_heard: dict[str, int] = {}
        running: list[int] = []  # those that have not long ended
        for later, recording in enumerate(self.recordings):
            since_ns = (recording.start_ns or 0) - 10**9
            running = [n for n in running if _end_ns(self.recordings[n]) >= since_ns]
            tied = {first_heard.setdefault(label, later) for label in heard[later]}
            tied |= {n for n in running if _is_one_timeline(self.recordings[n], recording)}
            roots = {_root(parents, number) for number in (*tied, later)}
            for root in roots:
                parents[root] = min(roots)
            running.append(later)
        return [_root(parents, number) for number in range(len(parents))]


def split_into_sessions(recordings: Sequence[Recording]) -> list[Session]:
    """The recordings as sessions, in order of time."""
    if not recordings:
        raise InputError("There is no capture to track. Give at least one.")
    undated = [recording.name for recording in recordings if recording.start_ns is None]
    if undated and len(recordings) > 1:
        raise InputError(
            f"{undated[0]}: has no start time, so it cannot be placed among the other captures."
            " Track it alone, with --start if you know it."
        )
    ordered = sorted(recordings, key=lambda recording: recording.start_ns or 0)
    firsts, end_ns = [0], _end_ns(ordered[0])
    for number, recording in enumerate(ordered):
        if (recording.start_ns or 0) - end_ns > MAX_PAUSE_NS:
            firsts.append(number)
        end_ns = max(end_ns, _end_ns(recording))
    ends = [*firsts[1:], len(ordered)]
    return [Session(tuple(ordered[a:b]), a) for a, b in zip(firsts, ends, strict=True)]


def _root(parents: list[int], number: int) -> int:
    while parents[number] != number:
        number = parents[number]
    return number


def _end_ns(recording: Recording) -> int:
    return (recording.start_ns or 0) + (round(recording.span_s * 1e9) if recording.segments else 0)


def _identity(recording: Recording) -> tuple[int, int | None]:
    """What a span's copy of a recording, which has no segments, has in common with it."""
    return id(recording.source), recording.start_ns


def _is_one_timeline(earlier: Recording, later: Recording) -> bool:
    """Whether they are channels of one file, or one starts on the sample after the other's last."""
    if earlier.files and (earlier.files, earlier.start_ns) == (later.files, later.start_ns):
        return True
    return abs((later.start_ns or 0) - _end_ns(earlier)) <= max(1e9 / earlier.rate_hz / 2, 1)
