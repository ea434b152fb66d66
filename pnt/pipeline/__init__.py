"""One module for each job of the public API: users' arguments go in, and a record comes out.

Start at `fix`. Its stages are in `positioning`, those of `track` in `tracking`, and those of
`record` in `recording`. `batch` says where they run.
"""
