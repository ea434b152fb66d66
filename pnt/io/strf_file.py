"""Doppler curves from STRF, the satellite tracking toolkit for radio observations.

Each line of a `.dat` file is a point marked on a waterfall: MJD in UTC, frequency in Hz, strength
and site number. The file has neither tracks nor a nominal carrier, so both are worked out here.
"""

import logging
import re
from pathlib import Path

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import DAY_NS, UNIX_EPOCH_MJD
from pnt.base.errors import InputError
from pnt.base.utc import fraction_ns
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

from .linking.combs import LinkedComb, find_combs, is_mostly_noise

log = logging.getLogger(__name__)

KU_BAND_HZ = (10.69e9, 12.76e9)
#: Starlink's tones are at the middles of its channels, which are multiples of this.
CARRIER_GRID_HZ = 5e6
#: Points further apart than any radio's tones are from different tunings.
BAND_GAP_HZ = 2e6
#: Two hours of three whole combs, each second.
MAX_POINTS = 200_000
MAX_POINTS_AT_ONCE = 200
LISTED_SPURS = 5
#: The step of an MJD with four decimals, as a spreadsheet may leave it.
ROUNDED_STEP_NS = DAY_NS // 10**4

_LONGEST_LINE = 200
_BISTATIC = (
    "is a bistatic point, an echo of a transmitter at a second site, and those are not read. If"
    " it is Starlink's own signal, remove the fifth column."
)
_OLD_FORM = (
    "is in STRF's old form, with a calendar date, which is not read. Load the file in rffit and"
    " save its points again, which writes MJDs."
)
_NO_POINT = "is not an STRF point of MJD, frequency, strength and site. Correct or remove it."

_DECIMAL = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?"
_POINT = re.compile(
    rf"[ \t]*(?P<day>[4-9]\d{{4}})[.,](?P<fraction>\d{{1,20}})[ \t]+(?P<hz>{_DECIMAL})"
    r"(?:[ \t]+\S+(?:[ \t]+(?P<site>\d{1,9})(?:[ \t]+(?P<transmitter>\d{1,9}))?)?)?[ \t]*$",
    re.ASCII | re.MULTILINE,
)
_CALENDAR_POINT = re.compile(r"[ \t]*\d\d/\d\d/\d\d[ \t]+\d\d:\d\d:\d\d\.\d+[ \t]+\d", re.ASCII)


def is_strf(text: str) -> bool:
    lines = (line for line in text[:10_000].split("\n") if line.strip()[:1].isdigit())
    first = next(lines, "")
    return bool(_POINT.match(first) or _CALENDAR_POINT.match(first))


def parse_strf(text: str, path: Path, lo_hz: float | None) -> Observables:
    """Doppler observables, with a track for each comb, labelled by the file's name and a count."""
    time_ns, frequency_hz = _points(text, path)
    _refuse_rounded_times(time_ns, path)
    if frequency_hz.max() < KU_BAND_HZ[0]:
        frequency_hz = frequency_hz + (lo_hz or 0.0)
    if not KU_BAND_HZ[0] <= frequency_hz.min() <= frequency_hz.max() <= KU_BAND_HZ[1]:
        raise InputError(
            f"{path}: its frequencies, {frequency_hz.min() / 1e6:.6g} to"
            f" {frequency_hz.max() / 1e6:.6g} MHz, are outside Starlink's Ku band. If they are at"
            " IF, give the LNB's oscillator with --lo, such as --lo 9750M."
        )
    is_crowded = np.unique(time_ns, return_counts=True)[1].max() > MAX_POINTS_AT_ONCE
    if is_crowded or is_mostly_noise((time_ns - time_ns[0]) / 1e9, frequency_hz):
        raise InputError(
            f"{path}: its points are mostly noise: over {MAX_POINTS_AT_ONCE} share a time, or"
            " hardly any are on curves. Select the curves in rffit, and save those."
        )
    combs = [comb for band in _bands(frequency_hz) for comb in _combs(time_ns, frequency_hz, band)]
    falling = sorted((comb for comb in combs if not comb.is_steady), key=lambda c: c.time_ns[0])
    left_out = _left_out(combs, len(time_ns))
    if not falling:
        raise InputError(
            f"{path}: has no falling curve, as a satellite gives, only {left_out}. If its curves"
            " rise, the spectrum is inverted: mirror them in rffit, with M."
        )
    if left_out:
        log.warning("%s: left out %s.", path, left_out)
    return Observables.join([_track(comb, f"{path.stem}-{n}") for n, comb in enumerate(falling)])


