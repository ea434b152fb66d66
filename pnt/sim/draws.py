"""Random numbers that depend on what they are for, and never on the order they are asked for."""

import hashlib

import numpy as np
from scipy.special import ndtri

from pnt.base.arrays import Floats, Ints


def key(*labels: str | float) -> int:
    """A 64-bit number that is the same for the same labels, on any machine."""
    text = "/".join(map(str, labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def generator(*labels: str | float) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(key(*labels)))


def uniform(counters: Ints, *labels: str | float) -> Floats:
    """One draw in (0, 1) for each counter: the SplitMix64 mixer of Steele, Lea and Flood, 2014."""
    state = counters.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(key(*labels))
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        state = (state ^ state >> np.uint64(shift)) * np.uint64(multiplier)
    return np.asarray(((state >> np.uint64(12)) + 0.5) / 2**52)


def normal(counters: Ints, *labels: str | float) -> Floats:
    """One standard normal draw for each counter."""
    return np.asarray(ndtri(uniform(counters, *labels)))
