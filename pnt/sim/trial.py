"""One draw of a scenario: what the solver is given, and the truth that it never sees."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TypedDict

import numpy as np
from scipy.interpolate import BSpline

from pnt.base.arrays import Floats
from pnt.base.errors import RefusedError
from pnt.base.utc import parse_utc
from pnt.ephem.catalogue import Catalogue
from pnt.frontend.recording import Recording
from pnt.frontend.starlink import STARLINK
from pnt.records.observables import Observables
from pnt.records.settings import Motion, SatClock, Use

from . import draws
from .hardware.clocks import SatelliteClock, draw_carriers, draw_clock
from .hardware.navigation import draw_navigation
from .hardware.station import SimulatedStation, displaced, draw_place, draw_station, drive
from .observables.combs import HeardComb, draw_combs, measure_comb
from .observables.links import SimulatedLink, Transmission
from .observables.measurement import measure
from .samples.payload import Payload
from .samples.real_frames import RealFrames
from .samples.scanner import Scanner
from .samples.synthesis import synthesise
from .samples.tones import with_tones
from .samples.waveform import FrameFill
from .scenarios.scenario import Scenario
from .sky.constellation import true_orbits
from .sky.geometry import TrueGeometry, spline
from .sky.published import published_catalogue
from .sky.schedule import DWELL_S, Dwell, dwell_edges_s, gps_seconds, schedule

#: Payload in place of every known value after the SSS, as the paper's simulator sends.
STARLINK_WITHOUT_PILOTS = replace(STARLINK, known=STARLINK.known.copy())
STARLINK_WITHOUT_PILOTS.known[2:] = 0
#: A beam's timing follows the centre of its cell, which is some way from the receiver.
CELL_DISTANCE_M = 5e3
#: Clutter has a constant Doppler rate, between a satellite's steepest and a drifting oscillator's.
CLUTTER_DOPPLER_HZ = 250e3
CLUTTER_RATES_HZ_S = (-5000.0, 500.0)
CLUTTER_DELAY_S = 3e-3
#: The solver is told that no orbit is exact, and that no clock is better than a PC's.
LEAST_ORBIT_SIGMA_M = 0.1
USUAL_TIME_SIGMA_S = 0.1


class SolverOptions(TypedDict):
    """Keywords of `pnt.fix`."""

    near: tuple[float, float, float] | None
    height_m: float | None
    use: Use
    sat_clock: SatClock
    orbit_sigma_m: float | None
    time_sigma_s: float | None
    reference_at: tuple[float, float, float] | None
    motion: Motion


@dataclass(frozen=True, eq=False)
class Reception:
    """What one station hears, at either level."""

    scenario: Scenario
    epoch_ns: int  #: the whole second from which true times count
    station: SimulatedStation
    links: tuple[SimulatedLink, ...]  #: at the observable level, track "n" is links[n]
    seed: int

    @property
    def start_ns(self) -> int:
        """The station's reading at its first sample."""
        return self.epoch_ns + round(1e3 * self.station.first_reading_s) * 10**6

    @property
    def _payload(self) -> FrameFill:
        if not (keys := self.scenario.broadcast).sent:
            return Payload()
        shares = keys.least_padding, keys.most_padding
        return RealFrames(padding=keys.padding, padding_shares=shares)

    @cached_property
    def combs(self) -> list[HeardComb]:
        """At the observable level, track "t0" is combs[0]."""
        return draw_combs(self.scenario, self.station, self.links, self.seed)

    @cached_property
    def scan(self) -> tuple[Recording, ...]:
        """The IQ level of a station that scans, from each LNB. Empty if it does not."""
        scenario, receiver = self.scenario, self.scenario.receiver
        if not receiver.scan_channels or receiver.burst_s is None:
            return ()
        scanner = Scanner(
            channels=receiver.scan_channels,
            visit_s=receiver.burst_s,
            period_s=receiver.period_s,
            rate_hz=receiver.rate_hz,
            second_lnb_hz=receiver.second_lnb_hz,
        )
        return scanner.record(
            scanner.spread(self.links, self.seed),
            self.station.radio,
            scenario.duration_s,
            scenario=scenario,
            signal=STARLINK if scenario.signal.pilots else STARLINK_WITHOUT_PILOTS,
            payload=self._payload,
            seed=self.seed,
            start_ns=self.start_ns,
        )

    def recording(self) -> Recording:
        """The IQ level. Samples are made as they are read."""
        if self.scan:
            return self.scan[0]
        scenario, receiver = self.scenario, self.scenario.receiver
        segments = [(0.0, scenario.duration_s)]
        if receiver.burst_s is not None:
            count = max(math.floor((scenario.duration_s - receiver.burst_s) / receiver.period_s), 0)
            segments = [(n * receiver.period_s, receiver.burst_s) for n in range(count + 1)]
        recording = synthesise(
            self.links if scenario.signal.frames else (),
            rate_hz=receiver.rate_hz,
            center_hz=scenario.center_hz,
            segments=segments,
            signal=STARLINK if scenario.signal.pilots else STARLINK_WITHOUT_PILOTS,
            radio=with_tones(self.station.radio, [heard.comb for heard in self.combs]),
            payload=self._payload,
            seed=self.seed,
            start_ns=self.start_ns,
        )
        return replace(recording, name=scenario.name)

    def observables(self) -> Observables:
        """The observable level: drawn around the truth, with the receiver's noise."""
        signal = STARLINK if self.scenario.signal.pilots else STARLINK_WITHOUT_PILOTS
        rng = draws.generator(self.seed, "observables")
        links = self.links if self.scenario.signal.frames else ()
        tracks = [measure(self.scenario, signal, self.station, links, self.start_ns, rng)]
        tracks += [
            measure_comb(self.scenario, heard, f"t{number}", self.start_ns, rng)
            for number, heard in enumerate(self.combs)
        ]
        if not (heard := [track for track in tracks if track]):
            raise RefusedError(
                f"{self.scenario.name}: no satellite is both in view and strong enough to track."
                f" Raise {'signal.snr_db' if links or not self.combs else 'comb.cn0_db_hz'} or"
                " duration_s, or lower sky.min_elevation_deg."
            )
        return Observables.join(heard)


