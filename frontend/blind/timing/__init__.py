"""Flattened samples go in, and the durations of a symbol and a frame come out.

Read in this order: `prefix`, `symbol_period`, `recurrence`, `frame_layout`.
"""
