"""Arcs go in, and each comes out as a pass: its time from, and range at, closest approach.

No orbit is in sight. Read in this order: `copies`, `series`, `curves`, `passes`, `rates`.
`disturbance` holds what else bends a curve.
"""
