"""Counting satellites from one look to the next, by the Doppler that each predicts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pnt.frontend.starlink import TONE_SPACING_HZ
from pnt.records.hearing import HeardSignal, Hearing

#: A satellite's beams move on every 15 s, and may come back after one such dwell.
FORGET_S = 20.0
#: A Doppler falls by 0 to 5 kHz/s, and that rate changes by up to this each second.
USUAL_RATE_HZ_S, JERK_HZ_S2 = -2500.0, 100.0
#: A reset of the frame clock by 60 ppm moves the pilots this far. A carrier steps by far less.
STEP_HZ = {"frames": 7e3, "tone": 500.0}
#: A rate from frames is measured over at least this long, and is good to this.
BASELINE_S, RATE_DOUBT_HZ_S = 3.0, 500.0


@dataclass(frozen=True)
class _Followed:
    signal: HeardSignal
    time_s: float
    rate_hz_s: float | None
    earlier: tuple[float, float]  #: the time and Doppler from which the next rate is measured

    def miss(self, signal: HeardSignal, time_s: float) -> float:
        """How far a signal is from the prediction, where 1 is as far as this one could be."""
        if signal.kind != self.signal.kind:
            return math.inf
        since_s = time_s - self.time_s
        rate_hz_s = USUAL_RATE_HZ_S if self.rate_hz_s is None else self.rate_hz_s
        doubt_hz_s = -USUAL_RATE_HZ_S if self.rate_hz_s is None else RATE_DOUBT_HZ_S
        apart_hz = signal.doppler_hz - self.signal.doppler_hz - rate_hz_s * since_s
        reach_hz = STEP_HZ[signal.kind] + doubt_hz_s * since_s + JERK_HZ_S2 * since_s**2 / 2
        if signal.doppler_rate_hz_s is None:
            return abs(apart_hz) / reach_hz
        # Another tooth of the comb may have been taken for its middle.
        bend = abs(signal.doppler_rate_hz_s - rate_hz_s) / (JERK_HZ_S2 * (1 + since_s))
        return max(abs(math.remainder(apart_hz, TONE_SPACING_HZ)) / reach_hz, bend)

    def moved_to(self, signal: HeardSignal, time_s: float) -> _Followed:
        signal, (then_s, then_hz) = replace(signal, label=self.signal.label), self.earlier
        if signal.doppler_rate_hz_s is not None:
            return _Followed(signal, time_s, signal.doppler_rate_hz_s, self.earlier)
        if time_s - then_s < BASELINE_S:
            return replace(self, signal=signal, time_s=time_s)
        rate_hz_s = (signal.doppler_hz - then_hz) / (time_s - then_s)
        return _Followed(signal, time_s, rate_hz_s, (time_s, signal.doppler_hz))


class SatelliteTally:
    def __init__(self) -> None:
        self._followed: list[_Followed] = []
        self._counts: Counter[str] = Counter()
        self._looks = 0

    def add(self, signals: Sequence[HeardSignal], time_s: float) -> Hearing:
        """Label the signals of one more look. The nearest pairs are matched first."""
        known = [each for each in self._followed if time_s - each.time_s <= FORGET_S]
        pairs = sorted(
            (each.miss(signal, time_s), new, old)
            for new, signal in enumerate(signals)
            for old, each in enumerate(known)
        )
        matches: dict[int, int] = {}
        for miss, new, old in pairs:
            if miss <= 1 and new not in matches and old not in matches.values():
                matches[new] = old
        now = [
            known[matches[n]].moved_to(signal, time_s)
            if n in matches
            else self._new(signal, time_s)
            for n, signal in enumerate(signals)
        ]
        self._followed = now + [each for n, each in enumerate(known) if n not in matches.values()]
        self._looks += 1
        # One satellite may be heard by its frames in one look, and by its tone in the next.
        satellites = max(self._counts.values(), default=0)
        return Hearing(tuple(each.signal for each in now), time_s, self._looks, satellites)

    def _new(self, signal: HeardSignal, time_s: float) -> _Followed:
        self._counts[signal.kind] += 1
        signal = replace(signal, label=str(self._counts.total()))
        return _Followed(signal, time_s, signal.doppler_rate_hz_s, (time_s, signal.doppler_hz))
