"""Moving all of a comb's tones onto the middle one.

Two tones differ by c (1 + f / F): their distance c as sent, stretched by the Doppler f of the
carrier F. Each c is measured from tones at one time, so that none makes a step as it comes or goes.
"""

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.starlink import TONE_SPACING_HZ

from .points import GATE_SIGMAS, SPACING_SIGMA_HZ

#: A tone may be this far from its place in an even comb. One of a comb's own spacing has no place.
UNEVEN_HZ, FREE_HZ = 3.0, 1e3
LEAST_SIGMA_HZ = 0.02
REWEIGHTINGS = 4


def distances_hz(
    time_s: Floats, hz: Floats, sigma_hz: Floats, tones: Floats, carrier_hz: float
) -> Floats:
    """For each point, c from the middle tone, which need not have been heard.

    The frequencies are free of aliases. `tones` counts published spacings from any one tone.
    """
    heard, tone = np.unique(tones, return_inverse=True)
    middle = (heard[0] + heard[-1]) / 2
    is_even = bool(np.all(heard == np.rint(heard)))
    heard = heard - (np.floor(middle) if is_even else heard[np.abs(heard - middle).argmin()])
    sent_hz = heard * TONE_SPACING_HZ
    if len(heard) == 1:
        return np.zeros(len(hz))
    uneven_hz = np.where(heard == 0, LEAST_SIGMA_HZ, UNEVEN_HZ if is_even else FREE_HZ)
    prior = np.linalg.inv(SPACING_SIGMA_HZ**2 * np.outer(heard, heard) + np.diag(uneven_hz**2))
    left_hz = moved_hz(hz, sent_hz[tone], carrier_hz)
    epoch = np.unique(time_s, return_inverse=True)[1]
    rows = np.column_stack([np.eye(len(heard))[tone], left_hz])
    weights = stated = np.maximum(sigma_hz, LEAST_SIGMA_HZ) ** -2
    for _ in range(REWEIGHTINGS):
        sums = np.column_stack([np.bincount(epoch, weights * column) for column in rows.T])
        apart = rows - (sums / np.bincount(epoch, weights)[:, None])[epoch]
        normal = apart.T @ (weights[:, None] * apart)
        errors_hz = np.linalg.solve(normal[:-1, :-1] + prior, normal[:-1, -1])
        misfits = stated * (apart[:, -1] - apart[:, :-1] @ errors_hz) ** 2
        weights = stated / (1 + misfits / GATE_SIGMAS**2)  # Cauchy's, for tones that were crossed
    return np.asarray((sent_hz + errors_hz)[tone])


def moved_hz(hz: Floats, distance_hz: Floats, carrier_hz: float) -> Floats:
    """As measures of the middle tone. The frequencies count from the carrier or the tuning."""
    return (hz - distance_hz) / (1 + distance_hz / carrier_hz)
