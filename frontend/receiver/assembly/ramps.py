"""A frequency ramp within each burst: measuring it, and taking it out.

After a retune, a radio's frequency may slide for as long as the burst lasts. At t seconds into a
segment the Doppler then reads

    f(t) + r t.

The slope within a burst is f' + r, while the slope from one burst to the next is f' alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import MEDIAN_ABSOLUTE
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking_filter import DOPPLER, DOPPLER_RATE, TrackingFilter

from .stitching import CARRIER_STEP_HZ, MAX_BURST_S

MIN_BURSTS = 3  #: two bursts of different satellites may be linked by chance, and three hardly ever
RAMP_SIGMAS = 5.0
#: A slower ramp neither splits a track nor moves its Doppler by more than carriers wander.
MIN_RAMP_HZ_S = 500.0
#: The median of n absolute normals has a relative sigma of this over sqrt(n).
MEDIAN_SCATTER = 1.17
MIN_SPREAD_RATIO = 2.0  #: the weakest frames scatter more than their sigmas say, but less than this
#: Ramps that differ bend the line from burst to burst. Each round of taking them out leaves under
#: half of that, and a sixteenth for bursts of 120 ms each second.
SLOPE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Ramps:
    """The rate r of a radio's segments."""

    mean_hz_s: float
    sigma_hz_s: float  #: of the mean
    spread_hz_s: float  #: between segments
    #: Each one's rate and its sigma, by its start time. Those not here have the mean.
    by_segment: dict[float, tuple[float, float]]

    def taken_from(self, arc: TrackArc) -> TrackArc:
        """The arc with its Dopplers as they would be had the frequency stayed where it began."""
        if arc.end_s - arc.segment_start_s >= MAX_BURST_S:
            return arc
        unseen = self.mean_hz_s, self.spread_hz_s
        rate_hz_s, sigma_hz_s = self.by_segment.get(arc.segment_start_s, unseen)
        # A frame's Doppler is its mean, which belongs half a slot after its arrival.
        origin_s = arc.segment_start_s - arc.head.frame_s / 2

        def levelled(tracker: TrackingFilter, time_s: float) -> TrackingFilter:
            state = tracker.state.copy()
            state[[DOPPLER, DOPPLER_RATE]] -= rate_hz_s * (time_s - origin_s), rate_hz_s
            return replace(tracker, state=state)

        frames = arc.frames.select(slice(None))  # into memory, if they are stored
        into_s = frames.arrival_s - origin_s
        # The frames share the rate's error, so each carries enough of it to survive their mean.
        shared_hz = sigma_hz_s * into_s.mean() * math.sqrt(len(frames))
        return replace(
            arc,
            frames=replace(
                frames,
                doppler_hz=frames.doppler_hz - rate_hz_s * into_s,
                doppler_sigma_hz=np.hypot(frames.doppler_sigma_hz, shared_hz),
            ),
            head=levelled(arc.head, arc.begin_s),
            tail=levelled(arc.tail, arc.end_s),
        )


def find_ramps(tracks: Sequence[Sequence[TrackArc]]) -> Ramps | None:
    """The ramps that one radio's tracks show, if they are significant."""
    rows = [row for track in tracks for row in _excess_slopes(track)]
    if not rows:
        return None
    start_s, excess_hz_s, variance = np.transpose(rows)
    starts_s, segment = np.unique(start_s, return_inverse=True)
    weights: Floats = np.bincount(segment, 1 / variance).astype(np.float64)
    rates_hz_s, variance = np.bincount(segment, excess_hz_s / variance) / weights, 1 / weights

    from_median_hz_s = rates_hz_s - np.median(rates_hz_s)
    spread_hz_s = _spread(from_median_hz_s, variance)
    total = variance + spread_hz_s**2
    misfit = from_median_hz_s**2 / total
    weights = (misfit <= max(RAMP_SIGMAS**2, np.median(misfit))) / total
    mean_hz_s, sigma_hz_s = np.average(rates_hz_s, weights=weights), weights.sum() ** -0.5
    if abs(mean_hz_s) < max(RAMP_SIGMAS * sigma_hz_s, MIN_RAMP_HZ_S) and not spread_hz_s:
        return None
    # Each segment's posterior mean: its own slope counts as far as the segments really differ.
    own_hz_s = mean_hz_s + spread_hz_s**2 / total * (rates_hz_s - mean_hz_s)
    own = zip(own_hz_s, spread_hz_s * np.sqrt(variance / total), strict=True)
    by_segment = dict(zip(starts_s.tolist(), own, strict=True))
    return Ramps(float(mean_hz_s), float(sigma_hz_s), spread_hz_s, by_segment)


def _spread(errors_hz_s: Floats, variance: Floats) -> float:
    """The scatter that the errors have beyond their variances, or 0 if it is not significant."""
    ratio = float(np.median(np.abs(errors_hz_s) / np.sqrt(variance))) / MEDIAN_ABSOLUTE
    if ratio < max(1 + RAMP_SIGMAS * MEDIAN_SCATTER / math.sqrt(len(variance)), MIN_SPREAD_RATIO):
        return 0.0
    spread_hz_s = math.sqrt((ratio**2 - 1) * np.median(variance))
    return spread_hz_s if spread_hz_s > MIN_RAMP_HZ_S else 0.0


def _excess_slopes(track: Sequence[TrackArc]) -> list[tuple[float, float, float]]:
    """For each burst: its segment's start, its slope less the track's, and that one's variance."""
    bursts = {
        arc.segment_start_s: _line(arc)
        for arc in track
        if len(arc.frames) > 1 and arc.end_s - arc.segment_start_s < MAX_BURST_S
    }
    if len(bursts) < MIN_BURSTS:
        return []
    time_s, doppler_hz, slope_hz_s, variance, slope_variance = np.transpose(list(bursts.values()))
    into_s, excess_hz_s = time_s - list(bursts), np.zeros(len(bursts))
    for _ in range(SLOPE_ROUNDS):
        excess_hz_s = slope_hz_s - np.gradient(doppler_hz - excess_hz_s * into_s, time_s)
    variance = variance + slope_variance * into_s**2
    # The carrier may step once a second, and either end of a difference brings its noise.
    step_s = np.gradient(time_s)
    between_variance = 2 * variance / step_s**2 + CARRIER_STEP_HZ**2 / step_s
    return list(zip(bursts, excess_hz_s, slope_variance + between_variance, strict=True))


def _line(arc: TrackArc) -> tuple[float, float, float, float, float]:
    """An arc's weighted middle, its Doppler and slope there, and the variances of those two."""
    frames = arc.frames
    weights = frames.doppler_sigma_hz**-2
    total = weights.sum()
    middle_s, doppler_hz = weights @ frames.arrival_s / total, weights @ frames.doppler_hz / total
    since_s = frames.arrival_s - middle_s
    leverage = weights @ since_s**2
    slope_hz_s = weights * since_s @ (frames.doppler_hz - doppler_hz) / leverage
    return middle_s, doppler_hz, slope_hz_s, 1 / total, 1 / leverage
