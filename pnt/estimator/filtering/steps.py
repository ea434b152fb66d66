"""The whole steps between tracks' frequencies: teeth of a comb, and aliases of the pilots.

A track's frequency offset is its LNB's, plus its satellite's, plus a whole number of steps:

    offset = level(t) + carrier + k step

Once the satellites are named, k is found by rounding and taken out, so that the filter can use
what is left. A track that lies near no step keeps an offset of its own.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats, Ints, groups
from pnt.ephem.error_budget import CARRIER_OFFSET_HZ
from pnt.estimator.model.measurements import Observable
from pnt.estimator.problem import Link, Problem

from .solver import Solver

#: A track is on a step when it is this near: its carrier's error, and its orbit's and its level's.
GATE_HZ = 4 * CARRIER_OFFSET_HZ
#: Two teeth of a comb of nine are at most this many apart. The pilots' aliases are fewer.
MOST_STEPS = 8
#: The level starts from this many tracks, and then follows about as many as the LNB drifts.
LEVEL_TRACKS = 8
#: Each LNB and each edge of a channel has a level of its own. They can be told apart only where
#: steps are this many gates wide, so that few tracks come near a level by chance.
LEVELS_APART_GATES = 8


def without_steps(problem: Problem) -> Problem:
    """The same problem, with each track moved onto its level, or marked as apart."""
    links = [link for station in problem.stations for link in station.links]
    if not any(link.arc.step_hz for link in links):
        return problem
    solver = Solver(problem)
    data, residual_hz = solver.data, solver.measured - solver.linearisation.geometric
    alike: dict[tuple[int, float], list[Ints]] = defaultdict(list)
    for rows in groups(data.link, data.of(Observable.DOPPLER)):
        if step_hz := links[data.link[rows[0]]].arc.step_hz:
            alike[data.lnb[rows[0]], step_hz].append(rows)
    for (_, step_hz), tracks in alike.items():
        tracks.sort(key=lambda rows: data.time_s[rows].mean())
        own = [int(data.link[rows[0]]) for rows in tracks]
        offsets_hz = _offsets_hz([(data.time_s[rows], residual_hz[rows]) for rows in tracks])
        satellites = np.array([links[index].satellite for index in own])
        for index, level, count in zip(own, *levels(offsets_hz, satellites, step_hz), strict=True):
            links[index] = _moved(links[index], int(level), int(count))
    split = len(problem.rover.links)
    reference = problem.reference and replace(problem.reference, links=tuple(links[split:]))
    rover = replace(problem.rover, links=tuple(links[:split]))
    return replace(problem, rover=rover, reference=reference)


def levels(offsets_hz: Floats, satellites: Ints, step_hz: float) -> tuple[Ints, Ints]:
    """Each track's level, or -1 for none, and its steps from it. Tracks are in order of time."""
    level, steps = np.full(len(offsets_hz), -1), np.zeros(len(offsets_hz), np.int64)
    left = np.arange(len(offsets_hz))
    while left.size:
        counts = _follow(offsets_hz[left], step_hz)
        near = np.isfinite(counts)
        # One satellite alone shows no level, but the first is its LNB's in any case.
        if len(set(satellites[left[near]].tolist())) > 1 or level.max() < 0:
            level[left[near]], steps[left[near]] = level.max() + 1, counts[near]
        left = left[~near] if step_hz > LEVELS_APART_GATES * GATE_HZ and near.any() else left[:0]
    return level, steps


def _follow(offsets_hz: Floats, step_hz: float) -> Floats:
    """The steps of each track from the level that the first few favour; NaN if near none."""
    first_hz = offsets_hz[:LEVEL_TRACKS]
    apart_hz = _wrapped(first_hz - first_hz[:, None], step_hz)
    support = np.exp(-((apart_hz / GATE_HZ * 2) ** 2) / 2)
    support *= np.abs(first_hz - first_hz[:, None]) < (MOST_STEPS + 0.5) * step_hz
    best = np.argmax(support.sum(axis=1))
    level_hz = first_hz[best] + np.average(apart_hz[best], weights=support[best])
    counts = np.full(len(offsets_hz), np.nan)
    for index, offset_hz in enumerate(offsets_hz.tolist()):
        count = round((offset_hz - level_hz) / step_hz)
        miss_hz = offset_hz - level_hz - count * step_hz
        if abs(miss_hz) < GATE_HZ and abs(count) <= MOST_STEPS:
            counts[index], level_hz = count, level_hz + miss_hz / LEVEL_TRACKS
    return counts


def _wrapped(offset_hz: Floats, step_hz: float) -> Floats:
    return np.asarray(offset_hz - step_hz * np.round(offset_hz / step_hz))


def _offsets_hz(tracks: list[tuple[Floats, Floats]]) -> Floats:
    """Each track's median residual, less the LNB's drift as its neighbours' slopes show it."""
    middle_s, offset_hz = np.array([(np.median(t), np.median(r)) for t, r in tracks]).T
    slopes = np.array([np.polyfit(t - t[0], r, 1)[0] if np.ptp(t) else 0.0 for t, r in tracks])
    drift_hz_s = np.array(
        [np.median(slopes[max(k - LEVEL_TRACKS, 0) : k + LEVEL_TRACKS]) for k in range(len(tracks))]
    )
    return np.asarray(offset_hz - np.cumsum(drift_hz_s * np.diff(middle_s, prepend=middle_s[0])))


def _moved(link: Link, level: int, count: int) -> Link:
    if level < 0:
        return replace(link, apart=True)
    lnb = f"{link.arc.lnb}/{level}" if level else link.arc.lnb
    return replace(link, arc=replace(link.arc, lnb=lnb), steps_hz=count * link.arc.step_hz)
