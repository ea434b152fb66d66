"""Data association: tracks and orbits go in, and names, a rough place and a time come out.

`assign` is the entry point and `records` its result. In the order of the data:

    tracks      each track reduced to a curve and a pass; `windows` cuts a long recording
    coarse      every place from which a few tracks could be a few satellites
    exact       all the tracks named jointly at one place; `locating` runs both searches
    verdict     accept or refuse, with `mistakes` to say why, and `hypotheses` for the caller

`prior` and `sky` hold what is known beforehand. A score is a natural log of odds. A tuning value
with no stated reason was chosen by trial.
"""
