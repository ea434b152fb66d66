"""Named tracks go in, and a position and a clock come out: an iterated EKF that learns its noises.

`estimate` is the entry point. In the order of the data:

    problem       what is given, with `orbits` for the satellites' states
    model         the measurements, the unknowns and the equations between them
    filtering     the filter and smoother, iterated while the noises are learned
    uncertainty   what the filter's covariance leaves out, and the checks on a solution
    summary       the answer, with its `by_products`, and `fusion` for many captures

`bound` gives the Cramér-Rao bound of the same model.
"""
