"""Blind identification of an OFDM signal.

The steps are those of Humphreys et al. 2023, "Signal Identification Procedure", and procedure.py
runs them in order. Each returns its estimate with its evidence, or raises NoSignalError with the
reason. Nothing here knows any particular signal.

A *cell* is the reciprocal of the occupied bandwidth: the time that holds one independent sample.
"""
