"""Scoring against truth, and Monte Carlo comparisons."""
