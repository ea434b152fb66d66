"""A recording and a signal's description go in, and tracks of measured frames come out.

Start at `tracking.scanning.scan`, the main loop. In the order of the data:

    span          a stretch of samples, with the radio's faults taken out
    acquisition   searches over delay and Doppler, and the lock
    correlation   replicas, the correlator and the discriminator, which give `detections`
    tracking      the loop that follows a lock, with `tracking_filter` as its loop filter
    assembly      arcs joined into tracks, and the radio's faults found
    tones         the same steps for unmodulated tones
    dsp           the kernels under all of those

A constant marked "by trial" was chosen by trial on simulated captures, and has no derivation.
"""
