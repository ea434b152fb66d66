"""From the time stamps and sample counters in a file to a recording's segments."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ..errors import RecordingError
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
    """Return the segments, with unbroken runs merged, and the time of the first sample."""
    sample_ns = NS / Fraction(rate_hz)
    rounding_ns = _rounding_ns(runs)
    segments: list[Segment] = []
    origin_ns: Fraction | None = None  # exact arithmetic: a day in float seconds steps by 15 ps
    end_ns, first_sample = Fraction(0), 0
    for previous, run in zip([None, *runs], runs, strict=False):
        gap_ns = Fraction(0)
        if previous is not None:
            stamped = None
            if run.start_ns is not None and origin_ns is not None:
                stamped = run.start_ns - origin_ns - end_ns
            gap_ns = _gap_ns(name, previous, run, stamped, sample_ns, rounding_ns)
        start_ns = end_ns + gap_ns
        if start_ns > MAX_SPAN_NS:
            raise RecordingError(f"{name}: spans more than a year. Check its segments' times.")
        if origin_ns is None and run.start_ns is not None:
            origin_ns = run.start_ns - start_ns
        if segments and not gap_ns and segments[-1].center_hz == run.center_hz:
            merged = segments[-1].sample_count + run.sample_count
            segments[-1] = replace(segments[-1], sample_count=merged)
        else:
            start_s = float(start_ns / NS)
            segments.append(Segment(first_sample, run.sample_count, start_s, run.center_hz))
        end_ns = start_ns + run.sample_count * sample_ns
        first_sample += run.sample_count
    return segments, None if origin_ns is None else round(origin_ns)


def _rounding_ns(runs: Sequence[Run]) -> int:
    """The last decimal place that the stamps use."""
    stamps = [run.start_ns for run in runs if run.start_ns is not None]
    step = MAX_ROUNDING_NS
    while any(stamp % step for stamp in stamps):
        step //= 10
    return step


def _gap_ns(
    name: str,
    previous: Run,
    run: Run,
    stamped_ns: Fraction | None,
    sample_ns: Fraction,
    rounding_ns: int,
) -> Fraction:
    """The time missing before a run: by the sample counter, which is exact, or else by stamps."""
    if run.stream_index is not None and previous.stream_index is not None:
        counted_ns = (run.stream_index - previous.stream_index - previous.sample_count) * sample_ns
        if counted_ns >= 0 and (stamped_ns is None or abs(stamped_ns - counted_ns) <= PC_JITTER_NS):
            if counted_ns or stamped_ns is None or stamped_ns <= previous.sample_count * sample_ns:
                return counted_ns
        elif stamped_ns is None:
            raise RecordingError(
                f"{name}: its sample counter runs backwards, so its gaps are unknown. "
                "Give each segment a time, or save the segments as separate recordings."
            )
        log.warning(
            "%s: its sample counter and its time stamps disagree. The stamps are used; "
            "if the counter is right, check the sample rate.",
            name,
        )
    if stamped_ns is None:
        return Fraction(0)
    explained_ns = min(rounding_ns, ROUNDING_SHARE * previous.sample_count * sample_ns)
    if abs(stamped_ns) <= max(explained_ns, sample_ns / 2):
        return Fraction(0)
    if stamped_ns < -PC_JITTER_NS:
        raise RecordingError(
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
