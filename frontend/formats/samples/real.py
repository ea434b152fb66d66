"""Real samples, presented as complex ones at half the rate.

The band from 0 to fs/2 is mixed down by fs/4, half-band filtered and decimated by two. That comes
to y[m] = (-1)^m (x[2m] + j H{x}[2m]), where the Hilbert transform H needs only the odd samples.
The filter is centred, so complex sample m keeps the time of real sample 2m.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from pnt.base.arrays import Samples
from pnt.frontend.recording import Recording, Segment

from .sources import pieces

#: 32 taps a side under this window keep images 70 dB down over the middle 92% of the band.
_REACH, _KAISER_BETA = 32, 7.0
_LAGS = np.arange(1 - 2 * _REACH, 2 * _REACH, 2)
_HILBERT = (2 / (np.pi * _LAGS) * np.kaiser(len(_LAGS), _KAISER_BETA)).astype(np.float32)


@dataclass(frozen=True)
class AnalyticSource:
    real: Recording

    @cached_property
    def bounds(self) -> list[int]:
        return [0, *accumulate((part.sample_count + 1) // 2 for part in self.real.segments)]

    def read(self, first: int, count: int) -> Samples:
        samples = np.empty(count, np.complex64)
        rest = samples
        for number, offset, length in pieces(self.bounds, first, count):
            segment = self.real.segments[number]  # the filter must not reach across a gap
            real = self.real.read(segment, 2 * (offset - _REACH), 2 * (length + 2 * _REACH)).real
            rest[:length].real = real[2 * _REACH : -2 * _REACH : 2]
            rest[:length].imag = np.convolve(real[1:-2:2], _HILBERT, "valid")
            rest[1 - offset % 2 : length : 2] *= -1
            rest = rest[length:]
        return samples


def to_complex(real: Recording) -> Recording:
    """Convert a recording of real samples, whose `center_hz` is the frequency at 0 Hz."""
    source = AnalyticSource(real)
    segments = tuple(
        Segment(
            first_sample=first,
            sample_count=(segment.sample_count + 1) // 2,
            start_s=segment.start_s,
            center_hz=None if segment.center_hz is None else segment.center_hz + real.rate_hz / 4,
        )
        for first, segment in zip(source.bounds, real.segments, strict=False)
    )
    return replace(real, rate_hz=real.rate_hz / 2, segments=segments, source=source)
