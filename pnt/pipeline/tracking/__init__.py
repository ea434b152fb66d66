"""Recordings go in, and frames and observables come out.

Start at `scanning`. In the order of the data: `skipping`, `sessions`, `chunk_runs`, `receiving`,
`reduction`, `agreement`, `tagging`, `records`, `faults`. `blind_signal` learns a signal first, and
`signal_view` measures what a report shows.
"""
