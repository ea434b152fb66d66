"""Doppler curves from STRF, the satellite tracking toolkit for radio observations.

Each line of a `.dat` file is a point marked on a waterfall: MJD in UTC, frequency in Hz, strength
and site number. The file has neither tracks nor a nominal carrier, so both are worked out here.
"""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import DAY_NS, UNIX_EPOCH_MJD
from pnt.base.errors import InputError
from pnt.base.utc import fraction_ns
from pnt.frontend.combs.linker import is_mostly_noise, link_marked
from pnt.frontend.combs.middle import distances_hz, moved_hz
from pnt.frontend.combs.points import ToneGroup
from pnt.frontend.combs.sparse import LEAST_POINTS
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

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
#: With more than this share of its points on no curve, a file may have been marked too sparsely.
SPARSE_SHARE = 0.1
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


@dataclass(frozen=True)
class _MarkedComb:
    """One signal: at each time, the mean of its tones as measures of the middle one."""

    time_ns: Ints
    carrier_hz: float
    doppler_hz: Floats
    point_count: int
    falls: bool  #: as a satellite's does
    is_steady: bool  #: as a spur is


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
    combs = _combs(time_ns, frequency_hz)
    falling = sorted((comb for comb in combs if comb.falls), key=lambda comb: comb.time_ns[0])
    if not falling:
        raise InputError(f"{path}: {_why_no_track(combs, time_ns, frequency_hz)}")
    if left_out := _left_out(combs, time_ns):
        log.warning("%s: left out %s.", path, left_out)
    return Observables.join([_track(comb, f"{path.stem}-{n}") for n, comb in enumerate(falling)])


def _combs(time_ns: Ints, frequency_hz: Floats) -> list[_MarkedComb]:
    # A time is rounded to the last decimal that any MJD uses.
    steps_ns = (DAY_NS // 10**decimals for decimals in range(6, 10))
    step_ns = next((step for step in steps_ns if not np.any(time_ns % step)), 0)
    order = np.argsort(frequency_hz)
    breaks = np.flatnonzero(np.diff(frequency_hz[order]) > BAND_GAP_HZ) + 1
    combs = []
    for tuning in np.split(order, breaks):
        points = tuning[np.lexsort((frequency_hz[tuning], time_ns[tuning]))]
        carrier_hz = round(float(frequency_hz[points].mean()) / CARRIER_GRID_HZ) * CARRIER_GRID_HZ
        time_s, hz = (time_ns[points] - time_ns[0]) / 1e9, frequency_hz[points] - carrier_hz
        groups = link_marked(time_s, hz, step_ns / 1e9, carrier_hz)
        combs += [_comb(group, time_ns[points[group.points]], carrier_hz) for group in groups]
    return combs


def _comb(group: ToneGroup, time_ns: Ints, carrier_hz: float) -> _MarkedComb:
    aliases_hz, shares = np.unique(group.alias_hz, return_counts=True)
    # Most of it is where it was seen.
    hz = group.band.hz[group.points] - group.alias_hz + aliases_hz[shares.argmax()]
    sigma_hz = np.full(len(hz), group.sigma_hz)
    hz = moved_hz(hz, distances_hz(group.time_s, hz, sigma_hz, group.tones, carrier_hz), carrier_hz)
    times_ns, index, counts = np.unique(time_ns, return_inverse=True, return_counts=True)
    falls = group.rate_hz_s < 0 and not group.is_steady
    doppler_hz = np.bincount(index, hz) / counts
    return _MarkedComb(times_ns, carrier_hz, doppler_hz, len(hz), falls, group.is_steady)


def _why_no_track(combs: list[_MarkedComb], time_ns: Ints, frequency_hz: Floats) -> str:
    if len(time_ns) < LEAST_POINTS:
        return f"has {len(time_ns)} point(s), and a curve takes {LEAST_POINTS}. Mark more of it."
    mirrored = _combs(time_ns, frequency_hz.min() + frequency_hz.max() - frequency_hz)
    if any(comb.falls for comb in mirrored):
        return (
            "its curves rise, and a satellite's fall, so the spectrum is inverted. Mirror them in"
            " rffit, with M."
        )
    return f"has no falling curve, as a satellite gives, only {_left_out(combs, time_ns)}."


def _left_out(combs: list[_MarkedComb], time_ns: Ints) -> str:
    spurs_hz = sorted(c.carrier_hz + float(np.median(c.doppler_hz)) for c in combs if c.is_steady)
    listed = ", ".join(f"{hz / 1e6:.4f}" for hz in spurs_hz[:LISTED_SPURS])
    listed += ", ..." * (len(spurs_hz) > LISTED_SPURS)
    loose = len(time_ns) - sum(c.point_count for c in combs if c.falls or c.is_steady)
    strays = f"{loose} stray point(s) on no curve"
    if loose > SPARSE_SHARE * len(time_ns):
        strays = (
            f"{loose} of {len(time_ns)} points, which are strays or too sparse to group. Mark each"
            " curve every 3 s or closer, or save each to a file of its own"
        )
    parts = (len(spurs_hz), f"{len(spurs_hz)} steady spur(s), at {listed} MHz"), (loose, strays)
    return ", and ".join(part for count, part in parts if count)


def _track(comb: _MarkedComb, label: str) -> Observables:
    count = len(comb.time_ns)
    return Observables(
        time_ns=comb.time_ns,
        track=np.full(count, label),
        carrier_hz=np.full(count, comb.carrier_hz),
        doppler_hz=comb.doppler_hz,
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
