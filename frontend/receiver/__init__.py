"""Acquisition and tracking."""
