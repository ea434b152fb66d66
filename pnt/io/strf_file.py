"""Doppler curves from STRF, the satellite tracking toolkit for radio observations.

Each line of a `.dat` file is a point marked on a waterfall: MJD in UTC, frequency in Hz, strength
and site number. The file has neither tracks nor a nominal carrier, so both are worked out here.
"""

import math
import re
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.constants import DAY_NS, UNIX_EPOCH_MJD
from ..base.errors import InputError
from ..base.utc import fraction_ns
from ..records.observables import UNKNOWN_SATELLITE, Observables
from .repeated_times import without_repeated_times

KU_BAND_HZ = (10.69e9, 12.76e9)
#: Starlink's tones are at the middles of its channels, which are multiples of this.
CARRIER_GRID_HZ = 5e6
#: Over the shorter silence a curve can be predicted to about 5 kHz. Beyond it, another satellite
#: often starts where this one might have got to, and a split track costs far less than a mixed one.
#: A curve that was marked sparsely may be silent for a few of its own steps, up to the longer.
SURE_GAP_S, MAX_GAP_S, MAX_GAP_STEPS = 5.0, 30.0, 3
#: Bounds on the Doppler's first and second derivatives, for a pass overhead at 340 km and 12.7 GHz.
MAX_RATE_HZ_S = 7500.0
MAX_CURVATURE_HZ_S2 = 150.0
#: How far a point may be from its curve: a waterfall's bin, and the 86 ms step of a printed MJD.
SCATTER_HZ = 1000.0
#: A curve's slope is taken over about this long, so that scatter does not swamp it.
SLOPE_SPAN_S = 3.0
MAX_OPEN_TRACKS = 200
#: The step of an MJD with four decimals, as a spreadsheet may leave it.
ROUNDED_STEP_NS = DAY_NS // 10**4

_Curve: TypeAlias = list[tuple[float, float]]  # its latest times and frequencies

_DECIMAL = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?"
_POINT = re.compile(
    rf"[ \t]*(?P<day>[4-9]\d{{4}})[.,](?P<fraction>\d{{1,20}})[ \t]+(?P<hz>{_DECIMAL})"
    r"(?:[ \t]+\S+(?:[ \t]+(?P<site>\d{1,9})(?:[ \t]+(?P<transmitter>\d{1,9}))?)?)?[ \t]*$",
    re.ASCII | re.MULTILINE,
)


def is_strf(text: str) -> bool:
    lines = (line for line in text[:10_000].split("\n") if line.strip()[:1].isdigit())
    return _POINT.match(next(lines, "")) is not None


def parse_strf(text: str, path: Path, lo_hz: float | None) -> Observables:
    """Doppler observables, with tracks labelled by the file's name and a count."""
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
    track = _link((time_ns - time_ns[0]) / 1e9, frequency_hz, path)
    mean_hz = np.bincount(track, frequency_hz) / np.bincount(track)
    carrier_hz = (np.round(mean_hz / CARRIER_GRID_HZ) * CARRIER_GRID_HZ)[track]
    observables = Observables(
        time_ns=time_ns,
        track=np.array([f"{path.stem}-{number}" for number in track]),
        carrier_hz=carrier_hz,
        doppler_hz=frequency_hz - carrier_hz,
        doppler_sigma_hz=np.full(len(track), np.nan),
        pseudorange_m=np.full(len(track), np.nan),
        pseudorange_sigma_m=np.full(len(track), np.nan),
        snr_db=np.full(len(track), np.nan),  # STRF's strength is on no fixed scale
        satellite=np.full(len(track), UNKNOWN_SATELLITE),
    )
    return without_repeated_times(observables, str(path))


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
    points, sites = set(), set()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        match = _POINT.match(line)
        if match is None or int(match["transmitter"] or 0):
            raise InputError(
                f"{path}: line {number}: is not an STRF point of MJD, frequency, strength and"
                " site. Correct or remove it."
            )
        day = int(match["day"]) - UNIX_EPOCH_MJD
        time_ns = day * DAY_NS + fraction_ns(match["fraction"], DAY_NS)
        points.add((time_ns, float(match["hz"].replace(",", "."))))
        sites.add(int(match["site"] or 0))
    if len(sites) > 1:
        raise InputError(
            f"{path}: mixes points from sites {min(sites)} and {max(sites)}, and a fix is of one"
            " place. Give each site its own file."
        )
    times_ns, frequencies_hz = zip(*sorted(points), strict=True)
    return np.array(times_ns, np.int64), np.array(frequencies_hz)


def _link(time_s: Floats, frequency_hz: Floats, path: Path) -> Ints:
    """A track number for each point: of the open curve that it continues best, or a new one."""
    track = np.empty(len(time_s), np.int64)
    curves: dict[int, _Curve] = {}
    count = 0
    for index, (now_s, hz) in enumerate(zip(time_s.tolist(), frequency_hz.tolist(), strict=True)):
        curves = {key: curve for key, curve in curves.items() if _is_open(curve, now_s)}
        if len(curves) > MAX_OPEN_TRACKS:
            raise InputError(
                f"{path}: has over {MAX_OPEN_TRACKS} curves at once, so its points are mostly"
                " noise. Select the curves in rffit, and save those."
            )
        fits = [(cost, key) for key, curve in curves.items() if (cost := _cost(curve, now_s, hz))]
        track[index] = key = min(fits)[1] if fits else count
        count += not fits
        curve = curves.setdefault(key, [])
        if not curve or curve[-1][0] < now_s:
            curve.append((now_s, hz))
        while len(curve) > 2 and now_s - curve[1][0] >= SLOPE_SPAN_S:
            del curve[0]
    return track


def _is_open(curve: _Curve, now_s: float) -> bool:
    first_s, last_s = curve[0][0], curve[-1][0]
    step_s = (last_s - first_s) / (len(curve) - 1) if len(curve) > 1 else MAX_GAP_S
    return now_s - last_s <= min(max(SURE_GAP_S, MAX_GAP_STEPS * step_s), MAX_GAP_S)


def _cost(curve: _Curve, now_s: float, hz: float) -> float | None:
    """How badly a point continues a curve's last few seconds, or None if it cannot."""
    (first_s, first_hz), (last_s, last_hz) = curve[0], curve[-1]
    ahead_s, span_s = now_s - last_s, last_s - first_s
    if ahead_s == 0:  # the same point marked again, unless another curve can take it
        return math.inf if abs(hz - last_hz) <= SCATTER_HZ else None
    # Doppler only falls, so with no slope to go by, expect half the greatest rate.
    slope_hz_s, slack_hz_s = -MAX_RATE_HZ_S / 2, MAX_RATE_HZ_S / 2
    if span_s and SCATTER_HZ / span_s < slack_hz_s:
        slope_hz_s = (last_hz - first_hz) / span_s
        slack_hz_s = SCATTER_HZ / span_s + MAX_CURVATURE_HZ_S2 * (ahead_s + span_s) / 2
    miss_hz = abs(hz - last_hz - slope_hz_s * ahead_s)
    gate_hz = SCATTER_HZ + slack_hz_s * ahead_s
    return miss_hz + gate_hz if miss_hz <= gate_hz else None
