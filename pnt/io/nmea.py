"""NMEA 0183 sentences, for gpsd and chart plotters, and the file or pipe that takes them."""

from __future__ import annotations

import errno
import logging
import math
import os
import select
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.base.output import check_not_input
from pnt.base.uncertainty import SIGMAS_95
from pnt.records.fix import Fix

log = logging.getLogger(__name__)

KNOT_M_S = 1852 / 3600
#: Readers judge a fix by its HDOP, and gpsd takes this many metres of 95% error for each unit. The
#: geometric HDOP would claim tens of metres for a fix that is kilometres off.
METRES_PER_HDOP, LEAST_HDOP = 19.0, 0.1
#: A reader that has taken nothing for this long is not waited for.
PATIENCE_S = 1.0


def format_nmea(time_ns: int, fix: Fix | None) -> str:
    """GGA, RMC, GST and ZDA for a reading of the receiver's clock. With no fix they are invalid."""
    centiseconds = ((fix.true_time_ns(time_ns) if fix else time_ns) + 5_000_000) // 10**7
    moment = datetime.fromtimestamp(centiseconds // 100, UTC)
    time, date = f"{moment:%H%M%S}.{centiseconds % 100:02d}", f"{moment:%d%m%y}"
    if fix is None:
        gga, rmc, gst = ",,,,0,00,,,M,,M,,", f"V,,,,,,,{date},,,N", ",,,,,,"
    else:
        place = f"{_angle(fix.lat_deg, 2, 'NS')},{_angle(fix.lon_deg, 3, 'EW')}"
        gga, rmc = f"{place},{_quality(fix)}", f"A,{place},{_motion(fix)},{date},,,A"
        gst = _errors(fix)
    bodies = {"GGA": gga, "RMC": rmc, "GST": gst, "ZDA": f"{moment:%d,%m,%Y},00,00"}
    return "".join(_sentence(f"GP{kind},{time},{body}") for kind, body in bodies.items())


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _angle(degrees: float, width: int, signs: str) -> str:
    """Rounded as one number, so that the minutes never read 60."""
    whole, minutes = divmod(round(abs(degrees) * 60e5), 60 * 10**5)
    return f"{whole:0{width}d}{minutes / 1e5:08.5f},{signs[degrees < 0]}"


def _quality(fix: Fix) -> str:
    """There is no geoid here. With a separation of 0, readers get the ellipsoidal height right."""
    satellites = min(len({track.satellite for track in fix.tracks if track.used}), 99)
    hdop = max(fix.horizontal_95_m / METRES_PER_HDOP, LEAST_HDOP)
    return f"1,{satellites:02d},{hdop:.1f},{fix.height_m:.1f},M,0.0,M,,"


def _motion(fix: Fix) -> str:
    if fix.motion == "static":
        return "0.0,"
    east_m_s, north_m_s, _ = fix.history.velocity_enu_m_s[-1].tolist()
    course_deg = round(math.degrees(math.atan2(east_m_s, north_m_s)), 1) % 360
    return f"{math.hypot(east_m_s, north_m_s) / KNOT_M_S:.1f},{course_deg:.1f}"


def _errors(fix: Fix) -> str:
    """One sigma each. The RMS of the ranges is left blank, since most fixes come from Doppler."""
    major_m, minor_m, azimuth_deg = fix.error_ellipse
    sine, cosine = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    north_m, east_m = np.hypot(
        [major_m * cosine, major_m * sine], [minor_m * sine, minor_m * cosine]
    )
    lengths_m = major_m, minor_m, north_m, east_m, fix.vertical_95_m / SIGMAS_95
    major, minor, *rest = (f"{max(length_m, 0.01):.2f}" for length_m in lengths_m)
    return ",".join(["", major, minor, f"{azimuth_deg:.1f}", *rest])


@contextmanager
def open_nmea(
    target: str | os.PathLike[str], inputs: Iterable[Path]
) -> Iterator[Callable[[str], None]]:
    """Yield what writes to a file, a named pipe, a serial port or, for "-", standard output."""
    if target == "-":
        yield _to_stdout
        return
    path = Path(target).expanduser()
    check_not_input(path, inputs)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give --nmea a file, a named pipe or -.")
    with closing(_Port(path)) as port:
        yield port.write


def _to_stdout(text: str) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())  # as bytes, so that no system doubles the line ends
    sys.stdout.buffer.flush()


class _Port:
    """A pipe's reader may come and go. What is sent while there is none is dropped."""

    def __init__(self, path: Path) -> None:
        self._path, self._descriptor = path, -1
        self._is_file = not path.exists() or stat.S_ISREG(path.stat().st_mode)
        self._is_stalled = False

    def write(self, text: str) -> None:
        """One epoch in one write, so that an interrupt cannot leave half of it."""
        try:
            if self._descriptor < 0:
                self._descriptor = self._open()
            if not self._is_file:
                select.select([], [self._descriptor], [], 0 if self._is_stalled else PATIENCE_S)
            os.write(self._descriptor, text.encode())
            self._is_stalled = False
        except OSError as error:
            if error.errno not in (errno.ENXIO, errno.EPIPE, errno.EAGAIN):
                raise InputError(f"{self._path}: cannot be written: {error.strerror}.") from error
            if not self._is_stalled:
                log.warning("%s: nothing is reading it, so sentences are dropped.", self._path)
            self._is_stalled = True

    def _open(self) -> int:
        """At the first epoch, so that a run which fails at once leaves an earlier log alone."""
        if not self._is_file:
            return os.open(self._path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
        return os.open(self._path, flags, 0o666)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
