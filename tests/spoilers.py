"""What users and radios do to observables."""

from dataclasses import replace

import numpy as np

from pnt import Observables


def late(seconds):
    return lambda rows: replace(rows, time_ns=rows.time_ns + round(seconds * 1e9))


def inverted(rows):
    return replace(rows, doppler_hz=-rows.doppler_hz)


def without(column):
    return lambda rows: replace(rows, **{column: np.full(len(rows), np.nan)})


def in_pieces(seconds):
    def cut(rows):
        piece = (rows.time_ns - rows.time_ns[0]) // (seconds * 10**9)
        return replace(rows, track=np.char.add(rows.track, np.char.mod(".%d", piece)))

    return cut


def copied(rows, rng, most=4):
    """Each track with up to `most` copies: ghosts, tones of a comb and aliases, some cut short."""
    parts = [rows]
    for label in rows.tracks:
        own = rows.select(rows.track == label)
        for copy in range(rng.integers(most + 1)):
            first, last = rng.integers(len(own) // 4 + 1, size=2)
            part = own.select(np.arange(first, len(own) - last))
            offset_hz = rng.choice([125.0, 43_949.5, 227_273.0]) * rng.choice([-2, -1, 1, 2])
            noise_hz = rng.normal(0, rng.choice([0.0, 10.0]), len(part))
            doppler_hz, track = part.doppler_hz + offset_hz + noise_hz, f"{label}.{copy}"
            parts.append(replace(part, doppler_hz=doppler_hz, track=np.full(len(part), track)))
    return Observables.join(parts)


class FailingDisk:
    """A source of samples that opens, and cannot be read."""

    def read(self, first, count):
        raise OSError(5, "Input/output error", "failing.sigmf-data")
