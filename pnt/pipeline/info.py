"""What a capture holds, and whether a quick listen hears Starlink in it."""

from __future__ import annotations

import logging
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Unpack

from pnt.base.errors import file_errors
from pnt.base.notices import collected_warnings
from pnt.base.utc import format_utc
from pnt.frontend.formats.samples.contents import examine
from pnt.frontend.levels import Levels, Spectrum, level_problems, measure_levels, measure_spectrum
from pnt.frontend.recording import Recording
from pnt.frontend.starlink import STARLINK
from pnt.frontend.tuning import Coverage, coverage, tuning_problem
from pnt.io.captures import Capture, PathName, open_recording
from pnt.records.capture_options import CaptureOptions
from pnt.records.hearing import Hearing

from .tracking.skipping import reach_of

if TYPE_CHECKING:
    from pnt.frontend.waterfall import Waterfall

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tuning:
    """One of a recording's centre frequencies, and what it hears of Starlink."""

    center_hz: float | None
    segment_count: int
    channels: tuple[Coverage, ...]
    #: Which of the navigation record's number, position, velocity and time it can give, and how.
    record_fields: tuple[str, ...] = ()
    record_note: str = "none of its fields"


@dataclass(frozen=True, eq=False)
class RecordingInfo:
    """What was understood of a capture. The spectrum is that of its first tuning."""

    recording: Recording
    tunings: tuple[Tuning, ...]  #: one for each centre frequency
    levels: Levels  #: power, clipping, DC and the balance of I and Q
    spectrum: Spectrum
    waterfalls: tuple[Waterfall, ...] = ()  #: if they were asked for: one for each tuning
    warnings: tuple[str, ...] = ()
    given: tuple[str, ...] = ()  #: the paths as typed; empty for an object in memory
    options: CaptureOptions = field(default_factory=CaptureOptions)
    hearing: Hearing | None = None  #: None if it was not listened to, or is tuned elsewhere

    @property
    def recorded_s(self) -> float:
        return self.recording.sample_count / self.recording.rate_hz

    @property
    def gaps_s(self) -> list[float]:
        """The length of each gap. A retuning with no lost sample is not one."""
        rate_hz = self.recording.rate_hz
        pauses_s = (
            later.start_s - earlier.start_s - earlier.sample_count / rate_hz
            for earlier, later in pairwise(self.recording.segments)
        )
        return [pause_s for pause_s in pauses_s if pause_s * rate_hz > 0.25]

    def to_json(self) -> dict[str, Any]:
        recording, first = self.recording, self.tunings[0]
        widest = max(first.channels, key=lambda part: part.sync_share, default=None)
        return {
            "name": recording.name,
            "files": [str(path) for path in recording.files],
            "format": recording.format,
            "rate_hz": recording.rate_hz,
            "center_hz": first.center_hz,
            "channel": widest.channel if widest else None,
            "start_utc": None if recording.start_ns is None else format_utc(recording.start_ns),
            "start_sigma_s": recording.start_sigma_s,
            "sample_count": recording.sample_count,
            "recorded_s": self.recorded_s,
            "span_s": recording.span_s,
            "segment_count": len(recording.segments),
            "gap_count": len(self.gaps_s),
            "longest_gap_s": max(self.gaps_s, default=0.0),
            "levels": {
                key: value if math.isfinite(value) else None
                for key, value in asdict(self.levels).items()
            },
            "heard": self.hearing and self.hearing.heard,
            "hearing": self.hearing and self.hearing.to_json(),
            "tunings": [asdict(tuning) for tuning in self.tunings],
            "segments": [asdict(segment) for segment in recording.segments],
            "spectrum": {
                "offset_hz": self.spectrum.offset_hz.tolist(),
                "density_dbfs_hz": self.spectrum.density_dbfs_hz.round(2).tolist(),
            },
        }


@file_errors()
def info(
    capture: Capture | Sequence[PathName],
    *,
    waterfall: bool = False,
    listen: bool = True,
    **options: Unpack[CaptureOptions],
) -> RecordingInfo:
    """Describe a capture, and warn of what would spoil tracking.

    `waterfall` measures one too, in a few seconds at most, for `write_report` and `plot` to draw.
    `listen` looks for Starlink in a few places, for about two seconds at most, to give `hearing`.
    `capture`, the options and the `InputError`s are those of `open_recording`.
    """
    with collected_warnings() as warnings:
        result = _inspect(open_recording(capture, **options))
    if listen:
        from .tracking import listening  # only this needs the receiver, and its compiler

        result = replace(result, hearing=listening.listen(result.recording))
    if waterfall:
        from pnt.frontend.waterfall import measure_waterfalls  # only this needs SciPy

        result = replace(result, waterfalls=measure_waterfalls(result.recording))
    parts = capture if isinstance(capture, list | tuple) else [capture]
    given = tuple(os.fspath(part) for part in parts if isinstance(part, str | os.PathLike))
    return replace(result, warnings=tuple(warnings), given=given, options=options)


def _inspect(recording: Recording) -> RecordingInfo:
    counts = Counter(segment.center_hz for segment in recording.segments)
    tunings = tuple(_tuning(hz, count, recording.rate_hz) for hz, count in counts.items())
    alike = tuple(part for part in recording.segments if part.center_hz == tunings[0].center_hz)
    levels = measure_levels(recording)
    problems = [*filter(None, astuple(examine(recording))), *level_problems(levels)]
    if not any(tuning.channels for tuning in tunings):
        problems.append(tuning_problem(tunings[0].center_hz, recording.rate_hz, STARLINK) or "")
    for problem in problems:
        log.warning("%s: %s", recording.name, problem)
    spectrum = measure_spectrum(replace(recording, segments=alike))
    return RecordingInfo(recording, tunings, levels, spectrum)


def _tuning(center_hz: float | None, count: int, rate_hz: float) -> Tuning:
    channels = () if center_hz is None else tuple(coverage(center_hz, rate_hz, STARLINK))
    if reach := reach_of(center_hz, rate_hz):
        return Tuning(center_hz, count, channels, reach.names, str(reach))
    return Tuning(center_hz, count, channels)
