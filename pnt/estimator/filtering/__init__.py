"""A linear system goes in, and the smoothed state and its noises come out.

Start at `solver`, which begins from `start` and repeats `ekf` and `noise`. `ambiguity` counts
whole frames, and `steps` whole teeth and aliases.
"""
