"""Jobs go in, and their results come out, from local workers or a Dask cluster.

Read in this order: `jobs`, `executor`, `cluster`, `replies`, `background`.
"""
