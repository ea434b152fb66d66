"""Points as STRF marks them on a simulated waterfall, and how well tracks match their passes."""

from dataclasses import dataclass

import numpy as np

CARRIER_HZ, SPACING_HZ = 11.325e9, 43_949.5
MIDNIGHT_S = 1_777_852_800  # 2026-05-04
EARTH_M, GM = 6371e3, 3.986e14


def strf(time_s, frequency_hz, site=4171):
    """Points as STRF prints them, at seconds from midnight."""
    points = zip(time_s, frequency_hz, strict=True)
    return "".join(f"{61164 + s / 86400:f} {hz:f} 5.500000 {site}\n" for s, hz in points)


@dataclass
class Passing:
    """A circular orbit over an Earth that does not turn."""

    nearest_s: float
    heard_s: tuple
    height_m: float = 550e3
    aside_m: float = 0.0
    offset_hz: float = 0.0
    tones: tuple = tuple(range(-4, 5))
    fade_s: tuple = (0, 0)

    def doppler_hz(self, time_s):
        radius_m = EARTH_M + self.height_m
        turn_rad_s = np.sqrt(GM / radius_m**3)
        angle = turn_rad_s * (time_s - self.nearest_s)
        product_m2 = EARTH_M * radius_m * np.cos(self.aside_m / EARTH_M)
        range_m = np.sqrt(EARTH_M**2 + radius_m**2 - 2 * product_m2 * np.cos(angle))
        rate_m_s = product_m2 * turn_rad_s * np.sin(angle) / range_m
        return self.offset_hz - CARRIER_HZ * rate_m_s / 299_792_458


def random_passes(rng, count, length_s):
    """Each is heard for 30 to 100 s, lacks up to three tones, and has an even chance of a fade."""
    passes = []
    for begin_s in rng.uniform(0, length_s - 100, count):
        end_s = begin_s + rng.uniform(30, 100)
        fade_s = rng.uniform(begin_s + 10, end_s - 20)
        passes.append(
            Passing(
                rng.uniform(begin_s - 20, end_s + 20),
                (begin_s, end_s),
                rng.uniform(350e3, 570e3),
                rng.uniform(0, 600e3),
                rng.normal(0, 5e3),
                tuple(rng.permutation(9)[rng.integers(4) :] - 4),
                (fade_s, fade_s + rng.integers(2) * rng.uniform(3, 10)),
            )
        )
    return passes


def waterfall(passes, rng, *, rate_hz=1e6, seen=0.85, noise_hz=20, spurs_hz=(), strays=0, step_s=1):
    time_s = np.arange(0.3, max(each.heard_s[1] for each in passes), step_s)
    curves = [(time_s, np.full(len(time_s), hz)) for hz in spurs_hz]
    for each in passes:
        is_heard = np.digitize(time_s, each.heard_s) == 1
        heard_s = time_s[is_heard & (np.digitize(time_s, each.fade_s) != 1)]
        curves += [(heard_s, each.doppler_hz(heard_s) + SPACING_HZ * k) for k in each.tones]
    curves.append((rng.choice(time_s, strays), rng.uniform(0, rate_hz, strays)))
    time_s, hz = map(np.concatenate, zip(*curves, strict=True))
    hz = (hz + rng.normal(0, noise_hz, len(hz)) + rate_hz / 2) % rate_hz - rate_hz / 2
    is_seen = rng.random(len(hz)) < seen
    return strf(time_s[is_seen], CARRIER_HZ + hz[is_seen])


def marked_by_hand(passes, rng, step_s, noise_hz=50):
    """Each pass's middle tone, at uneven times about `step_s` apart."""
    lines = []
    for each in passes:
        time_s = each.heard_s[0] + np.cumsum(step_s * rng.uniform(0.4, 1.6, 200))
        time_s = time_s[time_s < each.heard_s[1]]
        lines.append(strf(time_s, CARRIER_HZ + rng.normal(each.doppler_hz(time_s), noise_hz)))
    return "".join(lines)


def match(observables, passes):
    """For each track: the pass that it follows best, its offset from it, and its worst error."""
    found = []
    for label in observables.tracks:
        rows = observables.select(observables.track == label)
        time_s = (rows.time_ns - MIDNIGHT_S * 10**9) / 1e9
        errors_hz = np.array([rows.doppler_hz - each.doppler_hz(time_s) for each in passes])
        offsets_hz = np.median(errors_hz, axis=1)
        worst_hz = np.abs(errors_hz - offsets_hz[:, None]).max(axis=1)
        best = int(worst_hz.argmin())
        found.append((best, offsets_hz[best], worst_hz[best]))
    return found
