"""From a table of observables to arcs that the solver can trust, with no orbit in sight."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pnt.base.arrays import Floats, groups
from pnt.base.constants import FRAME_M, LIGHT_M_S, MAD_TO_SIGMA
from pnt.base.errors import RefusedError
from pnt.ephem.arc import Arc
from pnt.frontend import starlink
from pnt.frontend.broadcast.record import TAG_SIGMA_S
from pnt.records.observables import UNKNOWN_SATELLITE, Observables
from pnt.records.settings import Use

from .broadcast import flights_s
from .steering import find_steered

log = logging.getLogger(__name__)

#: Where no track is long enough to show its scatter. The filter widens these if it must.
DEFAULT_DOPPLER_SIGMA_HZ = 100.0
DEFAULT_RANGE_SIGMA_M = 10.0
#: No receiver does better, and rounded or noise-free numbers must not get infinite weight.
LEAST_DOPPLER_SIGMA_HZ = 0.1
LEAST_RANGE_SIGMA_M = 0.01
#: No low orbit changes its range this fast, clocks included. A faster change is a wrap.
FASTEST_RANGE_M_S = 30e3
STEERING_ADVICE = (
    " Starlink steers its frames' timing, so a pseudorange needs the navigation record's time, or"
    " a --reference."
)
SCATTER_GATE = 5.0
#: Neighbouring departures are correlated, by -0.8, 0.4 and -0.1: each is worth 1 / (1 + 2 sum r^2).
FREEDOM_PER_DEPARTURE = 0.38
#: A track's scatter is pooled with one degree of freedom from the capture's noisier tracks, since
#: a few points often scatter less than their noise.
PRESUMED_FREEDOM, USUAL_QUANTILE = 1.0, 0.75
#: A carrier within this of the tones' or the pilots' frequency is theirs.
SITE_HZ = 2e6
#: A Doppler from the phase between symbols is ambiguous by their rate.
PILOT_ALIAS_HZ = starlink.BANDWIDTH_HZ / (starlink.FFT_SIZE + starlink.CP_SAMPLES)
_PILOTS_HZ = np.add.outer(
    starlink.CHANNELS_HZ,
    np.fft.fftfreq(starlink.FFT_SIZE, 1 / starlink.BANDWIDTH_HZ)[list(starlink.PILOT_SUBCARRIERS)],
)


def screen(observables: Observables, epoch_ns: int, paired: bool = False) -> list[Arc]:
    """One arc per track, with every sigma filled in and no pseudorange that belies its Doppler.

    Such a pseudorange is steered. If the receiver is `paired` with another, it is kept apart.
    """
    track = np.unique(observables.track, return_inverse=True)[1]
    tracks = [
        observables.select(rows[np.unique(observables.time_ns[rows], return_index=True)[1]])
        for rows in sorted(groups(track), key=lambda rows: rows[0])
    ]
    usual_hz = _usual_scatter(tracks, "doppler", DEFAULT_DOPPLER_SIGMA_HZ)
    usual_m = _usual_scatter(tracks, "pseudorange", DEFAULT_RANGE_SIGMA_M)
    arcs = [_arc(rows, epoch_ns, usual_hz, usual_m) for rows in tracks]
    steered = find_steered(arcs)
    untagged = (arc.tagged_range_m is None for arc in compress(arcs, steered))
    if (lost := sum(untagged)) and not paired and not observables.is_tagged.any():
        log.warning(
            "The pseudorange of %d of %d tracks does not curve as their Doppler does, and is left"
            " out.%s",
            *(lost, len(arcs), STEERING_ADVICE if lost > len(arcs) / 4 else ""),
        )
    return [_set_apart(arc, paired) if it else arc for arc, it in zip(arcs, steered, strict=True)]


def restrict(arc: Arc, use: Use) -> Arc:
    """The arc with only the observables that are to be used."""
    blank = np.full(len(arc.time_s), np.nan)
    if use == "doppler":
        return replace(_set_apart(arc, False), tagged_range_m=None, tagged_range_sigma_m=None)
    if use == "pseudorange":
        return replace(arc, doppler_hz=blank, doppler_sigma_hz=blank)
    return arc


def _set_apart(arc: Arc, kept: bool) -> Arc:
    blank = np.full(len(arc.time_s), np.nan)
    return replace(
        arc,
        pseudorange_m=blank,
        pseudorange_sigma_m=blank,
        steered_range_m=arc.pseudorange_m if kept else None,
        steered_range_sigma_m=arc.pseudorange_sigma_m if kept else None,
    )


def has_measurements(arc: Arc) -> bool:
    names = "doppler_hz", "pseudorange_m", "tagged_range_m", "steered_range_m"
    return any(np.isfinite(arc.column(name)).any() for name in names)


def check_usable(arcs: Sequence[Arc], use: Use) -> None:
    if not any(has_measurements(restrict(arc, use)) for arc in arcs):
        raise RefusedError(f"There is no usable {use} among the observables. Try another --use.")


def scatter(time_s: Floats, values: Floats) -> tuple[float, float]:
    """The white noise on a smooth curve, from each five points' departure from a cubic.

    Also returns its degrees of freedom, which are 0 for fewer than five points.
    """
    present = np.isfinite(values)
    if present.sum() < 5:
        return 0.0, 0.0
    times_s, windows = (
        np.lib.stride_tricks.sliding_window_view(x[present], 5) for x in (time_s, values)
    )
    weights = 1 / (times_s[:, :, None] - times_s[:, None, :] + np.eye(5)).prod(axis=2)
    departures = (weights * windows).sum(axis=1) / np.linalg.norm(weights, axis=1)
    # Neighbouring departures share points, so their median is too noisy to do more than gate.
    inliers = np.abs(departures) <= SCATTER_GATE * MAD_TO_SIGMA * np.median(np.abs(departures))
    return float(np.sqrt(np.mean(departures[inliers] ** 2))), inliers.sum() * FREEDOM_PER_DEPARTURE


def _usual_scatter(tracks: Sequence[Observables], use: Use, default: float) -> float:
    """What a track that is too short to show its own scatter is presumed to have."""
    found = []
    for rows in tracks:
        time_s = (rows.time_ns - rows.time_ns[0]) / 1e9
        values = rows.doppler_hz if use == "doppler" else _unwrapped(time_s, rows.pseudorange_m)
        sigma, freedom = scatter(time_s, values)
        if freedom > PRESUMED_FREEDOM:
            found.append(sigma)
    return float(np.quantile(found, USUAL_QUANTILE)) if found else default


def _arc(rows: Observables, epoch_ns: int, usual_hz: float, usual_m: float) -> Arc:
    time_s = (rows.time_ns - epoch_ns) / 1e9
    range_m = _unwrapped(time_s, rows.pseudorange_m)
    named = rows.satellite[rows.satellite != UNKNOWN_SATELLITE]
    tagged_m = tagged_sigma_m = None
    if rows.is_tagged.any():
        tagged_m, stated_m = (
            LIGHT_M_S * flights_s(rows),
            LIGHT_M_S * rows.filled("transmit_sigma_s"),
        )
        tagged_sigma_m = _sigmas(
            time_s, tagged_m, stated_m, LIGHT_M_S * TAG_SIGMA_S, LEAST_RANGE_SIGMA_M
        )
    return Arc(
        label=str(rows.track[0]),
        time_s=time_s,
        carrier_hz=rows.carrier_hz,
        doppler_hz=rows.doppler_hz,
        doppler_sigma_hz=_sigmas(
            time_s, rows.doppler_hz, rows.doppler_sigma_hz, usual_hz, LEAST_DOPPLER_SIGMA_HZ
        ),
        pseudorange_m=range_m,
        pseudorange_sigma_m=_sigmas(
            time_s, range_m, rows.pseudorange_sigma_m, usual_m, LEAST_RANGE_SIGMA_M
        ),
        satellite=int(named[0]) if named.size else None,
        lnb="" if rows.lnb is None else str(rows.lnb[0]),
        step_hz=_step_hz(rows),
        tagged_range_m=tagged_m,
        tagged_range_sigma_m=tagged_sigma_m,
    )


def _step_hz(rows: Observables) -> float:
    """What a track's frequency is ambiguous by, which follows from where in the band it is."""
    carrier_hz = rows.carrier_hz[0]
    if np.abs(_PILOTS_HZ - carrier_hz).min() < SITE_HZ:
        return PILOT_ALIAS_HZ
    tones = np.isnan(rows.pseudorange_m).all()
    at_site = np.abs(np.subtract(starlink.TONE_SITES_HZ, carrier_hz)).min() < SITE_HZ
    return starlink.TONE_SPACING_HZ * bool(tones and at_site)


def _sigmas(time_s: Floats, values: Floats, stated: Floats, usual: float, least: float) -> Floats:
    missing = np.isfinite(values) & ~(stated > 0)
    if missing.any():
        own, freedom = scatter(time_s, values)
        variance = (own**2 * freedom + usual**2 * PRESUMED_FREEDOM) / (freedom + PRESUMED_FREEDOM)
        stated = np.where(missing, np.sqrt(variance), stated)
    return np.where(np.isfinite(values), np.maximum(stated, least), np.nan)


def _unwrapped(time_s: Floats, range_m: Floats) -> Floats:
    """Undo wraps, for receivers that write every pseudorange modulo one frame."""
    present = np.flatnonzero(np.isfinite(range_m))
    change_m = np.diff(range_m[present])
    wrapped = np.abs(change_m) > FASTEST_RANGE_M_S * np.diff(time_s[present])
    unwrapped_m = range_m.copy()
    unwrapped_m[present[1:]] -= FRAME_M * np.cumsum(wrapped * np.round(change_m / FRAME_M))
    return unwrapped_m
