"""The channel's centre frequency, from the difference between stretch and carrier offset.

Humphreys et al. 2023, "Estimation of Fci". Symbols last 1 + beta times their nominal length, and
the centre Fc arrives at Fc / (1 + beta). The paper takes beta from the frames' arrivals, but a
transmitter may steer those. It holds only if one oscillator drives the transmitter's symbols and
carrier, and one the receiver's samples and mixers. A consumer LNB breaks it by up to 350 kHz, and
nothing in the samples tells by how much.
"""

import math
from dataclasses import dataclass

from .numerology import MAX_CHANCE, SIGMAS, STEERING, Measured, Numerology
from .survey import Arrivals, Survey

#: Regulators allot spectrum in whole megahertz.
RASTER_HZ = 1e6
#: Whatever the scatter says, the samples' own model of Doppler is not trusted beyond this.
LEAST_RELATIVE_SIGMA = 2e-8
#: Two places are tried on the raster, each with a tolerance on both sides.
WINDOWS = 4


@dataclass(frozen=True)
class Centre:
    hz: float  #: of subcarrier 0
    sigma_hz: float  #: if the clocks are locked; 0 once the centre is confirmed

    @property
    def is_confirmed(self) -> bool:
        """Whether it fell on the raster, which it would hardly do if the clocks were not locked."""
        return self.sigma_hz == 0


@dataclass(frozen=True)
class ClockStretch:
    """How much longer than nominal something lasts. It is positive when receding."""

    beta: float
    sigma: float

    @staticmethod
    def of(received: Measured, nominal: Measured) -> "ClockStretch":
        sigma = math.hypot(received.relative_sigma, nominal.relative_sigma, LEAST_RELATIVE_SIGMA)
        return ClockStretch(received.value_s / nominal.value_s - 1, sigma)


def symbol_stretch(
    survey: Survey, numerology: Numerology | None, frame: Measured | None
) -> ClockStretch | None:
    """Known only if the symbol's nominal length is."""
    if survey.layout and not len(survey.layout.starts) and survey.period and frame:
        return ClockStretch.of(survey.period, frame)  # symbols that fill the frames keep their time
    if numerology is None or numerology.symbol_s is None or not numerology.is_round:
        return None
    symbol = survey.arrivals.symbol if survey.arrivals else survey.symbol
    return ClockStretch.of(symbol, Measured(numerology.symbol_s, 0.0))


def likeliest_stretch(survey: Survey, numerology: Numerology, frame: Measured) -> ClockStretch:
    """For a receiver, which needs some centre: the frames' rate helps where symbols tell little."""
    framed = ClockStretch.of(survey.period or frame, frame)
    framed = ClockStretch(framed.beta, math.hypot(framed.sigma, STEERING))
    if (own := symbol_stretch(survey, numerology, frame)) is None:
        return framed
    share = own.sigma**2 / (own.sigma**2 + framed.sigma**2)
    return ClockStretch(own.beta + share * (framed.beta - own.beta), framed.sigma * share**0.5)


def find_centre(
    tuning_hz: float, arrivals: Arrivals, stretch: ClockStretch, spacing_hz: float
) -> Centre:
    """Round only if the measurement allows it.

    Channels are allotted by their midpoints. With an even count of subcarriers, that is half a
    subcarrier below number 0.
    """
    hz = (tuning_hz + arrivals.carrier_hz) * (1 + stretch.beta)
    sigma_hz = math.hypot(hz * stretch.sigma, arrivals.carrier_sigma_hz)
    for above_hz in (spacing_hz / 2, 0.0):
        rounded_hz = round((hz - above_hz) / RASTER_HZ) * RASTER_HZ + above_hz
        tolerance_hz = SIGMAS * sigma_hz
        if abs(hz - rounded_hz) < tolerance_hz < min(MAX_CHANCE * RASTER_HZ, spacing_hz) / WINDOWS:
            return Centre(rounded_hz, 0.0)
    return Centre(hz, sigma_hz)
