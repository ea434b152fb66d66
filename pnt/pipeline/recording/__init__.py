"""The stages of `record`: a stream's blocks go in, and dated files and what they hold come out.

Start at `recorder`, the loop. It asks `dating` for the start, and `listener` for the signals, whose
satellites `tally` counts.
"""
