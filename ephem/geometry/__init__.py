"""Frames, coordinates and the line of sight."""
