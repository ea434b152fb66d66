"""Building blocks for other estimators: satellites' states, and what a receiver would measure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import LIGHT_M_S, PASS_GAP_S
from pnt.base.errors import InputError, file_errors
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes
from pnt.ephem.geometry.sight import Observer, Sight, gravity_m_s2, line_of_sight
from pnt.ephem.geometry.troposphere import SCALE_HEIGHT_M, tropospheric_delay_m
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S
from pnt.ephem.orbits.selection import select_orbits
from pnt.estimator.orbits import CatalogueOrbits
from pnt.io.catalogues import OrbitSource, load_catalogue
from pnt.records.settings import site_of

#: The Earth's orientation is looked up this often, which holds it to 2 mm.
ORIENTATION_NS = 200 * 10**9
#: Beyond this, a clock's error is better taken out of the times themselves.
MAX_SHIFT_S = 86_400.0


@dataclass(frozen=True, eq=False)
class Predicted:
    """What a receiver would measure, with a row for each satellite and time.

    A Jacobian is (rows, 8). Its columns are the derivatives by the arguments of `predict`: 0 to 2
    by `position_ecef_m`, 3 by `clock_bias_s`, 4 by `along_track_m`, 5 to 7 by `velocity_ecef_m_s`.
    """

    range_m: Floats  #: in a vacuum, from the satellite as it sent to the antenna as it received
    pseudorange_m: Floats  #: the range, the standard troposphere, and c times the clock's bias
    doppler_hz: Floats  #: positive when approaching. It holds no oscillator's offset
    pseudorange_jacobian: Floats
    doppler_jacobian: Floats
    azimuth_deg: Floats
    elevation_deg: Floats


@file_errors()
def satellite_states(
    ephemeris: OrbitSource | Iterable[OrbitSource], satellite: ArrayLike, time: ArrayLike
) -> tuple[Floats, Floats]:
    """Earth-fixed positions in metres and velocities in m/s, of the orbits as published.

    Args:
        ephemeris: orbit files, folders of them, or a `Catalogue`.
        satellite: catalogue numbers.
        time: UTC, as whole Unix nanoseconds, `datetime64` or ISO 8601 text.

    `satellite` and `time` broadcast against each other, and each result has one more axis, of
    length 3. The frame is the ITRF. Times with no gap of 20 minutes share one orbit for each
    satellite, chosen as for a fix. A satellite that has none raises `InputError`.
    """
    numbers, time_ns = _broadcast(satellite=_whole(satellite), time=_times_ns(time))
    still = np.zeros(numbers.size)
    catalogue = load_catalogue(ephemeris)
    position_m, inertial_m_s, spin = _states(
        catalogue, numbers.ravel(), time_ns.ravel(), still, still
    )
    velocity_m_s = inertial_m_s - np.cross(spin, position_m)
    return position_m.reshape(*numbers.shape, 3), velocity_m_s.reshape(*numbers.shape, 3)


@file_errors()
def predict(
    ephemeris: OrbitSource | Iterable[OrbitSource],
    satellite: ArrayLike,
    time: ArrayLike,
    position_ecef_m: ArrayLike | None = None,
    *,
    at: Sequence[float] | None = None,
    carrier_hz: ArrayLike = 11.325e9,
    clock_bias_s: ArrayLike = 0.0,
    along_track_m: ArrayLike = 0.0,
    velocity_ecef_m_s: ArrayLike = (0.0, 0.0, 0.0),
) -> Predicted:
    """Pseudorange and Doppler with their Jacobians, by the geometry that `fix` itself uses.

    Args:
        ephemeris, satellite: as for `satellite_states`.
        time: what the receiver's clock read at reception, in the forms of `satellite_states`.
        position_ecef_m: the antenna, Earth-fixed.
        at: in its place, latitude and longitude in degrees, and a height in metres.
        carrier_hz: the nominal frequency, at which the Doppler is wanted.
        clock_bias_s: the receiver's clock minus true time.
        along_track_m: how far the satellite is ahead of its published orbit.
        velocity_ecef_m_s: the antenna's, over the ground.

    Each may be one value, or one for each row. Light time, the Earth's rotation and the
    troposphere are included. A measured pseudorange also holds the satellite's frame clock and a
    whole number of frames. Raises `InputError` for a bad argument.
    """
    if (position_ecef_m is None) == (at is None):
        raise InputError("Give the antenna's place once: as position_ecef_m, or as at.")
    place_m = position_ecef_m if at is None else ecef_from_geodetic(*site_of(at))
    place_m = _finite("position_ecef_m", place_m, vectors=True)
    speed_m_s = _finite("velocity_ecef_m_s", velocity_ecef_m_s, vectors=True)
    numbers, time_ns, carrier, bias_s, ahead_m, *_ = _broadcast(
        satellite=np.atleast_1d(_whole(satellite)),
        time=_times_ns(time),
        carrier_hz=_finite("carrier_hz", carrier_hz),
        clock_bias_s=_finite("clock_bias_s", clock_bias_s),
        along_track_m=_finite("along_track_m", along_track_m),
        position_ecef_m=place_m[..., 0],
        velocity_ecef_m_s=speed_m_s[..., 0],
    )
    if numbers.ndim > 1:
        raise InputError("predict takes one value or one column for each argument, and no tables.")
    ahead_s = ahead_m / NOMINAL_SPEED_M_S
    if np.any(np.abs([bias_s, ahead_s]) > MAX_SHIFT_S):
        raise InputError("clock_bias_s or along_track_m moves a satellite by more than a day.")
    place_m, speed_m_s = (np.broadcast_to(v, (len(numbers), 3)) for v in (place_m, speed_m_s))
    lat_deg, lon_deg, height_m = geodetic_from_ecef(place_m)
    axes = local_axes(lat_deg, lon_deg)
    observer = Observer(place_m, speed_m_s, axes[:, 2], height_m)

    states = _states(load_catalogue(ephemeris), numbers, time_ns, -bias_s, ahead_s)
    sight = line_of_sight(*states[:2], observer, states[2])
    by_range, by_rate = _jacobians(sight, observer, *states)
    by_range[:, 3] += LIGHT_M_S
    east, north, up = np.einsum("rai,ri->ar", axes, sight.direction)
    return Predicted(
        range_m=sight.range_m - sight.troposphere_m,
        pseudorange_m=sight.range_m + LIGHT_M_S * bias_s,
        doppler_hz=-carrier / LIGHT_M_S * sight.rate_m_s,
        pseudorange_jacobian=by_range,
        doppler_jacobian=-carrier[:, None] / LIGHT_M_S * by_rate,
        azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
        elevation_deg=np.degrees(np.arctan2(up, np.hypot(east, north))),
    )


def _jacobians(
    sight: Sight, observer: Observer, position_m: Floats, velocity_m_s: Floats, spin: Floats
) -> tuple[Floats, Floats]:
    """Of the range and its rate, to 0.1%: they leave out v / c, and the troposphere's slant."""
    direction, turning = sight.direction, sight.turning_rad_s
    # Climbing leaves less of the air above, and so shrinks its delay and that delay's rate.
    sine, rising = (np.sum(vector * observer.up, axis=1) for vector in (direction, turning))
    delay_m, slope_m = tropospheric_delay_m(sine, observer.height_m)
    thinning = observer.up / SCALE_HEIGHT_M
    # The antenna's place is given at the reading, so a later true time does not move it.
    driving_m_s, swerving_m_s2 = (
        np.sum(gradient * observer.velocity_m_s, axis=1)
        for gradient in (direction, turning + np.cross(direction, spin))
    )
    by_range = (
        -direction - thinning * delay_m[:, None],
        -sight.rate_m_s - driving_m_s,
        np.sum(direction * velocity_m_s, axis=1) / NOMINAL_SPEED_M_S,
        np.zeros_like(direction),
    )
    along = turning * velocity_m_s + direction * gravity_m_s2(position_m)
    by_rate = (
        -turning - np.cross(direction, spin) - thinning * (slope_m * rising)[:, None],
        -sight.acceleration_m_s2 - swerving_m_s2,
        along.sum(axis=1) / NOMINAL_SPEED_M_S,
        -direction,
    )
    return np.column_stack(by_range), np.column_stack(by_rate)


