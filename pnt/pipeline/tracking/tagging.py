"""Giving each observable what its satellite broadcast: its number, state and transmit time."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints, groups
from pnt.frontend.broadcast.reading import ArcBroadcast
from pnt.frontend.broadcast.readings import NO_READINGS, UNREAD, Readings
from pnt.frontend.broadcast.record import TAG_SIGMA_S
from pnt.frontend.receiver.dsp.robust import local_fit
from pnt.records.frame_record import FrameRecord
from pnt.records.observables import BROADCAST_COLUMNS, STATE_COLUMNS, Observables

from .agreement import delays_s

log = logging.getLogger(__name__)

#: What an LNB's error and a low orbit allow of the delay's rate beyond the Doppler's, and of its
#: next two derivatives.
DELAY_PRIORS = np.array([20e-6, 0.4e-6, 0.01e-6])
#: Those derivatives are fitted over this long on each side of a row.
TREND_S = 4.0
#: So many frames that hold no record are no accident of interference.
LEAST_FOREIGN = 4


def with_broadcast(
    rows: Observables, heard: Mapping[str, Readings], start_ns: int, stamp_sigma_s: float
) -> Observables:
    """`heard` has each track's confirmed readings, timed from `start_ns`.

    `stamp_sigma_s` is how far the time stamps of the recording's bursts are known to scatter.
    """
    columns: dict[str, Any] = {
        name: np.full(len(rows), blank) for name, blank in BROADCAST_COLUMNS.items()
    }
    time_s = (rows.time_ns - start_ns) / 1e9
    for own in groups(np.unique(rows.track, return_inverse=True)[1]):
        if not len(readings := heard.get(str(rows.track[own[0]]), NO_READINGS)):
            continue
        columns["starlink_number"][own] = readings.number.max()
        tags = readings.select(readings.gps_ns != UNREAD)
        for row, near in _by_nearest_row(own, time_s, tags.arrival_s):
            rate = -np.nan_to_num(rows.doppler_hz[row]) / rows.carrier_hz[row]
            delay_s, sigma_s = _delay_at(time_s[row], rate, tags, near, bool(stamp_sigma_s))
            columns["transmit_gps_ns"][row] = tags.gps_ns[0] + round(1e9 * (time_s[row] - delay_s))
            columns["transmit_sigma_s"][row] = math.hypot(sigma_s, stamp_sigma_s)
        placed = readings.select(np.isfinite(readings.position_ecef_m[:, 0]))
        for row, near in _by_nearest_row(own, time_s, placed.arrival_s):
            one = near[np.abs(placed.arrival_s[near] - time_s[row]).argmin()]
            state = *placed.position_ecef_m[one], *placed.velocity_ecef_m_s[one]
            for name, value in zip(STATE_COLUMNS, state, strict=True):
                columns[name][row] = value
            # The time between two frames is the same at both ends, to 27 ppm.
            columns["state_lag_s"][row] = round(placed.arrival_s[one] - time_s[row], 9)
            if placed.gps_ns[one] != UNREAD:
                lag_ns = placed.gps_ns[one] - columns["transmit_gps_ns"][row]
                columns["state_lag_s"][row] = lag_ns / 1e9
    return replace(rows, **{name: each for name, each in columns.items() if _holds_any(each)})


def whole_records(heard: Mapping[str, Readings], start_ns: int) -> tuple[FrameRecord, ...]:
    records = (
        FrameRecord(
            **vars(readings.record(row)),
            track=label,
            arrival_ns=start_ns + round(1e9 * readings.arrival_s[row]),
        )
        for label, readings in heard.items()
        for row in np.flatnonzero(readings.is_whole).tolist()
    )
    return tuple(sorted(records, key=lambda record: record.arrival_ns))


def warn_if_unread(arcs: Sequence[ArcBroadcast]) -> None:
    """Say why a capture that is wide enough for the navigation record gave none."""
    if any(arc.readings.is_whole.any() for arc in arcs):
        return
    if (foreign := sum(arc.foreign for arc in arcs)) >= LEAST_FOREIGN:
        log.warning(
            "%d frames were strong enough, and none held a navigation record in the known format."
            " SpaceX may have changed it. A fix has to rely on a catalogue, and on Doppler.",
            foreign,
        )
    elif any(arc.weak for arc in arcs):
        log.warning(
            "The frames' headers were read, but the navigation record needs an SNR of about -1 dB."
            " A fix has to rely on a catalogue, and on Doppler. Check the dish's aim."
        )


def _by_nearest_row(rows: Ints, time_s: Floats, arrival_s: Floats) -> list[tuple[int, Ints]]:
    nearest = rows[np.searchsorted((time_s[rows[1:]] + time_s[rows[:-1]]) / 2, arrival_s)]
    return [(int(nearest[near[0]]), near) for near in groups(nearest)]


def _delay_at(
    time_s: float, rate: float, tags: Readings, own: Ints, alone: bool
) -> tuple[float, float]:
    """The delay at a row, and its sigma, from its `own` tags.

    Their neighbours give only the curve's slope and bend, so that rows keep independent errors.
    """
    since_s = tags.arrival_s - time_s
    rest_s, sigma_s = delays_s(tags) - rate * since_s, np.full(len(tags), TAG_SIGMA_S)
    near = own if alone else np.union1d(own, np.flatnonzero(np.abs(since_s) < TREND_S))
    trend = local_fit(since_s[near], rest_s[near], sigma_s[near], DELAY_PRIORS)
    rest_s -= since_s * (trend.slope + trend.curvature * since_s / 2)
    priors = np.array([trend.slope_sigma, trend.curvature_sigma])
    fit = local_fit(since_s[own], rest_s[own], sigma_s[own], priors)
    return fit.value, fit.sigma


def _holds_any(column: Floats | Ints) -> bool:
    return bool(np.any(column != UNREAD if column.dtype.kind == "i" else np.isfinite(column)))
