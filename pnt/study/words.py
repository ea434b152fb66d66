"""Scores and comparisons in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..fix_words import format_metres, format_seconds

if TYPE_CHECKING:
    from ..sim.scenario import Scenario
    from .results import Case
    from .scoring import Score
    from .statistics import Estimate, Summary

MAX_REASONS = 3
LEGEND = (
    "Brackets hold 95% confidence intervals. A bound is what the solver's covariance predicts."
    " A failed trial counts as an infinite error; a dash is a figure with no finite value."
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
    if score.clock_error_s is not None:
        facts.append(("Clock error", format_seconds(score.clock_error_s)))
    if (naming := score.naming) is not None:
        counts = f"{naming.right} right, {naming.wrong} wrong, {naming.unnamed} left unnamed"
        facts.append(("Identities", counts))
    return facts


def case_rows(case: Case) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """A header, and a row for each figure with a column for each method."""
    methods = case.methods
    columns = [_column(summary, case.accuracy_m) for summary in methods.values()]
    rows = [(cells[0][0], *(text for _, text in cells)) for cells in zip(*columns, strict=True)]
    return ("", *methods), [row for row in rows if set(row[1:]) != {""}]


def failure_lines(case: Case) -> list[str]:
    """The commonest reasons for which trials failed."""
    reasons = Counter((o.method, o.failure) for o in case.outcomes if o.failure)
    return [f"{n} failed by {use}: {why}" for (use, why), n in reasons.most_common(MAX_REASONS)]


def _column(summary: Summary, accuracy_m: float) -> list[tuple[str, str]]:
    def estimate(label: str, item: Estimate, form: Callable[[float], str]) -> list[tuple[str, str]]:
        interval = f"[{_shown(item.low, form)}, {_shown(item.high, form)}]"
        wanted = summary.trials > 1 and math.isfinite(item.value)
        return [(label, _shown(item.value, form)), ("", interval if wanted else "")]

    def elapsed(time_s: float) -> str:
        return f"{time_s:.0f} s"

    return [
        *estimate("Horizontal, median", summary.horizontal_median_m, format_metres),
        ("  bound", _shown(summary.bound_median_m, format_metres)),
        *estimate("Horizontal, 95%", summary.horizontal_95_m, format_metres),
        ("  bound", _shown(summary.bound_95_m, format_metres)),
        *estimate("Vertical, median", summary.vertical_median_m, format_metres),
        *estimate(f"Time to {format_metres(accuracy_m)}", summary.time_to_accuracy_s, elapsed),
        ("  bound, at 95%", _shown(summary.bound_time_to_accuracy_s, elapsed)),
        *estimate("Clock, median", summary.clock_median_s, format_seconds),
        ("  bound", _shown(summary.bound_clock_median_s, format_seconds)),
        *estimate("Inside 95% radius", summary.coverage_95, "{:.0%}".format),
        ("Failed trials", f"{summary.failed_trials} of {summary.trials}"),
    ]


def _shown(value: float, form: Callable[[float], str]) -> str:
    return form(value) if math.isfinite(value) else "-"
