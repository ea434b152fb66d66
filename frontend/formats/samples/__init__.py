"""Stored bytes go in, and random access to complex64 samples comes out.

Read in this order: `storage`, `encoding`, `sources`. Then `real` and `windows` adapt a source, and
`plausibility` checks its sample type against its bytes, and `contents` that they are I and Q.
"""
