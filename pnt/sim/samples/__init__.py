"""Frames' arrival times go in, and a recording comes out, made as it is read.

Read in this order: `beams`, `payload`, `waveform`, `synthesis`. `tones` and `scanner` add to it.
"""
