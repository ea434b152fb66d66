"""Whole frames go in, and the symbols that repeat in all of them come out.

Read in this order: `demodulation`, `constellation`, `synchronisation`, `repeats`, `template`,
`sequences`, `description`. `nyquist` settles the one subcarrier that both edges share.
"""
