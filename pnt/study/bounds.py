"""The Cramér-Rao bound of a simulated trial, for each choice of observables."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.errors import RefusedError
from pnt.base.notices import silenced
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.geometry.geodesy import ecef_from_geodetic
from pnt.estimator.bound import Bound, cramer_rao_bound
from pnt.pipeline.positioning import screening
from pnt.pipeline.positioning.association import Association
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.given_names import GivenNames, as_given
from pnt.pipeline.positioning.job import Sources
from pnt.pipeline.positioning.posing import pose
from pnt.records.settings import MAX_TIME_SIGMA_S, Settings, Use
from pnt.sim.scenarios.scenario import Scenario
from pnt.sim.trial import LEAST_ORBIT_SIGMA_M, Trial
from pnt.sim.truth import Truth

from .true_sizes import true_sizes

METHODS: tuple[Use, ...] = get_args(Use)
DURATIONS_S = (
    3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800, 2700, 3600,
    5400, 7200, 10_800, 14_400, 21_600, 28_800,
)  # fmt: skip
#: Beyond this error the model is not linear, and its bound says nothing.
WIDEST_BOUND_M = 30e3


def durations_s(scenario: Scenario) -> Floats:
    """At which its bounds are given."""
    whole_s = scenario.duration_s
    return np.array([*(time_s for time_s in DURATIONS_S if time_s < whole_s), whole_s], np.float64)


def trial_bounds(trial: Trial, methods: Iterable[Use]) -> dict[str, Bound]:
    """At each of `durations_s`, or NaN. A method that has no measurements is left out.

    Raises `RefusedError` if nothing is heard.
    """
    with silenced(screening.log):
        association, satellites = truly_named(trial)
    capture, bounds = association.anchor, {}
    for method in methods:
        with suppress(RefusedError):
            problem = pose(association, capture, method)
            found = cramer_rao_bound(problem, true_sizes(trial, problem, satellites))
            start_s = (trial.rover.start_ns - capture.epoch_ns) / 1e9
            bounds[str(method)] = _sampled(found, start_s, durations_s(trial.scenario))
    return bounds


def _sampled(bound: Bound, start_s: float, times_s: Floats) -> Bound:
    rows = np.searchsorted(bound.time_s, start_s + times_s, "right") - 1
    covariance_m2, clock_s = bound.covariance_enu_m2[rows], bound.clock_sigma_s[rows]
    level_m2 = covariance_m2[:, 0, 0] + covariance_m2[:, 1, 1]
    unbounded = (rows < 0) | ~(level_m2 < WIDEST_BOUND_M**2)
    covariance_m2[unbounded] = clock_s[unbounded] = np.nan
    return Bound(times_s, covariance_m2, clock_s)


def truly_named(trial: Trial) -> tuple[Association, list[dict[str, int | None]]]:
    """The trial at the observable level, posed with its true names; and each station's names."""
    scenario = trial.scenario
    receptions = [trial.rover, *([trial.reference] if trial.reference else [])]
    heard = [reception.observables() for reception in receptions]
    flown = {link.transmission.satellite for link in trial.rover.links}
    catalogue = Catalogue(tuple(o for o in trial.catalogue.orbits if o.number in flown))
    if not catalogue.orbits:
        raise RefusedError("None of the satellites that are heard is in the catalogue.")
    sigma_m = scenario.orbits.sigma_m if scenario.orbits.published is None else None
    settings = replace(
        Settings(**trial.options),
        use="both",
        sat_clock=scenario.clocks.model,
        orbit_sigma_m=None if sigma_m is None else max(sigma_m, LEAST_ORBIT_SIGMA_M),
        time_sigma_s=min(scenario.receiver.clock_bias_s, MAX_TIME_SIGMA_S),
        motion="vehicle" if scenario.site.speed_m_s else "static",
    )
    gathered = gather(Sources(heard[0], catalogue, next(iter(heard[1:]), None)), settings)
    listed = {orbit.number for orbit in catalogue.orbits}
    given, satellites = [], []
    for truth, rows in zip(map(Truth, receptions), heard, strict=True):
        satellites.append(truth.satellites(rows))
        names = {track: number for track, number in satellites[-1].items() if number in listed}
        place_m = ecef_from_geodetic(*truth.geodetic(rows.time_ns[:1])[0])
        given.append(GivenNames(names, place_m, float(truth.clock_bias_s(rows.time_ns[:1])[0])))
    return as_given(gathered, *given), satellites
