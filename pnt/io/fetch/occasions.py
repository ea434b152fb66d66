"""What a download is for: when a capture was made, and which satellites its fix named."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pnt.base.constants import PASS_GAP_S
from pnt.base.errors import InputError
from pnt.base.text import read_text
from pnt.base.utc import parse_utc
from pnt.io.captures import is_capture, open_recordings
from pnt.io.observables_file import read_observables
from pnt.records.fix import FORMAT_VERSION

#: A fix of a thousand tracks fills 300 kB, and a week's observables have some 200,000.
MAX_FIX_BYTES = 64 * 2**20
#: The first fix files give only the time of their last measurement.
USUAL_CAPTURE_NS = 300 * 10**9
#: Each rival costs a download, so only this many are taken for each satellite that was heard.
RIVAL_SHARE = 0.5


@dataclass(frozen=True)
class Occasion:
    start_ns: int
    stop_ns: int
    satellites: Mapping[int, str] = field(default_factory=dict)  #: their names, by number
    rivals: tuple[int, ...] = ()  #: others that they might be, the likeliest first

    @property
    def wanted(self) -> dict[int, str]:
        others = (number for number in dict.fromkeys(self.rivals) if number not in self.satellites)
        most = int(RIVAL_SHARE * len(self.satellites))
        return {**self.satellites, **dict.fromkeys(islice(others, most), "")}


def likeliest_first(tracks: Iterable[tuple[float, Iterable[int]]]) -> tuple[int, ...]:
    """From each track's probability and rivals: the first rivals, of doubtful tracks first."""
    ranked = [(rank, sure, n) for sure, rivals in tracks for rank, n in enumerate(rivals)]
    return tuple(number for *_, number in sorted(ranked))


def read_occasions(path: Path) -> list[Occasion]:
    """One for each capture in a fix.json, a recording or an observables file."""
    suffix = path.suffix.lower()
    if suffix == ".json" or (path / "fix.json").is_file():
        return _from_fix(path / "fix.json" if path.is_dir() else path)
    spans_ns = []
    if suffix not in (".csv", ".tsv", ".txt") and is_capture(path):
        try:
            recordings = open_recordings(path)
        except InputError as error:
            raise InputError(
                f"{error} Here, give its time with --date in place of --for."
            ) from None
        spans_ns = [
            (r.start_ns, r.start_ns + round(r.span_s * 1e9)) for r in recordings if r.start_ns
        ]
    elif (rows := read_observables(path)).dated and len(rows):
        gaps = 1 + np.flatnonzero(np.diff(rows.time_ns) > PASS_GAP_S * 1e9)
        spans_ns = [(int(part[0]), int(part[-1])) for part in np.split(rows.time_ns, gaps)]
    if not spans_ns:
        raise InputError(f"{path}: has no start time. Give it with --date, in place of --for.")
    return [Occasion(*span_ns) for span_ns in spans_ns]


def _from_fix(path: Path) -> list[Occasion]:
    text = read_text(path, expected="a fix.json", max_bytes=MAX_FIX_BYTES)
    try:
        if sum(map(text.count, ",[{")) > MAX_FIX_BYTES // 12:
            raise ValueError("it has more values than a fix of the largest size")
        content = json.loads(text)
        if (version := int(content.get("format_version", 1))) <= FORMAT_VERSION:
            return _occasions_of(content)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path}: cannot be read as a fix: {cause}. Give the fix.json that pnt fix -o writes."
        ) from None
    raise InputError(
        f"{path}: is in fix format {version}, and this starlink-pnt reads up to format"
        f" {FORMAT_VERSION}. Upgrade starlink-pnt."
    )


def _occasions_of(content: dict[str, Any]) -> list[Occasion]:
    """Tracks are listed capture by capture in order of time, and those left out come last."""
    tracks, last_ns = list(content["tracks"]), parse_utc(content["time_utc"])
    parts = [part for part in content.get("captures") or () if part.get("note") is None]
    if not parts:
        return [_occasion(last_ns - USUAL_CAPTURE_NS, last_ns, tracks)]
    remaining = iter(tracks)
    return [
        _occasion(
            parse_utc(part["start_utc"]),
            parse_utc(part["stop_utc"]),
            list(islice(remaining, int(part["tracks"]) if len(parts) > 1 else None)),
        )
        for part in parts
    ]


def _occasion(start_ns: int, stop_ns: int, tracks: list[dict[str, Any]]) -> Occasion:
    named = {int(t["satellite"]): str(t.get("name") or "") for t in tracks if t["satellite"]}
    doubts = ((float(t.get("probability", 1)), map(int, t.get("rivals") or ())) for t in tracks)
    return Occasion(start_ns, stop_ns, named, likeliest_first(doubts))
