"""From the time stamps and sample counters in a file to a recording's segments."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...base.errors import InputError
from ..recording import Segment
from .stored import Run

log = logging.getLogger(__name__)

NS = 10**9
#: Stamps from a PC's clock scatter by the length of the driver's buffers, up to about this.
PC_JITTER_NS = NS // 10
#: A gap is put down to the stamps' rounding only if it is this small a share of the run before it.
#: Stamps on whole seconds are otherwise exact: that is how duty-cycled captures are scheduled.
ROUNDING_SHARE = Fraction(1, 100)
MAX_ROUNDING_NS = 10**6
MAX_SPAN_NS = 366 * 86_400 * NS


def lay_out(name: str, runs: Sequence[Run], rate_hz: float) -> tuple[list[Segment], int | None]:
    """Return the segments, with unbroken runs merged, and the time of the first sample.

    Times are exact fractions of nanoseconds until the end, so that no rounding builds up.
    """
    sample_ns = NS / Fraction(rate_hz)
    rounding_ns = _rounding_ns(runs)
    segments: list[Segment] = []
    stamp_origin_ns = counter_origin_ns = None  # what each clock read at the first sample
    end_ns = length_ns = Fraction(0)
    first_sample = 0
    for run in runs:
        counter_ns = None if run.stream_index is None else run.stream_index * sample_ns
        stamped_ns = _excess(run.start_ns, stamp_origin_ns, end_ns)
        counted_ns = _excess(counter_ns, counter_origin_ns, end_ns)
        if _trusts_counter(name, counted_ns, stamped_ns, length_ns):
            gap_ns = counted_ns or Fraction(0)
        else:
            slack_ns = max(min(Fraction(rounding_ns), ROUNDING_SHARE * length_ns), sample_ns / 2)
            gap_ns = _stamped_gap_ns(name, stamped_ns or Fraction(0), slack_ns)
        if (start_ns := end_ns + gap_ns) > MAX_SPAN_NS:
            raise InputError(f"{name}: spans more than a year. Check its segments' times.")
        if stamp_origin_ns is None and run.start_ns is not None:
            stamp_origin_ns = run.start_ns - start_ns
        if counter_ns is not None:
            counter_origin_ns = counter_ns - start_ns
        if segments and not gap_ns and segments[-1].center_hz == run.center_hz:
            merged = segments[-1].sample_count + run.sample_count
            segments[-1] = replace(segments[-1], sample_count=merged)
        else:
            start_s = float(start_ns / NS)
            segments.append(Segment(first_sample, run.sample_count, start_s, run.center_hz))
        length_ns = run.sample_count * sample_ns
        end_ns = start_ns + length_ns
        first_sample += run.sample_count
    return segments, None if stamp_origin_ns is None else round(stamp_origin_ns)


def _rounding_ns(runs: Sequence[Run]) -> int:
    """The last decimal place that the stamps use."""
    stamps = [run.start_ns for run in runs if run.start_ns is not None]
    step = MAX_ROUNDING_NS
    while any(stamp % step for stamp in stamps):
        step //= 10
    return step


def _excess(
    reading_ns: Fraction | int | None, origin_ns: Fraction | None, elapsed_ns: Fraction
) -> Fraction | None:
    """The gap before a run by one clock, if it was read both then and earlier."""
    return None if reading_ns is None or origin_ns is None else reading_ns - origin_ns - elapsed_ns


def _trusts_counter(
    name: str, counted_ns: Fraction | None, stamped_ns: Fraction | None, previous_ns: Fraction
) -> bool:
    """The sample counter is exact, unless it was reset or stood still while the radio paused."""
    if counted_ns is None:
        return False
    if stamped_ns is None:
        if counted_ns < 0:
            raise InputError(
                f"{name}: its sample counter runs backwards, so its gaps are unknown. "
                "Give each segment a time, or save the segments as separate recordings."
            )
        return True
    stood_still = not counted_ns and stamped_ns > previous_ns
    if counted_ns >= 0 and abs(stamped_ns - counted_ns) <= PC_JITTER_NS and not stood_still:
        return True
    log.warning(
        "%s: its sample counter and its time stamps disagree. The stamps are used; "
        "if the counter is right, check the sample rate.",
        name,
    )
    return False


def _stamped_gap_ns(name: str, stamped_ns: Fraction, slack_ns: Fraction) -> Fraction:
    if abs(stamped_ns) <= slack_ns:
        return Fraction(0)
    if stamped_ns < -PC_JITTER_NS:
        raise InputError(
            f"{name}: a segment starts {float(-stamped_ns / NS):.6g} s before the previous one "
            "ends. Check the segments' times, and --rate."
        )
    if stamped_ns < 0:
        log.warning(
            "%s: by their time stamps some segments overlap. They are read as unbroken. Stamps "
            "from a PC's clock are too coarse to time gaps: record the radio's sample counter.",
            name,
        )
    return max(stamped_ns, Fraction(0))
