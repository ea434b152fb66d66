"""Pseudorange against Doppler, under the paper's premise and on the signal as it is sent.

    python -m benchmarks.paper_claim [DATA] [--trials N] [--workers N]

The figure goes to docs/images. With the reference data, the real zero baseline is solved too.
"""

import argparse
import logging
import math
from pathlib import Path

import numpy as np

import pnt
from benchmarks.figures import panels
from pnt.pipeline.positioning.solving import solve
from pnt.report.charts.comparison import LOOKS
from pnt.report.core import style
from pnt.report.text.fix_words import format_metres, format_seconds
from pnt.sim.trial import draw_trial
from pnt.study.bounds import trial_bounds, truly_named
from pnt.study.outcomes import Outcome
from pnt.study.results import Case
from pnt.study.scoring import score_simulated
from tests.reference import catalogue_of, horizontal_error_m, truth_of

COMMON = {"duration_s": 150, "prior_error_km": 50}
#: This tuning holds the record's time, and not its position.
TIME_ONLY = {"rate_hz": 62.5e6, "receiver.offset_hz": 76e6}
WORLDS = {
    "The paper's premise": ("disciplined", {}),
    "Steered arrivals alone": ("today", {}),
    "With time tags": ("broadcast", TIME_ONLY),
    "With broadcast orbits too": ("broadcast", {}),
    "No tags, and a reference": ("today", {"reference.distance_km": 25}),
}


def text(value, form=format_metres):
    return form(value) if math.isfinite(value) else "-"


def show(world, use, summary):
    median = summary.horizontal_median_m
    cells = (
        world,
        use,
        "{} ({} to {})".format(*map(text, vars(median).values())),
        text(summary.crb_median_m),
        text(summary.clock_median_s.value, format_seconds),
        text(summary.coverage_95.value, "{:.0%}".format),
        str(summary.failed_trials),
    )
    print("|", " | ".join(cells), "|", flush=True)


def draw(results):
    with panels("paper-claim", 1, 1, width_in=6.8) as axes:
        rows = np.arange(len(WORLDS))
        for offset, (use, look) in zip((-0.24, 0, 0.24), LOOKS.items(), strict=True):
            summaries = [each.methods[use] for each in results]
            value, low, high = np.transpose(
                [[*vars(s.horizontal_median_m).values()] for s in summaries]
            )
            axes.hlines(rows + offset, low, high, look.colour, lw=1)
            axes.semilogx(value, rows + offset, look.marker, color=look.colour, label=look.name)
            axes.plot([s.crb_median_m for s in summaries], rows + offset, "|", c=look.colour, ms=7)
            for row in rows[np.isinf(value)]:
                axes.text(
                    0.99,
                    row + offset,
                    "no fix",
                    color=look.colour,
                    size=style.SMALL_PT,
                    ha="right",
                    va="center",
                    transform=axes.get_yaxis_transform(),
                )
        axes.plot([], [], "|", color=style.GREY, ms=7, label="Cramér-Rao bound")
        axes.set(
            xlabel="Median horizontal error after 150 s, simulated", ylim=(len(rows) - 0.5, -0.5)
        )
        axes.set_yticks(rows, list(WORLDS))
        style.log_ticks(axes.xaxis, style.METRES)
        style.legend_above(axes, 4)


def with_names_given(name, changes, trials):
    """As `compare`, where one narrow beam at a time is too little for the search."""
    scenario, outcomes = pnt.load_scenario(name, changes), []
    for number in range(trials):
        trial, made = (
            draw_trial(scenario, number),
            pnt.simulate(scenario, trial=number, level="observables"),
        )
        named, _ = truly_named(trial)
        for use, bound in trial_bounds(trial, LOOKS).items():
            try:
                score = score_simulated(solve(named, use, history=False), made)
                outcomes.append(Outcome(number, use, score, bound=bound))
            except pnt.RefusedError as refusal:
                outcomes.append(Outcome(number, use, None, str(refusal), bound))
    return Case(None, scenario, scenario.accuracy_m, tuple(outcomes))


def zero_baseline(data):
    """Two LNBs on one roof and one radio: one as the rover, and the other as its reference."""
    path = data / "doppler/bay_scan.csv"
    rows, site = pnt.read_observables(path), truth_of(path)
    rover, base = (rows.select(np.char.startswith(rows.track, lnb)) for lnb in ("rx0", "rx1"))
    at = site["lat_deg"], site["lon_deg"], site["height_m"]
    fix = pnt.fix(
        rover, catalogue_of(data, "bay_scan"), reference=base, reference_at=at, near=at[:2]
    )
    error_m, radius_m = horizontal_error_m(fix, site), fix.horizontal_95_m
    print(f"Real zero baseline: {text(error_m)} off, in a radius of {text(radius_m)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.data:
        zero_baseline(arguments.data)
    print("| World | Use | Median error | CRB | Clock | Inside 95% | Refused |")
    results = []
    for world, (name, changes) in WORLDS.items():
        asked = {"changes": COMMON | changes, "trials": arguments.trials}
        if changes is TIME_ONLY:
            results.append(with_names_given(name, **asked))
        else:
            results.append(pnt.compare(name, **asked, workers=arguments.workers))
        for use, summary in results[-1].methods.items():
            show(world, use, summary)
    draw(results)


if __name__ == "__main__":
    main()
