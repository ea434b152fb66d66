"""A plan in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .fix_words import format_metres, format_seconds

if TYPE_CHECKING:
    from pnt.study.planning import Outlook, RecordingPlan

STEPS = {
    "clock": "GPS-locked clock and LNB",
    "orbits": "Orbits good to 10 m",
    "reference": "Reference 25 km away",
}
MAX_ROWS = 6
NOTE = (
    "Each figure is a Cramér-Rao bound on the RMS error: horizontal position, then the clock. It"
    " takes every satellite's name and every noise's size as known, so a real fix does worse."
    " A dash means that there is no such measurement, or no place to 30 km."
)


def skies_line(plan: RecordingPlan) -> str:
    return "One sky." if plan.trials == 1 else f"Medians over {plan.trials:,} skies."


def bound_text(outlook: Outlook, row: int = -1) -> str:
    if not math.isfinite(error_m := outlook.horizontal_rms_m[row]):
        return "-"
    return f"{format_metres(error_m)}, {format_seconds(outlook.clock_rms_s[row])}"


def duration_rows(plan: RecordingPlan, most: int = MAX_ROWS) -> tuple[list[str], list[list[str]]]:
    """The longest duration, and others at even steps below it."""
    times_s = plan.methods["both"].duration_s
    rows = range(len(times_s) - 1, -1, -math.ceil(len(times_s) / (most + 1)))[:most][::-1]
    return ["Duration", *(name.capitalize() for name in plan.methods)], [
        [f"{times_s[row]:g} s", *(bound_text(each, row) for each in plan.methods.values())]
        for row in rows
    ]


def improvement_rows(plan: RecordingPlan) -> tuple[list[str], list[list[str]]]:
    now_m, rows = plan.methods["both"].horizontal_rms_m[-1], []
    for name, step in plan.improvements.items():
        gain = float(now_m) / float(step.outlook.horizontal_rms_m[-1])
        rows.append(
            [
                STEPS[name],
                bound_text(step.outlook),
                f"{gain:,.{int(gain < 10)}f} times" if 0 < gain < math.inf else "-",
            ]
        )
    return ["With", f"Both, after {plan.scenario.duration_s:g} s", "Better by"], rows
