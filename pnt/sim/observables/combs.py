"""The tones of a scenario's satellites, at either level.

They come from the same oscillator as the carrier, and know nothing of the frame clock.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_S
from pnt.frontend.starlink import TONE_SPACING_HZ
from pnt.records.observables import UNKNOWN_SATELLITE, Observables
from pnt.sim import draws
from pnt.sim.hardware.station import SimulatedStation
from pnt.sim.samples.tones import SimulatedComb, filter_gain, frequency_noise_hz
from pnt.sim.scenarios.scenario import Scenario

from .links import SimulatedLink

#: A tone's frequency is straight between nodes this far apart, which is right to 2 mHz.
NODE_S = 1 / 64
#: The phase noise's frequency error lasts about this long. No real spectrum of it is known.
NOISE_MEMORY_S = 0.1
#: The receiver follows a tone from this C/N0 over a second, and from this SNR in a shorter burst.
FOLLOWED_CN0_HZ, FOLLOWED_SNR = 80.0, 25.0
#: Under this C/N0 it cannot lock to the phase, and measures from blocks of this length.
LOCKED_CN0_HZ, BLOCK_S = 160.0, 1 / 32


@dataclass(frozen=True, eq=False)
class HeardComb:
    """One satellite's tones over dwells that follow each other."""

    comb: SimulatedComb
    doppler_hz: Floats  #: of the middle tone at the comb's times, with no phase noise


def true_tone_hz(
    link: SimulatedLink, station: SimulatedStation, time_s: Floats, carrier_hz: Floats | float
) -> Floats:
    """The Doppler of a tone at these times from the first sample, with the LNB's error."""
    return np.asarray(carrier_hz * _doppler_share(link, time_s) + station.radio.lnb_hz(time_s))


def nearest_tooth_hz(scenario: Scenario, true_hz: Floats, measured_hz: Floats) -> Floats:
    """The Doppler of whichever tone or alias a receiver may have taken for the middle one."""
    receiver, reach = scenario.receiver, scenario.comb.teeth // 2
    stretch = 1 + true_hz[:, None] / scenario.signal.midpoint_hz
    miss_hz = (measured_hz - true_hz)[:, None] - np.arange(-reach, reach + 1) * (
        TONE_SPACING_HZ * stretch
    )
    if receiver.passband == 1:
        miss_hz -= np.rint(miss_hz / receiver.rate_hz) * receiver.rate_hz
    return np.asarray(
        measured_hz - miss_hz[np.arange(len(true_hz)), np.abs(miss_hz).argmin(axis=1)]
    )


def draw_combs(
    scenario: Scenario, station: SimulatedStation, links: Sequence[SimulatedLink], seed: int
) -> list[HeardComb]:
    if (cn0_db_hz := scenario.comb.cn0_db_hz) is None:
        return []
    return [_comb(scenario, cn0_db_hz, station, stay, seed) for stay in _stays(links)]


