"""The inputs, settings and command that made a result from a user's own data."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from numbers import Integral
from pathlib import Path
from textwrap import shorten

from pnt.base.utc import format_utc
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.records.provenance import Provenance, ReceiverData
from pnt.records.settings import BLIND, Settings
from pnt.report.core.page import Recipe
from pnt.report.core.style import HERTZ, SECONDS, in_units

#: The keywords of the API whose flags are not simply their names with dashes.
_FLAGS = {
    "height_m": "height",
    "orbit_sigma_m": "orbit-sigma",
    "time_sigma_s": "time-sigma",
    "accuracy_m": "accuracy",
    "rate_hz": "rate",
    "center_hz": "center",
    "lo_hz": "lo",
    "bandwidth_hint_hz": "bandwidth-hint",
}
MAX_LISTED = 8


def command_line(verb: str, inputs: Sequence[str], options: Mapping[str, object]) -> str:
    """From the API's keywords. A list repeats its flag, and a tuple is joined by commas."""
    words = ["pnt", verb, *(f"./{name}" if name.startswith("-") else name for name in inputs)]
    for name, given in options.items():
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                words += [flag] if value is True else [flag, _typed(name, value)]
    return shlex.join(words)


def data_recipe(verb: str, source: Provenance, options: Mapping[str, object]) -> Recipe:
    """For `fix`, and for `compare` with its own further `options`."""
    settings, defaults = _settings(source.settings), _settings(Settings())
    receivers = [heard for heard in (source.rover, source.reference) if heard]
    signal = BLIND if source.learned else source.signal
    flags = {
        "ephemeris": _ephemeris(source.ephemeris),
        **{name: value for name, value in settings.items() if value != defaults[name]},
        "reference": list(source.reference.given) if source.reference else None,
        "signal": signal,
        **source.capture,
        **options,
    }
    on_disk = all(heard.given for heard in receivers) and not isinstance(signal, Signal)
    facts = [("Input", _describe(source.rover))]
    if source.reference:
        facts.append(("Reference", _describe(source.reference)))
    unlisted = "a catalogue in memory" if source.catalogued else "the navigation records"
    facts.append(("Orbits", _listed(_ephemeris(source.ephemeris)) or unlisted))
    facts.append(("Settings", settings_line({**settings, **options})))
    command = command_line(verb, source.rover.given, flags)
    return Recipe(
        command if on_disk and (source.ephemeris or not source.catalogued) else None,
        facts,
        source.files,
    )


def settings_line(settings: Mapping[str, object]) -> str:
    given = {name: value for name, value in settings.items() if value is not None}
    return "; ".join(f"{name} = {_typed(name, value)}" for name, value in given.items())


def describe_recording(recording: Recording) -> str:
    center_hz = recording.segments[0].center_hz
    tuned = f" at {in_units(center_hz, HERTZ, 8)}" if center_hz else ""
    recorded = in_units(recording.sample_count / recording.rate_hz, SECONDS, 3)
    if len(recording.segments) > 1:
        recorded += f" in {len(recording.segments):,} segments"
        recorded += f" over {in_units(recording.span_s, SECONDS, 3)}"
    rate = f"{recording.rate_hz / 1e6:g} MS/s"
    return f"{recording.name}: {recording.format}, {rate}{tuned}, {recorded}"


def origin_of(recordings: Sequence[Recording]) -> tuple[bool, str]:
    """Whether the data are known to be simulated, and what they say of themselves."""
    descriptions = dict.fromkeys(each.description for each in recordings if each.description)
    simulated = any(text.lower().startswith("simulated") for text in descriptions)
    if descriptions:
        return simulated, f"The capture says: “{shorten(next(iter(descriptions)), 300)}”"
    return (
        False,
        "From the inputs listed below, which do not say if they are real or simulated.",
    )


def _describe(heard: ReceiverData) -> str:
    recordings = heard.recordings
    sampled = {path for recording in recordings for path in recording.files}
    lines = [
        *map(describe_recording, recordings),
        *(str(p) for p in heard.files if p not in sampled),
    ]
    rows = heard.observables
    if not len(rows):
        return _listed(lines)
    first, last = (format_utc(time_ns, 0) for time_ns in rows.time_ns[[0, -1]].tolist())
    count = f"{len(rows):,} observables in {len(rows.tracks):,} tracks, from {first} to {last}"
    return f"{_listed(lines)}\n{count}".strip()


def _listed(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - MAX_LISTED:,} more"] if len(lines) > MAX_LISTED else []
    return "\n".join([*lines[:MAX_LISTED], *more])


def _ephemeris(files: Sequence[str]) -> list[str]:
    """The files, or their folders when they are many: SpaceX gives one for each satellite."""
    if len(files) <= MAX_LISTED:
        return list(files)
    return list(dict.fromkeys(str(Path(file).parent) for file in files))


def _settings(settings: Settings) -> dict[str, object]:
    places = {"near": settings.near, "at": settings.at, "reference_at": settings.reference_at}
    given = {name: value for name, value in asdict(settings).items() if name != "located"}
    return given | {name: tuple(at) for name, at in places.items() if at is not None}


def _typed(name: str, value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(_typed(name, part) for part in value)
    if isinstance(value, datetime):
        return value.isoformat()
    if name == "start" and isinstance(value, Integral):
        return format_utc(int(value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
