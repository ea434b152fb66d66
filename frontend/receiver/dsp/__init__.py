"""Numerical kernels: arrays in, arrays out, and no knowledge of any signal.

Read in this order: `lanes`, `lane_fft`, then `kernels` for tracking and `search_kernels` for
acquisition. `robust` stands alone.
"""
