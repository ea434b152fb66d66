"""The methods against the value of a swept key."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.transforms import ScaledTranslation, Transform

from pnt.base.arrays import Floats
from pnt.report.core import style
from pnt.report.core.page import Chart, printable
from pnt.report.text.fix_words import format_metres
from pnt.report.text.key_words import key_label, value_text
from pnt.study.results import Comparison
from pnt.study.statistics import Summary

from .comparison import looks

#: Values that span more than this ratio go on a log axis.
LOG_RATIO = 15
MAX_TICKS, MAX_TICK_CHARACTERS = 8, 14
_ASIDE_PT = {"pseudorange": -2, "doppler": 2, "both": 0}
_HOW_TO_READ = (
    " Bars are 95% confidence intervals, and any dashed lines the Cramér-Rao bound."
    " A point is missing where too many trials gave no answer, and a bar where they set no limit."
)


class Sweep:
    """A comparison's cases along an axis: by size if their values are numbers, else as given."""

    def __init__(self, comparison: Comparison) -> None:
        values = [case.value for case in comparison.cases]
        numbers = [value for value in values if type(value) in (int, float)]
        self._numeric = len(numbers) == len(values)
        places = np.array(numbers if self._numeric else range(len(values)), np.float64)
        order = np.argsort(places, kind="stable")
        self._key, self._places = comparison.swept_key or "", places[order]
        self._looks = looks(comparison.cases[0])
        self._labels = [
            printable(value_text(self._key, values[n]))[-MAX_TICK_CHARACTERS:] for n in order
        ]
        self._summaries = [comparison.cases[n].methods for n in order]
        self._accuracies_m = {case.accuracy_m for case in comparison.cases}

    def charts(self) -> list[Chart | None]:
        goal = (
            format_metres(min(self._accuracies_m)) if len(self._accuracies_m) == 1 else "accuracy"
        )
        wanted = (
            ("median", "Median horizontal error", "horizontal_median_m", "crb_median_m"),
            ("95", "95th percentile of the error", "horizontal_95_m", "crb_95_m"),
            ("time", f"Median time to {goal}", "time_to_accuracy_s", ""),
            ("clock", "Median clock error", "clock_median_s", "crb_clock_median_s"),
        )
        caption = (
            "Above, the share of the fixes whose 95% radius holds the truth, which should be near"
            " the dotted line. Below, the share of the trials that gave no fix."
        )
        trust = Chart("sweep-coverage", "Coverage and failures", caption, self._draw_trust)
        return [*(self._statistic(*each) for each in wanted), trust]

    def _statistic(self, name: str, title: str, field: str, bound: str) -> Chart | None:
        estimates = self._columns(lambda summary: astuple(getattr(summary, field)))
        bounds = self._columns(lambda summary: getattr(summary, bound, np.inf))
        if not any(np.isfinite(rows[0]).any() for rows in estimates.values()):
            return None

        def draw(figure: FigureBase) -> None:
            axes = figure.add_subplot(ylabel=title)
            shown = [*estimates.values(), *bounds.values()]
            low, high = style.log_limits(shown)
            for use, (value, least, most) in estimates.items():
                known = np.isfinite(most)
                bars = self._places[known], least[known], np.minimum(most[known], high)
                axes.vlines(*bars, self._looks[use].colour, lw=1).set_transform(
                    self._aside(axes, use)
                )
                axes.plot(self._places, bounds[use], "--", color=self._looks[use].colour, lw=0.7)
                self._line(axes, use, value)
            if name == "time":
                axes.set(ylim=(0, high / 1.3), ylabel=f"{title} (s)")
            else:
                axes.set(yscale="log", ylim=(low, high))
                style.log_ticks(axes.yaxis, style.METRES if field.endswith("_m") else style.SECONDS)
            self._label(axes)
            if np.isfinite(list(bounds.values())).any():
                axes.plot([], [], "--", color=style.GREY, lw=0.7, label="CRB")
            style.legend_above(axes, 4)

        return Chart(f"sweep-{name}", title, "Lower is better." + _HOW_TO_READ, draw)

    def _draw_trust(self, figure: FigureBase) -> None:
        above, below = figure.subplots(2, sharex=True)
        for use, share in self._columns(attrgetter("coverage_95.value")).items():
            self._line(above, use, 100 * share)
        for use, share in self._columns(lambda each: each.failed_trials / each.trials).items():
            self._line(below, use, 100 * share)
        above.axhline(95, color=style.GREY, ls=":", lw=1)
        above.set(ylabel="Inside (%)", ylim=(min(above.get_ylim()[0], 75), 104))
        top = max(below.get_ylim()[1], 20)
        below.set(ylabel="Failed (%)", ylim=(-0.08 * top, top))
        self._label(below)
        style.legend_above(above)

    def _columns(self, read: Callable[[Summary], float | Sequence[float]]) -> dict[str, Floats]:
        return {
            use: np.array([read(each[use]) for each in self._summaries]).T for use in self._looks
        }

    def _line(self, axes: Axes, use: str, values: Floats) -> None:
        look = self._looks[use]
        axes.plot(
            self._places, values, marker=look.marker, color=look.colour, label=look.name,
            lw=look.width_pt if self._numeric else 0, ms=1.4 * look.size_pt, mew=0,
        )  # fmt: skip

    def _aside(self, axes: Axes, use: str) -> Transform:
        """Moves a method's bars a little sideways, so that they hide no other's."""
        aside_pt = _ASIDE_PT.get(use, 2 * list(self._looks).index(use) - 2)
        return axes.transData + ScaledTranslation(aside_pt / 72, 0, axes.figure.dpi_scale_trans)

    def _label(self, axes: Axes) -> None:
        places = self._places
        if self._numeric and 0 < LOG_RATIO * places[0] <= places[-1]:
            axes.set_xscale("log")
            axes.minorticks_off()
        if len(places) <= MAX_TICKS or not self._numeric:
            axes.set_xticks(places, self._labels)
        else:
            axes.xaxis.set_major_formatter(lambda value, _: value_text(self._key, float(value)))
        if self._numeric:  # a value at which every trial failed keeps its place
            axes.update_datalim(np.column_stack([places, places]), updatey=False)
            axes.autoscale(axis="x")
        else:
            axes.set_xlim(-0.5, len(places) - 0.5)
        axes.set_xlabel(key_label(self._key))
