"""When a stream's samples were taken, and which are missing, from when its blocks arrived.

A block that ends at sample n and arrives at time t has the lag

    t - n / rate = start + lost + drift + delay.

The delay is never negative, and now and then near zero. So the lags' floor is the first sample's
time. A stall lifts them for a while, and a loss lifts the floor for good.
"""

from __future__ import annotations

import math
from array import array
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Floats

#: Twice the error of the poorest radio's crystal against the computer's clock.
MAX_DRIFT = 200e-6
#: A floor is the least lag within this, over which the drift is under 2 ms.
FLOOR_SPAN_S = 10.0
#: A rise is a loss if it is this many median delays, and holds for this many deliveries and
#: seconds. Five exponential delays in a row are that long once in 30,000 times.
STEP_DELAYS, HELD_DELIVERIES, HELD_S = 3.0, 5, 0.5
#: On a busy computer delays come in runs, and a last rise must be this many times the longest.
OUTLASTING = 3.0
#: A floor can move by less than this with the computer's load.
LEAST_STEP_S = 0.005
#: A steady stream may end in a backlog of this length, and is worth a word if it ends this late.
MAX_TAIL_S, LATE_END_S = 3.0, 0.1
#: A small file can take this long to replay.
LEAST_TIMED_S = 0.25
#: So few deliveries show no loss. They date a stream if they keep its pace, to this share of it.
LEAST_DELIVERIES, PACE_SHARE = 3, 0.1
#: No driver holds a backlog this long while its reader starts.
MAX_BACKLOG_S = 30.0
#: In the last third of its time, a radio gains on the clock by no more than a scheduler's delay
#: and a rounding of its rate.
MAX_GAIN_S, MAX_GAIN_SHARE = 0.05, 0.005
#: A delivery this many times the usual size is the driver's backlog.
BACKLOG_DELIVERIES = 3.0
#: The log starts at this resolution, and halves it whenever it reaches this length.
_FINEST_S, _MAX_DELIVERIES = 0.01, 2**17


@dataclass(frozen=True)
class Dropout:
    """Samples that never arrived. The computer's clock measures them, to milliseconds."""

    sample: int  #: of the stream: the first after the gap, at the best guess
    lost_s: float
    earliest: int  #: the gap lies between these two samples
    latest: int


@dataclass(frozen=True)
class StreamTiming:
    """The timeline of a live stream, on the clock that timed its arrivals."""

    start_s: float  #: of the first sample, late by the least delay that any block had
    sigma_s: float  #: of any sample's time, from the arrivals alone
    dropouts: tuple[Dropout, ...]
    #: How far the stream fell behind besides, at no place that can be told. Negative if it gained.
    unplaced_s: float
    #: How late the last blocks were, if very: too few to tell a loss from a stall.
    late_end_s: float
    first_read_s: float  #: when the first block arrived