def measure_comb(
    scenario: Scenario, heard: HeardComb, label: str, start_ns: int, rng: np.random.Generator
) -> Observables:
    """The observable level: a row for each second or burst, from the tones that are in band."""
    comb, receiver = heard.comb, scenario.receiver
    length_s = min(receiver.burst_s or 1.0, 1.0)
    starts_s = np.arange(0, scenario.duration_s, receiver.period_s if length_s < 1 else 1.0)
    if receiver.burst_s is not None and length_s == 1:
        starts_s = starts_s[(starts_s + 0.5) % receiver.period_s < receiver.burst_s]
    end_s = min(comb.time_s[-1], scenario.duration_s)
    time_s = starts_s[(starts_s >= comb.time_s[0]) & (starts_s + length_s <= end_s)] + length_s / 2
    gain = filter_gain(comb.frequencies_hz(time_s), receiver.rate_hz, receiver.passband)
    cn0_hz = gain**2 * 10 ** (np.interp(time_s, comb.time_s, comb.cn0_db_hz)[:, None] / 10)
    cn0_hz *= cn0_hz >= max(FOLLOWED_CN0_HZ, FOLLOWED_SNR / length_s)
    time_s, cn0_hz = time_s[cn0_hz.any(axis=1)], cn0_hz[cn0_hz.any(axis=1)]
    total_hz = cn0_hz.sum(axis=1)
    # The Cramer-Rao bound of a tone's frequency (Rife and Boorstyn 1974).
    bound_hz = np.sqrt(6 / (total_hz * length_s**3)) / math.tau
    is_locked = cn0_hz.max(axis=1, initial=0) >= LOCKED_CN0_HZ
    widening = np.where(is_locked, 1.0, max(length_s / BLOCK_S, 1.0))
    sigma_hz = np.hypot(bound_hz * widening, scenario.comb.scatter_hz)
    if receiver.doppler_sigma_hz is not None:
        sigma_hz[:] = receiver.doppler_sigma_hz
    count = len(time_s)
    return Observables(
        start_ns + np.rint(1e9 * time_s).astype(np.int64),
        np.full(count, label),
        np.full(count, scenario.signal.midpoint_hz),
        rng.normal(np.interp(time_s, comb.time_s, heard.doppler_hz), sigma_hz),
        sigma_hz,
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.full(count, UNKNOWN_SATELLITE),
        cn0_db_hz=10 * np.log10(total_hz),
    )


def _doppler_share(link: SimulatedLink, time_s: Floats) -> Floats:
    """A frame's Doppler is its mean, which belongs half a slot after its arrival."""
    frames = link.smooth_frames(link.slot_near(time_s))
    since_s = time_s - frames.arrival_s - FRAME_S / 2
    return np.asarray((frames.doppler_hz + frames.doppler_rate_hz_s * since_s) / frames.channel_hz)


def _stays(links: Sequence[SimulatedLink]) -> Iterator[list[SimulatedLink]]:
    """The links in runs of one satellite with no pause. Each piece of clutter stands alone."""
    current: dict[int, list[SimulatedLink]] = {}
    for link in links:
        sent = link.transmission
        if sent.satellite is None:
            yield [link]
            continue
        stay = current.setdefault(sent.satellite, [])
        if stay and stay[-1].transmission.end_s < sent.begin_s:
            yield stay.copy()
            stay.clear()
        stay.append(link)
    yield from current.values()


def _comb(
    scenario: Scenario,
    cn0_db_hz: float,
    station: SimulatedStation,
    stay: list[SimulatedLink],
    seed: int,
) -> HeardComb:
    keys, midpoint_hz, first = scenario.comb, scenario.signal.midpoint_hz, stay[0].transmission
    time_s = np.arange(stay[0].span_s[0], stay[-1].span_s[1], NODE_S)
    dwells_s = np.split(time_s, time_s.searchsorted([link.span_s[0] for link in stay[1:]]))
    share = np.concatenate(list(map(_doppler_share, stay, dwells_s)))
    doppler_hz = midpoint_hz * share + station.radio.lnb_hz(time_s)

    rng = draws.generator(seed, "comb", first.label)
    levels_db = cn0_db_hz + keys.cn0_spread_db * rng.uniform(-1, 1, len(stay))
    noise_hz = frequency_noise_hz(len(time_s), NODE_S, keys.scatter_hz, NOISE_MEMORY_S, rng)
    chances = draws.generator(first.label, "teeth").random(keys.teeth)
    teeth = np.flatnonzero(chances >= min(keys.absent_share, chances.max())) - keys.teeth // 2
    comb = SimulatedComb(
        time_s,
        midpoint_hz - scenario.center_hz + doppler_hz + noise_hz,
        np.repeat(levels_db, list(map(len, dwells_s))),
        tuple((TONE_SPACING_HZ * teeth).tolist()),
        tuple(np.exp(1j * rng.uniform(0, math.tau, len(teeth))).tolist()),
        share,
    )
    return HeardComb(comb, doppler_hz)
