"""SigMF metadata: the fields that place and time the samples, checked."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.stored import MAX_CHANNELS
from pnt.frontend.formats.samples.storage import Extent
from pnt.frontend.recording import MAX_TIME_SIGMA_S

MAX_METADATA_BYTES = 256 * 2**20
#: Parsing costs time and memory by the value. A file may have this many, or one for each so many
#: characters, which is fewer than any capture or annotation takes.
MAX_JSON_VALUES, _CHARS_PER_VALUE = 3_000_000, 12
#: A scan of sixteen tunings a second for a night, or a burst each second for eleven days.
MAX_CAPTURES = 1_000_000
SIGMF_MAJOR_VERSION = 1
#: Our SigMF extension, and its key for the accuracy of `core:datetime`, one sigma, in seconds.
EXTENSION, SIGMA_KEY = "pnt", "datetime_sigma_s"
#: True until the recorder has finished. Till then the captures may run ahead of the data.
PROGRESS_KEY = "in_progress"
#: SigMF's own extensions that describe a recording, and have no bearing on how it is read.
_DESCRIPTIVE_EXTENSIONS = ("antenna", "capture_details", "signal", "spatial", "traceability")
_LARGEST = 2**63
_ZONE = re.compile(r"(?:z|utc|gmt|:.*[+-][\d:]+)$", re.I)


@dataclass(frozen=True)
class SigmfCapture:
    sample_start: int
    header_bytes: int
    global_index: int | None
    frequency_hz: float | None
    start_ns: int | None
    zoneless: bool
    start_sigma_s: float | None = None


@dataclass(frozen=True)
class Metadata:
    datatype: str | None
    rate_hz: float | None
    channels: int
    offset: int  #: the index of the dataset's first sample, in a recording split over files
    trailing_bytes: int
    dataset: str | None
    sha512: str | None
    description: str
    recorder: str
    unread_extensions: tuple[str, ...]  #: those that it requires, though they only describe
    captures: tuple[SigmfCapture, ...]
    in_progress: bool


@dataclass(frozen=True)
class _Fields:
    """One JSON object, with typed access to the keys of one namespace."""

    where: str
    values: dict[str, Any]
    namespace: str = "core"

    def invalid(self, key: str, expected: str) -> InputError:
        name = f"{self.namespace}:{key}"
        shown = repr(self.values.get(name))[:60]
        return InputError(f"{self.where}: {name} is {shown}. It must be {expected}.")

    def text(self, key: str) -> str | None:
        value = self.values.get(f"{self.namespace}:{key}")
        if value is None or isinstance(value, str):
            return (value or "").strip() or None
        raise self.invalid(key, "text")

    def number(self, key: str) -> float | None:
        value = self.values.get(f"{self.namespace}:{key}")
        if value is None:
            return None
        if isinstance(value, str):  # some recorders quote their numbers
            try:
                value = json.loads(value) if value.strip()[:1].isdigit() else math.nan
            except ValueError:
                raise self.invalid(key, "a number") from None
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.invalid(key, "a number")
        if not abs(value) < _LARGEST:
            raise self.invalid(key, "a finite number")
        return value

    def count(self, key: str) -> int | None:
        value = self.number(key)
        if value is not None and (value < 0 or value != int(value)):
            raise self.invalid(key, "a whole number, zero or more")
        return None if value is None else int(value)


def parse_metadata(name: str, extent: Extent, parse_utc: Callable[[str], int]) -> Metadata:
    document = _load_json(name, extent)
    if isinstance(document, dict) and "collection" in document and "global" not in document:
        raise InputError(
            f"{name}: is a SigMF collection, and collections are not read. Give one of its "
            ".sigmf-meta files."
        )
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError(f'{name}: is not SigMF metadata: it has no "global" object.')
    header = _Fields(name, document["global"])
    _check_version(header)
    if header.values.get("core:metadata_only") is True and not header.text("dataset"):
        raise InputError(f"{name}: is marked core:metadata_only. Give a file with samples.")
    channels = header.count("num_channels")
    if channels is not None and not 1 <= channels <= MAX_CHANNELS:
        raise header.invalid("num_channels", f"from 1 to {MAX_CHANNELS}")
    return Metadata(
        datatype=header.text("datatype"),
        rate_hz=header.number("sample_rate"),
        channels=channels or 1,
        offset=header.count("offset") or 0,
        trailing_bytes=header.count("trailing_bytes") or 0,
        dataset=header.text("dataset"),
        sha512=header.text("sha512"),
        description=_description(header),
        recorder=str(header.values.get("core:recorder", "")),
        unread_extensions=_required_extensions(header),
        captures=_captures(name, document.get("captures") or [{}], parse_utc, _sigma_s(header)),
        in_progress=header.values.get(f"{EXTENSION}:{PROGRESS_KEY}") is True,
    )


def _required_extensions(header: _Fields) -> tuple[str, ...]:
    declared = header.values.get("core:extensions") or []
    if isinstance(declared, dict) and "name" not in declared:
        # Before SigMF 1.0, each name had the word "optional" or the version that was needed.
        declared = [{"name": n, "optional": need == "optional"} for n, need in declared.items()]
    required = {
        str(entry.get("name")).strip().lower()
        for entry in (declared if isinstance(declared, list) else [declared])
        if isinstance(entry, dict) and str(entry.get("optional")).strip().lower() in ("false", "0")
    } - {EXTENSION, "core"}
    if unknown := required.difference(_DESCRIPTIVE_EXTENSIONS):
        raise InputError(
            f"{header.where}: requires the SigMF extension {min(unknown)[:40]!r}, which this "
            "program does not know, and which may change what the samples mean. If it does not, "
            'set its "optional" to true in core:extensions.'
        )
    return tuple(sorted(required))


def _sigma_s(fields: _Fields, default: float | None = None) -> float | None:
    ours = _Fields(fields.where, fields.values, EXTENSION)
    if (sigma_s := ours.number(SIGMA_KEY)) is None:
        return default
    if not 0 <= sigma_s <= MAX_TIME_SIGMA_S:
        raise ours.invalid(SIGMA_KEY, "a number of seconds, from zero to one day")
    return float(sigma_s)


def _description(header: _Fields) -> str:
    """It is only shown, so no fault in it is worth refusing the samples."""
    text = header.values.get("core:description")
    # JSON can spell half of a surrogate pair, which no output could encode.
    return text.encode(errors="replace").decode().strip() if isinstance(text, str) else ""


def _load_json(name: str, extent: Extent) -> Any:
    if extent.size > MAX_METADATA_BYTES:
        raise InputError(
            f"{name}: is over {MAX_METADATA_BYTES >> 20} MiB, the limit for SigMF metadata. "
            "Remove its annotations, or split the recording."
        )
    stored = extent.read()
    # Every field that matters is ASCII, so a description in a legacy code page can be garbled.
    text = stored.decode(json.detect_encoding(stored), "replace").replace("\xa0", " ")
    if not (text := text.strip("\ufeff\x00\x1a \t\r\n")):
        raise InputError(f"{name}: is empty. Give the data file with --rate and --format.")
    if sum(map(text.count, ",[{")) > (most := max(MAX_JSON_VALUES, len(text) // _CHARS_PER_VALUE)):
        raise InputError(
            f"{name}: has over {most:,} values, the limit for SigMF metadata. "
            "Remove its annotations, or split the recording."
        )
    try:
        return json.loads(text, strict=False, object_pairs_hook=_unambiguous)
    except RecursionError:
        raise InputError(f"{name}: is nested too deeply to be SigMF metadata.") from None
    except ValueError as error:
        raise InputError(f"{name}: is not valid JSON: {error}. Correct it there.") from error


def _unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keys are matched without case or padding, since a missed one would be silently absent."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        known = values.setdefault(key.strip().lower(), value)
        if known is not value and known != value and key.startswith(("core:", f"{EXTENSION}:")):
            raise ValueError(f"{key} is given twice, with different values")
    return values


def _check_version(header: _Fields) -> None:
    version = str(header.values.get("core:version", ""))
    if (major := re.match(r"v?(\d{1,9})", version)) and int(major[1]) > SIGMF_MAJOR_VERSION:
        raise InputError(
            f"{header.where}: is SigMF {version[:20]}, and this program reads up to "
            f"{SIGMF_MAJOR_VERSION}.x. Upgrade starlink-pnt."
        )


def _captures(
    name: str, entries: Any, parse_utc: Callable[[str], int], sigma_s: float | None
) -> tuple[SigmfCapture, ...]:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f'{name}: "captures" must be a list of objects.')
    if len(entries) > MAX_CAPTURES:
        raise InputError(
            f"{name}: has {len(entries):,} captures, and the limit is {MAX_CAPTURES:,}. Split the "
            "recording, or write a capture only where it retunes or has a gap."
        )
    captures = []
    for number, entry in enumerate(entries):
        fields = _Fields(f"{name}, capture {number}", entry)
        sample_start = fields.count("sample_start")
        if sample_start is None and number:
            raise fields.invalid("sample_start", "given")
        stamp = fields.text("datetime")
        try:
            start_ns = parse_utc(stamp) if stamp else None
        except ValueError:
            raise fields.invalid("datetime", "a time such as 2026-05-05T01:05:12.25Z") from None
        captures.append(
            SigmfCapture(
                sample_start=sample_start or 0,
                header_bytes=fields.count("header_bytes") or 0,
                global_index=fields.count("global_index"),
                frequency_hz=fields.number("frequency"),
                start_ns=start_ns,
                zoneless=stamp is not None and not _ZONE.search(stamp[-40:]),
                start_sigma_s=_sigma_s(fields, sigma_s),
            )
        )
    return tuple(sorted(captures, key=lambda capture: capture.sample_start))
