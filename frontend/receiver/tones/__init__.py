"""Samples go in, and a Doppler track for each satellite's tone or comb comes out.

Start at `following.scan_tones`. In the order of the data: `chunks`, `window`, `search`,
`measurement`, `rows`, `pieces`, `combs`, `scatter`, `reception`. `frontend.combs` does the linking.
"""