def _bands(frequency_hz: Floats) -> list[Ints]:
    """The points of each tuning, still in order of time."""
    order = np.argsort(frequency_hz)
    breaks = np.flatnonzero(np.diff(frequency_hz[order]) > BAND_GAP_HZ) + 1
    return [np.sort(band) for band in np.split(order, breaks)]


def _combs(time_ns: Ints, frequency_hz: Floats, band: Ints) -> list[LinkedComb]:
    # A time is rounded to the last decimal that any MJD uses.
    steps_ns = (DAY_NS // 10**decimals for decimals in range(6, 10))
    step_ns = next((step for step in steps_ns if not np.any(time_ns % step)), 0)
    return find_combs(time_ns[band], frequency_hz[band], step_ns / 1e9)


def _left_out(combs: list[LinkedComb], point_count: int) -> str:
    spurs_hz = sorted(float(np.median(comb.frequency_hz)) for comb in combs if comb.is_steady)
    listed = ", ".join(f"{hz / 1e6:.4f}" for hz in spurs_hz[:LISTED_SPURS])
    listed += ", ..." * (len(spurs_hz) > LISTED_SPURS)
    strays = point_count - sum(comb.point_count for comb in combs)
    parts = (
        (len(spurs_hz), f"{len(spurs_hz)} steady spur(s), at {listed} MHz"),
        (strays, f"{strays} stray point(s) on no curve"),
    )
    return ", and ".join(part for count, part in parts if count)


def _track(comb: LinkedComb, label: str) -> Observables:
    count = len(comb.time_ns)
    carrier_hz = round(float(comb.frequency_hz.mean()) / CARRIER_GRID_HZ) * CARRIER_GRID_HZ
    return Observables(
        time_ns=comb.time_ns,
        track=np.full(count, label),
        carrier_hz=np.full(count, carrier_hz),
        doppler_hz=comb.frequency_hz - carrier_hz,
        doppler_sigma_hz=np.full(count, np.nan),
        pseudorange_m=np.full(count, np.nan),
        pseudorange_sigma_m=np.full(count, np.nan),
        snr_db=np.full(count, np.nan),  # STRF's strength is on no fixed scale
        satellite=np.full(count, UNKNOWN_SATELLITE),
    )


def _refuse_rounded_times(time_ns: Ints, path: Path) -> None:
    counts = np.unique(time_ns, return_counts=True)[1]
    if np.any(time_ns % ROUNDED_STEP_NS) or counts[counts > 2].sum() <= len(time_ns) / 2:
        return
    raise InputError(
        f"{path}: most of its points share their times, because the MJDs were rounded to four"
        " decimals or fewer. Use the file as STRF wrote it."
    )


def _points(text: str, path: Path) -> tuple[Ints, Floats]:
    """The distinct points, in order of time."""
    if text.count("\n") > MAX_POINTS:
        raise InputError(
            f"{path}: has over {MAX_POINTS:,} lines, the limit for an STRF file. Split it by time,"
            " and give all the parts."
        )
    points, sites = set(), set()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        match = _POINT.match(line) if len(line) <= _LONGEST_LINE else None
        if match is None or int(match["transmitter"] or 0):
            problem = (
                _BISTATIC if match else _OLD_FORM if _CALENDAR_POINT.match(line) else _NO_POINT
            )
            raise InputError(f"{path}: line {number}: {problem}")
        day = int(match["day"]) - UNIX_EPOCH_MJD
        time_ns = day * DAY_NS + fraction_ns(match["fraction"], DAY_NS)
        points.add((time_ns, float(match["hz"].replace(",", "."))))
        sites.add(int(match["site"] or 0))
    if len(sites) > 1:
        raise InputError(
            f"{path}: mixes points from sites {min(sites)} and {max(sites)}, and a fix is of one"
            " place. Give each site its own file."
        )
    if not points:
        raise InputError(f"{path}: has no points. Mark some in rfplot.")
    times_ns, frequencies_hz = zip(*sorted(points), strict=True)
    return np.array(times_ns, np.int64), np.array(frequencies_hz)
