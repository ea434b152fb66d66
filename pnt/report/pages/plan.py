"""The page of a plan: its bounds against duration, and what would lower them."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import FigureBase

from pnt.report.charts.comparison import LOOKS, MethodLook
from pnt.report.core import style
from pnt.report.core.page import Chart, Headline, Page, Section, Table
from pnt.report.text import plan_words
from pnt.report.text.fix_words import format_metres
from pnt.report.text.scenario_recipes import scenario_origin, scenario_recipe, typed_value
from pnt.study.planning import Outlook, RecordingPlan

_COLOURS = {"clock": style.GREEN, "orbits": style.PURPLE, "reference": style.ORANGE}
_CAPTION = "The Cramér-Rao bound on the RMS error, from a recording of each length."


def plan_page(plan: RecordingPlan) -> Page:
    scenario = plan.scenario
    methods = [(LOOKS[name], outlook) for name, outlook in plan.methods.items()]
    steps = [
        (MethodLook(plan_words.STEPS[name], _COLOURS[name], "", 1.7), step.outlook)
        for name, step in plan.improvements.items()
    ]
    charts = [
        _chart("bound", "Horizontal error", methods, "horizontal_rms_m", style.METRES),
        _chart("clock-bound", "Clock error", methods, "clock_rms_s", style.SECONDS),
    ]
    every = plan_words.duration_rows(plan, len(plan.methods["both"].duration_s))
    sections = [Section("At best", charts, [Table("By duration", *every, [plan_words.NOTE])])]
    if steps:
        lines = [(MethodLook("As planned", style.INK, "", 0.9), plan.methods["both"]), *steps]
        chart = _chart("improvements", "Horizontal error", lines, "horizontal_rms_m", style.METRES)
        notes = [
            f"{plan_words.STEPS[name]}: "
            + " ".join(f"--set {key}={typed_value(value)}" for key, value in step.changes.items())
            for name, step in plan.improvements.items()
        ]
        table = Table("One change at a time", *plan_words.improvement_rows(plan), notes)
        sections.append(Section("What would help", [chart], [table]))
    best = plan_words.bound_text(plan.methods["both"])
    return Page(
        title="Plan of a recording",
        subject=scenario.name,
        simulated=True,
        origin=scenario_origin(scenario),
        summary=f"at best {best} in {scenario.duration_s:g} s",
        headlines=[_headline(*method) for method in methods],
        facts=[("Skies", plan_words.skies_line(plan))],
        warnings=[],
        sections=sections,
        recipe=scenario_recipe("plan", scenario, {"trials": plan.trials}),
        highlights=["bound", "clock-bound", "improvements"],
    )


def _headline(look: MethodLook, outlook: Outlook) -> Headline:
    if not math.isfinite(rms_m := outlook.horizontal_rms_m[-1]):
        return Headline(f"{look.name}: at best", "no fix", "")
    note = f"RMS, or a 95% radius of {format_metres(outlook.horizontal_95_m[-1])}"
    return Headline(f"{look.name}: at best", format_metres(rms_m), note)


def _chart(
    name: str,
    title: str,
    lines: Sequence[tuple[MethodLook, Outlook]],
    column: str,
    units: style.Units,
) -> Chart | None:
    curves = [(look, each.duration_s, getattr(each, column)) for look, each in lines]
    if not (curves := [curve for curve in curves if np.isfinite(curve[2]).any()]):
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Length of the recording (s)")
        for look, time_s, values in curves:
            axes.plot(time_s, values, ".-", c=look.colour, lw=look.width_pt, ms=3, label=look.name)
        axes.set(ylim=style.log_limits(values for *_, values in curves), ylabel=f"{title}, at best")
        style.log_ticks(axes.xaxis, None)
        style.log_ticks(axes.yaxis, units)
        style.legend_above(axes, 2 if len(curves) > 3 or name == "improvements" else 3)

    return Chart(name, title, _CAPTION, draw)