@dataclass(frozen=True, eq=False)
class Trial:
    scenario: Scenario
    number: int
    rover: Reception
    reference: Reception | None

    @cached_property
    def catalogue(self) -> Catalogue:
        """The orbits as published."""
        scenario = self.scenario
        middle_ns = self.rover.epoch_ns + round(5e8 * scenario.duration_s)
        rng = draws.generator(scenario.seed, self.number, "catalogue")
        return published_catalogue(true_orbits(scenario), scenario.orbits, middle_ns, rng)

    @cached_property
    def options(self) -> SolverOptions:
        """What a user would tell the solver. The prior and the height are off by what is stated."""
        scenario, solve = self.scenario, self.scenario.solve
        rng = draws.generator(scenario.seed, self.number, "priors")
        place = self.rover.station.geodetic(0.0)
        lat_deg, lon_deg, _ = displaced(place, 1e3 * (solve.prior_error_km or 0), rng).tolist()
        height_m = float(rng.normal(place[2], solve.height_error_m or 0))
        orbit_sigma_m = solve.orbit_sigma_m
        if orbit_sigma_m is None and scenario.orbits.sigma_m is not None:
            orbit_sigma_m = max(scenario.orbits.sigma_m, LEAST_ORBIT_SIGMA_M)
        time_sigma_s = solve.time_sigma_s or max(USUAL_TIME_SIGMA_S, scenario.receiver.clock_bias_s)
        return SolverOptions(
            near=None
            if solve.prior_error_km is None
            else (round(lat_deg, 3), round(lon_deg, 3), solve.prior_radius_km),
            height_m=None if solve.height_error_m is None else round(height_m, 2),
            use=solve.use,
            sat_clock=solve.sat_clock or scenario.clocks.model,
            orbit_sigma_m=orbit_sigma_m,
            time_sigma_s=time_sigma_s if solve.time_stated else None,
            reference_at=tuple(self.reference.station.geodetic(0.0).tolist())
            if self.reference
            else None,
            motion=solve.motion or ("vehicle" if scenario.site.speed_m_s else "static"),
        )


def draw_trial(scenario: Scenario, number: int = 0) -> Trial:
    """Each part has its own random stream, so that changing one key leaves the rest as it was."""
    seed = draws.key(scenario.seed, number)
    rng = draws.generator(seed, "start")
    start_ns = (
        parse_utc(scenario.start_utc) + round(1e3 * scenario.start_spread_s * rng.random()) * 10**6
    )
    epoch_ns, start_s = start_ns // 10**9 * 10**9, start_ns % 10**9 / 1e9
    edges_s = dwell_edges_s(epoch_ns, start_s, start_s + scenario.duration_s)
    geometry = TrueGeometry(epoch_ns, edges_s[0], edges_s[-1])

    place = draw_place(scenario.site, rng)
    paths = [drive(place, scenario.site, geometry.nodes_s, draws.generator(seed, "drive"))]
    if (distance_km := scenario.reference.distance_km) is not None:
        paths.append(np.tile(displaced(place, 1e3 * distance_km, rng), (len(geometry.nodes_s), 1)))
    stations = [
        draw_station(scenario, path, geometry.nodes_s, start_s, seed, n)
        for n, path in enumerate(paths)
    ]
    dwells = schedule(
        true_orbits(scenario),
        scenario.sky,
        epoch_ns,
        edges_s,
        stations[0].geodetic(edges_s),
        draws.generator(seed, "schedule"),
    )
    beams = _sky_beams(scenario, geometry, dwells, paths, gps_seconds(epoch_ns), seed)
    if distance_km and scenario.reference.shared_km is not None:
        chance = min(scenario.reference.shared_km / distance_km, 1.0) ** 2
        shared = draws.generator(seed, "shared beams").random(len(dwells)) < chance
        beams[1] = list(compress(beams[1], shared))
    clutter = _clutter(scenario, geometry.nodes_s, start_s, seed)
    rover, *others = (
        _receive(scenario, epoch_ns, station, heard + clutter * (n == 0), draws.key(seed, n))
        for n, (station, heard) in enumerate(zip(stations, beams, strict=True))
    )
    return Trial(scenario, number, rover, others[0] if others else None)


