"""Why nothing fitted. The usual mistakes are tried so that they can be named, never to be kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arc import Arc
from ..geodesy import geodetic_from_ecef
from .locating import QUICK, SURE_SCORE, THOROUGH, locate
from .naming import Solution
from .places import Effort
from .prior import SLIP_SIGMA_S, WHOLE_EARTH_M, Prior
from .records import Search
from .sky import Sky
from .windows import reduce_arcs, split

#: GPS time less UTC since 2017, before the first Starlink was launched.
GPS_AHEAD_S = 18.0
#: Hours east of Greenwich, the common ones first. India's is the only other large zone.
ZONES_H = (1, -1, 2, -4, -5, -7, -8, -6, 8, 9, 3, -2, 10, -3, 5.5, 11, 7, 4, 5, 6, 12, 13, -9, -10)
RARE_ZONES_H = (-11, -12, 14)
#: A clock in the wrong zone is seldom a well-kept one.
ZONE_SIGMA_S = 1.5
#: Some thirty mistakes are tried, so each must clear a higher bar.
BLAME_SCORE = SURE_SCORE + np.log(30)


@dataclass(frozen=True, eq=False)
class _Mistake:
    arcs: Sequence[Arc]  #: as they should have been
    prior: Prior
    explain: Callable[[Solution], str]
    effort: Effort = QUICK


def diagnose(
    arcs: Sequence[Arc], sky: Sky, search: Search, progress: Callable[[float], None]
) -> str | None:
    """The mistake that would make the tracks fit, and its cure."""
    mistakes = list(_mistakes(arcs, Prior.of(search)))
    reduced = {}
    for done, mistake in enumerate(mistakes):
        progress(done / len(mistakes))
        if id(mistake.arcs) not in reduced:
            reduced[id(mistake.arcs)] = split(reduce_arcs(mistake.arcs, search))
        if window := max(reduced[id(mistake.arcs)], key=len, default=None):
            outcome = locate(window, sky, mistake.prior, mistake.effort)
            if outcome.score > BLAME_SCORE:
                return mistake.explain(outcome.solutions[0])
    return None


def clock_advice(bias_s: float) -> str:
    """What to tell the user whose time stamps would fit if they were `bias_s` earlier."""
    if abs(bias_s - GPS_AHEAD_S) < 2:
        return (
            "The tracks fit if their times are GPS time, which is 18 s ahead of UTC."
            " Subtract 18 s from the times."
        )
    fast, verb = ("ahead of", "Subtract") if bias_s > 0 else ("behind", "Add")
    if abs(bias_s) > 1_000:
        hours = round(bias_s / 1_800) / 2
        return (
            f"The tracks fit if their times are {abs(hours):g} h {fast} UTC, as in the time zone"
            f" UTC{hours:+g}. {verb} {abs(hours):g} h, or write the zone in the times."
        )
    return (
        f"The tracks fit if the receiver's clock is {abs(bias_s):.1f} s {fast} UTC, which is more"
        f" than --time-sigma allows. Correct the times, or give --time-sigma {abs(bias_s) + 1:.0f}."
    )


def area_advice(solution: Solution, prior: Prior) -> str:
    position_m = solution.estimate.position_m
    lat_deg, lon_deg, _ = geodetic_from_ecef(position_m)
    return (
        f"The tracks fit a place outside the area given: {lat_deg:.2f}, {lon_deg:.2f}, which is"
        f" {prior.distance_m(position_m) / 1e3:.0f} km from its centre. Correct --near, or leave"
        " it out."
    )


def _mistakes(arcs: Sequence[Arc], prior: Prior) -> Iterator[_Mistake]:
    def blame_clock(solution: Solution) -> str:
        return clock_advice(solution.estimate.bias_s)

    if any(np.isfinite(arc.doppler_hz).any() for arc in arcs):
        inverted = [replace(arc, doppler_hz=-arc.doppler_hz) for arc in arcs]
        advice = (
            "The tracks fit if the Doppler is inverted. It must be positive when a satellite"
            " approaches: change its sign, or swap I and Q."
        )
        yield _Mistake(inverted, prior, lambda _: advice, THOROUGH)
    if any(arc.satellite is not None for arc in arcs):
        unlabelled = [replace(arc, satellite=None) for arc in arcs]
        wrong = "The tracks fit other satellites than those named. Remove the satellite column."
        yield _Mistake(unlabelled, prior, lambda _: wrong)
    if prior.radius_m < WHOLE_EARTH_M:
        anywhere = replace(prior, radius_m=WHOLE_EARTH_M)
        yield _Mistake(arcs, anywhere, lambda solution: area_advice(solution, prior), THOROUGH)
    if prior.bias_sigma_s < SLIP_SIGMA_S:
        for bias_s in (GPS_AHEAD_S, 0.0, -GPS_AHEAD_S):
            slipped = replace(prior, bias_s=bias_s, bias_sigma_s=SLIP_SIGMA_S)
            yield _Mistake(arcs, slipped, blame_clock)
    sigma_s = float(np.clip(prior.bias_sigma_s, ZONE_SIGMA_S, SLIP_SIGMA_S))
    for hours in ZONES_H + RARE_ZONES_H:
        zoned = replace(prior, bias_s=3_600.0 * hours, bias_sigma_s=sigma_s)
        yield _Mistake(arcs, zoned, blame_clock)
