"""A few tens of milliseconds go in, and a lock on each signal in them comes out.

Read in this order: `plan`, `dwell`, the three searches, `peaks`, `lock`, `widening`.
"""
