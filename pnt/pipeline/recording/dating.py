"""A live stream's start in UTC, and how much may be claimed for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pnt.frontend.arrivals import MAX_DRIFT, Dropout, StreamTiming
from pnt.frontend.recording import MAX_TIME_SIGMA_S
from pnt.io.recorder.system_clock import HostClock

#: Even the promptest block has crossed USB or Ethernet and a program, which no arrival can show.
TRANSPORT_SIGMA_S = 0.01
#: A clock that nothing vouches for: the deviation of what a fix assumes of an unstated time,
#: Student's t with a scale of 1.5 s and three degrees of freedom.
UNSYNCHRONISED_SIGMA_S = 2.6
#: A clock that is kept well is not moved this far in a recording.
CLOCK_STEP_S = 0.05
#: A radio's driver holds at least this much, so a shorter wait for the recorder loses nothing.
SAFE_WAIT_S = 0.03
LISTED_DROPOUTS = 5


@dataclass(frozen=True)
class Dating:
    start: tuple[int, float] | None  #: Unix nanoseconds, and a sigma in seconds. None for a replay
    synchronised: bool
    dropouts: tuple[Dropout, ...] = ()
    unplaced_s: float = 0.0
    late_end_s: float = 0.0
    clock_step_s: float = 0.0
    waited_s: float = 0.0  #: of samples that had queued behind a full pipe when reading began

    @property
    def lost_s(self) -> float:
        return sum(dropout.lost_s for dropout in self.dropouts) + max(self.unplaced_s, 0.0)

    def warnings(self, rate_hz: float) -> Iterator[str]:
        if self.start is None:
            yield (
                "The samples came faster than a radio sends them, or too briefly to time, as from"
                " a file. They are kept, with no start time: give --start to `pnt fix`. If this"
                " was a radio, check --rate and --format."
            )
            return
        if not self.synchronised:
            yield (
                "The computer's clock is not known to be synchronised, so the start time is stated"
                f" only to {self.start[1]:.2g} s. Run NTP, or give its accuracy with --clock-sigma."
            )
        if self.clock_step_s:
            yield f"The computer's clock was moved by {self.clock_step_s:+.3f} s while recording."
        if self.waited_s:
            yield (
                f"The radio was sending before pnt could read, and {self.waited_s:.3f} s of samples"
                " had queued. If its driver could hold no more, samples after those were lost, and"
                " those before the gap are dated late. Start the two together, or use a named pipe."
            )
        for dropout in self.dropouts[:LISTED_DROPOUTS]:
            yield (
                f"About {dropout.lost_s:.3f} s of samples were lost before they reached pnt,"
                f" {dropout.earliest / rate_hz:.2f} to {dropout.latest / rate_hz:.2f} s into the"
                " stream. The gap is recorded. Lower the rate, or the computer's load."
            )
        if len(self.dropouts) > LISTED_DROPOUTS:
            yield f"Samples were lost {len(self.dropouts)} times, {self.lost_s:.3f} s in all."
        if self.late_end_s:
            yield (
                f"The stream ended {self.late_end_s:.2f} s behind the clock, so samples may have"
                " been lost just before its end."
            )
        if self.unplaced_s > 0:
            yield (
                f"The samples fell {self.unplaced_s:.3f} s behind the clock, at no one place."
                " Samples were lost throughout, or --rate or --format is wrong. Later times are"
                " off by up to that much. Lower the rate, or the computer's load."
            )
        elif self.unplaced_s:
            yield f"The samples ran {-self.unplaced_s:.3f} s ahead of the clock. Check --rate."


class StreamDater:
    """Made as the stream starts, so that it can tell if the clock is set afterwards.

    UTC runs at its own rate against the computer's crystal, which is seconds in a night. So the
    first sample is dated by the clock as it stood then, with any corrections since: the changes
    that came faster than a crystal drifts.
    """

    def __init__(self, clock: HostClock, stated_sigma_s: float | None) -> None:
        self._clock, self._stated_sigma_s = clock, stated_sigma_s
        self._first_origin_ns, self._first_sigma_s = clock.origin_ns(), clock.sigma_s()
        self._reading = self._first_origin_ns, clock.steady_s()
        self._corrections_ns = 0

    def _corrected_origin_ns(self) -> int:
        before_ns, before_s = self._reading
        origin_ns, now_s = self._reading = self._clock.origin_ns(), self._clock.steady_s()
        if abs(origin_ns - before_ns) > 1e9 * MAX_DRIFT * (now_s - before_s):
            self._corrections_ns += origin_ns - before_ns
        return self._first_origin_ns + self._corrections_ns

    def date(self, timing: StreamTiming | None, samples: int, kept_waiting: bool) -> Dating:
        """For the first `samples` of the stream. It should be called every few seconds."""
        origin_ns, reported_s = self._corrected_origin_ns(), self._clock.sigma_s()
        clock_sigma_s = reported_s if self._stated_sigma_s is None else self._stated_sigma_s
        synchronised = clock_sigma_s is not None
        if timing is None:
            return Dating(None, synchronised)
        step_s = (origin_ns - self._first_origin_ns) / 1e9
        step_s *= abs(step_s) > CLOCK_STEP_S
        # A step that came with synchronisation was a correction. Any other may be the error.
        corrected = self._first_sigma_s is None and reported_s is not None
        sigma_s = math.hypot(
            UNSYNCHRONISED_SIGMA_S if clock_sigma_s is None else clock_sigma_s,
            TRANSPORT_SIGMA_S,
            timing.sigma_s,
            0.0 if corrected else step_s,
        )
        start = origin_ns + round(timing.start_s * 1e9), round(min(sigma_s, MAX_TIME_SIGMA_S), 4)
        dropouts = tuple(dropout for dropout in timing.dropouts if dropout.sample < samples)
        waited_s = timing.first_read_s - timing.start_s
        waited_s *= kept_waiting and waited_s > SAFE_WAIT_S
        lateness = timing.unplaced_s, timing.late_end_s
        return Dating(start, synchronised, dropouts, *lateness, step_s, waited_s)
