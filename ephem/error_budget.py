"""The error budget of oscillators and clocks, for the association, the filter and the simulator.

The sizes are those measured on real Starlink tones at a known site. Frequencies are at CARRIER_HZ.
A "walk" is the random walk of a frequency's drift, in Hz/s per root second. Orbits have their part
of the budget in orbits/error.py.
"""

import math
from dataclasses import dataclass

from pnt.base.constants import LIGHT_M_S

CARRIER_HZ = 11.7e9  #: the middle of the Ku downlink
WAVELENGTH_M = LIGHT_M_S / CARRIER_HZ


@dataclass(frozen=True)
class Population:
    """A sigma that differs from one oscillator to the next. Its logarithm is normal."""

    median: float
    spread: float  #: the sigma of its natural logarithm

    def at(self, sigmas: float) -> float:
        """The value this many standard deviations up the population."""
        return self.median * math.exp(sigmas * self.spread)


# Each satellite's carrier.
CARRIER_OFFSET_HZ = 4_700.0  #: 0.4 ppm, on tones
PILOT_OFFSET_HZ = 300.0  #: on the pilots
CARRIER_WALK_HZ_S = Population(0.55, 1.0)  #: 95% of satellites lie from 0.08 to 3.9
CARRIER_DRIFT_HZ_S = Population(4.0, 1.0)  #: what a minute of that walk leaves
CARRIER_STEP_HZ, CARRIER_STEP_INTERVAL_S = 250.0, 300.0  #: a step's size, and the mean wait for one

# Each LNB. One that is warming up, or has the sun on it, drifts by 100 Hz/s.
LNB_DRIFT_HZ_S = Population(12.0, 1.2)
LNB_WALK_HZ_S = Population(0.2, 1.0)

# A tracker slips among a tone's copies, which are some 125 Hz apart: this far, and for this long.
SLIP_HZ, SLIP_S = 200.0, 5.0

# The sample clock, taken to be a bare crystal: its rate's error, and that rate's random walk as a
# speed, per root second.
SAMPLE_CLOCK_ERROR, SAMPLE_CLOCK_WALK_M_S = 20e-6, 0.5

# A computer's stamp of the first sample, where nobody states its accuracy: a Student-t error.
# Real ones were 0.2 to 2.2 s off, and a clock that is not kept by NTP can be worse.
STAMP_SCALE_S, STAMP_DOF = 1.5, 3.0
STAMP_SIGMA_S = STAMP_SCALE_S * math.sqrt(STAMP_DOF / (STAMP_DOF - 2))

# That any one thing which a user states is wrong: the height, the carrier or the clock's accuracy.
MISSTATED_CHANCE = 0.05

# The height, where it is not given. Most people live low, and some at 4 km: a Student-t error.
USUAL_HEIGHT_M, HEIGHT_SCALE_M, HEIGHT_DOF = 400.0, 600.0, 2.0
