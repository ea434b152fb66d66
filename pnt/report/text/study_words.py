"""Scores and comparisons in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

from .fix_words import format_metres, format_seconds

if TYPE_CHECKING:
    from pnt.sim.scenarios.scenario import Scenario
    from pnt.study.results import Case, Comparison
    from pnt.study.scoring import Score
    from pnt.study.statistics import Statistic, Summary

_Form = Callable[[float], str]
_Cells = list[tuple[str, str]]

MAX_REASONS = 3
DASH = "-"
_FAILURES = "A failed trial counts as an infinite error. A dash is a figure with no finite value."
LEGEND = (
    "Brackets hold 95% confidence intervals. Claimed is what the solver's own covariance predicts;"
    " for the time, it is when the 95% radius came within the accuracy. CRB is the same figure at"
    f" the Cramér-Rao bound. {_FAILURES}"
)
SWEEP_LEGEND = (
    "Median and 95% are of the horizontal error, and CRB is the median at the Cramér-Rao"
    " bound. Time is the median to reach the accuracy, Clock the median error, and"
    f" Inside the share of fixes within their 95% radius. {_FAILURES}"
    " --json and -o give the confidence intervals."
)


def scenario_line(scenario: Scenario) -> str:
    """Says that what follows is simulated, and of what."""
    level = "samples" if scenario.level == "iq" else "observables"
    return f"Simulated {level} of {scenario.name}. {scenario.description}".strip()


def score_facts(score: Score) -> list[tuple[str, str]]:
    """Labelled lines, the position's error first."""
    side = "inside" if score.covered else "OUTSIDE"
    facts = [
        (
            "True error",
            f"{format_metres(score.horizontal_error_m)} horizontal, {side} the 95% radius;"
            f" {format_metres(score.vertical_error_m)} vertical",
        )
    ]
    if score.trajectory_rms_m is not None:
        facts.append(("Path error", f"{format_metres(score.trajectory_rms_m)} RMS horizontal"))
    clock = [] if score.clock_error_s is None else [format_seconds(score.clock_error_s)]
    if score.clock_phase_error_s is not None and not score.clock_resolved:
        clock.append(f"{format_seconds(score.clock_phase_error_s)} within the frame")
    if clock:
        facts.append(("Clock error", "; ".join(clock)))
    if (naming := score.naming) is not None:
        counts = f"{naming.right} right, {naming.wrong} wrong, {naming.unnamed} left unnamed"
        facts.append(("Identities", counts))
    return facts


def case_rows(case: Case) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """A header, and a row for each figure with a column for each method."""
    methods = case.methods
    columns = [_column(summary, case.accuracy_m) for summary in methods.values()]
    rows = [(cells[0][0], *(text for _, text in cells)) for cells in zip(*columns, strict=True)]
    # A figure that no method has is left out, with the rows that qualify it.
    shown, wanted = [], False
    for row in rows:
        filled = not set(row[1:]) <= {"", DASH}
        if row[0][:1].isalpha():
            wanted = filled or row[0].startswith(("Horizontal", "Time"))
        if wanted and (filled or row[0][:1].isalpha()):
            shown.append(row)
    return ("", *methods), shown


def sweep_rows(result: Comparison) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and the main figures of each method at each swept value."""
    header = ("Method", "Median", "CRB", "95%", "Time", "Clock", "Inside", "Failed")
    rows: list[tuple[object, ...]] = [
        (
            f"{case.value:g}" if isinstance(case.value, float) else case.value,
            method,
            _shown(summary.horizontal_median_m.value, format_metres),
            _shown(summary.crb_median_m, format_metres),
            _shown(summary.horizontal_95_m.value, format_metres),
            _shown(summary.time_to_accuracy_s.value, _elapsed),
            _shown(summary.clock_median_s.value, format_seconds),
            _shown(summary.coverage_95.value, _percent),
            summary.failed_trials,
        )
        for case in result.cases
        for method, summary in case.methods.items()
    ]
    return (str(result.swept_key).rpartition(".")[2], *header), rows


def failure_lines(case: Case) -> list[str]:
    """The commonest reasons for which trials failed."""
    reasons = Counter((o.method, o.failure) for o in case.outcomes if o.failure)
    return [f"{n} failed by {use}: {why}" for (use, why), n in reasons.most_common(MAX_REASONS)]


def _column(summary: Summary, accuracy_m: float) -> _Cells:
    def figure(label: str, item: Statistic, bound: float | None, form: _Form) -> _Cells:
        informative = math.isfinite(item.value) and (item.low > 0 or math.isfinite(item.high))
        interval = f"[{_shown(item.low, form)}, {_shown(item.high, form)}]"
        cells = [(label, _shown(item.value, form)), ("", interval * (informative and several))]
        return cells if bound is None else [*cells, ("  claimed", _shown(bound, form))]

    def crb(value: float, form: _Form) -> _Cells:
        return [("  CRB", _shown(value, form))]

    s, several = summary, summary.trials > 1
    typical = ", median" if several else " error"
    worst = figure("Horizontal, 95%", s.horizontal_95_m, s.bound_95_m, format_metres)
    time_to = f"Time to {format_metres(accuracy_m)}"
    phase = s.clock_phase_median_s, s.bound_clock_phase_median_s
    return [
        *figure(f"Horizontal{typical}", s.horizontal_median_m, s.bound_median_m, format_metres),
        *crb(s.crb_median_m, format_metres),
        *(worst + crb(s.crb_95_m, format_metres)) * several,
        *figure(
            f"Vertical{typical}", s.vertical_median_m, s.bound_vertical_median_m, format_metres
        ),
        *figure(time_to, s.time_to_accuracy_s, s.bound_time_to_accuracy_s, _elapsed),
        *figure(f"Clock{typical}", s.clock_median_s, s.bound_clock_median_s, format_seconds),
        *crb(s.crb_clock_median_s, format_seconds),
        *figure("Clock within a frame", *phase, format_seconds),
        ("Whole frames resolved", f"{s.clock_resolved_trials or DASH}"),
        *figure("Inside 95% radius", s.coverage_95, None, _percent),
        ("Failed trials", f"{s.failed_trials} of {s.trials}"),
    ]


def _elapsed(time_s: float) -> str:
    return f"{time_s:.0f} s"


def _percent(share: float) -> str:
    return f"{share:.0%}"


def _shown(value: float, form: _Form) -> str:
    return form(value) if math.isfinite(value) else DASH
