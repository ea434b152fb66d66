"""Doppler arcs in, identities out. This package knows nothing of samples."""
