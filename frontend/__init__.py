"""Samples in, frames out. This package knows nothing of orbits."""
