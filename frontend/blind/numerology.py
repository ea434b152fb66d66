"""N, Fs and Ng from the measured times, by what designers of OFDM signals are known to choose.

Humphreys et al. 2023, "Estimation of N" and "Estimation of Fs": N is a power of two, and Fs a
round number. A value is rounded only if the measurement allows it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

#: How far a measured time may be from its nominal value: LEO Doppler, plus a cheap crystal.
CLOCK_TOLERANCE = 100e-6
SIGMAS = 4.0
BANDWIDTH_STEPS_HZ = (1e6, 1e5, 1e4, 1e3)
#: A hint may be this much over Fs. It may be up to a third under, as an occupied width often is.
HINT_EXCESS = 1.28
CANDIDATES = 5


@dataclass(frozen=True)
class Measured:
    """A time, with its standard deviation."""

    value_s: float
    sigma_s: float

    @property
    def relative_sigma(self) -> float:
        return self.sigma_s / self.value_s


@dataclass(frozen=True)
class Numerology:
    fft_size: int
    bandwidth_hz: float
    cp_samples: int | None  #: None if no single whole number fits

    @property
    def useful_symbol_s(self) -> float:
        return self.fft_size / self.bandwidth_hz

    @property
    def symbol_s(self) -> float | None:
        if self.cp_samples is None:
            return None
        return (self.fft_size + self.cp_samples) / self.bandwidth_hz


def round_within(value: float, tolerance: float, steps: Sequence[float]) -> tuple[float, int]:
    """Round to the coarsest step that has just one multiple within the tolerance.

    Return the value and the step's rank, which is len(steps) if the value stays as it is.
    """
    for rank, step in enumerate(steps):
        rounded = round(value / step) * step
        if 2 * tolerance < step and abs(rounded - value) <= tolerance and rounded > 0:
            return rounded, rank
    return value, len(steps)


def fft_size_for(subcarriers: float) -> int:
    """The least power of two that holds the subcarriers, allowing for a miscount at each edge."""
    return int(2 ** math.ceil(math.log2(max(subcarriers - 2, 2))))


def find_fft_size(useful_s: float, occupied: int | None, hint_hz: float | None) -> int | None:
    """N, from a guess of Fs or from the count of occupied subcarriers. None without either."""
    counts = [occupied or 0, (hint_hz or 0) * useful_s / HINT_EXCESS]
    return fft_size_for(max(counts)) if any(counts) else None


def find_numerology(fft_size: int, useful: Measured, symbol: Measured) -> Numerology:
    """Fs and Ng for a given N.

    Tsym is usually known far better than T. So each whole Ng that their ratio allows gives a
    precise Fs = (N + Ng) / Tsym, and the roundest of those decides.
    """
    length = fft_size * symbol.value_s / useful.value_s
    slack = SIGMAS * length * math.hypot(useful.relative_sigma, symbol.relative_sigma)
    fits = []
    for whole in range(max(math.ceil(length - slack), fft_size + 1), int(length + slack) + 1):
        bandwidth_hz, rank = _round_bandwidth(whole, symbol)
        fits.append((rank, Numerology(fft_size, bandwidth_hz, whole - fft_size)))
    fits.sort(key=lambda fit: fit[0])
    if len(fits) == 1 or (len(fits) > 1 and fits[0][0] == 0 < fits[1][0]):
        return fits[0][1]
    return Numerology(fft_size, _round_bandwidth(fft_size, useful)[0], None)


def candidate_numerologies(
    seen_subcarriers: float, useful: Measured, symbol: Measured
) -> tuple[Numerology, ...]:
    """What N and Fs may be when the channel is at least as wide as the band that was seen."""
    least = fft_size_for(seen_subcarriers)
    return tuple(find_numerology(least << n, useful, symbol) for n in range(CANDIDATES))


def nominal_frame_s(period: Measured) -> float | None:
    """The frame period if its rate is a whole number of Hz, or it is one of milliseconds."""
    tolerance = CLOCK_TOLERANCE + SIGMAS * period.relative_sigma
    rate_hz, rank = round_within(1 / period.value_s, min(tolerance / period.value_s, 0.49), (1,))
    if rank == 0:
        return 1 / rate_hz
    period_s, rank = round_within(period.value_s, tolerance * period.value_s, (1e-3,))
    return period_s if rank == 0 else None


def _round_bandwidth(samples: int, duration: Measured) -> tuple[float, int]:
    bandwidth_hz = samples / duration.value_s
    tolerance_hz = bandwidth_hz * (CLOCK_TOLERANCE + SIGMAS * duration.relative_sigma)
    return round_within(bandwidth_hz, tolerance_hz, BANDWIDTH_STEPS_HZ)
