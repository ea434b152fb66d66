"""Records go in, and charts come out, one module for each subject.

`timeline` and `fix_tracks` hold the time axis and the colours that a fix's charts share.
"""