class ArrivalLog:
    """The lag of each delivery: the reads that came together, after a wait. Bounded in size."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.samples = 0
        self._ends, self._lags_s = array("d"), array("d")
        self._first_s = self._last_s = math.nan
        self._begun, self._resolution_s = 0, _FINEST_S

    def add(self, count: int, now_s: float) -> None:
        """Note that `count` more samples have just arrived."""
        waited = now_s - self._last_s > count / self.rate_hz / 2
        is_full = self.samples - self._begun >= self._resolution_s * self.rate_hz
        if not self.samples:
            self._first_s = now_s
        if not self.samples or (waited and is_full):
            if len(self._ends) == _MAX_DELIVERIES:
                self._ends = self._ends[1::2]
                self._lags_s = array("d", map(min, self._lags_s[::2], self._lags_s[1::2]))
                self._resolution_s = self.samples / self.rate_hz / len(self._ends)
            self._begun = self.samples
            self._ends.append(0)
            self._lags_s.append(math.inf)
        self.samples += count
        self._last_s = now_s
        self._ends[-1] = self.samples
        self._lags_s[-1] = min(self._lags_s[-1], now_s - self.samples / self.rate_hz)

    def copy(self) -> ArrivalLog:
        """One to study while this one grows."""
        return deepcopy(self)

    @property
    def deliveries(self) -> int:
        return len(self._ends)

    @property
    def elapsed_s(self) -> float:
        """From the first arrival to the last."""
        return self._last_s - self._first_s if self.samples else 0.0

    @property
    def lead_s(self) -> float:
        """How much more has arrived than a radio takes in that time."""
        return self.samples / self.rate_hz - self.elapsed_s

    def timing(self) -> StreamTiming | None:
        """None unless the samples came at a radio's pace, or slower, for long enough to tell."""
        ends, lags_s = np.array(self._ends), np.array(self._lags_s)
        if len(ends) < LEAST_DELIVERIES or self.elapsed_s < LEAST_TIMED_S:
            return None
        if len(ends) < HELD_DELIVERIES:
            return self._brief_timing(lags_s)
        is_early = lags_s + ends / self.rate_hz <= self._last_s - self.elapsed_s / 3
        gain_s = lags_s[is_early].min(initial=math.inf) - lags_s[~is_early].min(initial=math.inf)
        if gain_s > MAX_GAIN_S + MAX_GAIN_SHARE * self.elapsed_s / 3:
            return None
        if self._first_s - lags_s.min() > MAX_BACKLOG_S + MAX_GAIN_SHARE * self.elapsed_s:
            return None
        return _Lags(ends, lags_s, self.rate_hz).timing(self._first_s)

    def _brief_timing(self, lags_s: Floats) -> StreamTiming | None:
        """The last delivery is left out: a program cuts it short, and still waits for all of it."""
        spread_s = float(np.ptp(lags_s[:-1]))
        paced_s = (self._ends[-2] - self._ends[0]) / self.rate_hz
        if max(spread_s, lags_s[:-1].min() - lags_s[-1]) > PACE_SHARE * paced_s:
            return None
        return StreamTiming(float(lags_s.min()), spread_s, (), 0.0, 0.0, self._first_s)


