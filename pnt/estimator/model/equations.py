"""The measurement model: one function for each observable, with its equation.

Each takes the same `Geometry` of n rows, and gives the value and its partial derivatives for every
row. `linearisation` keeps the rows of that observable, and turns the derivatives into H.

To add an observable: give `Arc` its columns and `Observable` a member, `Unknowns` any variables of
its own and `budget` their noises; write its function here; and list it in `EQUATIONS`.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.constants import LIGHT_M_S
from pnt.ephem.geometry.sight import Sight

from .measurements import Measurements, Observable
from .state import NO_VARIABLE
from .unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Geometry:
    """What the current estimate makes of each row. Every array is (n,)."""

    sight: Sight
    sent_lag_s: Floats  #: from the row's epoch to the transmission, when satellite clocks are read
    clock_error_s: Floats  #: the receiver's clock minus true time
    clock_rate: Floats  #: that error's rate
    frame_drift_m_s: Floats


@dataclass(frozen=True, eq=False)
class Partials:
    """An observable in its own unit: metres or hertz."""

    value: Floats  #: (n,): from the geometry alone
    by_position: Floats  #: (n, 3): per metre of the satellite's Earth-fixed position
    by_velocity: Floats  #: (n, 3): per m/s of its velocity
    by_time: Floats  #: (n,): per second of the true time of reception
    by_clock_rate: Floats  #: (n,)
    #: The variables that simply add to the value: each row's index, and its slope.
    linear: list[tuple[Ints, Floats]]


def pseudorange(data: Measurements, unknowns: Unknowns, at: Geometry) -> Partials:
    """rho = r + c dt_rx + c dt_frame + c dt_osc + b_track + k T     in metres, modulo one frame

    r is the range with light time and the standard troposphere T, and k that delay's relative
    error. The receiver's clock is read at reception; the frame clock, and the wander that it shares
    with the carrier, at transmission.
    """
    sight, zero = at.sight, np.zeros(len(data))
    linear = [
        *_with_rate(unknowns.clock_phase, unknowns.clock_drift, 1.0, data.lag_s),
        *_with_rate(unknowns.frame_clock, unknowns.frame_drift, 1.0, at.sent_lag_s),
        (unknowns.steering, at.sent_lag_s**2 / 2),
        *_with_rate(unknowns.oscillator[0], unknowns.oscillator[1], 1.0, at.sent_lag_s),
        (unknowns.range_bias, zero + 1),
        (zero.astype(np.int64) + unknowns.troposphere, sight.troposphere_m),
    ]
    by_time = sight.rate_m_s + at.frame_drift_m_s
    return Partials(sight.range_m, sight.direction, 0 * sight.direction, by_time, zero, linear)


def tagged_range(data: Measurements, unknowns: Unknowns, at: Geometry) -> Partials:
    """rho = c (t_arrival - t_tag) = r + c dt_rx + b_instant + b_satellite + b_track + k T

    In metres. The frame clock and its steering are gone, since the tag is in GPS time. The biases
    are the tags': the one that all share, and each satellite's and each track's own.
    """
    sight, zero = at.sight, np.zeros(len(data))
    linear = [
        *_with_rate(unknowns.clock_phase, unknowns.clock_drift, 1.0, data.lag_s),
        (np.full(len(data), unknowns.tag_instant), zero + 1),
        *((bias, zero + 1) for bias in unknowns.tag_biases),
        (np.full(len(data), unknowns.troposphere), sight.troposphere_m),
    ]
    still = 0 * sight.direction
    return Partials(sight.range_m, sight.direction, still, sight.rate_m_s, zero, linear)


def doppler(data: Measurements, unknowns: Unknowns, at: Geometry) -> Partials:
    """f = -(f_c / c) (1 - dt_rx') (r' + v_carrier + v_osc) + f_lnb + f_track     in hertz

    r' is the range rate. v_carrier is the satellite's carrier error as a velocity, and v_osc the
    wander that its frames share. f_track is a tone's or an alias's own offset, with its drift.
    """
    sight, one = at.sight, np.ones(len(data))
    hz_per_m_s = -data.carrier_hz / LIGHT_M_S * (1 - at.clock_rate)
    linear = [
        *_with_rate(unknowns.lnb, unknowns.lnb_drift, 1.0, data.lag_s),
        *_with_rate(unknowns.carrier, unknowns.carrier_drift, hz_per_m_s, at.sent_lag_s),
        *_with_rate(unknowns.oscillator[1], unknowns.oscillator[2], hz_per_m_s, at.sent_lag_s),
        *_with_rate(unknowns.track_offset, unknowns.track_drift, one, data.into_track_s),
        (np.full(len(data), unknowns.doppler_scale), hz_per_m_s * sight.rate_m_s),
    ]
    value, scale = hz_per_m_s * sight.rate_m_s, hz_per_m_s[:, None]
    by_time = hz_per_m_s * sight.acceleration_m_s2
    return Partials(
        value, scale * sight.turning_rad_s, scale * sight.direction, by_time, -value, linear
    )


def stamp(data: Measurements, unknowns: Unknowns, at: Geometry) -> Partials:
    """0 = c dt_rx     in metres, to within the accuracy that is stated for the reference's clock"""
    zero, still = np.zeros(len(data)), 0 * at.sight.direction
    return Partials(LIGHT_M_S * at.clock_error_s, still, still, zero - LIGHT_M_S, zero, [])


EQUATIONS = {
    Observable.PSEUDORANGE: pseudorange,
    Observable.TAGGED_RANGE: tagged_range,
    Observable.DOPPLER: doppler,
    Observable.STAMP: stamp,
}


def observe(data: Measurements, unknowns: Unknowns, at: Geometry) -> Partials:
    """Each row by the model of its own observable."""
    parts = [(data.of(kind), model(data, unknowns, at)) for kind, model in EQUATIONS.items()]
    value, by_position, by_velocity, by_time, by_clock_rate = (
        np.sum([_only(rows, getattr(part, name)) for rows, part in parts], axis=0)
        for name in ("value", "by_position", "by_velocity", "by_time", "by_clock_rate")
    )
    linear = [(np.where(rows, v, NO_VARIABLE), h) for rows, part in parts for v, h in part.linear]
    return Partials(value, by_position, by_velocity, by_time, by_clock_rate, linear)


def _with_rate(
    value: Ints, rate: Ints, slope: Floats | float, lag_s: Floats
) -> list[tuple[Ints, Floats]]:
    """A variable that its rate carries across a lag."""
    return [(value, slope * np.ones(len(lag_s))), (rate, slope * lag_s)]


def _only(rows: Mask, values: Floats) -> Floats:
    return np.asarray((values.T * rows).T)
