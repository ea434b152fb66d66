"""Blind identification of an OFDM signal."""
