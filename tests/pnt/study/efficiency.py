"""The estimator's errors beside the bound, with every track's satellite given."""

import numpy as np

import pnt
from pnt.pipeline.positioning.solving import solve
from pnt.sim.trial import draw_trial
from pnt.study.bounds import trial_bounds, truly_named
from tests.reference import error_enu_m


def errors_and_bounds(name, changes, trials, methods):
    """By method: the horizontal errors (trials, 2), and the bounds on their covariances."""
    scenario, found = pnt.load_scenario(name, changes), {method: [] for method in methods}
    for number in range(trials):
        trial = draw_trial(scenario, number)
        named, _ = truly_named(trial)
        site = dict(
            zip(("lat_deg", "lon_deg", "height_m"), trial.rover.station.geodetic(0.0), strict=True)
        )
        for method, bound in trial_bounds(trial, methods).items():
            error_m = error_enu_m(solve(named, method, history=False), site)[:2]
            found[method].append((error_m, bound.covariance_enu_m2[-1, :2, :2]))
    return {
        method: tuple(map(np.array, zip(*pairs, strict=True))) for method, pairs in found.items()
    }


def whitened_rms(errors_m, bounds_m2):
    """1 at the bound. Every sky counts alike, however poor its geometry."""
    return np.sqrt(
        np.einsum("ti,tij,tj", errors_m, np.linalg.inv(bounds_m2), errors_m) / errors_m.size
    )
