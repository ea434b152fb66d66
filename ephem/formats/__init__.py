"""Readers for element sets and ephemeris files."""
