"""File names, sidecars and time stamps go in; a tuning, a start and segments come out.

Read `stored` first, for what every reader is told and finds. Then `names`, `name_times`,
`name_tunings` and `sidecars`, and last `timeline`.
"""
