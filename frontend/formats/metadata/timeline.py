"""From the time stamps and sample counters in a file to a recording's segments."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from pnt.base.errors import InputError
from pnt.frontend.recording import Segment

from .stored import Run

log = logging.getLogger(__name__)

NS = 10**9
#: Stamps from a PC's clock scatter by the length of the driver's buffers, up to about this.
PC_JITTER_NS = NS // 10
#: A gap is put down to the stamps' rounding only if it is under one such part of the run before it.
#: Stamps on whole seconds are otherwise exact: that is how duty-cycled captures are scheduled.
ROUNDING_PARTS = 100
MAX_ROUNDING_NS = 10**6
MAX_SPAN_NS = 366 * 86_400 * NS

_Ticks: TypeAlias = int | Fraction


def lay_out(name: str, runs: Sequence[Run], rate_hz: float) -> tuple[list[Segment], int | None]:
    """Return the segments, with unbroken runs merged, and the time of the first sample.

    Times are exact until the end, so that no rounding builds up. They count ticks, of which both a
    nanosecond and a sample hold a whole number.
    """
    ns, seconds = float(rate_hz).as_integer_ratio()
    sample = NS * seconds
    rounding = _rounding_ns(runs) * ns
    segments: list[Segment] = []
    stamp_origin = counter_origin = None  # what each clock read at the first sample
    end: _Ticks = 0
    length = first_sample = 0
    for run in runs:
        counter = None if run.stream_index is None else run.stream_index * sample
        stamp = None if run.start_ns is None else run.start_ns * ns
        stamped, counted = _excess(stamp, stamp_origin, end), _excess(counter, counter_origin, end)
        if _trusts_counter(name, counted, stamped, length, ns):
            gap = counted or 0
        else:
            slack = max(min(rounding, length // ROUNDING_PARTS), sample // 2)
            gap = _stamped_gap(name, stamped or 0, slack, ns)
        if (start := end + gap) > MAX_SPAN_NS * ns:
            raise InputError(f"{name}: spans more than a year. Check its segments' times.")
        if stamp_origin is None and stamp is not None:
            stamp_origin = stamp - start
        if counter is not None:
            counter_origin = counter - start
        if segments and not gap and segments[-1].center_hz == run.center_hz:
            merged = segments[-1].sample_count + run.sample_count
            segments[-1] = replace(segments[-1], sample_count=merged)
        else:
            start_s = float(start / (NS * ns))
            segments.append(Segment(first_sample, run.sample_count, start_s, run.center_hz))
        length = run.sample_count * sample
        end = start + length
        first_sample += run.sample_count
    return segments, None if stamp_origin is None else round(Fraction(stamp_origin, ns))


def _rounding_ns(runs: Sequence[Run]) -> int:
    """The last decimal place that the stamps use."""
    stamps = [run.start_ns for run in runs if run.start_ns is not None]
    step = MAX_ROUNDING_NS
    while any(stamp % step for stamp in stamps):
        step //= 10
    return step


def _excess(reading: _Ticks | None, origin: _Ticks | None, elapsed: _Ticks) -> _Ticks | None:
    """The gap before a run by one clock, if it was read both then and earlier."""
    return None if reading is None or origin is None else reading - origin - elapsed


def _trusts_counter(
    name: str, counted: _Ticks | None, stamped: _Ticks | None, previous: int, ns: int
) -> bool:
    """The sample counter is exact, unless it was reset or stood still while the radio paused."""
    if counted is None:
        return False
    if stamped is None:
        if counted < 0:
            raise InputError(
                f"{name}: its sample counter runs backwards, so its gaps are unknown. "
                "Give each segment a time, or save the segments as separate recordings."
            )
        return True
    jitter = PC_JITTER_NS * ns
    stood_still = not counted and stamped > previous
    if counted >= 0 and -jitter <= stamped - counted <= jitter and not stood_still:
        return True
    log.warning(
        "%s: its sample counter and its time stamps disagree. The stamps are used; "
        "if the counter is right, check the sample rate.",
        name,
    )
    return False


def _stamped_gap(name: str, stamped: _Ticks, slack: int, ns: int) -> _Ticks:
    if -slack <= stamped <= slack:
        return 0
    if stamped < -PC_JITTER_NS * ns:
        raise InputError(
            f"{name}: a segment starts {float(-stamped / (NS * ns)):.6g} s before the previous one "
            "ends. Check the segments' times, and --rate."
        )
    if stamped < 0:
        log.warning(
            "%s: by their time stamps some segments overlap. They are read as unbroken. Stamps "
            "from a PC's clock are too coarse to time gaps: record the radio's sample counter.",
            name,
        )
    return max(stamped, 0)
