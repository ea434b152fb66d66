"""The channel's centre frequency, from the difference between stretch and carrier offset.

Humphreys et al. 2023, "Estimation of Fci". Frames arrive 1 + beta times their period apart, and
the centre Fc arrives at Fc / (1 + beta). That holds only if one oscillator drives the transmitter's
frames and carrier, and one the receiver's samples and mixers. A consumer LNB breaks it by up to
350 kHz, and nothing in the samples tells by how much.
"""

import math
from dataclasses import dataclass

from .numerology import MAX_CHANCE, SIGMAS, Measured
from .survey import Arrivals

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


def find_centre(tuning_hz: float, arrivals: Arrivals, frame: Measured, spacing_hz: float) -> Centre:
    """Round only if the measurement allows it.

    Channels are allotted by their midpoints. With an even count of subcarriers, that is half a
    subcarrier below number 0.
    """
    stretch = arrivals.period.value_s / frame.value_s
    hz = (tuning_hz + arrivals.carrier_hz) * stretch
    relative = arrivals.period.relative_sigma, frame.relative_sigma, LEAST_RELATIVE_SIGMA
    sigma_hz = math.hypot(hz * math.hypot(*relative), arrivals.carrier_sigma_hz)
    for above_hz in (spacing_hz / 2, 0.0):
        rounded_hz = round((hz - above_hz) / RASTER_HZ) * RASTER_HZ + above_hz
        tolerance_hz = SIGMAS * sigma_hz
        if abs(hz - rounded_hz) < tolerance_hz < min(MAX_CHANCE * RASTER_HZ, spacing_hz) / WINDOWS:
            return Centre(rounded_hz, 0.0)
    return Centre(hz, sigma_hz)
