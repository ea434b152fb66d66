"""A receiver: where it is, what its clock reads, and what its radio does."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pyproj import Geod
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from pnt.base.arrays import Floats
from pnt.ephem.error_budget import LNB_DRIFT_HZ_S, LNB_WALK_HZ_S
from pnt.sim import draws
from pnt.sim.scenarios.scenario import MAX_LNB_DRIFT_HZ_S, Scenario, Site
from pnt.sim.sky.geometry import NODE_S, spline

from .oscillators import Wander, draw_sigma, draw_wander
from .radio import Radio

ELLIPSOID = Geod(ellps="WGS84")
MAX_RANDOM_HEIGHT_M = 1000.0
#: A vehicle's rate of turn is smooth over about this long.
BEND_S = 6.0
#: The gain is set once, to put the strongest sum of signals this far up the converter's range.
TOTAL_RMS = 0.3


@dataclass(frozen=True, eq=False)
class SimulatedStation:
    """Functions of true time, in seconds from the trial's epoch."""

    path: BSpline  #: latitude, longitude (not wrapped) and height
    clock_bias_s: BSpline  #: the clock's reading minus true time
    first_reading_s: float  #: at the first sample
    radio: Radio

    def geodetic(self, time_s: Floats | float) -> Floats:
        """Rows of latitude, longitude and height."""
        place = np.array(self.path(time_s))
        place[..., 1] = (place[..., 1] + 180) % 360 - 180
        return place

    def true_time_s(self, reading_s: Floats) -> Floats:
        time_s = reading_s - self.clock_bias_s(0.0)
        for _ in range(3):
            time_s = reading_s - self.clock_bias_s(time_s)
        return np.asarray(time_s)


def draw_place(site: Site, rng: np.random.Generator) -> Floats:
    """The scenario's site, with what it leaves out drawn evenly over the Earth's surface."""
    sine, turn, rise = rng.uniform([-1, -1, 0], 1)
    lat_deg = math.degrees(math.asin(sine * math.sin(math.radians(site.max_lat_deg))))
    drawn = lat_deg, 180 * turn, MAX_RANDOM_HEIGHT_M * rise
    given = site.lat_deg, site.lon_deg, site.height_m
    return np.array(
        [new if value is None else value for value, new in zip(given, drawn, strict=True)]
    )


def displaced(place: Floats, distance_m: float, rng: np.random.Generator) -> Floats:
    """A place at the same height, this far away on a random bearing."""
    lon_deg, lat_deg, _ = ELLIPSOID.fwd(place[1], place[0], rng.uniform(0, 360), distance_m)
    return np.array([lat_deg, lon_deg, place[2]])


def drive(place: Floats, site: Site, nodes_s: Floats, rng: np.random.Generator) -> Floats:
    """The place at each node, for a constant speed along level, winding roads."""
    if not site.speed_m_s:
        return np.tile(place, (len(nodes_s), 1))
    bearing_deg = rng.uniform(0, 360)
    width = BEND_S / NODE_S
    turns = gaussian_filter1d(rng.standard_normal(len(nodes_s)), width, mode="constant")
    rate_deg_s = site.turn_deg_s * turns * (2 * np.pi**0.5 * width) ** 0.5
    heading = np.radians(bearing_deg + cumulative_trapezoid(rate_deg_s, nodes_s, initial=0))
    velocity = site.speed_m_s * np.transpose([np.sin(heading), np.cos(heading)])
    travelled_m = spline(nodes_s, velocity).antiderivative()
    east_m, north_m = (travelled_m(nodes_s) - travelled_m(0.0)).T
    lon_deg, lat_deg, _ = ELLIPSOID.fwd(
        np.full(len(nodes_s), place[1]),
        np.full(len(nodes_s), place[0]),
        np.degrees(np.arctan2(east_m, north_m)),
        np.hypot(east_m, north_m),
    )
    return np.transpose([lat_deg, np.unwrap(lon_deg, period=360), np.full(len(nodes_s), place[2])])


def draw_station(
    scenario: Scenario, path: Floats, nodes_s: Floats, start_s: float, seed: int, number: int
) -> SimulatedStation:
    """A receiver on `path` that starts to record at about the true time `start_s`."""
    receiver, rng = scenario.receiver, draws.generator(seed, "station", number)
    bias_s, drift = rng.normal(0, [receiver.clock_bias_s, 1e-6 * receiver.clock_drift_ppm])
    radio = _radio(scenario, draw_lnb_walk(scenario, draws.generator(seed, "lnb", number)), rng)
    walk = np.cumsum(rng.normal(0, 1e-9 * receiver.clock_walk_ppb * NODE_S**0.5, len(nodes_s)))
    clock_s = bias_s + drift * nodes_s + cumulative_trapezoid(walk, nodes_s, initial=0)
    return SimulatedStation(
        spline(nodes_s, path), spline(nodes_s, clock_s), round(start_s + bias_s, 3), radio
    )


def draw_lnb_walk(scenario: Scenario, rng: np.random.Generator) -> Wander | None:
    """One LNB's drift and its walk, by time from the first sample. None if it has neither."""
    receiver = scenario.receiver
    if not (receiver.lnb_drift_hz_s or receiver.lnb_walk_hz_s):
        return None
    sigma_hz_s = draw_sigma(replace(LNB_DRIFT_HZ_S, median=receiver.lnb_drift_hz_s), rng)
    walk_hz_s = draw_sigma(replace(LNB_WALK_HZ_S, median=receiver.lnb_walk_hz_s), rng)
    drift_hz_s = min(max(rng.normal(0, sigma_hz_s), -MAX_LNB_DRIFT_HZ_S), MAX_LNB_DRIFT_HZ_S)
    wander = draw_wander(drift_hz_s, walk_hz_s, 0.0, scenario.duration_s, rng)
    return replace(wander, drift_sigma_hz_s=sigma_hz_s)


def _radio(scenario: Scenario, lnb_walk: Wander | None, rng: np.random.Generator) -> Radio:
    receiver, downlink = scenario.receiver, scenario.signal
    beams = scenario.sky.satellites * 10 ** ((downlink.snr_db + downlink.snr_spread_db) / 10)
    tones = sum(10 ** (power_db / 10) for _, power_db in receiver.tones)
    if (comb := scenario.comb).cn0_db_hz is not None:
        strongest_hz = 10 ** ((comb.cn0_db_hz + comb.cn0_spread_db) / 10)
        tones += scenario.sky.satellites * comb.teeth * strongest_hz / receiver.rate_hz
    return Radio(
        noise_rms=TOTAL_RMS / math.sqrt(1 + beams * downlink.frames + tones),
        passband=receiver.passband,
        lnb_offset_hz=receiver.lnb_offset_hz * rng.uniform(-1, 1),
        lnb_wander_hz_s=receiver.lnb_wander_hz_s,
        lnb_wander_phases_rad=(rng.uniform(0, math.tau), rng.uniform(0, math.tau)),
        lnb_walk=lnb_walk,
        tones=receiver.tones,
        gain_steps=receiver.gain_steps,
        clip=receiver.clip,
        bits=receiver.bits,
        inverted=receiver.inverted,
        lost=receiver.lost,
        ramp_hz_s=receiver.ramp_hz_s,
        stamp_jitter_s=receiver.stamp_jitter_s,
        ripple_db=receiver.ripple_db,
    )
