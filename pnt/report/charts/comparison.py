"""The methods side by side, at one setting: how large their errors are, how soon, how honest."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from pnt.base.arrays import Floats
from pnt.report.core import style
from pnt.report.core.page import Chart, printable
from pnt.report.core.style import GREY, INK
from pnt.report.text.fix_words import format_metres
from pnt.study.results import Case
from pnt.study.scoring import Score


@dataclass(frozen=True)
class MethodLook:
    """How one method is drawn."""

    name: str
    colour: str
    marker: str
    width_pt: float
    size_pt: float = 4.5


#: Fusion often lies exactly on the better method, so it is drawn thin, over the others.
LOOKS = {
    "pseudorange": MethodLook("Pseudorange", style.SKY, "s", 2.6),
    "doppler": MethodLook("Doppler", style.VERMILION, "^", 1.7),
    "both": MethodLook("Both", INK, "o", 0.9, 2.5),
}
#: Of a user's own estimators, in turn.
_OTHERS = (style.GREEN, "D"), (style.PURPLE, "v"), (style.ORANGE, "P"), (style.BLUE, "X")
MAX_NAME_CHARACTERS = 20
TIME_POINTS = 240


def looks(case: Case) -> dict[str, MethodLook]:
    others = cycle(_OTHERS)
    return {
        use: LOOKS.get(use) or MethodLook(printable(use)[:MAX_NAME_CHARACTERS], *next(others), 1.3)
        for use in case.methods
    }


def horizontal_errors(case: Case) -> Chart:
    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xlabel="Horizontal error")
        _cumulative(axes, case, style.METRES, "horizontal_error_m")

    caption = (
        "The share of trials whose final error is within a distance: further left is better. The"
        " median is at 50%. A curve that stops short of the top has failed trials."
    )
    return Chart("errors", "Horizontal error", caption, draw)


def clock_errors(case: Case) -> Chart | None:
    phased = any(map(len, _sizes(case, "clock_phase_error_s").values()))
    if not phased and not any(map(len, _sizes(case, "clock_error_s").values())):
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xlabel="Clock error")
        _cumulative(axes, case, style.SECONDS, "clock_error_s", "clock_phase_error_s")

    caption = (
        "The share of trials that found the receiver's clock to within a time. A trial that could"
        " not tell the time never counts, so a curve may stop short of the top."
    )
    if phased:
        caption += (
            " Dotted lines count only the error within a frame of 1/750 s. The solid ones follow"
            " them where the whole number of frames was found too."
        )
    return Chart("clock-errors", "Clock error", caption, draw)


def convergence(case: Case) -> Chart | None:
    ends_s = [score.errors.elapsed_s[-1] for use in case.methods for score in _scores(case, use)]
    if not ends_s:
        return None

    def draw(figure: FigureBase) -> None:
        elapsed_s = np.linspace(0, max(*ends_s, 1.0), TIME_POINTS)
        scale, unit = style.elapsed_unit(elapsed_s[-1])
        axes = figure.add_subplot(yscale="log", xlabel=f"Time from the start ({unit})")
        bands_m = {use: quartiles(case.horizontal_errors_m(use, elapsed_s)) for use in case.methods}
        bounds = {use: case.median_at_bound_m(use) for use in case.methods}
        shown_m = [*bands_m.values(), *(least_m[-1:] for _, least_m in bounds.values())]
        limits_m, look = style.log_limits([*shown_m, np.array(case.accuracy_m)]), looks(case)
        for use, (low_m, median_m, high_m) in bands_m.items():
            shade = elapsed_s / scale, low_m, np.minimum(high_m, limits_m[1])
            axes.fill_between(
                *shade, np.isfinite(median_m), color=look[use].colour, alpha=0.13, lw=0
            )
            axes.plot(
                elapsed_s / scale,
                median_m,
                c=look[use].colour,
                lw=look[use].width_pt,
                label=look[use].name,
            )
            axes.plot(bounds[use][0] / scale, bounds[use][1], "--", c=look[use].colour, lw=0.7)
            if use not in LOOKS:  # which gives only a last position
                axes.plot(
                    elapsed_s[-1] / scale,
                    median_m[-1],
                    look[use].marker,
                    c=look[use].colour,
                    clip_on=False,
                )
        if any(outcome.bound for outcome in case.outcomes):
            axes.plot([], [], "--", color=GREY, lw=0.7, label="CRB")
        axes.axhline(case.accuracy_m, color=GREY, ls=":", lw=1)
        axes.set(xlim=(0, elapsed_s[-1] / scale), ylim=limits_m, ylabel="Horizontal error")
        style.log_ticks(axes.yaxis, style.METRES)
        style.legend_above(axes, 4)

    caption = (
        "The median error as data come in, with the middle half of the trials shaded. A line starts"
        f" once half of them have an estimate. The dotted line is {format_metres(case.accuracy_m)},"
        " the accuracy that the table times. Any dashed lines are the median at the Cramér-Rao"
        " bound."
    )
    return Chart("convergence", "Convergence", caption, draw)


def coverage(case: Case) -> Chart | None:
    if not any(o.score and o.score.covered is not None for o in case.outcomes):
        return None

    def draw(figure: FigureBase) -> None:
        axes, look = figure.add_subplot(xscale="log", yscale="log"), looks(case)
        pairs_m = {
            use: np.array([(s.horizontal_95_m, s.horizontal_error_m) for s in scores]).T
            for use in case.methods
            if (scores := [score for score in _scores(case, use) if score.covered is not None])
        }
        for use, pair_m in pairs_m.items():
            inside = f"{look[use].name}, {np.mean(pair_m[1] <= pair_m[0]):.0%}"
            axes.plot(
                *pair_m,
                look[use].marker,
                c=look[use].colour,
                ms=look[use].size_pt,
                mew=0,
                label=inside,
            )
        claims_m = style.log_limits(pair_m[0] for pair_m in pairs_m.values())
        errors_m = style.log_limits(pairs_m.values())
        axes.fill_between(claims_m, claims_m, errors_m[1], color=GREY, alpha=0.15, lw=0)
        axes.set(xlim=claims_m, ylim=errors_m, xlabel="95% radius claimed", ylabel="True error")
        for axis in axes.xaxis, axes.yaxis:
            style.log_ticks(axis, style.METRES)
        style.legend_above(axes)

    caption = (
        "Each fix's true error against the radius that it claimed. About one in twenty should lie"
        " in the shade, where the error is the larger. The legend gives the share that is inside."
    )
    return Chart("coverage", "Is the uncertainty honest?", caption, draw)


def quartiles(errors_m: Floats) -> Floats:
    """Over trials, by rank, so that the infinite error of a failed one needs no arithmetic."""
    return np.quantile(errors_m, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def _scores(case: Case, use: str) -> list[Score]:
    return [each.score for each in case.outcomes if each.method == use and each.score]


def _sizes(case: Case, field: str) -> dict[str, Floats]:
    """Each method's errors of one kind, in rising order, from the trials that have one."""
    errors = {use: [getattr(score, field) for score in _scores(case, use)] for use in case.methods}
    return {use: np.sort([abs(e) for e in errors[use] if e is not None]) for use in case.methods}


