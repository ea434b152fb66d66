"""Association where tracks say who they are: only the others' names are searched for."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.base.errors import RefusedError
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.records import Assignment, Hypothesis, Match
from pnt.ephem.assumptions import Area, Assumptions
from pnt.ephem.catalogue import is_broadcast
from pnt.ephem.error_budget import USUAL_HEIGHT_M
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef
from pnt.ephem.orbits.constellation import Constellation
from pnt.estimator.filtering.ambiguity import ResidualLine

from .rough_place import MOST_ROWS, RoughPlace, rough_place

log = logging.getLogger(__name__)

#: What can bend a range rate unseen: 0.1 ppm of a warming crystal, and 8 kHz of carrier and LNB.
TAG_FLOOR_M_S, DOPPLER_FLOOR_M_S = 30.0, 200.0
#: Tagged ranges this far apart give a rate: long enough for their noise, and short for the curve.
RATE_STEPS_S = (1.9, 10.5)
#: Tags that are worse than this have been spoilt by the recording's time stamps.
WORST_TAG_M = 300.0
LEAST_RATES = 5
#: Other tracks are named within this many of the rough place's sigmas, and at least this radius.
NAMING_SIGMAS, LEAST_NAMING_M = 2.0, 2e3

Search = Callable[[list[Arc], Assumptions], Assignment]


def assign_with_broadcast(
    arcs: list[Arc], constellation: Constellation, assumed: Assumptions, search: Search
) -> Assignment:
    """`search` is the association by curves, which is given the arcs on true time."""
    bias_s = assumed.tagged_bias_s or 0.0
    heard = {orbit.number for orbit in constellation.orbits if is_broadcast(orbit)}
    arcs = [_for_the_search(arc, bias_s, assumed.gps_clocks) for arc in arcs]
    own = [arc for arc in arcs if arc.satellite in heard]
    try:
        place = _place(own, constellation, assumed) if own else None
    except RefusedError as refusal:
        if len(own) == len(arcs):
            raise
        with suppress(RefusedError):
            return _later(search(arcs, assumed), bias_s)
        raise refusal from None
    if place is None:
        return _later(search(arcs, assumed), bias_s)

    matches = [Match(arc.label, None, 1.0) for arc in arcs]
    if len(own) < len(arcs):
        lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(place.position_ecef_m))
        area = Area(lat_deg, lon_deg, max(NAMING_SIGMAS * place.sigma_m, LEAST_NAMING_M))
        with suppress(RefusedError):
            matches = list(search(arcs, replace(assumed, near=area, located=True)).best.matches)
    named = tuple(
        Match(arc.label, arc.satellite, 1.0) if arc.satellite in heard else match
        for arc, match in zip(arcs, matches, strict=True)
    )
    best = Hypothesis(place.position_ecef_m, place.sigma_m, bias_s, math.inf, named)
    return Assignment((best,), np.empty((0, 3)))


def _for_the_search(arc: Arc, bias_s: float, gps_clocks: bool) -> Arc:
    """On true time, and with its tagged range as a curve like any other."""
    if arc.tagged_range_m is not None and np.isnan(arc.pseudorange_m).all() and not gps_clocks:
        sigma_m = arc.column("tagged_range_sigma_m")
        range_m = arc.tagged_range_m - LIGHT_M_S * bias_s
        arc = replace(arc, pseudorange_m=range_m, pseudorange_sigma_m=sigma_m)
    elif bias_s:
        arc = replace(arc, pseudorange_m=arc.pseudorange_m - LIGHT_M_S * bias_s)
    return replace(arc, time_s=arc.time_s - bias_s) if bias_s else arc


def _later(assignment: Assignment, bias_s: float) -> Assignment:
    later = (replace(h, clock_bias_s=h.clock_bias_s + bias_s) for h in assignment.hypotheses)
    return replace(assignment, hypotheses=tuple(later))


def _place(arcs: Sequence[Arc], constellation: Constellation, assumed: Assumptions) -> RoughPlace:
    """From the tagged ranges' rates, which only the receiver's clock bends, or by Doppler."""
    lnb = max(arcs, key=lambda arc: len(arc.time_s)).lnb
    ranges = np.vstack([_with_states(*_tagged_ranges(arc), arc, constellation) for arc in arcs])
    for rates_of, floor_m_s, among in (
        (_tagged_rates, TAG_FLOOR_M_S, arcs),
        (_doppler_rates, DOPPLER_FLOOR_M_S, [arc for arc in arcs if arc.lnb == lnb]),
    ):
        table = np.vstack([_with_states(*rates_of(arc), arc, constellation) for arc in among])
        if len(table) < LEAST_RATES:
            continue
        height_m = USUAL_HEIGHT_M if assumed.height_m is None else assumed.height_m
        misfit_m = partial(_range_misfit_m, ranges)
        place = rough_place(table[:, 1], table[:, 2:], assumed.near, height_m, floor_m_s, misfit_m)
        _check_near(place, assumed, height_m)
        return place
    raise RefusedError(
        "The navigation records were read, but at too few times to place the receiver. Record for"
        " a minute or more, so that two or three satellites are heard."
    )


def _check_near(place: RoughPlace, assumed: Assumptions, height_m: float) -> None:
    if (near := assumed.near) is None:
        return
    centre_m = ecef_from_geodetic(near.lat_deg, near.lon_deg, height_m)
    apart_m = float(np.linalg.norm(place.position_ecef_m - centre_m))
    if apart_m > near.radius_m + 3 * place.sigma_m:
        if assumed.located:
            raise RefusedError(f"Its satellites put it {apart_m / 1e3:,.0f} km from the others.")
        log.warning("The place is %.0f km from --near, which is set aside.", apart_m / 1e3)


def _range_misfit_m(ranges: Floats, place_m: Floats) -> float:
    """What a steady clock leaves of the tagged ranges, were the receiver at this place."""
    if len(ranges) < LEAST_RATES:
        return 0.0
    rows = ranges[:: len(ranges) // MOST_ROWS + 1]
    time_s, left_m = rows[:, 0], rows[:, 1] - np.linalg.norm(rows[:, 2:5] - place_m, axis=1)
    line = ResidualLine.through(time_s, left_m)
    left_m -= line.value_m + line.slope_m_s * (time_s - line.time_s)
    return float(np.quantile(np.abs(left_m), 0.9))


def _tagged_ranges(arc: Arc) -> tuple[Floats, Floats]:
    sharp = arc.select(arc.column("tagged_range_sigma_m") < WORST_TAG_M)
    return sharp.time_s, sharp.column("tagged_range_m")


def _tagged_rates(arc: Arc) -> tuple[Floats, Floats]:
    time_s, range_m = _tagged_ranges(arc)
    later = np.minimum(time_s.searchsorted(time_s + RATE_STEPS_S[0]), len(time_s) - 1)
    step_s = time_s[later] - time_s
    kept = (step_s >= RATE_STEPS_S[0]) & (step_s < RATE_STEPS_S[1])
    return (time_s + step_s / 2)[kept], (range_m[later] - range_m)[kept] / step_s[kept]


def _doppler_rates(arc: Arc) -> tuple[Floats, Floats]:
    return arc.time_s, -LIGHT_M_S * arc.doppler_hz / arc.carrier_hz


def _with_states(time_s: Floats, values: Floats, arc: Arc, sky: Constellation) -> Floats:
    """Rows of time, value, and the satellite's Earth-fixed position and velocity."""
    if not time_s.size:
        return np.empty((0, 8))
    (position_m,), (velocity_m_s,) = sky.states_ecef(
        time_s, np.flatnonzero(sky.numbers == arc.satellite)
    )
    table = np.column_stack([time_s, values, position_m, velocity_m_s])
    return np.asarray(table[np.isfinite(table).all(axis=1)])
