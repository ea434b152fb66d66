"""Samples of an unknown OFDM signal go in, and its numerology and known symbols come out.

The steps are those of Humphreys et al. 2023, "Signal Identification Procedure". Each returns its
estimate with its evidence, or raises NoSignalError with the reason. Nothing here knows any
particular signal. Start at `procedure`, which runs `survey` on each tuning:

    band        where the signal is, and its edges
    timing      the symbol's and the frame's durations; then `size` and `numerology`: N, Fs and Ng
    symbols     demodulation, and what repeats in every frame; then `centre`
    findings    the result, with `notes` for its words

A *cell* is the reciprocal of the occupied bandwidth: the time that holds one independent sample.
"""
