"""The text that describes a raw file of the same stem: PortaPack's .TXT and Signal Hound's .xml."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pnt.base.errors import InputError
from pnt.base.text import read_text
from pnt.frontend.formats.samples.encoding import Encoding, find_encoding

from .name_times import is_date

#: Signal Hound's holds a preview of the spectrum, of some tens of kilobytes.
MAX_SIDECAR_BYTES = 2**20
_SIGNAL_HOUND_TYPES = {"complex short": "ci16", "complex float": "cf32"}


@dataclass(frozen=True)
class Sidecar:
    path: Path
    recorder: str
    rate_hz: float | None
    center_hz: float | None
    encoding: Encoding | None = None
    start_ns: int | None = None


def find_sidecar(samples: Path) -> Sidecar | None:
    candidates = (samples.with_suffix(s) for end in _FORMS for s in (end, end.upper()))
    return next(filter(None, map(read_sidecar, candidates)), None)


def samples_beside(path: Path) -> Path | None:
    """The samples that a path describes, if it is a sidecar and they are there."""
    _, suffixes = _FORMS.get(path.suffix.lower(), (None, ()))
    candidates = (path.with_suffix(s) for end in suffixes for s in (end, end.upper()))
    found = next(filter(Path.is_file, candidates), None)
    return found if found and read_sidecar(path) else None


def read_sidecar(path: Path) -> Sidecar | None:
    """None for any other file, such as someone's notes."""
    text = ""
    with suppress(InputError):
        text = read_text(path, max_bytes=MAX_SIDECAR_BYTES) if path.is_file() else ""
    return _FORMS[path.suffix.lower()][0](path, text)


def _portapack(path: Path, text: str) -> Sidecar | None:
    rate_hz, center_hz = (
        _hertz(path, key, re.findall(rf'^[ \t"]*{key}[ \t]*=(.*)', text, re.I | re.M))
        for key in ("sample_rate", "center_frequency")
    )
    return Sidecar(path, "PortaPack", rate_hz, center_hz) if rate_hz or center_hz else None


def _signal_hound(path: Path, text: str) -> Sidecar | None:
    if "<SignalHoundIQFile" not in text:
        return None
    rates, centers, kinds, stamps = (
        re.findall(rf"<{key}>([^<]*)<", text)
        for key in ("SampleRate", "CenterFrequency", "DataType", "EpochNanos")
    )
    kind, stamp = "".join(kinds).strip().lower(), "".join(stamps).strip()
    return Sidecar(
        path,
        "Signal Hound",
        _hertz(path, "SampleRate", rates),
        _hertz(path, "CenterFrequency", centers),
        find_encoding(_SIGNAL_HOUND_TYPES.get(kind, "")),
        int(stamp) if re.fullmatch(r"\d{1,19}", stamp) and is_date(int(stamp)) else None,
    )


def _hertz(path: Path, key: str, texts: list[str]) -> float | None:
    with suppress(ValueError):
        values = {float(text.partition("#")[0].strip(' \t"')) for text in texts}
        if len(values) <= 1 and all(0 <= value < math.inf for value in values):
            return max(values, default=0.0) or None
    raise InputError(
        f"{path}: {key} is {' and '.join(texts)[:60]!r}. It must be one plain number of hertz."
    )


#: For each suffix, its parser and the suffixes of the samples.
_FORMS: dict[str, tuple[Callable[[Path, str], Sidecar | None], tuple[str, ...]]] = {
    ".txt": (_portapack, (".c16", ".c8")),
    ".xml": (_signal_hound, (".iq",)),
}
