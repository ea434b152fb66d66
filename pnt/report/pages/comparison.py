"""The page of a comparison, with or without a sweep."""

import math
from dataclasses import replace

from matplotlib.figure import FigureBase

from pnt.report.charts import comparison as comparison_charts
from pnt.report.charts.comparison import looks
from pnt.report.charts.sweep import Sweep
from pnt.report.core import style
from pnt.report.core.page import Chart, Headline, Page, Recipe, Section, Table, printable
from pnt.report.text.fix_words import format_metres
from pnt.report.text.key_words import key_label, setting_text
from pnt.report.text.recipes import data_recipe, origin_of
from pnt.report.text.scenario_recipes import scenario_origin, scenario_recipe, typed_value
from pnt.report.text.study_words import LEGEND, case_rows, failure_lines, sweep_rows
from pnt.study.results import Case, Comparison
from pnt.study.statistics import Summary

_SWEEP_NOTE = (
    "Median and 95% are horizontal, and CRB is that median at the Cramér-Rao bound. Time is the"
    " median to reach the accuracy, and Inside the share of fixes within their 95% radius. The"
    " intervals are under The numbers."
)


def comparison_page(result: Comparison) -> Page:
    first, key = result.cases[0], result.swept_key
    # A sweep's trials are shown at one value: the last of those at which the fewest failed.
    shown = min(reversed(result.cases), key=_failed)
    at = setting_text(key, shown.value) if key else ""
    charts = [
        comparison_charts.horizontal_errors(shown),
        comparison_charts.convergence(shown),
        comparison_charts.clock_errors(shown),
        comparison_charts.coverage(shown),
    ]
    tables = [_table(case, key, folded=case is not shown) for case in result.cases]
    sections = [
        Section(
            f"The trials at {at}" if at else "The trials", [_at(chart, at) for chart in charts]
        ),
        Section("The numbers", tables=tables),
    ]
    if key:
        brief = Table("At each value", *sweep_rows(result), [_SWEEP_NOTE])
        sections.insert(0, Section(f"Against {key_label(key)}", Sweep(result).charts(), [brief]))
    if first.scenario:
        simulated, origin = True, scenario_origin(first.scenario)
    else:
        captures = result.provenance.rover.recordings if result.provenance else ()
        simulated, origin = origin_of(captures)
    trials = f"{result.trials:,} trial{'s' * (result.trials > 1)}"
    return Page(
        title="Pseudorange against Doppler",
        subject=f"{result.name}, sweeping {key}" if key else result.name,
        simulated=simulated,
        origin=origin,
        summary=trials + " at each value" * bool(key),
        headlines=[
            _range(look.name, use, result) if key else _median(look.name, first.methods[use])
            for use, look in looks(first).items()
        ],
        facts=[("Trials", f"{trials}{' at each value' * bool(key)}, the same for every method")],
        warnings=_failures(result),
        sections=sections,
        recipe=replace(_recipe(result), files=result.files),
        highlights=[chart.name for chart in sections[0].charts if chart],
    )


def _at(chart: Chart | None, setting: str) -> Chart | None:
    """A figure of one value of a sweep says which, since it may be printed alone."""
    if chart is None or not setting:
        return chart

    def draw(figure: FigureBase) -> None:
        chart.draw(figure)
        figure.supxlabel(printable(setting), size=style.SMALL_PT, color=style.GREY)

    return replace(chart, draw=draw)


def _distance(length_m: float) -> str:
    return format_metres(length_m) if math.isfinite(length_m) else "no fix"


def _median(name: str, summary: Summary) -> Headline:
    median = summary.horizontal_median_m
    if not math.isfinite(median.value):
        note = f"{summary.failed_trials} of {summary.trials} trials failed"
    elif math.isfinite(median.high):
        note = f"{format_metres(median.low)} to {format_metres(median.high)} (95% confidence)"
    else:
        note = "too few fixes for a confidence interval"
    return Headline(f"{name}: median error", _distance(median.value), note)


def _range(name: str, use: str, result: Comparison) -> Headline:
    ends = result.cases[0], result.cases[-1]
    medians = (_distance(case.methods[use].horizontal_median_m.value) for case in ends)
    values = setting_text(result.swept_key or "", *(case.value for case in ends))
    return Headline(f"{name}: median error", " → ".join(medians), values)


def _failed(case: Case) -> int:
    return sum(outcome.score is None for outcome in case.outcomes)


def _failures(result: Comparison) -> list[str]:
    failed = sum(map(_failed, result.cases))
    tried = sum(len(case.outcomes) for case in result.cases)
    warning = (
        f"{failed:,} of {tried:,} solutions gave no fix. Each counts as an infinite"
        " error, and the reasons are under the tables."
    )
    return [warning] if failed else []


def _table(case: Case, key: str | None, folded: bool) -> Table:
    header, rows = case_rows(case)
    title = setting_text(key, case.value) if key else "By method"
    notes = [*failure_lines(case), LEGEND]
    return Table(title, [name.capitalize() for name in header], rows, notes, folded)


def _recipe(result: Comparison) -> Recipe:
    first = result.cases[0]
    options: dict[str, object] = {"trials": result.trials}
    if first.scenario is None:
        assert result.provenance is not None
        options |= {"truth": result.truth, "accuracy_m": first.accuracy_m}
        return data_recipe("compare", result.provenance, options)
    if result.swept_key:
        values = ",".join(typed_value(case.value) for case in result.cases)
        options["sweep"] = f"{result.swept_key}={values}"
    return scenario_recipe("compare", first.scenario, options, swept_key=result.swept_key)
