"""The noise of a simulated sky, at either level."""

import numpy as np

import pnt
from pnt.base.constants import MEDIAN_ABSOLUTE


def noise(name, changes, level):
    """The number of rows, and the robust scatter of their pseudorange and Doppler errors."""
    given = pnt.simulate(name, changes={"duration_s": 30, **changes}, level=level)
    rows = pnt.track(given.rover).observables if level == "iq" else given.rover
    errors = given.truth.observable_errors(rows)
    return len(rows), *np.nanmedian(np.abs(errors), axis=0) / MEDIAN_ABSOLUTE
