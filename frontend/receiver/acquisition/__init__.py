"""A few tens of milliseconds go in, and a lock on each signal in them comes out.

Read in this order: `plan`, `dwell`, `sync_search` and `pilot_search`, `peaks`, `lock`.
"""
