"""Samples and a prediction go in, and each frame's arrival, Doppler and SNR come out.

Read in this order: `symbols`, `replica`, `correlator`, `discriminator`, `measurement`. `payload`
refines the Doppler where no pilots are in band, and `pss_comb` serves the report.
"""
