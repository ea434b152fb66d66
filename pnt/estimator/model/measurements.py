"""The problem's tracks as one table of scalar measurements, grouped into the filter's epochs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask, groups
from pnt.base.constants import LIGHT_M_S, PASS_GAP_S
from pnt.base.errors import RefusedError
from pnt.ephem.arc import Arc
from pnt.estimator.problem import Link, Problem

#: Measurements this close share an epoch. States are carried across it by their rates alone.
EPOCH_WIDTH_S = 0.05
#: A reference measurement joins the epoch of the rover's, so that both see the same clock step.
PAIRING_WINDOW_S = 0.5
UNPAIRED = -1
#: A statement of less would strain the arithmetic, beside a receiver that may be seconds off.
LEAST_STAMP_SIGMA_S = 1e-6


class Observable(IntEnum):
    """The kinds of measurement. Each has its equation in `equations`."""

    DOPPLER = 0  #: in hertz
    PSEUDORANGE = 1  #: in metres, from the arrival alone
    TAGGED_RANGE = 2  #: in metres, from the arrival and the broadcast time of transmission
    STAMP = 3  #: in metres: what is stated of the reference's clock, as if it were measured once


#: The columns of an `Arc` that hold each kind's value and sigma.
ARC_COLUMNS = {
    Observable.PSEUDORANGE: ("pseudorange_m", "pseudorange_sigma_m"),
    Observable.DOPPLER: ("doppler_hz", "doppler_sigma_hz"),
    Observable.TAGGED_RANGE: ("tagged_range_m", "tagged_range_sigma_m"),
}


@dataclass(frozen=True, eq=False)
class Measurements:
    """Columns in order of epoch. Each observable of a track takes a row of its own."""

    links: tuple[Link, ...]
    partner: Ints  #: per link of the rover, the reference's link to the same signal, or UNPAIRED
    has_copy: Mask  #: per link: its station hears its satellite on another at the same time
    epochs_s: Floats
    link: Ints
    station: Ints
    capture: Ints  #: as in `Link`
    lnb: Ints  #: numbered over all stations and captures
    satellite_pass: Ints
    epoch: Ints
    time_s: Floats  #: the station's clock reading
    lag_s: Floats  #: from the epoch
    into_track_s: Floats  #: from the middle of the row's track
    kind: Ints  #: an `Observable`
    value: Floats  #: metres or hertz
    sigma: Floats
    carrier_hz: Floats

    def __len__(self) -> int:
        return len(self.value)

    def of(self, *kinds: Observable) -> Mask:
        """The rows of these kinds."""
        return np.isin(self.kind, kinds)

    @property
    def signal(self) -> Ints:
        """Labels each row by its frame clock, which paired links share."""
        return np.where(self.partner[self.link] == UNPAIRED, self.link, self.partner[self.link])


def tabulate(problem: Problem) -> Measurements:
    links = tuple(link for station in problem.stations for link in station.links)
    station = np.repeat([0, 1], [len(problem.rover.links), len(links) - len(problem.rover.links)])
    times_s = [
        link.arc.time_s - problem.stations[owner].clock_bias_s - link.clock_lead_s
        for link, owner in zip(links, station, strict=True)
    ]
    partner = _pair(links, station, times_s)
    slots_s = list(times_s)
    for own in np.flatnonzero(partner != UNPAIRED):
        slots_s[partner[own]] = _snap(slots_s[partner[own]], times_s[own])

    paired = (partner != UNPAIRED) | np.isin(np.arange(len(links)), partner)
    arcs = [_with_steered(k.arc) if both else k.arc for k, both in zip(links, paired, strict=True)]
    kinds = len(ARC_COLUMNS) + 1
    link = np.tile(np.repeat(np.arange(len(links)), [len(arc.time_s) for arc in arcs]), kinds)
    kind = np.repeat([*ARC_COLUMNS, Observable.STAMP], len(link) // kinds)
    value, sigma = (
        np.concatenate([*(arc.column(name) for name in names for arc in arcs), stamp])
        for *names, stamp in zip(*ARC_COLUMNS.values(), _stamp(problem), strict=True)
    )
    present, ranged = np.isfinite(value), kind == Observable.PSEUDORANGE
    if not (present & ranged & (station[link] == 0)).any():
        present &= ~ranged  # the reference's pseudoranges would have nothing to correct
    # Tags are measured against one clock, which is that of the rover's first capture.
    has_that_clock = (station == 0) & np.array([k.capture == 0 for k in links])
    present &= (kind != Observable.TAGGED_RANGE) | has_that_clock[link]
    slot_s = np.concatenate(slots_s * kinds)
    rows = np.flatnonzero(present)[np.argsort(slot_s[present], kind="stable")]
    if not rows.size:
        raise RefusedError("Steered pseudoranges are all that there is, and they need a reference.")
    epoch, epochs_s = _epochs(slot_s[rows])
    lnbs = [f"{owner} {k.capture} {k.arc.lnb}" for owner, k in zip(station, links, strict=True)]
    value -= np.array([k.steps_hz for k in links])[link] * (kind == Observable.DOPPLER)
    return Measurements(
        links=links,
        partner=partner,
        has_copy=_overlapped(links, station, times_s),
        epochs_s=epochs_s,
        link=link[rows],
        station=station[link[rows]],
        capture=np.array([k.capture for k in links])[link[rows]],
        lnb=np.unique(lnbs, return_inverse=True)[1][link[rows]],
        satellite_pass=_passes(links, times_s)[link[rows]],
        epoch=epoch,
        time_s=np.concatenate([arc.time_s for arc in arcs] * kinds)[rows],
        lag_s=np.concatenate(times_s * kinds)[rows] - epochs_s[epoch],
        into_track_s=np.concatenate([arc.time_s - arc.time_s.mean() for arc in arcs] * kinds)[rows],
        kind=kind[rows],
        value=value[rows],
        sigma=sigma[rows],
        carrier_hz=np.concatenate([arc.carrier_hz for arc in arcs] * kinds)[rows],
    )


def _stamp(problem: Problem) -> Floats:
    """Columns of its value and sigma, which are blank but at the reference's first measurement.

    The filter holds the reference's clock against the rover's, so this cannot be a prior.
    """
    lengths = [sum(len(link.arc.time_s) for link in each.links) for each in problem.stations]
    columns, stated = np.full((2, sum(lengths)), np.nan), problem.reference_assumed
    if len(lengths) > 1 and lengths[1] and stated and stated.time_sigma_s is not None:
        sigma_s = max(stated.time_sigma_s, LEAST_STAMP_SIGMA_S)
        columns[:, lengths[0]] = LIGHT_M_S * (stated.tagged_bias_s or 0.0), LIGHT_M_S * sigma_s
    return columns


def _with_steered(arc: Arc) -> Arc:
    if arc.steered_range_m is None:
        return arc
    sigma_m = arc.column("steered_range_sigma_m")
    return replace(arc, pseudorange_m=arc.steered_range_m, pseudorange_sigma_m=sigma_m)


def _pair(links: tuple[Link, ...], station: Ints, times_s: list[Floats]) -> Ints:
    """Match tracks of one satellite that overlap for most of the shorter one, on any channel."""
    satellite = np.array([link.satellite for link in links])
    carrier_hz = np.array([link.arc.carrier_hz[0] for link in links])
    begin_s, end_s = np.array([time_s[[0, -1]] for time_s in times_s]).T
    partner = np.full(len(links), UNPAIRED)
    for own in np.flatnonzero(station == 0):
        overlap_s = np.minimum(end_s, end_s[own]) - np.maximum(begin_s, begin_s[own])
        shorter_s = np.minimum(end_s - begin_s, end_s[own] - begin_s[own])
        same = (station == 1) & (satellite == satellite[own]) & (overlap_s > shorter_s / 2)
        if (candidates := np.flatnonzero(same)).size:
            apart_hz = np.abs(carrier_hz[candidates] - carrier_hz[own])
            partner[own] = candidates[np.lexsort((-overlap_s[candidates], apart_hz))[0]]
    return partner


def _overlapped(links: tuple[Link, ...], station: Ints, times_s: list[Floats]) -> Mask:
    owner = 2 * np.array([link.satellite for link in links]) + station
    begin_s, end_s = np.array([time_s[[0, -1]] for time_s in times_s]).T
    found = np.zeros(len(links), np.bool_)
    for rows in groups(owner):
        overlap_s = np.minimum.outer(end_s[rows], end_s[rows]) - np.maximum.outer(
            begin_s[rows], begin_s[rows]
        )
        found[rows] = (overlap_s > 0).sum(axis=1) > 1
    return found


def _snap(times_s: Floats, targets_s: Floats) -> Floats:
    nearest_s = targets_s[np.searchsorted((targets_s[1:] + targets_s[:-1]) / 2, times_s)]
    return np.where(np.abs(nearest_s - times_s) <= PAIRING_WINDOW_S, nearest_s, times_s)


def _epochs(sorted_s: Floats) -> tuple[Ints, Floats]:
    starts = [0]
    while (end := int(np.searchsorted(sorted_s, sorted_s[starts[-1]] + EPOCH_WIDTH_S))) < len(
        sorted_s
    ):
        starts.append(end)
    epoch = np.searchsorted(starts, np.arange(len(sorted_s)), side="right") - 1
    return epoch, np.bincount(epoch, sorted_s) / np.bincount(epoch)


def _passes(links: tuple[Link, ...], times_s: list[Floats]) -> Ints:
    passes = np.empty(len(links), np.int64)
    count, satellite, heard_s = 0, None, -np.inf
    for index in sorted(range(len(links)), key=lambda i: (links[i].satellite, times_s[i][0])):
        if links[index].satellite != satellite or times_s[index][0] > heard_s + PASS_GAP_S:
            count, satellite, heard_s = count + 1, links[index].satellite, -np.inf
        passes[index], heard_s = count - 1, max(heard_s, times_s[index][-1])
    return passes
