"""Orbit Ephemeris Messages (CCSDS 502.0-B-3), in KVN or XML: tables of states, in km and km/s.

The standard forbids interpolating across two segments, since a manoeuvre may part them. So each
becomes a table of its own, and only those that prove to be one smooth path are joined.
"""

import logging
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import DAY_NS, HOUR_NS, UNIX_EPOCH_JD
from pnt.base.errors import InputError
from pnt.base.text import HEAD_BYTES, excerpt
from pnt.base.utc import parse_utc
from pnt.ephem.catalogue import STAND_IN_NUMBERS, StateTable

from . import state_tables
from .element_sets import check_count, numbered_lines
from .state_tables import MIN_RECORDS, check_states, covariances_m2, joined
from .tle import catalogue_number
from .xml_walk import walk_xml

log = logging.getLogger(__name__)

#: A week at a record a minute, each with its covariance, is 90,000 lines or 320,000 tags.
MAX_OEM_LINES, MAX_OEM_TAGS = 200_000, 700_000
MAX_SEGMENTS, MAX_SPAN_DAYS = 2_000, 31
#: The originator of a message that holds broadcast orbits.
BROADCAST_ORIGINATOR = "STARLINK-PNT BROADCAST"
#: A covariance says nothing of a record further than this from its epoch.
COVARIANCE_REACH_NS = HOUR_NS
#: A variance may be this far below zero, which the floor on a table's error makes up.
ROUNDING_M2 = 1.0

_TO_TEME: dict[str, Callable[[Ints], Floats]] = {
    "EME2000": state_tables.teme_from_eme2000,
    "J2000": state_tables.teme_from_eme2000,
    "GCRF": state_tables.teme_from_gcrf,
    "ICRF": state_tables.teme_from_gcrf,
    "ITRF": state_tables.teme_from_itrf,
    "TEME": lambda time_ns: np.tile(np.eye(3), (len(time_ns), 1, 1)),
}
#: The x and y axes of the frames that move with a satellite: outwards (r), along the track (t) and
#: the orbit's normal (n), or along the velocity (v) and outwards from that (o). Capitals are
#: opposite. LVLH is as CCSDS defines it.
_ORBIT_FRAMES = {
    **dict.fromkeys(("RTN", "RSW", "RIC", "UVW", "QSW"), "rt"),
    **dict.fromkeys(("LVLH", "VVLH"), "tN"),
    **dict.fromkeys(("NTW", "TVN"), "ov"),
    **dict.fromkeys(("VNC", "VNB"), "vn"),
    "TNW": "vO",
}
#: How far each atomic time scale is ahead of TAI.
_AHEAD_OF_TAI_NS = {"TAI": 0, "GPS": -19 * 10**9, "TT": 32_184 * 10**6}
_KEYWORDS = frozenset({
    "CREATION_DATE", "OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "CENTER_NAME", "REF_FRAME",
    "TIME_SYSTEM", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "ORIGINATOR",
})  # fmt: skip
_STATE_TAGS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_COVARIANCE_TAGS = [f"C{a}_{b}" for n, a in enumerate(_STATE_TAGS, 1) for b in _STATE_TAGS[:n]]

_MARK = re.compile(r"CCSDS_OEM_VERS|<(\w+:)?oem[\s>]", re.IGNORECASE)
_PAIR = re.compile(r"(?:COMMENT\s+(?=NORAD_CAT_ID))?(\w+)\s*=\s*(.*)", re.IGNORECASE)


@dataclass
class _OemSegment:
    """A segment's words, as yet unread."""

    line: int
    keywords: dict[str, str]
    states: list[list[str]] = field(default_factory=list)  #: an epoch and six numbers
    covariances: list[list[str]] = field(default_factory=list)  #: an epoch, a frame and 21 numbers


def is_oem(text: str) -> bool:
    return _MARK.search(text, 0, HEAD_BYTES) is not None


