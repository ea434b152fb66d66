"""What changes a track's curvature besides the satellite's motion. Each number is one sigma.

The search cannot learn each oscillator's noise as the filter does, so it takes the error budget's
populations at a few fixed points, on the cautious side.
"""

import numpy as np

from pnt.ephem import error_budget as budget

# Shared by all tracks.
LNB_OFFSET_HZ = 2e6  #: wide enough for a wrongly stated local oscillator
LNB_DRIFT_HZ_S = budget.LNB_DRIFT_HZ_S.at(1)
#: The drift changes over minutes and over seconds. The tracks choose among these three amounts of
#: each, in Hz/s: for an LNB in gusts, one in still air, and one with a good reference.
SLOW_S, FAST_S = 100.0, 30.0
LNB_WANDERS_HZ_S = np.array([[12.0, 10.0], [4.0, 1.0], [0.5, 0.1]])
CLOCK_DRIFT_M_S = 15e3  #: 50 ppm, a bare crystal
CLOCK_WANDER_M_S2 = 0.05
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
#: A track that stands apart: a tone or an alias, whose frequency may also step between beams.
OWN_OFFSET_HZ, OWN_STEPS_HZ = 300e3, 25.0
