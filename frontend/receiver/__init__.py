"""Acquisition and tracking. Start at `scanning.scan`; docs/receiver.md maps the modules.

A constant marked "by trial" was chosen by trial on simulated captures, and has no derivation.
"""
