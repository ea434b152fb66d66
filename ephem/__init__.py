"""Orbit files and Doppler arcs go in, and identities come out. No samples are seen here.

Read the records first: `catalogue`, `arc`, `assumptions`. Then `formats` reads orbits, `orbits`
chooses and propagates them, `geometry` gives the line of sight, and `assignment` names the tracks.
`error_budget` is shared with the estimator and the simulator.
"""
