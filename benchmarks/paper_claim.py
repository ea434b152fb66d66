"""Pseudorange against Doppler, from the paper's premise down to today's clocks and orbits.

    python -m benchmarks.paper_claim [--trials N]

Every world has the same sites, skies and receiver. The figure goes to docs/images.
"""

import argparse
import logging
import math

import numpy as np

import pnt
from benchmarks.figures import panels
from pnt.report.charts.comparison import COLOURS
from pnt.report.core import style
from pnt.report.text.fix_words import format_metres, format_seconds
from pnt.sim.scenarios.scenario import REAL_OSCILLATORS

COMMON = {"duration_s": 120, "accuracy_m": 10}
FREE, PUBLIC = {"clocks.model": "free"}, {"orbits.sigma_m": None}
WANDERING = FREE | REAL_OSCILLATORS
FOLLOWING = WANDERING | {"clocks.frames_follow_carrier": True}
CALM = {"clocks.old_share": 0.0, "clocks.new_step_ns": 1.0}
WORLDS = {
    "GPS clocks, 1 m orbits": {},
    "GPS clocks, public orbits": PUBLIC,
    "Steady carriers, 1 m orbits": FREE,
    "Wandering, 1 m orbits": WANDERING,
    "Frames follow, 1 m orbits": FOLLOWING,
    "Calm frames, 1 m orbits": WANDERING | CALM,
    "Calm frames follow, 1 m orbits": FOLLOWING | CALM,
    "Wandering, public orbits": WANDERING | PUBLIC,
    "The same, with a reference": WANDERING | PUBLIC | {"reference.distance_km": 25},
}


def text(value, form):
    return form(value) if math.isfinite(value) else "-"


def show(world, use, summary):
    median = summary.horizontal_median_m
    cells = (
        world,
        use,
        "{} ({} to {})".format(*(text(m, format_metres) for m in vars(median).values())),
        text(summary.time_to_accuracy_s.value, "{:.0f} s".format),
        text(summary.clock_median_s.value, format_seconds),
        text(summary.clock_phase_median_s.value, format_seconds),
        f"{summary.coverage_95.value:.0%}",
        str(summary.failed_trials),
    )
    print("|", " | ".join(cells), "|", flush=True)


def draw(results):
    with panels("paper-claim", 1, 2) as (left, right):
        elapsed_s, rows = np.arange(1.0, COMMON["duration_s"] + 1), np.arange(len(WORLDS))
        for offset, (use, colour) in zip((-0.2, 0.2, 0), COLOURS.items(), strict=True):
            errors_m = results[0].cases[0].horizontal_errors_m(use, elapsed_s)
            left.semilogy(elapsed_s, np.median(errors_m, axis=0), color=colour, label=use)
            medians = (vars(each.methods[use].horizontal_median_m).values() for each in results)
            value, low, high = np.transpose(list(map(list, medians)))
            right.hlines(rows + offset, low, high, colour, lw=1)
            right.semilogx(value, rows + offset, "o", color=colour)
        left.set(xlabel="Time (s)", title="Median error under the premise, simulated")
        left.legend()
        right.set(title="Median error after 120 s", ylim=(len(WORLDS) - 0.5, -0.5))
        right.set_yticks(rows, list(WORLDS), size=style.SMALL_PT)
        style.log_ticks(left.yaxis, style.METRES)
        style.log_ticks(right.xaxis, style.METRES)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=12)
    trials = parser.parse_args().trials
    logging.disable(logging.WARNING)
    print(
        "| World | Use | Median error | Time to 10 m | Clock | Clock within a frame | Inside 95%"
        " | Refused |\n" + "|---" * 8 + "|"
    )
    results = []
    for world, changes in WORLDS.items():
        results.append(pnt.compare("disciplined", trials=trials, changes=COMMON | changes))
        for use, summary in results[-1].methods.items():
            show(world, use, summary)
    draw(results)


if __name__ == "__main__":
    main()
