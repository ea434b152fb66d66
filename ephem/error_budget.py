"""The error budget of oscillators and clocks, for the association, the filter and the simulator.

The sizes are those measured on real Starlink tones at a known site. Frequencies are at CARRIER_HZ.
A "walk" is the random walk of a frequency's drift, in Hz/s per root second. Orbits have their part
of the budget in `orbit_error`.
"""

from dataclasses import dataclass

from .constants import LIGHT_M_S

CARRIER_HZ = 11.7e9  #: the middle of the Ku downlink
WAVELENGTH_M = LIGHT_M_S / CARRIER_HZ


@dataclass(frozen=True)
class Population:
    """A sigma that differs from one oscillator to the next. Its logarithm is normal."""

    median: float
    spread: float  #: the sigma of its natural logarithm


# Each satellite's carrier.
CARRIER_OFFSET_HZ = 4_700.0  #: 0.4 ppm
CARRIER_DRIFT_HZ_S = Population(2.0, 1.0)
CARRIER_WALK_HZ_S = Population(0.55, 1.0)  #: 95% of satellites lie from 0.08 to 3.9
CARRIER_STEP_HZ, CARRIER_STEP_INTERVAL_S = 250.0, 300.0  #: a step's size, and the mean wait for one

# Each LNB. One that is warming up, or has the sun on it, drifts by 100 Hz/s.
LNB_DRIFT_HZ_S = Population(12.0, 1.2)
LNB_WALK_HZ_S = Population(0.2, 1.0)
