"""Frames' arrival times go in, and a recording comes out, made as it is read.

Read in this order: `beams`, `payload` or `real_frames`, `waveform`, `synthesis`. `tones` and
`scanner` add to it.
"""
