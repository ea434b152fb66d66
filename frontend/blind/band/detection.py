"""Finding an OFDM signal among whatever else a capture holds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.spectrum import (
    Flattened,
    SurveySpectrum,
    estimate_spectrum,
    flatten,
    without_outliers,
)
from pnt.frontend.blind.timing.prefix import Prefix, find_prefix

from .bursts import Activity, Burst, at_baseband, find_activity, on_one_centre
from .edges import Edges, find_edges, measure_prefix_spectrum

#: A family that is this share of the occupied band is the capture's main signal.
MAIN_SHARE = 0.8
#: A burst is resampled to at least this many times its width, so that lags can be interpolated.
OVERSAMPLING = 1.25
#: A family is studied on up to so many bursts and samples, and not on fewer samples than the last.
MAX_PIECES, MAX_SAMPLES, MIN_SAMPLES = 64, 2**20, 1024
#: A T from narrow bursts is trusted to this many of their cells.
ROUGH_CELLS = 2
#: Even with no noise, a prefix of 1/32 is confirmed only in about this many cells.
ENOUGH_CELLS = 4000


@dataclass(frozen=True, eq=False)
class OfdmSighting:
    """A confirmed cyclic prefix, and the part of the capture that it belongs to."""

    prefix: Prefix
    spectrum: SurveySpectrum  #: of the whole excerpt, with the signal's band as the occupied one
    flat: Flattened  #: the whole excerpt, in that band
    bursts: tuple[Burst, ...]  #: in which it was found; none if that was the whole excerpt
    own_spectrum: SurveySpectrum  #: of the times at which it is in that band
    carrier_cycles: float  #: every subcarrier's frequency times T, modulo 1
    edges: Edges | None
    least_hz: float  #: the band that surely has the prefix, at one time


def find_ofdm(samples: Samples, rate_hz: float) -> OfdmSighting:
    """The OFDM signal that fills the most time and frequency. NoSignalError if there is none."""
    search = _Search(samples, estimate_spectrum(samples, rate_hz), find_activity(samples, rate_hz))
    if found := next(filter(None, search.attempts()), None):
        return found
    families = search.activity.families
    cells = sum(burst.area for burst in families[0]) / rate_hz if families else len(samples)
    if cells < ENOUGH_CELLS:
        raise NoSignalError(
            f"{'its strongest signal' if families else 'it'} holds about {cells:,.0f} independent"
            " samples, which is too few symbols to tell whether it is OFDM. Record for longer."
        )
    raise NoSignalError(
        "no OFDM signal: no autocorrelation peak comes and goes as a cyclic prefix does, both in"
        " the samples that suggest it and in others. The capture holds noise, signals of other"
        " kinds, or too little of a weak signal."
    )


@dataclass(frozen=True, eq=False)
class _Search:
    samples: Samples
    spectrum: SurveySpectrum
    activity: Activity

    def attempts(self) -> Iterator[OfdmSighting | None]:
        """The likeliest first. A signal too weak to make a burst needs all the samples."""
        families, spectrum = self.activity.families, self.spectrum
        occupied_hz = spectrum.high_hz - spectrum.low_hz
        if not families or families[0][0].width_hz >= MAIN_SHARE * occupied_hz:
            yield self._in_whole(self.samples, flatten(self.samples, spectrum))
        yield from map(self._in_family, families)
        if families:
            # Strong signals set the occupied band, and a weak one may lie outside it.
            cleared = without_outliers(self.samples)
            whole = estimate_spectrum(cleared, spectrum.rate_hz).between(-np.inf, np.inf)
            yield self._in_whole(cleared, flatten(cleared, whole, level_all=True))

    def _in_whole(
        self, samples: Samples, flat: Flattened, range_s: tuple[float, float] = (0, np.inf)
    ) -> OfdmSighting | None:
        if (prefix := find_prefix(flat, range_s)) is None:
            return None
        spectrum, seen = self.spectrum, measure_prefix_spectrum(samples, flat.rate_hz, prefix)
        cycles = seen.carrier_cycles(spectrum.low_hz, spectrum.high_hz)
        edges = find_edges(seen, spectrum, self.activity.background, None)
        return OfdmSighting(
            prefix, spectrum, flat, (), spectrum, cycles, edges, seen.least_width_hz()
        )

    def _in_family(self, family: tuple[Burst, ...]) -> OfdmSighting | None:
        samples, rate_hz = self.samples, self.spectrum.rate_hz
        view = _family_view(samples, rate_hz, family)
        if view is None or (prefix := find_prefix(view)) is None:
            return None
        if wider := self._beyond(family, prefix.useful.duration_s):
            return wider
        alike = on_one_centre(family, self.activity.column_hz)
        own = without_outliers(np.concatenate([samples[each.begin : each.end] for each in alike]))
        seen, largest = measure_prefix_spectrum(own, rate_hz, prefix), family[0]
        spectrum = self.spectrum.between(largest.low_hz, largest.high_hz)
        fine = estimate_spectrum(own, rate_hz)
        return OfdmSighting(
            prefix,
            spectrum,
            flatten(samples, spectrum),
            family,
            fine,
            seen.carrier_cycles(largest.low_hz, largest.high_hz),
            find_edges(seen, fine, self.activity.background, largest.center_hz),
            min(seen.least_width_hz(), largest.width_hz),
        )

    def _beyond(self, family: tuple[Burst, ...], useful_s: float) -> OfdmSighting | None:
        """Bursts with the same prefix outside their bands are the busy parts of a wider channel."""
        margin_hz, rough_s = self.activity.column_hz, ROUGH_CELLS / family[0].width_hz
        range_s = useful_s - rough_s, useful_s + rough_s
        bands_hz = {(each.low_hz - margin_hz, each.high_hz + margin_hz) for each in family}
        rest = self.spectrum.without(bands_hz)
        hz = rest.frequencies_hz[~rest.tones]
        if not np.any((hz > rest.low_hz) & (hz < rest.high_hz)):
            return None
        if find_prefix(flatten(self.samples, rest), range_s) is None:
            return None
        return self._in_whole(self.samples, flatten(self.samples, self.spectrum), range_s)


def _family_view(samples: Samples, rate_hz: float, family: tuple[Burst, ...]) -> Flattened | None:
    """The bursts end to end, each about its own centre and at unit power."""
    width_hz = family[0].width_hz
    decimation = max(int(rate_hz / (OVERSAMPLING * width_hz)), 1)
    pieces, left = [], MAX_SAMPLES
    for burst in family[:MAX_PIECES]:
        end = min(burst.end, burst.begin + left * decimation)
        if end - burst.begin >= decimation:
            piece = at_baseband(samples, replace(burst, end=end), rate_hz, decimation)
            pieces.append(piece / np.median(np.abs(piece)).clip(np.finfo(np.float32).tiny))
            left -= len(piece)
    if MAX_SAMPLES - left < MIN_SAMPLES:
        return None
    pieces = pieces[::2] + pieces[1::2]  # so that each half has large ones and small
    joined = without_outliers(np.concatenate(pieces))
    spectrum = estimate_spectrum(joined, rate_hz / decimation).between(-width_hz / 2, width_hz / 2)
    joints = np.cumsum([len(piece) for piece in pieces[:-1]], dtype=np.int64)
    return replace(flatten(joined, spectrum, level_all=True), joints=tuple(joints.tolist()))
