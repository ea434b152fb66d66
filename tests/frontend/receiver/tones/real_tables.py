"""Samples made from the frequencies that a real station measured."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from pnt.sim.samples.tones import SimulatedComb
from tests.frontend.receiver.tones.bench import record

RATE_HZ = 500e3
NODE_S = 1 / 64
DWELL_S = 15
LEAD_S = 1.0
SPUR = (61_300.0, -20.0)  # 37 dB-Hz


def recording_of(table, seed, spurs=(SPUR,)):
    """Each track as a tone through its rows, at 25 to 35 dB-Hz, drawn anew every 15 s."""
    rng = np.random.default_rng(seed)
    start_ns = int(table.time_ns[0]) - round(LEAD_S * 1e9)
    combs = []
    for label in table.tracks:
        rows = table.select(table.track == label)
        row_s = (rows.time_ns - start_ns) / 1e9
        time_s = np.arange(row_s[0], row_s[-1], NODE_S)
        levels_db = rng.uniform(25, 35, int(time_s[-1] // DWELL_S) + 1)
        frequency_hz = CubicSpline(row_s, rows.doppler_hz)(time_s)
        combs.append(
            SimulatedComb(time_s, frequency_hz, levels_db[(time_s // DWELL_S).astype(int)])
        )
    duration_s = np.ceil((table.time_ns[-1] - start_ns) / 1e9 + LEAD_S)
    recording = record(combs, duration_s, RATE_HZ, float(table.carrier_hz[0]), seed, tones=spurs)
    return replace(recording, start_ns=start_ns)
