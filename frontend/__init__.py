"""Samples in, frames and tones out. This package knows nothing of orbits.

Read the records first: `recording`, `signal` and `frames`, with Starlink's own constants in
`starlink`. Then `formats` opens files as recordings, `receiver` tracks a signal in them,
`broadcast` reads the navigation record from its frames, and `blind` learns a signal that nobody has
described.
"""
