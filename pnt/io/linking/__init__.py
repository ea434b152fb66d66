"""A table's rows that share their times go in, and tracks with one row at each time come out.

Start at `repeated_times`, which runs `curve_linking`.
"""