def _states(
    catalogue: Catalogue, numbers: Ints, time_ns: Ints, later_s: Floats, ahead_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each row's position, inertial velocity and the Earth's spin, on Earth-fixed axes.

    They hold `later_s` after `time_ns`, with the satellite a further `ahead_s` along its orbit.
    """
    states = np.empty((3, len(numbers), 3))
    order = np.argsort(time_ns, kind="stable")
    runs = np.split(order, 1 + np.flatnonzero(np.diff(time_ns[order]) > PASS_GAP_S * 1e9))
    for run in filter(len, runs):
        first_ns, last_ns = time_ns[run[[0, -1]]].tolist()
        wanted = set(numbers[run].tolist())
        chosen = select_orbits(catalogue, first_ns, (last_ns - first_ns) / 1e9).only(wanted)
        if absent := wanted.difference(chosen.numbers.tolist()):
            raise InputError(
                f"There is no orbit of satellite {min(absent)} for {format_utc(first_ns, 0)}."
                + " That number marks a row with no name: leave those out." * (min(absent) < 0)
            )
        for block in (run[rows] for rows in groups((time_ns[run] - first_ns) // ORIENTATION_NS)):
            epoch_ns = int(time_ns[block[0]])
            orbits = CatalogueOrbits(Constellation(chosen.orbits, epoch_ns), sigma_m=0.0)
            for rows in (block[rows] for rows in groups(numbers[block])):
                time_s = (time_ns[rows] - epoch_ns) / 1e9 + later_s[rows]
                teme = orbits.states_teme(int(numbers[rows[0]]), time_s + ahead_s[rows])
                states[:2, rows] = np.einsum("rij,srj->sri", orbits.earth.rotation(time_s), teme)
            states[2, block] = orbits.earth.spin_ecef_rad_s
    return states[0], states[1], states[2]


def _broadcast(**arguments: Floats | Ints) -> tuple[Any, ...]:
    try:
        return np.broadcast_arrays(*arguments.values())
    except ValueError:
        shapes = (f"{name} {value.shape}" for name, value in arguments.items() if value.size != 1)
        raise InputError(f"These shapes do not match: {', '.join(shapes)}.") from None


def _whole(satellite: ArrayLike) -> Ints:
    numbers = _finite("satellite", satellite)
    if np.any(numbers % 1):
        raise InputError("satellite takes catalogue numbers, which are whole.")
    return numbers.astype(np.int64)


def _finite(name: str, given: ArrayLike | None, vectors: bool = False) -> Floats:
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes numbers.") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds a value that is not finite.")
    if vectors and values.shape[-1:] != (3,):
        raise InputError(f"{name} has the shape {values.shape}. Give x, y and z, or rows of them.")
    return values


def _times_ns(time: ArrayLike) -> Ints:
    times = np.asarray(time)
    if times.dtype.kind == "M" and not np.isnat(times).any():
        return times.astype("datetime64[ns]").astype(np.int64)
    if times.dtype.kind in "UO":  # text, `datetime`s or pandas' times
        each_ns = [parse_utc(str(each)) for each in times.ravel().tolist()]
        return np.array(each_ns, np.int64).reshape(times.shape)
    if times.dtype.kind not in "iu":
        raise InputError(
            "time takes whole Unix nanoseconds, datetime64 or ISO 8601 text. A float of Unix time"
            " is too coarse: its steps are 71 m of range."
        )
    return times.astype(np.int64)
