"""N from the channel's edges, where they establish it, and otherwise the least that it can be.

Two edges bound what is loaded, which may be one user's part of a channel. They are the channel's
own if its FFT's middle shows between them, or if they give a bandwidth of whole megahertz.
"""

import numpy as np

from pnt.base.errors import NoSignalError

from .numerology import MIN_OCCUPANCY, fft_size_between, fft_size_for, find_numerology
from .survey import Survey
from .symbols.template import Template

#: The band that seems occupied may include this much of the radio's own skirts.
SEEN_SHARE = 0.93


def least_subcarriers(survey: Survey, template: Template | None) -> float:
    """How many the channel must have."""
    if template is not None:
        return SEEN_SHARE * float(np.ptp(template.subcarriers[template.loaded]) + 1)
    return SEEN_SHARE * survey.least_subcarriers


def seen_subcarriers(survey: Survey, template: Template | None) -> float:
    """How many it seems to have, if no other signal lies beside it."""
    if template is not None:
        return least_subcarriers(survey, template)
    band = survey.edges or survey.spectrum
    return SEEN_SHARE * (band.high_hz - band.low_hz) * survey.useful.value_s


def size_from_edges(survey: Survey) -> int:
    """Raises NoSignalError, with the reason, if they do not establish it."""
    channel, edges, useful_s = survey.channel, survey.edges, survey.useful.value_s
    sizes = set()
    if channel.occupied:
        size = fft_size_for(channel.occupied)
        sizes.add(size if channel.occupied >= MIN_OCCUPANCY * size else None)
    if edges:
        widths_hz = edges.width_hz - edges.tolerance_hz, edges.width_hz
        sizes.add(fft_size_between(*(hz * useful_s for hz in widths_hz)))
    if not sizes:
        raise NoSignalError(
            "the capture does not show both edges of the channel, so it gives T = N / Fs but not N"
            " and Fs apart."
        )
    found = sizes.pop()
    least = least_subcarriers(survey, None)
    if channel.lowest is not None and channel.highest is not None:
        least = max(least, channel.highest - channel.lowest)
    if sizes or found is None or found < fft_size_for(least):
        raise NoSignalError("the band's edges fit no one FFT, so it may be part of a channel.")
    has_null = (channel.occupied and channel.gutter) or (edges and edges.has_null)
    if not (has_null or find_numerology(found, survey.useful, survey.symbol).is_whole_mhz):
        raise NoSignalError(
            "no empty subcarrier shows midway between the band's edges, so it may be only the"
            " loaded part of a channel."
        )
    return found
