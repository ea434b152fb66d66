"""Scenarios or surveyed data go in, and errors against the truth come out.

Read in this order: `scoring`, `replaying`, `estimators`, `outcomes`, `comparing`, `statistics`,
`results`. The Cramér-Rao bound is in `true_sizes`, `bounds` and `planning`.
"""
