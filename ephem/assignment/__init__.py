"""Data association: which satellites were heard, and from where. See docs/assignment.md.

`assign` is the entry point and `records` its result. The modules, in the order of the data:

    reduce the tracks   copies, series, curves, passes, rates, windows
    coarse search       footprints, places
    exact solution      shared, candidates, joint, twins; iterated by naming, and run by locating
    accept or refuse    verdict, mistakes, hypotheses
    used throughout     prior, disturbance, sky, information

A score is a natural log of odds. A tuning value with no stated reason was chosen by trial.
"""
