"""Samples and a prediction go in, and each frame's arrival, Doppler and SNR come out.

Read in this order: `symbols`, `replica`, `correlator`, `discriminator`, `measurement`. `padding` is
the part of a replica that each frame chooses, and `payload` refines the Doppler of frames with
neither that nor pilots. Both use `demodulator`. `pss_comb` serves the report.
"""
