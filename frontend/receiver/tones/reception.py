"""Putting the scans of all the spans together, as tracks of satellites and a list of spurs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.starlink import TONE_SITES_HZ

from .chunks import ToneSearch
from .combs import link
from .following import ToneScan
from .rows import GATE_SIGMAS, Line, ToneRow, predict
from .scatter import checked_sigmas_hz

#: An LNB in the sun drifts by 100 Hz/s. A satellite over 15 degrees up chirps faster than this.
STEADY_HZ_S = 150.0
#: A track needs this many rows, over this long. Bursts that cannot show their own rate need more.
LEAST_ROWS, LEAST_BURST_ROWS, LEAST_TRACK_S = 3, 6, 1.5
#: A satellite's Doppler only falls. Its steps and noise may go the other way this often.
CONTRARY_SHARE = 0.2
SAME_SPUR_HZ = 200.0
#: Doppler counts from a site or the tuning if the tone is this near to one.
CARRIER_REACH_HZ = 2e6


@dataclass(frozen=True, eq=False)
class ToneTrack:
    """One satellite's tone or comb, as columns with a row for each window."""

    carrier_hz: float  #: the RF frequency from which the Doppler counts
    tones: int  #: how many it was measured from
    time_s: Floats
    doppler_hz: Floats
    doppler_sigma_hz: Floats
    cn0_db_hz: Floats  #: of all its tones together
    locked_share: float  #: of the rows that come from the phase, and not from power alone


@dataclass(frozen=True)
class Spur:
    """A line too steady to be a satellite's. Times are from the first sample."""

    center_hz: float  #: the tuning in which it was heard
    offset_hz: float  #: its median, from the tuning. The radio's DC spike is at 0.
    drift_hz_s: float
    cn0_db_hz: float
    begin_s: float
    end_s: float


def shows_a_chirp(scans: Sequence[ToneScan]) -> bool:
    """Whether a few looks have met anything but spurs."""
    combs = link((arc for scan in scans for arc in scan.arcs), 0.0)
    ends = (predict(comb.longest, comb.longest[-1].time_s) for comb in combs)
    return any(
        abs(end.rate_hz_s) > STEADY_HZ_S + GATE_SIGMAS * math.sqrt(end.covariance[1, 1])
        for end in ends
    )


def assemble_tones(
    found: Sequence[tuple[ToneSearch, Sequence[ToneScan]]],
) -> tuple[list[ToneTrack], list[Spur]]:
    """The tracks in order of time, and the spurs in order of frequency."""
    tunings: dict[tuple[float, float], list[Sequence[ToneRow]]] = {}
    for search, scans in found:
        wrap_hz = search.recording.rate_hz if search.band.decimation == 1 else 0.0
        arcs = tunings.setdefault((search.segments[0].center_hz or 0.0, wrap_hz), [])
        arcs += [_mirrored(arc) if search.inverted else arc for s in scans for arc in s.arcs]
    tracks, spurs = [], []
    for (center_hz, wrap_hz), arcs in tunings.items():
        linked = [comb for comb in link(arcs, wrap_hz) if len(comb.longest) > 1]
        steady = [line for c in linked if _is_steady(c.longest) for line in c.lines.values()]
        spurs += _spurs(steady, center_hz, wrap_hz)
        combs = [c.merged(center_hz, wrap_hz) for c in linked if not _is_steady(c.longest)]
        combs = [(rows, tones) for rows, tones in combs if _is_a_pass(rows)]
        sigmas_hz = checked_sigmas_hz([rows for rows, _ in combs])
        tracks += [_track(*comb, s, center_hz) for comb, s in zip(combs, sigmas_hz, strict=True)]
    return sorted(tracks, key=lambda track: track.time_s[0]), spurs


def _mirrored(arc: Sequence[ToneRow]) -> Line:
    return [
        row._replace(
            frequency_hz=-row.frequency_hz, rate_hz_s=-row.rate_hz_s, jerk_hz_s2=-row.jerk_hz_s2
        )
        for row in arc
    ]


def _slopes_hz_s(line: Line) -> Floats:
    time_s, frequency_hz = np.array(line).T[:2]
    return np.asarray(np.diff(frequency_hz) / np.diff(time_s))


def _is_steady(line: Line) -> bool:
    """By its frequencies, or by the rates within its rows: a spur that hops does not chirp."""
    own_hz_s = np.median([abs(row.rate_hz_s) + row.rate_sigma_hz_s for row in line])
    return bool(min(abs(np.median(_slopes_hz_s(line))), own_hz_s) < STEADY_HZ_S)


def _is_a_pass(rows: Line) -> bool:
    shows_rate = np.median([row.rate_sigma_hz_s for row in rows]) < STEADY_HZ_S
    rising = np.mean(_slopes_hz_s(rows) > 0)  # all of them, if the spectrum is inverted
    return bool(
        len(rows) >= (LEAST_ROWS if shows_rate else LEAST_BURST_ROWS)
        and rows[-1].time_s - rows[0].time_s >= LEAST_TRACK_S
        and min(rising, 1 - rising) <= CONTRARY_SHARE
    )


def _spurs(lines: list[Line], center_hz: float, wrap_hz: float) -> list[Spur]:
    """A weak spur is heard in pieces, which are gathered by their frequency."""

    def usual_hz(line: Line) -> float:
        median_hz = float(np.median([row.frequency_hz for row in line]))
        return math.remainder(median_hz, wrap_hz) if wrap_hz else median_hz

    clusters: list[list[Line]] = []
    for line in sorted(lines, key=usual_hz):
        if not clusters or usual_hz(line) - usual_hz(clusters[-1][-1]) > SAME_SPUR_HZ:
            clusters.append([])
        clusters[-1].append(line)
    return [
        Spur(
            center_hz=center_hz,
            offset_hz=usual_hz(longest),
            drift_hz_s=float(np.median(_slopes_hz_s(longest))),
            cn0_db_hz=10 * math.log10(np.median([row.cn0_hz for row in longest])),
            begin_s=min(line[0].time_s for line in pieces),
            end_s=max(line[-1].time_s for line in pieces),
        )
        for pieces in clusters
        if len(longest := max(pieces, key=len)) >= LEAST_ROWS
    ]


def _track(rows: Line, tones: int, sigma_hz: Floats, center_hz: float) -> ToneTrack:
    time_s, frequency_hz, *_, cn0_hz, locked = np.array(rows).T[:8]
    heard_hz = center_hz + float(np.median(frequency_hz))
    site_hz = min(TONE_SITES_HZ, key=lambda hz: abs(hz - heard_hz))
    near = (hz for hz in (site_hz, center_hz) if abs(hz - heard_hz) < CARRIER_REACH_HZ)
    carrier_hz = next(near, round(heard_hz, -6))
    return ToneTrack(
        carrier_hz=carrier_hz,
        tones=tones,
        time_s=time_s,
        doppler_hz=frequency_hz + (center_hz - carrier_hz),
        doppler_sigma_hz=sigma_hz,
        cn0_db_hz=10 * np.log10(cn0_hz),
        locked_share=float(locked.mean()),
    )
