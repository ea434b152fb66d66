"""Whether captures that should be of one place agree on it.

Each has its own position x with information J. Against the mean of the others,

    d = x - x_others        chi-square = d' (J^-1 + J_others^-1)^-1 d        2 degrees of freedom
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from pnt.base.arrays import Floats

#: The chance that some capture of a set from one place is called out.
FALSE_ALARM = 0.01
#: A direction in which a capture has less than this share of its prior's information says nothing.
LEAST_INFORMATION = 0.01


@dataclass(frozen=True, eq=False)
class OwnPlace:
    """Where one capture alone puts the receiver, east and north of a common origin."""

    mean_m: Floats
    covariance_m2: Floats

    @classmethod
    def of(
        cls, mean_m: Floats, filtered: Floats, considered: Floats, prior_m2: float
    ) -> "OwnPlace":
        """From a posterior whose prior was centred on the origin, and is taken out."""
        precision = np.linalg.inv(filtered)
        sizes, axes = np.linalg.eigh(precision - np.eye(2) / prior_m2)
        covariance_m2 = axes / np.maximum(sizes, LEAST_INFORMATION / prior_m2) @ axes.T
        gain = covariance_m2 @ precision
        return cls(gain @ mean_m, covariance_m2 + gain @ considered @ gain.T)


def outlier(places: Sequence[OwnPlace]) -> tuple[int, float] | None:
    """The capture that disagrees most with the others, and by how many metres, if any does."""
    if len(places) < 2:
        return None
    mean_m = np.array([place.mean_m for place in places])[..., None]
    covariance_m2 = np.array([place.covariance_m2 for place in places])
    information = np.linalg.inv(covariance_m2)
    pull = information @ mean_m
    others_m2 = np.linalg.inv(information.sum(axis=0) - information)
    apart_m = mean_m - others_m2 @ (pull.sum(axis=0) - pull)
    squares = (apart_m.mT @ np.linalg.solve(covariance_m2 + others_m2, apart_m)).ravel()
    worst = int(np.argmax(squares))
    if squares[worst] < chdtri(2, FALSE_ALARM / (len(places) - 1)):
        return None
    return worst, float(np.linalg.norm(apart_m[worst]))
