"""Points in time and frequency go in, and a track for each satellite comes out.

For a waterfall's points, start at `combs`: it runs `tone_linking`, `comb_joining` and
`comb_claims`. For a table's rows, start at `repeated_times`, which runs `curve_linking`.
"""
