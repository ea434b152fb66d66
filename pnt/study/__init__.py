"""Scenarios or surveyed data go in, and errors against the truth come out.

Read in this order: `scoring`, `replaying`, `outcomes`, `comparing`, `statistics`, `results`.
"""
