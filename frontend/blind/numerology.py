"""N, Fs and Ng from the measured times, by what designers of OFDM signals are known to choose.

Humphreys et al. 2023, "Estimation of N" and "Estimation of Fs": N is a power of two, and Fs a
round number. A value is rounded only if the measurement allows it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

#: How far a measured time may be from its nominal value: LEO Doppler, plus a cheap crystal.
CLOCK_TOLERANCE = 100e-6
#: Frames may be sent early or late at a rate of their own, which is about this, one sigma.
STEERING = 20e-6
#: A time is stated if its sigma is under this share of it, so that it is good to 0.5%.
ROUGH = 0.002
#: A measurement allows any value within this many sigmas: all but 6 in 100,000.
SIGMAS = 4.0
#: The roundest first.
BANDWIDTH_STEPS_HZ = (1e6, 1e5, 1e4, 1e3)
#: A hint may be this much over Fs. It may be up to a third under, as an occupied width often is.
HINT_EXCESS = 1.28
#: Five octaves take a 25 MS/s capture to a channel of 400 MHz.
CANDIDATES = 5
#: No standard loads under this share of its FFT. The least is LTE's, with 73 of 128.
MIN_OCCUPANCY = 0.55
#: Designers count a frame in whole milliseconds, or its rate in whole hertz.
FRAME_STEP_S, FRAME_RATE_STEP_HZ = 1e-3, 1.0
#: A fit to a whole number means something only if it would seldom be had by chance.
MAX_CHANCE = 0.25
#: Of two such fits, one is believed if chance would give it this many times less often.
DECISIVE_ODDS = 10.0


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
    def is_round(self) -> bool:
        """Whether Fs is so round that it must be the designer's own number."""
        return self.bandwidth_hz % BANDWIDTH_STEPS_HZ[1] == 0

    @property
    def is_whole_mhz(self) -> bool:
        return self.bandwidth_hz % BANDWIDTH_STEPS_HZ[0] == 0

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


def fft_size_between(least: float, most: float) -> int | None:
    """N for a rough count of subcarriers. None if that barely passes a power of two."""
    size = fft_size_for(least)
    return size if most >= MIN_OCCUPANCY * size else None


def hinted_fft_size(useful_s: float, hint_hz: float) -> int:
    """N, from a guess of Fs."""
    return fft_size_for(hint_hz * useful_s / HINT_EXCESS)


def find_numerology(fft_size: int, useful: Measured, symbol: Measured) -> Numerology:
    """Fs and Ng for a given N.

    Tsym is usually known far better than T. So each whole Ng that their ratio allows gives a
    precise Fs = (N + Ng) / Tsym, and the roundest of those decides. In short bursts Tsym is the
    rougher, so no Fs counts that T rules out.
    """
    length = fft_size * symbol.value_s / useful.value_s
    slack = SIGMAS * length * math.hypot(useful.relative_sigma, symbol.relative_sigma)
    from_useful_hz, fits = _round_bandwidth(fft_size, useful)[0], []
    allowed = CLOCK_TOLERANCE + SIGMAS * math.hypot(useful.relative_sigma, CLOCK_TOLERANCE)
    for whole in range(max(math.ceil(length - slack), fft_size + 1), int(length + slack) + 1):
        bandwidth_hz, rank = _round_bandwidth(whole, symbol)
        if abs(fft_size / bandwidth_hz / useful.value_s - 1) > allowed:
            bandwidth_hz, rank = from_useful_hz, len(BANDWIDTH_STEPS_HZ)
        fits.append((rank, Numerology(fft_size, bandwidth_hz, whole - fft_size)))
    fits.sort(key=lambda fit: fit[0])
    if len(fits) == 1 or (len(fits) > 1 and fits[0][0] == 0 < fits[1][0]):
        return fits[0][1]
    return Numerology(fft_size, from_useful_hz, None)


def candidate_numerologies(
    seen_subcarriers: float, useful: Measured, symbol: Measured
) -> tuple[Numerology, ...]:
    """What N and Fs may be when the channel is at least as wide as the band that was seen."""
    least = fft_size_for(seen_subcarriers)
    return tuple(find_numerology(least << n, useful, symbol) for n in range(CANDIDATES))


def nominal_frame(period: Measured, symbol: Measured, numerology: Numerology | None) -> Measured:
    """The frame period on the transmitter's clock. Its sigma is 0 if it is a round number.

    Where the symbol's nominal length is known, its stretch takes the clocks out of the period.
    Frames that are steered keep a rate of their own, and are allowed the whole tolerance.
    """
    loose = Measured(period.value_s, period.sigma_s + period.value_s * CLOCK_TOLERANCE / SIGMAS)
    if numerology is None or numerology.symbol_s is None or not numerology.is_round:
        return _round_period(loose) or loose
    value_s = period.value_s * numerology.symbol_s / symbol.value_s
    tight = Measured(value_s, value_s * math.hypot(period.relative_sigma, symbol.relative_sigma))
    samples = value_s * numerology.bandwidth_hz
    tolerance = SIGMAS * tight.relative_sigma * samples
    is_whole = abs(samples - round(samples)) < tolerance < MAX_CHANCE / 2
    whole = Measured(round(samples) / numerology.bandwidth_hz, 0.0) if is_whole else None
    unknown = Measured(value_s, math.hypot(tight.sigma_s, STEERING * value_s))
    steered = _round_period(loose)
    if whole and steered:  # either may be chance, unless the round period is whole samples too
        if abs(math.remainder(steered.value_s * numerology.bandwidth_hz, 1)) < 1e-6:
            whole = None
        elif tolerance > CLOCK_TOLERANCE / value_s / DECISIVE_ODDS:
            whole = steered = None
    return _round_period(tight) or whole or steered or unknown


def _round_period(period: Measured) -> Measured | None:
    """The period if its rate is a whole number of Hz, or it is a whole number of milliseconds."""
    tolerance = SIGMAS * period.relative_sigma
    period_s, rank = round_within(period.value_s, tolerance * period.value_s, (FRAME_STEP_S,))
    if rank == 0:
        return Measured(period_s, 0.0)
    rate_hz, rank = round_within(
        1 / period.value_s, tolerance / period.value_s, (FRAME_RATE_STEP_HZ,)
    )
    return Measured(1 / rate_hz, 0.0) if rank == 0 else None


def _round_bandwidth(samples: int, duration: Measured) -> tuple[float, int]:
    bandwidth_hz = samples / duration.value_s
    tolerance_hz = bandwidth_hz * (CLOCK_TOLERANCE + SIGMAS * duration.relative_sigma)
    rounded_hz, rank = round_within(bandwidth_hz, tolerance_hz, BANDWIDTH_STEPS_HZ)
    # A rough measurement allows some round number anyway, so it must also be close to it.
    doubt_hz = 2 * min(
        SIGMAS * duration.relative_sigma * bandwidth_hz, abs(rounded_hz - bandwidth_hz)
    )
    if rank < len(BANDWIDTH_STEPS_HZ) and doubt_hz > MAX_CHANCE * BANDWIDTH_STEPS_HZ[rank]:
        return bandwidth_hz, len(BANDWIDTH_STEPS_HZ)
    return rounded_hz, rank
