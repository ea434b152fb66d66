import numpy as np
import pytest

from pnt.base.constants import FRAME_M
from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes
from pnt.estimator.bound import cramer_rao_bound
from pnt.estimator.model import budget
from pnt.estimator.orbits import GivenOrbits
from pnt.estimator.problem import Link, Problem, Station

RANGE_M, SIGMA_M, EPOCHS, ELEVATION = 9e5, 3.0, 16, np.radians(40)


def hovering(orbit_sigma_m):
    """Four satellites that hang at the points of the compass, and one overhead."""
    place_m, time_s = ecef_from_geodetic(10, 20, 400), np.arange(float(EPOCHS))
    level, up = np.cos(ELEVATION), np.sin(ELEVATION)
    enu = [(level, 0, up), (-level, 0, up), (0, level, up), (0, -level, up), (0, 0, 1)]
    positions_m = np.repeat(place_m + RANGE_M * np.array(enu) @ local_axes(10, 20), EPOCHS, axis=0)
    numbers = np.repeat(np.arange(5), EPOCHS)
    orbits = GivenOrbits(
        0, numbers, np.tile(time_s, 5), positions_m, 0 * positions_m, orbit_sigma_m
    )
    ones = np.ones(EPOCHS)
    ranges = RANGE_M % FRAME_M * ones, SIGMA_M * ones
    links = (
        Link(Arc(str(n), time_s, 11e9 * ones, np.nan * ones, ones, *ranges), n) for n in range(5)
    )
    return Problem(
        orbits, Station(tuple(links), place_m), Assumptions(time_sigma_s=0, gps_clocks=True)
    )


@pytest.mark.parametrize("bias_m", [0.0, 2.0])
def test_the_bound_is_the_textbook_dilution_of_precision(bias_m):
    sizes = {budget.RANGE_BIAS: bias_m, budget.TROPOSPHERE: 0.0, budget.HEIGHT: 1e4}
    sizes |= dict.fromkeys((budget.CLOCK_NOISE, budget.CLOCK_WANDER, budget.CLOCK_DRIFT), 0.0)
    bound = cramer_rao_bound(hovering(0.0), sizes)
    mean_m2 = SIGMA_M**2 / np.arange(1, EPOCHS + 1) + bias_m**2
    east_m2, north_m2, up_m2 = np.diagonal(bound.covariance_enu_m2, axis1=1, axis2=2).T
    assert east_m2 + north_m2 == pytest.approx(mean_m2 / np.cos(ELEVATION) ** 2, rel=1e-3)
    assert up_m2 == pytest.approx(mean_m2 * 5 / 4 / (1 - np.sin(ELEVATION)) ** 2, rel=1e-3)
    clock_m2 = mean_m2 * (1 + 4 * np.sin(ELEVATION) ** 2) / 4 / (1 - np.sin(ELEVATION)) ** 2
    assert bound.clock_sigma_s == pytest.approx(np.sqrt(clock_m2) / 299_792_458, rel=1e-3)