class _Lags:
    """The lags of a live stream, cut into the stretches that share a floor."""

    def __init__(self, ends: Floats, lags_s: Floats, rate_hz: float) -> None:
        self.ends, self.lags_s, self.stream_s = ends, lags_s, ends / rate_hz
        # Tilted so that no drift can make the floor fall. Then it is the least of all later lags.
        tilted_s = lags_s + MAX_DRIFT * self.stream_s
        self.floor_s = np.minimum.accumulate(tilted_s[::-1])[::-1]
        self.above_floor_s = tilted_s - self.floor_s
        groups_s = lags_s[len(lags_s) % HELD_DELIVERIES :].reshape(-1, HELD_DELIVERIES)
        #: The usual rise from one group's floor to the next: none, unless the rate is wrong.
        self.creep_s = float(np.median(np.diff(groups_s.min(axis=1), prepend=groups_s[0].min())))
        groups_s = groups_s - self.creep_s * np.arange(HELD_DELIVERIES) / HELD_DELIVERIES
        #: The median delay, near enough. Each group has its own floor, so that no loss counts.
        self.delay_s = float(np.median(groups_s.mean(axis=1) - groups_s.min(axis=1)))
        self.step_s = max(LEAST_STEP_S, STEP_DELAYS * self.delay_s)

    def timing(self, first_read_s: float) -> StreamTiming:
        levels = self._levels()
        held = [levels[0], *filter(self._holds, levels[1:])]
        dropouts, variance_s2 = [], self._floor_variance_s2(held[0])
        for before, after in pairwise(held):
            if dropout := self._dropout(before, after):
                dropouts.append(dropout)
                variance_s2 += self._floor_variance_s2(before) + self._floor_variance_s2(after)
                if after[0] - before[-1] > HELD_DELIVERIES:  # a run of losses, taken for one
                    share = (dropout.latest - dropout.earliest) / self.ends[-1]
                    variance_s2 += share * dropout.lost_s**2
        start_s = self._floor_at_start(held[0])
        tail_s = self.stream_s[-1] - self.stream_s[held[-1][-1]]
        is_just_late = tail_s <= MAX_TAIL_S and self._holds(held[-1])
        last = held[-1] if is_just_late else levels[-1]
        end_s = self._floor_at_end(last)
        behind_s = end_s - start_s - sum(dropout.lost_s for dropout in dropouts)
        allowed_s = MAX_DRIFT * float(self.stream_s[-1]) + 2 * self.step_s
        unplaced_s = behind_s if abs(behind_s) > allowed_s else 0.0
        late_s = float(self.lags_s[-1]) - end_s
        return StreamTiming(
            start_s=start_s,
            sigma_s=math.sqrt(variance_s2 + unplaced_s**2),
            dropouts=tuple(dropouts),
            unplaced_s=unplaced_s,
            late_end_s=late_s if late_s > LATE_END_S + self.step_s and not unplaced_s else 0.0,
            first_read_s=first_read_s,
        )

    def _floor_variance_s2(self, level: range) -> float:
        """The least of n delays is about 2 / n of their median."""
        return (2 * self.delay_s / len(level)) ** 2

    def _levels(self) -> list[range]:
        """A new level begins where the floor has risen by a step more than drift allows."""
        untilted_s = (self.floor_s - 2 * MAX_DRIFT * self.stream_s).tolist()
        firsts, least_s = [0], math.inf
        for index, level_s in enumerate(untilted_s):
            if level_s > least_s + self.step_s:
                firsts.append(index)
                least_s = level_s
            least_s = min(least_s, level_s)
        return [range(*pair) for pair in pairwise([*firsts, len(untilted_s)])]

    def _holds(self, level: range) -> bool:
        """After a loss the lags rest on their floor. While a backlog drains they only pass it."""
        span_s = self.stream_s[level[-1]] - self.stream_s[level[0]]
        if len(level) < HELD_DELIVERIES or span_s < HELD_S:
            return False
        if np.median(self.above_floor_s[level.start : level.stop]) > self.step_s:
            return False
        if level.stop < len(self.ends) or not level.start:
            return True
        # The stream may have ended in a delay, unless this outlasts all that it recovered from.
        rise_s = self.floor_s[level.start] - self.floor_s[level.start - 1]
        on_time = np.flatnonzero(self.above_floor_s[: level.start] <= max(rise_s / 2, self.step_s))
        return bool(len(level) > OUTLASTING * np.diff(on_time).max(initial=0))

    def _floor_at_start(self, level: range) -> float:
        stop = self.stream_s.searchsorted(self.stream_s[level[0]] + FLOOR_SPAN_S, "right")
        return float(self.lags_s[level[0] : min(int(stop), level.stop)].min())

    def _floor_at_end(self, level: range) -> float:
        first = self.stream_s.searchsorted(self.stream_s[level[-1]] - FLOOR_SPAN_S)
        return float(self.lags_s[max(int(first), level[0]) : level.stop].min())

    def _dropout(self, before: range, after: range) -> Dropout | None:
        """None if the floor crept up, as it does when the rate is wrong."""
        lost_s = self._floor_at_start(after) - self._floor_at_end(before)
        near = before[-HELD_DELIVERIES:], after[:HELD_DELIVERIES]
        jump_s = self.lags_s[near[1]].min() - self.lags_s[near[0]].min()
        jump_s -= self.creep_s * (near[1][0] - near[0][0]) / HELD_DELIVERIES
        if min(lost_s, jump_s) < max(self.step_s, lost_s / 2):
            return None
        # The gap is at the largest rise. But a driver whose buffers are full drops the newest
        # samples, so a backlog that comes with the rise was taken before the gap.
        rise = before[-1] + int(np.diff(self.lags_s[before[-1] : after[0] + 1]).argmax())
        usual = np.median(np.diff(self.ends[after[: 4 * HELD_DELIVERIES]]))
        is_backlog = self.ends[rise + 1] - self.ends[rise] > BACKLOG_DELIVERIES * usual
        earliest, latest = (
            int(self.ends[before[-1] - 1]) if before[-1] else 0,
            int(self.ends[after[0]]),
        )
        return Dropout(int(self.ends[rise + int(is_backlog)]), lost_s, earliest, latest)
