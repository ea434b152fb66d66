"""The coarse search: every place from which a few tracks could be a few satellites.

A track's footprints are seeds. Each seed is a small Kalman filter over place, clock and LNB,
which gates the other tracks in turn, branches on the satellites that pass, and is pruned: a
multiple-hypothesis tracker (Reid, IEEE TAC 1979), with all its hypotheses in a few arrays.

    score = -log(rho A / V) + sum over the other tracks of
            log c as clutter, or log[(1 - c) sum_k P_k N(v; 0, S_k) / rho] as a satellite

v is the innovation in the time from, and range at, closest approach (CPA). S_k is its covariance
for a satellite of kind k, whose chance is P_k; c is CLUTTER_CHANCE, rho the density of chance
matches, A the area, and V the typical speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import islice

import numpy as np
from scipy.spatial import cKDTree

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import EARTH_MEAN_RADIUS_M
from pnt.ephem.assignment.prior import Prior
from pnt.ephem.assignment.sky import KIND_CARRIERS, KIND_CHANCES, MIDDLE_WIDTH, SkyView
from pnt.ephem.assignment.tracks.disturbance import LNB_DRIFT_HZ_S, VEHICLE_SPEED_M_S
from pnt.ephem.assignment.tracks.passes import (
    GATE_SIGMAS,
    TYPICAL_SPEED_M_S,
    Pass,
    dot,
    pass_residual,
)

from .footprints import footprints

CLUTTER_CHANCE = 0.1  #: the chance that a track is not a catalogued satellite near its orbit
LABEL_ODDS = 50.0  #: a label says which of about this many satellites in view it is
#: Footprints farther than this from a hypothesis, plus their own blur, are not tried.
REACH_M = 70e3
NEIGHBOURS = 3  #: tried within REACH_M, which holds one or two by chance
#: The hyperbola and two-body motion are good to about this.
MODEL_ERROR_M = 300.0
#: The Earth turns under a late satellite, which moves it sideways by this share of its lateness.
EARTH_TURN_SHARE = 1 / 20
LEAST_HYPOTHESES = 300  #: that pruning leaves
LEAST_SEEDS = 0.1  #: caps what a small area earns at 10 to 1
LABEL_REACH = 4  #: a labelled track has one satellite, so its gate can be this much wider
#: More tracks are used until the best score passes the first, or is the second under the least.
CONVINCING_SCORE, ABANDON_MARGIN = 12.0, 3.0
VARIANTS, FIRST_BRANCHES = 3, 1.5  #: hypotheses for each seed: at most, and on average at first
BIAS, SHARED, STATES = 3, slice(4, 6), 6
UNNAMED = -1
HOPELESS_CHI2 = 200.0


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    expected_score: float  #: that the first tracks should add up to
    seeds: range  #: which of those tracks; one of them must be a satellite near its orbit
    pruning: float  #: the expected score over which the hypotheses kept fall by a factor of e
    places: int  #: solved exactly, at most
    least_score: float  #: coarse, for a place to be solved


@dataclass(frozen=True, eq=False)
class Places:
    """Hypotheses, one to a row."""

    state: Floats  #: Earth-fixed position, clock BIAS, and the errors SHARED by all curvatures
    covariance: Floats
    score: Floats  #: roughly the log Bayes factor against chance
    names: Ints  #: (rows, tracks): the satellite's index, or UNNAMED
    seed: Ints  #: which seed it grew from

    def __len__(self) -> int:
        return len(self.score)

    def select(self, rows: Ints) -> Places:
        return Places(*(getattr(self, field.name)[rows] for field in fields(Places)))

    @staticmethod
    def join(parts: Sequence[Places]) -> Places:
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Places))
        return Places(*map(np.concatenate, columns))


class TrackGate:
    """One track, with the satellites that it could be and where each would put the receiver."""

    def __init__(self, column: int, track: Pass, sky: SkyView, prior: Prior, gap_s: float) -> None:
        self.column, self.track, self._prior = column, track, prior
        time_s = track.curve.time_s - prior.bias_s
        travel_m = VEHICLE_SPEED_M_S * abs(gap_s) if prior.moving else 0.0
        late_s = np.hypot(prior.bias_sigma_s, np.linalg.norm(track.shared[0]))
        self.reach_m = REACH_M + GATE_SIGMAS * np.hypot(track.sigma_m, TYPICAL_SPEED_M_S * late_s)
        cpa_range_per_drift = track.shared[1, 0] / LNB_DRIFT_HZ_S / track.curve.wavelength_m
        label = track.curve.satellite
        if label is None:
            self._satellites = sky.over(prior.centre_m, prior.radius_m, time_s)
        else:
            index = np.flatnonzero(sky.constellation.numbers == label)
            self._satellites = sky.states(time_s, index)
            self.reach_m *= LABEL_REACH
        found = footprints(track, self._satellites, prior.height_m)
        inside = prior.distance_m(found.position_m) < prior.radius_m + self.reach_m
        self._points_m, self._rows = found.position_m[inside], found.row[inside]
        self._tree = cKDTree(self._points_m, balanced_tree=False, compact_nodes=False)
        # What orbit, carrier and model add to the innovation's variance: (kinds, footprints).
        widths_m = sky.error_widths_m(self._satellites.index[self._rows], time_s)
        along_m2, radial_m2, cross_m2 = np.square(widths_m.T, order="C")
        floor_m2 = MODEL_ERROR_M**2 + travel_m**2
        self._cpa_time_s2 = (along_m2 + floor_m2) / TYPICAL_SPEED_M_S**2
        self._cpa_range_m2 = radial_m2 + cross_m2 + EARTH_TURN_SHARE**2 * along_m2 + floor_m2
        self._cpa_range_m2 += (cpa_range_per_drift * KIND_CARRIERS[:, 1:2]) ** 2
        # Chance matches per second from CPA and metre of range at it: 2 sides x 1.5 for the slant.
        per_m2 = len(sky.constellation) / (4 * np.pi * EARTH_MEAN_RADIUS_M**2)
        self._chance = 3 * per_m2 * TYPICAL_SPEED_M_S / (1 if label is None else LABEL_ODDS)

    def seeds(self, track_count: int) -> Places:
        prior, count = self._prior, len(self._points_m)
        state = np.zeros((count, STATES))
        state[:, :3], state[:, BIAS] = self._points_m, prior.bias_s
        up = self._points_m / np.linalg.norm(self._points_m, axis=1)[:, None]
        vertical = up[:, :, None] * up[:, None, :]
        covariance = np.zeros((count, STATES, STATES))
        covariance[:, :3, :3] = (self.reach_m / 2) ** 2 * (np.eye(3) - vertical)
        covariance[:, :3, :3] += prior.height_sigma_m**2 * vertical
        covariance[:, BIAS, BIAS] = prior.bias_sigma_s**2
        covariance[:, SHARED, SHARED] = np.eye(2)
        every, names = np.arange(count), np.full((count, track_count), UNNAMED)
        blank = Places(state, covariance, np.zeros(count), names, every)
        seeds = self._update(blank, every, every, seeding=True)
        # The area holds this many seeds by chance, and at most one of them is right.
        seeds.score[:] = -np.log(max(self._chance / TYPICAL_SPEED_M_S * prior.area_m2, LEAST_SEEDS))
        return seeds

    def branch(self, places: Places, width: int) -> Places:
        """The best `width` ways to go on: with this track as a satellite nearby, or as clutter."""
        neighbours = int(np.clip(NEIGHBOURS * (self.reach_m / REACH_M) ** 2, 2, 4 * NEIGHBOURS))
        _, found = self._tree.query(
            places.state[:, :3], neighbours, distance_upper_bound=self.reach_m
        )
        parent, rank = np.nonzero(found < self._tree.n)
        point = found[parent, rank]
        satellite = self._satellites.index[self._rows[point]]
        # A satellite's two footprints can both be near, and it counts only once.
        first = np.unique(parent * (1 << 32) + satellite, return_index=True)[1]
        first = first[(places.names[parent[first]] != satellite[first, None]).all(axis=1)]
        matched = self._update(places, parent[first], point[first])
        score = np.concatenate([places.score + np.log(CLUTTER_CHANCE), matched.score])
        kept = _prune(score, np.concatenate([places.seed, matched.seed]), width)
        missed = places.select(kept[kept < len(places)])
        missed.score[:] += np.log(CLUTTER_CHANCE)
        return Places.join([missed, matched.select(kept[kept >= len(places)] - len(places))])

    def _update(self, places: Places, parent: Ints, point: Ints, seeding: bool = False) -> Places:
        """Kalman updates of the given pairs, without those that are less likely than clutter."""
        state, covariance = places.state[parent], places.covariance[parent]
        satellites = self._satellites.select(self._rows[point])
        residual, by_place = pass_residual(self.track.curvature.value, satellites, state[:, :3])
        residual[:, 0] += state[:, BIAS] - self._prior.bias_s
        residual -= state[:, SHARED] @ self.track.shared.T
        design = np.zeros((len(parent), 2, STATES))
        design[:, :, :3], design[:, 0, BIAS] = by_place, -1.0
        design[:, :, SHARED] = self.track.shared
        shared = design @ covariance
        spread = shared @ design.transpose(0, 2, 1).copy() + self.track.covariance

        # The range at CPA, r, is not linear in the place: an error of x adds x^2 / (2 r).
        variance_m2 = covariance[:, 0, 0] + covariance[:, 1, 1] + covariance[:, 2, 2]
        second_order_m = 0.0 if seeding else variance_m2 / (2 * self.track.value[1])
        time_s2 = self._cpa_time_s2.take(point, axis=1) + spread[:, 0, 0].copy()
        range_m2 = self._cpa_range_m2.take(point, axis=1) + (spread[:, 1, 1] + second_order_m**2)
        mixed, (late, far) = spread[:, 0, 1], residual.T
        determinant = time_s2 * range_m2 - mixed**2
        square = (range_m2 * late**2 - 2 * mixed * late * far + time_s2 * far**2) / determinant
        # Subnormal numbers are slow, and such a match is far less likely than clutter.
        chance = np.exp(-np.minimum(square, HOPELESS_CHI2) / 2) / np.sqrt(determinant)
        chance *= KIND_CHANCES[:, None] / (2 * np.pi)
        ratio = (1 - CLUTTER_CHANCE) * chance.sum(axis=0) / self._chance

        rows = np.flatnonzero(seeding | (ratio > CLUTTER_CHANCE))
        # One kind wider than the likeliest, so that an early error does not lock the filter in.
        kind = chance[:, rows].argmax(axis=0)
        kind = np.full_like(kind, -1) if seeding else kind + (kind < MIDDLE_WIDTH)
        inverse = np.stack([range_m2[kind, rows], -mixed[rows], -mixed[rows], time_s2[kind, rows]])
        gain = (inverse / determinant[kind, rows]).T.reshape(-1, 2, 2) @ shared[rows]
        names = places.names[parent[rows]]
        names[:, self.column] = satellites.index[rows]
        return Places(
            state[rows] + dot(gain.transpose(0, 2, 1), residual[rows, None]),
            covariance[rows] - shared[rows].transpose(0, 2, 1) @ gain,
            places.score[parent[rows]] + np.log(ratio[rows]),
            names,
            places.seed[parent[rows]],
        )


def _prune(score: Floats, seed: Ints, count: int) -> Ints:
    """The rows of the highest scores. No seed's variants may crowd out the rival places."""
    order = np.lexsort((-score, seed))
    rank = np.arange(len(order)) - np.searchsorted(seed[order], seed[order])
    order = order[rank < VARIANTS]
    return order[np.argsort(-score[order], kind="stable")[:count]]