def _cumulative(axes: Axes, case: Case, units: style.Units, field: str, dotted: str = "") -> None:
    """The distribution of a field of the scores, and perhaps of a second, over all the trials."""
    solid, second = _sizes(case, field), _sizes(case, dotted) if dotted else {}
    low, high = style.log_limits([*solid.values(), *second.values()])
    trials, look = len(case.outcomes) / len(case.methods), looks(case)

    def curve(use: str, ranked: Floats, line: str, label: str) -> None:
        percent = 100 * np.r_[0 : len(ranked) + 1, len(ranked)] / trials
        steps = np.r_[low, np.maximum(ranked, low), high], percent
        axes.step(
            *steps, line, where="post", color=look[use].colour, lw=look[use].width_pt, label=label
        )

    for use in case.methods:
        curve(use, solid[use], "-", look[use].name)
        if len(second.get(use, ())):
            curve(use, second[use], ":", "")
    if any(map(len, second.values())):
        axes.plot([], [], ":", color=GREY, label="within a frame")
    axes.set(xscale="log", xlim=(low, high), ylim=(0, 102), yticks=(0, 25, 50, 75, 95))
    axes.set_ylabel("Trials within it (%)")
    style.log_ticks(axes.xaxis, units)
    style.legend_above(axes, 4)
    if not any(outcome.score for outcome in case.outcomes):
        axes.set_xticks([])
        axes.text(0.5, 0.6, "Every trial failed", transform=axes.transAxes, ha="center")
