"""The navigation record: a satellite's number, its state, and the frame's time of transmission."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Bits, Floats
from pnt.base.constants import EARTH_GM_M3_S2, EARTH_RATE_RAD_S, FRAME_RATE_HZ

from .bits import to_bits, to_integer

TICK_RATE_HZ = 540_000_000
TICKS_PER_SLOT = TICK_RATE_HZ // FRAME_RATE_HZ
#: A frame with no advance leaves this many ticks after its slot begins.
LATEST_TICKS = 4_719_600
INTERVAL_S = 15
SLOTS_PER_INTERVAL = INTERVAL_S * FRAME_RATE_HZ

# Where each field lies among the record's bits.
MARK, NUMBER, AFTER_NUMBER = slice(0, 11), slice(11, 43), slice(43, 56)
POSITION, VELOCITY = slice(60, 252), slice(252, 348)
SECONDS, NANOSECONDS, AFTER_TIME = slice(348, 380), slice(380, 410), slice(410, 417)
SLOT, ADVANCE, INTERVAL = slice(421, 453), slice(453, 485), slice(485, 520)
RECORD_BITS = INTERVAL.stop
#: The fields that were the same in every record seen. Only the first identifies one.
CONSTANTS = ((MARK, 0x600), (AFTER_NUMBER, 0x7030 >> 3), (AFTER_TIME, 124))

#: The scatter of real time tags about a smooth curve.
TAG_SIGMA_S = 40e-9
#: From Starlink's first launch, in May 2019, until twice the interval needs another bit, in 2048.
GPS_SECONDS = range(1_242_000_000, 2**31)
#: From the height of re-entry to the top of low orbit.
ORBIT_RADII_M = (6_500e3, 8_400e3)
#: Starlink's orbits are circular to 0.002, even while they are raised.
MAX_ECCENTRICITY = 0.05


@dataclass(frozen=True)
class NavigationRecord:
    """What one frame broadcasts for timing and navigation."""

    number: int  #: the n of STARLINK-n, which is not the catalogue number
    position_ecef_m: tuple[float, ...]  #: at `gps_ns`
    velocity_ecef_m_s: tuple[float, ...]  #: in the rotating frame
    interval_gps_s: int  #: E: when the current 15 s began
    slot: int  #: N: frame periods since then
    advance_ticks: int  #: Q: how much earlier the frame was sent, in periods of 540 MHz

    @property
    def gps_ns(self) -> int:
        """The time tag: when the frame left, in nanoseconds of GPS time since 1980-01-06."""
        return tag_ns(self.interval_gps_s, self.slot, self.advance_ticks)

    def bits(self) -> Bits:
        """With zeros wherever the meaning is unknown."""
        bits = np.zeros(RECORD_BITS, np.uint8)
        for field, value in (
            *CONSTANTS,
            (NUMBER, self.number),
            *zip((SECONDS, NANOSECONDS), divmod(self.gps_ns, 10**9), strict=True),
            (SLOT, self.slot),
            (ADVANCE, self.advance_ticks),
            (INTERVAL, 2 * self.interval_gps_s + 1),
        ):
            bits[field] = to_bits(value, field.stop - field.start)
        state = np.array(self.position_ecef_m, "<f8"), np.array(self.velocity_ecef_m_s, "<f4")
        for field, floats in zip((POSITION, VELOCITY), state, strict=True):
            bits[field] = np.unpackbits(floats.view(np.uint8), bitorder="little")
        return bits


def tag_ns(interval_gps_s: int, slot: int, advance_ticks: int) -> int:
    ticks = slot * TICKS_PER_SLOT + LATEST_TICKS - advance_ticks
    return interval_gps_s * 10**9 + ticks * 10**9 // TICK_RATE_HZ


def parse_record(bits: Bits) -> NavigationRecord | None:
    """The record that begins some bits. None unless its two times agree and it is in orbit."""
    if len(bits) < RECORD_BITS or to_integer(bits[MARK]) != CONSTANTS[0][1]:
        return None
    position_m, velocity_m_s = to_floats(bits[POSITION], "<f8"), to_floats(bits[VELOCITY], "<f4")
    record = NavigationRecord(
        to_integer(bits[NUMBER]),
        tuple(position_m.tolist()),
        tuple(velocity_m_s.tolist()),
        to_integer(bits[INTERVAL]) // 2,
        to_integer(bits[SLOT]),
        to_integer(bits[ADVANCE]),
    )
    agrees = abs(record.gps_ns - stated_ns(bits)) <= 1
    return record if agrees and is_low_orbit(position_m, velocity_m_s) else None


def stated_ns(bits: Bits) -> int:
    """The time tag as a record gives it outright."""
    return 10**9 * to_integer(bits[SECONDS]) + to_integer(bits[NANOSECONDS])


def to_floats(bits: Bits, dtype: str) -> Floats:
    with np.errstate(invalid="ignore"):  # wrong bits can spell a signalling NaN
        return np.packbits(bits, bitorder="little").view(dtype).astype(np.float64)


def is_at_orbit_height(position_ecef_m: Floats) -> bool:
    return ORBIT_RADII_M[0] < math.hypot(*position_ecef_m) < ORBIT_RADII_M[1]


def is_low_orbit(position_ecef_m: Floats, velocity_ecef_m_s: Floats) -> bool:
    """Whether a state is that of a nearly circular low orbit."""
    if not is_at_orbit_height(position_ecef_m) or not math.hypot(*velocity_ecef_m_s) < 1e4:
        return False
    x_m, y_m, _ = position_ecef_m
    inertial_m_s = velocity_ecef_m_s + EARTH_RATE_RAD_S * np.array([-y_m, x_m, 0])
    radial = inertial_m_s @ inertial_m_s - EARTH_GM_M3_S2 / math.hypot(*position_ecef_m)
    eccentricity = radial * position_ecef_m - (position_ecef_m @ inertial_m_s) * inertial_m_s
    return math.hypot(*eccentricity) < MAX_ECCENTRICITY * EARTH_GM_M3_S2