def search_places(tracks: Sequence[Pass], sky: SkyView, prior: Prior, effort: Effort) -> Places:
    """Hypotheses that have all used the same tracks, best first. Tracks come sharpest first."""
    total = np.cumsum([track.expected_score for track in tracks])
    enough = int(np.searchsorted(total, effort.expected_score)) + 1
    middle_s = np.mean([track.curve.time_s for track in tracks[:enough]])
    unused = (
        TrackGate(column, track, sky, prior, float(track.curve.time_s - middle_s))
        for column, track in enumerate(tracks)
    )
    gates, found = list(islice(unused, enough)), []
    for first in [k for k in effort.seeds if k < len(gates)] or [0]:
        places = gates[first].seeds(len(tracks))
        width = FIRST_BRANCHES * len(places)
        for gate in gates[first + 1 :] + gates[:first]:
            places = gate.branch(places, max(int(width), LEAST_HYPOTHESES))
            width *= np.exp(-gate.track.expected_score / effort.pruning)
        found.append(places)
    places = Places.join(found)
    # A sequential test (Wald 1945): another track costs far less than solving a false place.
    while effort.least_score - ABANDON_MARGIN < places.score.max(
        initial=-np.inf
    ) < CONVINCING_SCORE and (another := next(unused, None)):
        places = another.branch(places, LEAST_HYPOTHESES)
    slack_m = GATE_SIGMAS * np.sqrt(np.trace(places.covariance[:, :3, :3], axis1=1, axis2=2))
    inside = prior.distance_m(places.state[:, :3]) < prior.radius_m + slack_m
    order = np.argsort(-places.score, kind="stable")
    return places.select(order[inside[order]])