def _sky_beams(
    scenario: Scenario,
    geometry: TrueGeometry,
    dwells: list[Dwell],
    paths: list[Floats],
    epoch_gps_s: int,
    seed: int,
) -> list[list[tuple[Transmission, BSpline]]]:
    """For each path, every transmission with its delay."""
    antennas = [geometry.antenna(path) for path in paths]
    cell = geometry.antenna(displaced(paths[0][0], CELL_DISTANCE_M, draws.generator(seed, "cell")))
    positions_m = {e: geometry.satellite_m(e) for e in {dwell.elements for dwell in dwells}}
    carriers = draw_carriers(scenario.clocks, seed, dwells)
    navigation = {
        e: draw_navigation(scenario.broadcast, e, geometry.earth_fixed(at_m), epoch_gps_s, seed)
        for e, at_m in positions_m.items()
        if scenario.broadcast.sent and scenario.broadcast.readable
    }
    beams: list[list[tuple[Transmission, BSpline]]] = [[] for _ in paths]
    for dwell in dwells:
        number, span_s = dwell.elements.number, (dwell.begin_s, dwell.end_s)
        position_m = positions_m[dwell.elements]
        clock = draw_clock(scenario.clocks, scenario.signal.channel_hz, seed, number, dwell.begin_s)
        compensated = geometry.delay(position_m, cell, *span_s) if clock.precompensated else None
        label = draws.key(seed, number, dwell.begin_s)
        sent = Transmission(
            *(number, *span_s, clock, scenario.signal, label, compensated, carriers[dwell]),
            advance_s=_advance_s(scenario, geometry, position_m, dwell, paths[0][0], seed),
            navigation=navigation.get(dwell.elements),
        )
        for heard, antenna in zip(beams, antennas, strict=True):
            heard.append((sent, geometry.delay(position_m, antenna, *span_s)))
    return beams


def _advance_s(
    scenario: Scenario,
    geometry: TrueGeometry,
    position_m: Floats,
    dwell: Dwell,
    place: Floats,
    seed: int,
) -> BSpline | None:
    """The steering law. Each satellite aims at a point of its own, since none is known."""
    clocks = scenario.clocks
    if clocks.model == "gps" or clocks.steering is None:
        return None
    rng = draws.generator(seed, "steering", dwell.elements.number)
    target = geometry.antenna(displaced(place, 1e3 * clocks.steering_km, rng))
    delay_s = geometry.delay(position_m, target, dwell.begin_s, dwell.end_s)
    return BSpline(delay_s.t, delay_s.c * (2 if clocks.steering == "round-trip" else 1), delay_s.k)


def _clutter(
    scenario: Scenario, nodes_s: Floats, start_s: float, seed: int
) -> list[tuple[Transmission, BSpline]]:
    """Tracks that come from no satellite at all."""
    rng = draws.generator(seed, "clutter")
    beams: list[tuple[Transmission, BSpline]] = []
    for _ in range(scenario.sky.clutter_tracks):
        begin_s = start_s + rng.uniform(0, max(scenario.duration_s - DWELL_S, 0))
        since_s = nodes_s - begin_s
        mean_hz = (
            CLUTTER_DOPPLER_HZ * rng.uniform(-1, 1) + rng.uniform(*CLUTTER_RATES_HZ_S) * since_s / 2
        )
        delay_s = (
            CLUTTER_DELAY_S * rng.uniform(1, 2) - mean_hz * since_s / scenario.signal.channel_hz
        )
        label = draws.key(seed, "clutter", begin_s, len(beams))
        sent = Transmission(
            None, begin_s, begin_s + DWELL_S, SatelliteClock(), scenario.signal, label
        )
        beams.append((sent, spline(nodes_s, delay_s)))
    return beams


def _receive(
    scenario: Scenario,
    epoch_ns: int,
    station: SimulatedStation,
    beams: list[tuple[Transmission, BSpline]],
    seed: int,
) -> Reception:
    spread = draws.generator(seed, "snr").uniform(-1, 1, len(beams))
    snr_db = scenario.signal.snr_db + scenario.signal.snr_spread_db * spread
    links = tuple(
        SimulatedLink(sent, delay_s, station.clock_bias_s, station.first_reading_s, snr)
        for (sent, delay_s), snr in zip(beams, snr_db.tolist(), strict=True)
    )
    return Reception(scenario, epoch_ns, station, links, seed)
