"""What an FFT leaves in a spectrum, and a filter or a part of a channel does not.

Its middle subcarrier is left empty. And its subcarriers have sidelobes, which d subcarriers beyond
an edge sum to about 1 / (2 pi^2 d) of the level within.
"""

import math

import numpy as np
from scipy import special

from pnt.base.arrays import Floats
from pnt.frontend.blind.dsp.peaks import STEP_TO_SIGMA
from pnt.frontend.blind.dsp.spectrum import HANN_BANDWIDTH, SurveySpectrum
from pnt.frontend.blind.numerology import SIGMAS

#: The chance that a level band shows a null at its middle.
FALSE_NULL = 0.01
#: A null is read over this share of a subcarrier, against so many on each side.
NULL_WIDTH, RIM_SUBCARRIERS = 0.6, 12
#: Sidelobes are read over so many subcarriers, or widths of a window, and the floor so many beyond.
SIDELOBE_UNITS, FLOOR_UNITS = 5, 30
#: A long prefix and a gentle taper leave at least this share of them.
LEAST_SIDELOBES = 0.3


def shows_null(fine: SurveySpectrum, spacing_hz: float, middle_hz: float, doubt_hz: float) -> bool:
    """Whether there is a dip, of a subcarrier or a few, within `doubt_hz` of a frequency."""
    step_hz = spacing_hz / 4
    reach = math.ceil(doubt_hz / step_hz) + 2
    side = reach + 4 * RIM_SUBCARRIERS
    places_hz = middle_hz + step_hz * np.arange(-side, side + 1)
    levels = _levels(fine, places_hz, NULL_WIDTH * spacing_hz)
    rim = min(np.median(levels[: side - reach]), np.median(levels[side + reach :]))
    scatter = STEP_TO_SIGMA * np.median(np.abs(np.log(levels[8:] / levels[:-8])))
    sigmas = -special.ndtri(FALSE_NULL / reach)
    return bool(np.log(rim / levels[side - reach : side + reach + 1].min()) > sigmas * scatter)


def lacks_sidelobes(
    fine: SurveySpectrum, spacing_hz: float, low_hz: float, high_hz: float, doubt_hz: float
) -> bool:
    """Whether the power just outside two edges is surely less than sidelobes would make it."""
    bin_hz = fine.rate_hz / len(fine.power)
    unit_hz = max(spacing_hz, 2 * HANN_BANDWIDTH * bin_hz)
    room_hz = fine.rate_hz / 2 - max(-low_hz, high_hz) - unit_hz
    if (width_hz := min(SIDELOBE_UNITS * unit_hz, room_hz / 3)) < bin_hz:
        return False
    # From an edge to the start of a stretch beside it, and of one that shows the floor.
    starts_hz = unit_hz + np.array([0.0, min(FLOOR_UNITS * unit_hz, room_hz - width_hz)])
    shares = spacing_hz * np.log1p(width_hz / starts_hz) / (2 * math.pi**2 * width_hz)
    excess = expected = floor = 0.0
    for edge_hz, outwards in (low_hz, -1), (high_hz, 1):
        level = _levels(fine, np.array([edge_hz - outwards * (doubt_hz + width_hz)]), width_hz)[0]
        trials_hz = edge_hz + outwards * np.arange(-doubt_hz, doubt_hz, unit_hz / 4)
        inside = np.flatnonzero(_levels(fine, trials_hz, unit_hz / 2) > level / 2)
        places_hz = trials_hz[inside.max(initial=0)] + outwards * (starts_hz + width_hz / 2)
        beside, beyond = _levels(fine, places_hz, width_hz)
        excess, floor = excess + beside - beyond, floor + beyond
        expected += (level - beyond) * (shares[0] - shares[1])
    scatter = STEP_TO_SIGMA * np.median(np.abs(np.diff(np.log(fine.power[::2]))))
    sigma = floor * scatter * math.sqrt(2 * bin_hz / width_hz)
    return bool(excess < min(LEAST_SIDELOBES * expected, expected - SIGMAS * sigma))


def _levels(fine: SurveySpectrum, middles_hz: Floats, width_hz: float) -> Floats:
    return fine.mean_between(middles_hz[:, None] + np.array([-0.5, 0.5]) * width_hz)[:, 0]