def parse_oem(text: str, source: str) -> list[StateTable]:
    """A table for each segment that is long enough to interpolate."""
    segments = (_from_xml if text.lstrip().startswith("<") else _from_kvn)(text, source)
    tables: list[StateTable] = []
    days: set[int] = set()  # the frames' rotations cost time for each
    for segment in segments:
        try:
            time_ns, states_km = _records(segment)
            if len(time_ns) >= MIN_RECORDS:
                days.update(np.unique(time_ns // DAY_NS).tolist())
                if len(days) > MAX_SPAN_DAYS + 1:
                    raise ValueError(f"it spans over {MAX_SPAN_DAYS} days, the limit")
                tables.append(_table(segment, time_ns, states_km))
        except ValueError as problem:
            raise InputError(
                f"{source}: the OEM segment at line {segment.line} cannot be used:"
                f" {str(problem).rstrip('.')}."
            ) from None
    if not tables:
        raise InputError(
            f"{source}: has no OEM segment of {MIN_RECORDS} states, the least that can be"
            " interpolated. Export a longer ephemeris."
        )
    if len(tables) < len(segments):
        short = len(segments) - len(tables)
        log.warning("%s: skipped %d segments of under %d states.", source, short, MIN_RECORDS)
    stated = {frame for segment in segments for frame in _covariance_frames(segment)}
    if unknown := [frame for frame in stated if not _is_known(frame)]:
        log.warning(
            "%s: its covariances in the frame %r are not used. Export them in RTN.",
            source,
            min(unknown),
        )
    if unnumbered := [t for t in tables if t.number in STAND_IN_NUMBERS and t.source == "operator"]:
        log.warning(
            "%s: %s has no catalogue number, so it is matched to element sets by name, or else goes"
            " by %d. To give one, add the line COMMENT NORAD_CAT_ID = <number> after META_START.",
            source,
            unnumbered[0].name,
            unnumbered[0].number,
        )
    return joined(tables)


def _from_kvn(text: str, source: str) -> list[_OemSegment]:
    check_count(source, text.count("\n"), MAX_OEM_LINES, "lines")
    segments: list[_OemSegment] = []
    keywords = header = dict[str, str]()
    in_covariance = False
    for number, raw in numbered_lines(text):
        line = raw.strip()
        first, *rest = line.split(maxsplit=len(_COVARIANCE_TAGS)) or [""]
        covariances = segments[-1].covariances if segments and in_covariance else None
        if pair := _PAIR.fullmatch(line):
            keyword = pair[1].upper()
            if keyword == "CCSDS_OEM_VERS":  # of one more message in the same file
                keywords = header = {}
            elif keyword == "EPOCH" and covariances is not None:
                covariances.append([pair[2], ""])
            elif keyword == "COV_REF_FRAME" and covariances:
                covariances[-1][1] = pair[2]
            elif keyword in _KEYWORDS:
                keywords[keyword] = pair[2]
        elif first.upper() == "META_START":
            keywords, in_covariance = header.copy(), False
            segments.append(_OemSegment(number, keywords))
            check_count(source, len(segments), MAX_SEGMENTS, "segments")
        elif first.upper() in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = first.upper() == "COVARIANCE_START"
        elif first.upper() in ("", "COMMENT", "META_STOP") or not segments:
            continue
        elif covariances:
            covariances[-1] += first, *rest
        elif len(rest) in (6, 9):  # accelerations are optional
            segments[-1].states.append([first, *rest[:6]])
        else:
            raise InputError(
                f"{source}: line {number}: {excerpt(line)} is not a time and a state. If the file"
                " was cut short, download it again."
            )
    return segments


def _from_xml(text: str, source: str) -> list[_OemSegment]:
    check_count(source, text.count("<") - text.count("</"), MAX_OEM_TAGS, "tags")
    segments = [_OemSegment(0, {})]
    values: dict[str, str] = {}

    def closed(name: str, words: str, line: int) -> None:
        segment = segments[-1]
        if name == "COMMENT" and (pair := _PAIR.fullmatch(words)):
            name, words = pair[1].upper(), pair[2]
        if name == "STATEVECTOR":
            segment.states.append([values.pop(tag, "") for tag in ("EPOCH", *_STATE_TAGS)])
        elif name == "COVARIANCEMATRIX":
            tags = "EPOCH", "COV_REF_FRAME", *_COVARIANCE_TAGS
            segment.covariances.append([values.pop(tag, "") for tag in tags])
        elif name == "SEGMENT":
            segment.line = line
            check_count(source, len(segments), MAX_SEGMENTS, "segments")
            segments.append(
                _OemSegment(0, {"CREATION_DATE": segment.keywords.get("CREATION_DATE", "")})
            )
        else:
            (segment.keywords if name in _KEYWORDS else values)[name] = words

    walk_xml(text, source, "OEM", closed)
    return segments[:-1]


def _records(segment: _OemSegment) -> tuple[Ints, Floats]:
    """The times and states within the span that the segment calls useable."""
    keywords = segment.keywords
    time_ns = np.array([parse_utc(row[0], need_seconds=True) for row in segment.states], np.int64)
    useable = np.ones(len(time_ns), np.bool_)
    if start := keywords.get("USEABLE_START_TIME"):
        useable &= time_ns >= parse_utc(start)
    if stop := keywords.get("USEABLE_STOP_TIME"):
        useable &= time_ns <= parse_utc(stop)
    states_km = _numbers([row[1:] for row in segment.states]).reshape(-1, 6)
    return time_ns[useable], states_km[useable]


def _table(segment: _OemSegment, own_time_ns: Ints, states_km: Floats) -> StateTable:
    keywords = segment.keywords
    if (centre := keywords.get("CENTER_NAME", "EARTH").upper()) != "EARTH":
        raise ValueError(f"CENTER_NAME is {centre[:40]!r}, not EARTH")
    check_states(own_time_ns, states_km)
    time_ns = _as_utc(own_time_ns, keywords.get("TIME_SYSTEM", ""))
    frame = keywords.get("REF_FRAME", "")
    position_m = np.einsum("tij,tj->ti", _to_teme(frame, time_ns), 1e3 * states_km[:, :3])
    covariance = np.full((len(time_ns), 6, 6), np.nan)
    if segment.covariances:
        covariance = _covariances(segment, own_time_ns, time_ns, position_m)
    name = keywords.get("OBJECT_NAME") or keywords.get("OBJECT_ID", "")
    created = keywords.get("CREATION_DATE")
    created_ns = parse_utc(created) if created else int(time_ns[0])
    table = StateTable(_number(keywords, name), name, created_ns, time_ns, position_m, covariance)
    is_ours = keywords.get("ORIGINATOR", "").strip().upper() == BROADCAST_ORIGINATOR
    return replace(table, source="broadcast") if is_ours else table


def _covariances(
    segment: _OemSegment, own_time_ns: Ints, time_ns: Ints, position_m: Floats
) -> Floats:
    """For each record the nearest covariance, as radial, along and cross; NaN if none is near."""
    if any(len(row) != 2 + len(_COVARIANCE_TAGS) for row in segment.covariances):
        raise ValueError(f"a covariance does not have {len(_COVARIANCE_TAGS)} terms")
    matrices = covariances_m2(_numbers([row[2:] for row in segment.covariances]))
    epoch_ns = np.array([parse_utc(row[0]) for row in segment.covariances], np.int64)
    if np.any(np.diff(epoch_ns) < 0):
        raise ValueError("its covariances are out of order")
    frames = np.array(_covariance_frames(segment))
    own = _nearest(own_time_ns, epoch_ns)  # the record at which each one is turned
    directions = _directions(time_ns, position_m)
    to_rtn = np.stack([directions[axis] for axis in "rtn"], axis=1)
    to_teme = np.full((len(frames), 3, 3), np.nan)
    for frame in filter(_is_known, np.unique(frames).tolist()):
        rows = frames == frame
        if axes := _orbit_axes(frame):
            x, y = (directions[axis][own[rows]] for axis in axes)
            to_teme[rows] = np.stack([x, y, np.cross(x, y)], axis=2)
        else:
            to_teme[rows] = _to_teme(frame, time_ns[own[rows]])
    turn = np.kron(np.eye(2), to_rtn[own] @ to_teme)
    matrices = turn @ matrices @ turn.mT
    # A long, thin one whose terms were rounded can come out negative across its length.
    matrices[(matrices.diagonal(0, 1, 2)[:, :3] < -ROUNDING_M2).any(axis=1)] = np.nan
    nearest = _nearest(epoch_ns, own_time_ns)
    near = np.abs(epoch_ns[nearest] - own_time_ns) <= COVARIANCE_REACH_NS
    return np.where(near[:, None, None], matrices[nearest], np.nan)


def _covariance_frames(segment: _OemSegment) -> list[str]:
    usual = segment.keywords.get("REF_FRAME", "")
    return [(row[1] or usual)[:40].upper() for row in segment.covariances]


def _is_known(frame: str) -> bool:
    return bool(_orbit_axes(frame) or _rotations(frame))


def _orbit_axes(frame: str) -> str | None:
    """An ending such as _ROTATING bears only on the velocities' terms, which are not used."""
    return _ORBIT_FRAMES.get(re.split("[_ ]", frame)[0])


def _directions(time_ns: Ints, position_m: Floats) -> dict[str, Floats]:
    """Unit vectors at each record, by their letters in `_ORBIT_FRAMES`."""
    velocity = np.gradient(position_m, (time_ns - time_ns[0]) / 1e9, axis=0, edge_order=2)
    normal = np.cross(position_m, velocity)
    vectors = position_m, np.cross(normal, position_m), normal, velocity, np.cross(velocity, normal)
    if not np.linalg.norm(normal, axis=1).all():
        raise ValueError("its states are not those of an orbit")
    units = [vector / np.linalg.norm(vector, axis=1, keepdims=True) for vector in vectors]
    return dict(zip("rtnvoRTNVO", [*units, *(-unit for unit in units)], strict=True))


def _nearest(ordered_ns: Ints, time_ns: Ints) -> Ints:
    return np.searchsorted(ordered_ns[:-1] + np.diff(ordered_ns) // 2, time_ns)


def _numbers(rows: list[list[str]]) -> Floats:
    """Fortran writes its exponents with a D."""
    return np.array([[float(word[:40].upper().replace("D", "E")) for word in row] for row in rows])


def _rotations(frame: str) -> Callable[[Ints], Floats] | None:
    """The realisations of a frame, such as ITRF2014 or ICRF3, differ by centimetres."""
    return _TO_TEME.get(re.sub(r"^(I[TC]RF).*", r"\1", frame.upper()))


def _to_teme(frame: str, time_ns: Ints) -> Floats:
    if not (rotations := _rotations(frame)):
        raise ValueError(f"its frame is {frame[:40]!r}. Export it in one of {', '.join(_TO_TEME)}")
    return rotations(time_ns)


def _as_utc(time_ns: Ints, system: str) -> Ints:
    if system.upper() == "UTC":
        return time_ns
    if system.upper() not in _AHEAD_OF_TAI_NS:
        known = ", ".join(["UTC", *_AHEAD_OF_TAI_NS])
        raise ValueError(f"TIME_SYSTEM is {system[:40]!r}. Export it in one of {known}")
    scale = state_tables.timescale()
    leaps = np.searchsorted(scale.leap_dates, UNIX_EPOCH_JD + time_ns[0] / DAY_NS)
    tai_ahead_ns = int(scale.leap_offsets[max(leaps - 1, 0)]) * 10**9
    return time_ns - _AHEAD_OF_TAI_NS[system.upper()] - tai_ahead_ns


def _number(keywords: dict[str, str], name: str) -> int:
    """OEM has no place for a catalogue number, though some put it in OBJECT_ID."""
    if stated := keywords.get("NORAD_CAT_ID"):
        return catalogue_number(stated)
    if re.fullmatch(r"\d{1,9}", stated := keywords.get("OBJECT_ID", ""), re.ASCII):
        return int(stated)
    return STAND_IN_NUMBERS[zlib.crc32(f"{name} {stated}".encode()) % len(STAND_IN_NUMBERS)]
