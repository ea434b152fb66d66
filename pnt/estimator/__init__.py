"""Named tracks in, position and clock out: an iterated EKF that learns its noises.

Read in this order: `measurement_model`, `budget`, `unknowns`, `ekf`, `noise`, `solver`, `estimate`.
"""
