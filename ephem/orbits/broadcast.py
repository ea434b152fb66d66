"""An orbit for a whole pass, from the states that a satellite broadcast during part of it.

One state is integrated both ways under the Earth's central and J2 gravity. What the other states
show of the remaining forces is fitted as a polynomial, with priors on its derivatives. So the orbit
goes through the states, and its covariance grows honestly beyond them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import EARTH_EQUATORIAL_RADIUS_M, EARTH_GM_M3_S2, EARTH_J2, PASS_GAP_S
from pnt.ephem.catalogue import StateTable
from pnt.ephem.geometry.earth import EarthOrientation

#: The table reaches this far beyond the states, which is from horizon to horizon.
MARGIN_S, STEP_S = 720, 60
#: The accuracy of a broadcast position is not known. This is that of a GPS receiver in low orbit,
#: and is the scale of a heavy-tailed prior.
STATE_SIGMA_M = 4.0
#: How closely one pass's states are taken to follow a smooth path.
POSITION_SCATTER_M, VELOCITY_SCATTER_M_S = 0.5, 0.05
#: On the position's error and its derivatives. The Earth's lumps and an ion thruster each give up
#: to 0.3 mm/s^2, and the lumps pass by in about 300 s.
PRIORS = np.array([1e4, 1e3, 3e-4, 1e-6, 3e-9, 1e-11])
MOST_STATES = 100
#: A state this many times its scatter from the others' orbit is left out.
OUTLIER_SIGMAS = 20.0


def broadcast_table(
    number: int, name: str, time_ns: Ints, states_ecef: Floats
) -> StateTable | None:
    """From Earth-fixed states (rows, 6) in order of UTC. A velocity may be NaN.

    None if no pass has states enough that agree on an orbit.
    """
    breaks = np.flatnonzero(np.diff(time_ns) > 1e9 * max(PASS_GAP_S, 2 * (MARGIN_S + STEP_S))) + 1
    passes = []
    for rows in np.split(np.arange(len(time_ns)), breaks):
        rows = rows[:: math.ceil(len(rows) / MOST_STATES)]
        if fitted := _fit_pass(time_ns[rows], states_ecef[rows]):
            passes.append(fitted)
    if not passes:
        return None
    nodes_ns, position_m, covariance = map(np.concatenate, zip(*passes, strict=True))
    return StateTable(number, name, int(time_ns[-1]), nodes_ns, position_m, covariance, "broadcast")


def _fit_pass(time_ns: Ints, states_ecef: Floats) -> tuple[Ints, Floats, Floats] | None:
    epoch_ns = int(time_ns[len(time_ns) // 2]) // 10**9 * 10**9
    time_s, earth = (time_ns - epoch_ns) / 1e9, EarthOrientation.at(epoch_ns)
    position_m, velocity_m_s = states_ecef[:, :3], states_ecef[:, 3:]
    velocity_m_s = velocity_m_s + np.cross(earth.spin_ecef_rad_s, position_m)
    states = np.einsum("rji,srj->sri", earth.rotation(time_s), [position_m, velocity_m_s])
    if (start := _typical_state(time_s, states)) is None:
        return None
    nodes_s = np.arange(math.floor(time_s[0]) - MARGIN_S, time_s[-1] + MARGIN_S + STEP_S, STEP_S)
    path = _integrated(*start, nodes_s)

    given = np.isfinite(states[..., 0]).ravel()
    scatter = np.repeat([POSITION_SCATTER_M, VELOCITY_SCATTER_M_S], len(time_s))[given, None]
    design = np.vstack(_terms(time_s))[given] / scatter
    misses = (states - path(time_s)).reshape(-1, 3)[given] / scatter
    weights = np.ones((len(design), 1))
    for _ in range(10):  # reweighted for a Cauchy error
        rows = np.vstack([weights * design, np.eye(len(PRIORS))])
        inverse = np.linalg.pinv(rows)
        terms = inverse[:, : len(design)] @ (weights * misses)
        sigmas = np.linalg.norm(misses - design @ terms, axis=1, keepdims=True)
        weights = 1 / np.hypot(1, sigmas / 3) ** 2
    if np.mean(sigmas < OUTLIER_SIGMAS) <= 0.5:
        return None

    shapes = _terms(nodes_s)
    spread = np.sum((np.array(shapes) @ inverse) ** 2, axis=2) * max(np.median(sigmas), 1) ** 2
    spread[0] += STATE_SIGMA_M**2
    covariance = np.repeat(spread.T, 3, axis=1)[:, None] * np.eye(6)
    nodes_ns = epoch_ns + 10**9 * nodes_s.astype(np.int64)
    return nodes_ns, path(nodes_s)[0] + shapes[0] @ terms, covariance


def _terms(time_s: Floats) -> tuple[Floats, Floats]:
    """A Taylor series and its derivative, with each term scaled by its prior."""
    orders = np.arange(len(PRIORS))
    powers = time_s[:, None] ** orders / np.cumprod(np.maximum(orders, 1))
    return powers * PRIORS, np.pad(powers[:, :-1], ((0, 0), (1, 0))) * PRIORS


def _typical_state(time_s: Floats, states: Floats) -> tuple[float, Floats] | None:
    """The one of median energy, which no stray state is. Positions give any missing velocity."""
    position_m, velocity_m_s = states
    if np.isnan(velocity_m_s).all():
        later = np.minimum(time_s.searchsorted(time_s + 5), len(time_s) - 1)
        step_s = np.where(time_s[later] - time_s > 0.5, time_s[later] - time_s, np.nan)[:, None]
        falls_m_s2 = np.array([_gravity_m_s2(each) for each in position_m])
        fall_m_s = (2 * falls_m_s2 + falls_m_s2[later]) * step_s / 6
        velocity_m_s = (position_m[later] - position_m) / step_s - fall_m_s
    energy = np.sum(velocity_m_s**2, axis=1) / 2 - EARTH_GM_M3_S2 / np.linalg.norm(
        position_m, axis=1
    )
    if not (known := int(np.isfinite(energy).sum())):
        return None
    row = np.argsort(energy)[known // 2]
    return float(time_s[row]), np.append(position_m[row], velocity_m_s[row])


def _integrated(start_s: float, state: Floats, nodes_s: Floats) -> Callable[[Floats], Floats]:
    """A function from times to (2, times, 3) inertial positions and velocities."""

    def rates(_: float, state: Floats) -> Floats:
        return np.append(state[3:], _gravity_m_s2(state[:3]))

    before, after = (
        solve_ivp(rates, (start_s, end_s), state, "DOP853", dense_output=True, rtol=1e-11).sol
        for end_s in nodes_s[[0, -1]]
    )

    def path(time_s: Floats) -> Floats:
        earlier, later = before(np.minimum(time_s, start_s)), after(np.maximum(time_s, start_s))
        return np.asarray(np.where(time_s < start_s, earlier, later).reshape(2, 3, -1).mT)

    return path


def _gravity_m_s2(position_m: Floats) -> Floats:
    radius_m2 = position_m @ position_m
    bulge = 1.5 * EARTH_J2 * EARTH_EQUATORIAL_RADIUS_M**2 / radius_m2
    shape = 1 + bulge * (np.array([1, 1, 3]) - 5 * position_m[2] ** 2 / radius_m2)
    return np.asarray(-EARTH_GM_M3_S2 * position_m / radius_m2**1.5 * shape)
