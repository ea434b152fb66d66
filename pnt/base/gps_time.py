"""GPS time, which counts from 1980-01-06 and has no leap seconds, in whole nanoseconds."""

from functools import cache
from pathlib import Path

from astropy_iers_data import IERS_LEAP_SECOND_FILE

from .constants import DAY_NS, UNIX_EPOCH_MJD

GPS_EPOCH_UNIX_NS = 315_964_800 * 10**9
GPS_BEHIND_TAI_S = 19
WEEK_NS = 7 * DAY_NS


def unix_less_gps_ns(gps_ns: int) -> int:
    """What to add to a GPS time to make it Unix time. A leap second repeats the next second."""
    ahead_ns = 0
    for from_unix_ns, leaps_ns in _leap_seconds():
        if gps_ns + GPS_EPOCH_UNIX_NS - leaps_ns >= from_unix_ns:
            ahead_ns = leaps_ns
    return GPS_EPOCH_UNIX_NS - ahead_ns


@cache
def _leap_seconds() -> list[tuple[int, int]]:
    """From when, and by how much, GPS time has been ahead of UTC."""
    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [
        ((int(float(mjd)) - UNIX_EPOCH_MJD) * DAY_NS, (int(tai_s) - GPS_BEHIND_TAI_S) * 10**9)
        for mjd, *_, tai_s in rows
        if int(tai_s) >= GPS_BEHIND_TAI_S
    ]
