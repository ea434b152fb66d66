"""Whole frames: of each track's pseudorange, and of the receiver's clock.

Every frame looks alike, so a pseudorange is known modulo 400 km and a clock modulo 1/750 s.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_M, FRAME_S

#: What a first guess of place and orbit can leave in a pseudorange and in its rate.
COARSE_RANGE_M = 60e3
COARSE_RATE_M_S = 600.0
#: A count of frames is accepted when the odds against it are below this ...
WRONG_COUNT_ODDS = 1e-4
#: ... with the estimate's sigma widened by this much, for errors that the model leaves out.
SIGMA_MARGIN = 1.25
FIT_SIGMAS = 3.5  #: the right count lies farther than this once in 2,000 times
NEIGHBOURS = 5  #: tracks, whose median outvotes two that stray


@dataclass(frozen=True)
class ResidualLine:
    """A straight line through a track's residuals."""

    time_s: float
    value_m: float
    slope_m_s: float

    @classmethod
    def through(cls, time_s: Floats, value_m: Floats) -> "ResidualLine":
        """By medians, so that steps and outliers do not matter."""
        steps_s = np.diff(time_s)
        slopes = np.diff(value_m)[steps_s > 0] / steps_s[steps_s > 0]
        slope_m_s = float(np.median(slopes)) if slopes.size else 0.0
        middle_s = float(time_s.mean())
        return cls(middle_s, float(np.median(value_m - slope_m_s * (time_s - middle_s))), slope_m_s)

    def plus(self, other: "ResidualLine") -> "ResidualLine":
        value_m = self.value_m + other.at(self.time_s)
        return ResidualLine(self.time_s, value_m, self.slope_m_s + other.slope_m_s)

    def at(self, time_s: float) -> float:
        return self.value_m + self.slope_m_s * (time_s - self.time_s)


@dataclass(frozen=True, eq=False)
class CommonClock:
    """One clock that explains many tracks, once each is given its whole frames."""

    frames: Ints  #: to subtract from each track
    line: ResidualLine  #: within half a frame of zero at time 0
    stray_share: float  #: of tracks that do not follow this clock


def common_clock(lines: list[ResidualLine]) -> CommonClock:
    """Unwrap tracks in order of time, each against the few before it, as the clock may wander."""
    drift_m_s = float(np.median([line.slope_m_s for line in lines]))
    frames, settled_m, strays = np.zeros(len(lines), np.int64), list[float](), 0
    for index in np.argsort([line.time_s for line in lines]):
        line = lines[index]
        start_m = line.value_m - drift_m_s * line.time_s
        recent_m = sorted(settled_m[-NEIGHBOURS:]) or [0.0]
        expected_m = recent_m[len(recent_m) // 2]
        frames[index] = round((start_m - expected_m) / FRAME_M)
        start_m -= frames[index] * FRAME_M
        apart = bool(settled_m) and abs(start_m - expected_m) > COARSE_RANGE_M
        strays += apart or abs(line.slope_m_s - drift_m_s) > COARSE_RATE_M_S
        settled_m.append(start_m)
    clock = ResidualLine(0.0, float(np.median(settled_m[:NEIGHBOURS])), drift_m_s)
    return CommonClock(frames, clock, strays / len(lines))


def whole_frames(time_s: float, sigma_s: float) -> int | None:
    """The number of frames in a time, if no other number is credible and this one fits."""
    count = round(time_s / FRAME_S)
    nearest, runner_up = (abs(time_s - count * FRAME_S) - np.array([0, FRAME_S])) / (
        SIGMA_MARGIN * sigma_s
    )
    odds = 2 * np.exp((nearest**2 - runner_up**2) / 2)
    # Far from every whole number, a narrow estimate is evidence of a fault, not of a count.
    return (
        count
        if odds < WRONG_COUNT_ODDS and nearest < FIT_SIGMAS and sigma_s < FRAME_S / 4
        else None
    )
