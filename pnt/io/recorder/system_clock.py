"""The computer's clock, and how far it can be trusted."""

from __future__ import annotations

import ctypes
import sys
import time
from typing import Protocol

from pnt.base.radio_pipe import steady_ns

#: NTP over a home connection is off by half of the difference between its two paths, which the
#: kernel's own estimate cannot see.
LEAST_SYNCHRONISED_SIGMA_S = 0.02
#: The kernel's maximum error is a bound, which is read as this many sigmas.
_BOUND_SIGMAS = 3.0
#: The maximum error grows to this by itself, unless a daemon keeps setting it.
_UNKEPT_ERROR_US = 16_000_000
_STA_PLL, _STA_UNSYNC = 0x1, 0x40  # from <sys/timex.h>


class HostClock(Protocol):
    """What a recorder asks of the computer's clock."""

    def steady_s(self) -> float:
        """Seconds from any origin, on a clock that is never set or slewed."""

    def origin_ns(self) -> int:
        """That origin, in Unix nanoseconds, as the computer believes now."""

    def sigma_s(self) -> float | None:
        """The accuracy of that belief. None unless the clock is known to be synchronised."""


class SystemClock:
    def steady_s(self) -> float:
        return steady_ns() / 1e9

    def origin_ns(self) -> int:
        # Of three readings, one that no other thread came between.
        readings = sorted(time.time_ns() - steady_ns() for _ in range(3))
        return readings[1]

    def sigma_s(self) -> float | None:
        if sys.platform != "linux":
            return None
        status = _Timex()  # with no mode set, the call only reads
        try:
            state = ctypes.CDLL(None).adjtimex(ctypes.byref(status))
        except (OSError, AttributeError):
            return None
        return kernel_sigma_s(state, status.status, status.maxerror, status.esterror)


def kernel_sigma_s(state: int, flags: int, max_error_us: int, error_us: int) -> float | None:
    """The accuracy that adjtimex(2) reports, as chrony, ntpd and systemd-timesyncd keep it.

    chrony leaves the clock marked unsynchronised unless it has `rtcsync`, and keeps the errors all
    the same. The others steer by the kernel's PLL, and their mark is meant.
    """
    is_marked = flags & _STA_UNSYNC and flags & _STA_PLL
    if state < 0 or is_marked or max_error_us >= _UNKEPT_ERROR_US:
        return None
    return max(LEAST_SYNCHRONISED_SIGMA_S, max_error_us / 1e6 / _BOUND_SIGMAS, error_us / 1e6)


class _Timex(ctypes.Structure):
    """The head of Linux's `struct timex`, and room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("status", ctypes.c_int),
        ("rest", ctypes.c_byte * 256),
    )
