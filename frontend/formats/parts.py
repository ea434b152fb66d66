"""Recordings that are split over files: which files belong together, and joining them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

from pnt.base.errors import InputError

from .metadata.names import Place, find_place
from .metadata.stored import ReadOptions, Stored, cut_sample_note
from .metadata.timeline import NS, lay_out
from .readers.raw import RAW, describe_raw
from .samples.sources import JoinedSource, PackedSource

#: Files with exact times are one duty-cycled recording if they follow each other this closely.
MAX_PAUSE_S = 10.0


def group_parts(files: Sequence[Stored], options: ReadOptions) -> list[list[Stored]]:
    """Sort files into recordings, which keep the order in which they were given."""
    if options.start_ns is not None and all(file.start_ns is None for file in files):
        return [list(files)] if files else []  # one start and no other time: one recording
    groups: list[list[Stored]] = []
    for file in _in_order(files):
        home = next((group for group in groups if _follows(group[-1], file)), None)
        if home is None:
            groups.append([file])
        else:
            home.append(file)
    if options.start_ns is not None and len(groups) > 1:
        raise InputError(
            f"--start gives one time, and {groups[0][0].name} and {groups[1][0].name} are "
            "separate captures. Run `pnt track` on each, with its own --start."
        )
    given = {file.name: number for number, file in enumerate(files)}
    return sorted(groups, key=lambda group: min(given[file.name] for file in group))


def join_parts(files: Sequence[Stored]) -> Stored:
    """Join files that are known to be one recording."""
    first, *later = parts = _in_order(files)
    if not later:
        return first
    runs, joints = list(first.runs), []
    for previous, part in pairwise(parts):
        _check_joint(previous, part)
        if part.start_ns is not None and _is_unbroken(previous, part):
            part = replace(part, runs=(replace(part.runs[0], start_ns=None), *part.runs[1:]))
        joints.append(part.start_ns is None)
        runs += part.runs
    name = f"{first.name} and {len(later)} more"
    notes = _joint_notes(parts, joints)
    sources = tuple(part.source for part in parts)
    packed = [source for source in sources if isinstance(source, PackedSource)]
    is_raw = all(part.container == RAW for part in parts)
    if is_raw and all(joints) and len({run.center_hz for run in runs}) == 1:
        # `split` cuts where it likes, even inside a sample.
        extents = tuple(extent for source in packed for extent in source.extents)
        whole = describe_raw(name, replace(packed[0], extents=extents))
        source = whole.source
        notes += tuple(n for n in first.notes if n not in cut_sample_note(packed[0])) + whole.notes
        runs = [replace(runs[0], sample_count=whole.sample_count)]
    else:
        source = JoinedSource(sources, (0, *accumulate(part.sample_count for part in parts)))
        notes += tuple(f"in {part.name}, {note}" for part in parts for note in part.notes)
    behind = tuple(path for part in parts for path in part.files)
    return replace(first, name=name, source=source, runs=tuple(runs), files=behind, notes=notes)


def _place(file: Stored) -> Place | None:
    return find_place(Path(file.name))


def _in_order(files: Sequence[Stored]) -> list[Stored]:
    """By time, then by counter. A shell lists part 10 before part 2. Else, as they were given."""
    places = [_place(file) for file in files]
    series = [place and place.series for place in places]
    is_timed = all(file.start_ns is not None for file in files)

    def rank(number: int) -> tuple[int, int, int]:
        file, place = files[number], places[number]
        start_ns = file.start_ns if is_timed else None
        return (
            start_ns or 0,
            *((series.index(place.series), place.number) if place else (number, 0)),
        )

    return [files[number] for number in sorted(range(len(files)), key=rank)]


def _is_alike(previous: Stored, part: Stored) -> bool:
    return (previous.rate_hz, previous.encoding) == (part.rate_hz, part.encoding)


def _pause_s(previous: Stored, part: Stored) -> float | None:
    """The time from the end of one file to the start of another, by their own stamps."""
    if part.start_ns is None or not (rate_hz := previous.rate_hz):
        return None
    segments, start_ns = lay_out(previous.name, previous.runs, rate_hz)
    if start_ns is None:
        return None
    span_s = segments[-1].start_s + segments[-1].sample_count / rate_hz
    return (part.start_ns - start_ns) / NS - span_s


def _is_unbroken(previous: Stored, part: Stored) -> bool:
    """Whether coarse stamps, which cannot time a gap, are consistent with there being none."""
    pause_s, rate_hz = _pause_s(previous, part), previous.rate_hz
    if not part.start_slack_s or pause_s is None or not rate_hz:
        return False
    if _repeats_stamp(previous, part):
        return True
    return abs(pause_s) <= min(part.start_slack_s, previous.sample_count / rate_hz / 2)


def _repeats_stamp(previous: Stored, part: Stored) -> bool:
    """Whether each part has the recording's stamp. A counter after it passes for milliseconds."""
    before, after = _place(previous), _place(part)
    if not (before and after and before.series == after.series):
        return False
    later_ns = (part.start_ns or 0) - (previous.start_ns or 0)
    is_next = after.number == before.number + 1
    return later_ns == 0 or (is_next and later_ns in (NS // 1000, after.number * NS // 1000))


def _same_series(previous: Stored, part: Stored) -> bool:
    before, after = _place(previous), _place(part)
    return bool(before and after and before.series == after.series)


def _follows(previous: Stored, part: Stored) -> bool:
    if not _is_alike(previous, part):
        return False
    place = _place(part)
    is_named_part = bool(place and place.is_part and _same_series(previous, part))
    if previous.runs[-1].center_hz != part.runs[0].center_hz and not is_named_part:
        return False
    if (pause_s := _pause_s(previous, part)) is None:
        return part.start_ns is None and (is_named_part or _counter_runs_on(previous, part))
    if part.start_slack_s or previous.start_slack_s:
        return _is_unbroken(previous, part)
    rounding_s = 1e-6
    return -rounding_s <= pause_s <= MAX_PAUSE_S


def _counter_runs_on(previous: Stored, part: Stored) -> bool:
    last = previous.runs[-1]
    if last.stream_index is None:
        return part.runs[0].stream_index == previous.sample_count
    return part.runs[0].stream_index == last.stream_index + last.sample_count


def _check_joint(previous: Stored, part: Stored) -> None:
    pair = f"{previous.name} and {part.name}"
    if not _is_alike(previous, part):
        raise InputError(
            f"{pair}: differ in sample rate or type, so they are not parts of one recording. "
            "Open them one at a time."
        )
    before, after = _place(previous), _place(part)
    is_untimed = part.start_ns in (None, previous.start_ns) and part.runs[0].stream_index is None
    step = after.number - before.number if before and after and _same_series(previous, part) else 1
    if is_untimed and step != 1:
        raise InputError(f"{pair}: a part between them is missing. Give every part.")


def _joint_notes(parts: Sequence[Stored], joints: Sequence[bool]) -> tuple[str, ...]:
    notes = []
    later = list(zip(parts[1:], joints, strict=True))
    if any(unbroken and part.runs[0].stream_index is None for part, unbroken in later):
        notes.append(
            f"these {len(parts)} files, ending with {parts[-1].name}, are read end to end as one "
            "recording. If they are separate captures, open them one at a time."
        )
    if any(part.start_slack_s and not unbroken for part, unbroken in later):
        notes.append("the gaps between these files are known only to about a second.")
    return tuple(notes)
