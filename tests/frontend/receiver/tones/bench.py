"""Recordings of tones whose frequencies are known."""

import numpy as np

from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.synthesis import synthesise
from pnt.sim.samples.tones import SimulatedComb, frequency_noise_hz, with_tones

MIDPOINT_HZ = 11_325e6
START_NS = 1_777_939_200_250_000_000
NODE_S = 0.004


def comb(begin_s, end_s, hz, rate_hz_s, cn0_db_hz, jerk=0.0, teeth=(0,), spacing_hz=43_949.5):
    """Tones whose middle one has this frequency, rate and jerk at time zero."""
    time_s = np.arange(begin_s, end_s + NODE_S / 2, NODE_S)
    frequency_hz = hz + rate_hz_s * time_s + jerk * time_s**2 / 2
    return SimulatedComb(
        time_s,
        frequency_hz,
        np.full(len(time_s), float(cn0_db_hz)),
        tuple(spacing_hz * tooth for tooth in teeth),
        tuple(np.exp(1j * np.square(teeth))),
        frequency_hz / MIDPOINT_HZ,
    )


def with_phase_noise(clean, scatter_hz, memory_s, rng):
    noise_hz = frequency_noise_hz(len(clean.time_s), NODE_S, scatter_hz, memory_s, rng)
    return SimulatedComb(
        clean.time_s,
        clean.frequency_hz + noise_hz,
        clean.cn0_db_hz,
        clean.offsets_hz,
        clean.gains,
        clean.doppler_share,
    )


def record(combs, duration_s, rate_hz=100e3, center_hz=MIDPOINT_HZ, seed=0, segments=(), **radio):
    return synthesise(
        [],
        rate_hz=rate_hz,
        center_hz=center_hz,
        duration_s=duration_s,
        segments=segments,
        radio=with_tones(Radio(**{"passband": 1.0, **radio}), combs),
        seed=seed,
        start_ns=START_NS,
    )


def errors_hz(observables, truth):
    time_s = (observables.time_ns - START_NS) / 1e9
    return observables.doppler_hz - np.interp(time_s, truth.time_s, truth.frequency_hz)
