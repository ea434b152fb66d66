"""What changes a track's curvature besides the satellite's motion. Each number is one sigma.

The search cannot learn each oscillator's noise as the filter does, so it takes the error budget's
populations at a few fixed points, on the cautious side.
"""

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.ephem import error_budget as budget

# Shared by all tracks.
LNB_OFFSET_HZ = 2e6  #: wide enough for a wrongly stated local oscillator
LNB_DRIFT_HZ_S = budget.LNB_DRIFT_HZ_S.at(1)
#: The tracks choose among three walks, each of which stands for this share of the LNBs.
LNB_WALKS_HZ_S = np.array([budget.LNB_WALK_HZ_S.at(sigmas) for sigmas in (2.0, 1.0, -0.2)])
LNB_WALK_CHANCES = np.array([0.07, 0.3, 0.63])
CLOCK_DRIFT_M_S = budget.SAMPLE_CLOCK_ERROR * LIGHT_M_S
#: A walk is taken as straight between knots this far apart.
KNOT_S = 50.0
VEHICLE_SPEED_M_S = 20.0  #: its mean velocity, east and north

# Each satellite's carrier, as offset and drift. It comes from a TCXO, and now and then a poor one.
CARRIER = budget.WAVELENGTH_M * np.array(
    [budget.CARRIER_OFFSET_HZ, budget.CARRIER_DRIFT_HZ_S.median]
)
POOR_CARRIER = CARRIER * 5  #: the mean of the budget's worst 15%

# Each track by itself, as derivatives at its middle, lowest order first.
#: The walk of a free carrier's drift within a track, in Hz/s per root second ...
WALK_HZ_S = budget.CARRIER_WALK_HZ_S.at(0.7)
#: ... and what it and the steps leave between tracks of one satellite, some 10 s apart.
FREE_DOPPLER_HZ = (budget.CARRIER_STEP_HZ, WALK_HZ_S * np.sqrt(10.0))
DISCIPLINED_DOPPLER_HZ = (30.0, 1.0, 0.03)
#: A free frame clock's drift, 10 ppm, stretches the band and so moves the pilots at its edge.
STRETCH_HZ = 1_200.0
TRACK_PSEUDORANGE_M = (10.0, 0.1, 0.01, 0.001)
#: Along the line of sight, from a road vehicle's turning and braking at about 0.1 g.
TRACK_DRIVING_M = (800.0, 12.0, 0.6, 0.07, 0.015, 0.003)
TRACK_LNB_HZ_S = (6.0, 0.3)  #: the LNB's drift and its slope, where a track is judged alone
#: Steps of free clocks that are too small to show in a track's scatter, per root second. In
#: arrival times they may be as large as the noise that hides them, between these limits.
FRAME_WALK_M, CARRIER_WALK_HZ = (0.15, 1.5), 1.5
#: A track that stands apart: an alias, or one from another LNB.
OWN_OFFSET_HZ = 300e3
#: The worst quarter of the carriers: the mean of their walks, and of their drifts.
POOR_WALK_HZ_S, POOR_DRIFT_HZ_S = (
    each.at(1.5) for each in (budget.CARRIER_WALK_HZ_S, budget.CARRIER_DRIFT_HZ_S)
)


def walk(nodes_s: Floats) -> Floats:
    """Columns of values at times from a track's middle, whose second derivative is a unit walk.

    The walk starts from the middle, both ways, in as many steps as there are nodes.
    """
    step_s = nodes_s.max() / len(nodes_s)
    since_s = np.abs(nodes_s)[:, None] - step_s * np.arange(len(nodes_s))
    values = np.maximum(since_s - step_s / 2, 0) ** 2 / 2 * np.sqrt(step_s)
    later = (nodes_s > 0)[:, None]
    return np.hstack([values * later, values * ~later])


def slips(nodes_s: Floats) -> Floats:
    """The same in cycles, for a tracker's slips: a Gauss-Markov frequency, as a cosine series."""
    span_s = np.ptp(nodes_s)
    rate_rad_s = np.pi / span_s * np.arange(1, len(nodes_s))
    power = 4 * budget.SLIP_S / span_s / (1 + (rate_rad_s * budget.SLIP_S) ** 2)
    cycles = np.sin(np.outer(nodes_s - nodes_s.min(), rate_rad_s)) / rate_rad_s
    return np.asarray(budget.SLIP_HZ * np.sqrt(power) * cycles)
