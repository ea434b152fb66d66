"""What bends a track's curve besides the satellite's motion. Each number is one sigma."""

import numpy as np

# Shared by all tracks.
LNB_OFFSET_HZ = 2e6  #: wide enough for a wrongly stated local oscillator
LNB_DRIFT_HZ_S = 10.0
#: The drift changes over minutes and over seconds. The tracks choose among these three amounts of
#: each, in Hz/s: for an LNB in gusts, one in still air, and one with a good reference.
SLOW_S, FAST_S = 100.0, 30.0
LNB_WANDERS_HZ_S = np.array([[12.0, 10.0], [4.0, 1.0], [0.5, 0.1]])
CLOCK_DRIFT_M_S = 15e3  #: 50 ppm, a bare crystal
CLOCK_WANDER_M_S2 = 0.05
VEHICLE_SPEED_M_S = 20.0  #: its mean velocity, east and north

# Each satellite's carrier, as offset and drift. It comes from a TCXO, and now and then a poor one.
CARRIER = (120.0, 0.06)  #: 0.4 ppm, and 2.4 Hz/s
POOR_CARRIER = (900.0, 0.4)  #: 3 ppm, and 16 Hz/s

# Each track by itself, as derivatives at its middle, lowest order first.
TRACK_DOPPLER_HZ = (30.0, 1.0, 0.03)
#: A free frame clock's drift, 10 ppm, stretches the band and so moves the pilots at its edge.
STRETCH_HZ = 1_200.0
TRACK_PSEUDORANGE_M = (10.0, 0.1, 0.01, 0.001)
#: Along the line of sight, from a road vehicle's turning and braking at about 0.1 g.
TRACK_DRIVING_M = (800.0, 12.0, 0.6, 0.07, 0.015, 0.003)
#: The LNB's drift and its slope, where a track is judged alone.
TRACK_LNB_HZ_S = (6.0, 0.3)
#: Steps of free clocks that are too small to show in a track's scatter, per root second. In
#: arrival times they may be as large as the noise that hides them, between these limits.
FRAME_WALK_M, CARRIER_WALK_HZ = (0.15, 1.5), 1.5
#: A track that stands apart: a tone or an alias, whose frequency may also step between beams.
OWN_OFFSET_HZ, OWN_STEPS_HZ = 300e3, 25.0
