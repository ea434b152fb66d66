"""A span of samples goes in, and an arc of frames for each signal in it comes out.

Read in this order: `chunks`, `scanning`, `schedule`, `loop`, `arc`. `frame_store` keeps the
results on disk.
"""
