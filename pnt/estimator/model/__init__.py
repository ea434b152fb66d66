"""A problem goes in, and the linear system z = H x + noise comes out.

Read in this order: `measurements`, `equations`, `budget`, `unknowns`, `state`, `linearisation`.
"""
