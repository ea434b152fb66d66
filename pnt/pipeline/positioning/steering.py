"""Telling whose frames are steered: their arrivals do not curve as the range does."""

from collections.abc import Sequence

import numpy as np

from pnt.base.constants import LIGHT_M_S, MAD_TO_SIGMA
from pnt.ephem.arc import Arc

#: The range acceleration that an LNB's drift and the clocks can put between the two observables.
#: An overhead pass has about 100 m/s^2.
OSCILLATOR_ACCELERATION_M_S2 = 3.0
#: Steering to any point that sees the satellite changes the curve by at least this.
LEAST_STEERING_M_S2 = 15.0
LEAST_ROWS = 5
#: Where more than this share of the tracks are seen to be steered, the rest must show otherwise.
WIDESPREAD_SHARE = 0.25


def find_steered(arcs: Sequence[Arc]) -> list[bool]:
    """For each arc, whether its pseudorange cannot be taken to follow the range."""
    size, doubt = np.reshape([_excess_acceleration(arc) for arc in arcs], (-1, 2)).T
    seen, tested = size > OSCILLATOR_ACCELERATION_M_S2 + 6 * doubt, np.isfinite(doubt)
    # Frames that carry a navigation record are real ones, which are steered.
    presumed = any(arc.tagged_range_m is not None for arc in arcs)
    if presumed or seen.sum() > WIDESPREAD_SHARE * tested.sum():
        seen |= size + 3 * doubt > LEAST_STEERING_M_S2
    ranged = [np.isfinite(arc.pseudorange_m).any() for arc in arcs]
    return list(map(bool, seen & np.array(ranged, np.bool_)))


def _excess_acceleration(arc: Arc) -> tuple[float, float]:
    """How far the two observables disagree on the range's acceleration, and the sigma of that.

    Offsets and drifts do not count. The sigma is infinite if the arc is too short to tell.
    """
    both = np.isfinite(arc.doppler_hz + arc.pseudorange_m)
    if both.sum() < LEAST_ROWS:
        return 0.0, np.inf
    time_s, rate_m_s = arc.time_s[both], -(arc.doppler_hz * LIGHT_M_S / arc.carrier_hz)[both]
    gap_m_s = (
        np.diff(arc.pseudorange_m[both]) / np.diff(time_s) - (rate_m_s[1:] + rate_m_s[:-1]) / 2
    )
    middle_s = (time_s[1:] + time_s[:-1]) / 2
    # Slopes across half the track; their median ignores steps and outliers.
    half = len(gap_m_s) // 2
    slopes = (gap_m_s[half:] - gap_m_s[:-half]) / (middle_s[half:] - middle_s[:-half])
    slope = np.median(slopes)
    doubt = MAD_TO_SIGMA * np.median(np.abs(slopes - slope)) / np.sqrt(len(slopes))
    stated = np.median((arc.doppler_sigma_hz * LIGHT_M_S / arc.carrier_hz)[both]) / np.ptp(time_s)
    return float(abs(slope)), float(max(doubt, stated))
