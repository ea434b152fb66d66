"""The estimator alone on a simulated trial: identities are given, and the start is km off."""

import json
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.ephem.orbits.selection import select_orbits
from pnt.estimator.estimate import estimate
from pnt.estimator.orbits import CatalogueOrbits
from pnt.estimator.problem import Link, Problem, Station
from pnt.pipeline.positioning.screening import has_measurements, restrict, screen
from pnt.records.settings import Settings
from pnt.sim.scenarios.files import load_scenario
from pnt.sim.trial import draw_trial


def trial_of(name, number=0, **changes):
    return _trial(name, number, json.dumps(changes))


@lru_cache(16)
def _trial(name, number, changes):
    return draw_trial(load_scenario(name, json.loads(changes)), number)


def problem_of(trial, use="both", spoil=lambda observables: observables, alone=False, **overrides):
    options, epoch_ns = trial.options, trial.rover.epoch_ns
    constellation = select_orbits(trial.catalogue, epoch_ns, trial.scenario.duration_s)

    def station(reception, observables, offset_m):
        links = []
        for arc in screen(observables, epoch_ns, paired=bool(trial.reference) and not alone):
            satellite, kept = (
                reception.links[int(arc.label)].transmission.satellite,
                restrict(arc, use),
            )
            if satellite in constellation.numbers and has_measurements(kept):
                links.append(Link(kept, satellite))
        place_m = ecef_from_geodetic(*reception.station.geodetic(0.0))
        return Station(tuple(links), place_m + offset_m)

    rover = station(trial.rover, spoil(trial.rover.observables()), np.array([1500, -2000, 900]))
    reference = trial.reference and station(trial.reference, trial.reference.observables(), 0)
    assumed = replace(Settings(**options).assumptions(), **overrides)
    orbits = CatalogueOrbits(constellation, assumed.orbit_sigma_m)
    carriers = "disciplined" if assumed.gps_clocks else "free"
    return Problem(orbits, rover, assumed, None if alone else reference, carriers)


def solve(trial, use="both", history=False, **keywords):
    problem = problem_of(trial, use, **keywords)
    settings = Settings(use=use, motion="vehicle" if problem.assumed.moving else "static")
    return estimate(problem, history=history).as_fix(
        settings, tracks=(), score_map=np.empty((0, 3))
    )


def true_times_s(trial, solution):
    return trial.rover.station.true_time_s((solution.time_ns - trial.rover.epoch_ns) / 1e9)


def error_enu_m(trial, solution):
    """Of a fix, or of each row of its history."""
    place = trial.rover.station.geodetic(true_times_s(trial, solution))
    found_m = ecef_from_geodetic(solution.lat_deg, solution.lon_deg, solution.height_m)
    return local_offset_m(found_m, ecef_from_geodetic(*place.T))


def horizontal_error_m(trial, solution):
    return np.linalg.norm(error_enu_m(trial, solution)[..., :2], axis=-1)


def clock_error_s(trial, fix):
    return fix.clock_bias_s - trial.rover.station.clock_bias_s(true_times_s(trial, fix))
