"""From frames to about one observable a second for each track.

Each observable belongs to one frame slot. Its time is that slot's fitted arrival, and its
pseudorange and Doppler are fits at that same instant. Where the recording's time stamps are too
coarse for the frames' timing, there is only Doppler.

Steered frames keep the Doppler of the frequency at which it was measured, since their symbols and
carrier both follow the range rate. Symbols that run on a free frame clock do not, so their Doppler
is moved to the channel's centre.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_RATE_HZ, LIGHT_M_S, SAME_PERIOD
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.frame_tracks import FrameTrack
from pnt.frontend.receiver.assembly.steps import TimingStep, count_slots, find_steps
from pnt.frontend.receiver.dsp.robust import LocalFit, local_fit
from pnt.frontend.receiver.tracking_filter import JITTER_S
from pnt.frontend.signal import Signal
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

INTERVAL_S = 1.0
#: Frames further apart than this are reduced separately, as those of a duty-cycled recording are.
BURST_GAP_S = 0.4
#: What any low orbit allows of a curve's derivatives, after the value itself.
DELAY_PRIORS = np.array([40e-6, 0.4e-6, 0.01e-6])
DOPPLER_PRIORS = np.array([4e3, 100.0])
#: A Doppler rate that is taken from neighbouring observables is good to this.
NEIGHBOUR_RATE_HZ_S = 200.0
#: The published jitter counts as this many frames, until a track's own frames outweigh it.
JITTER_PRIOR_FRAMES = 2
#: The frame clock's rate is averaged over this long on each side, to outlast its steps.
STRETCH_WINDOW_S = 15.0
#: An LNB's wander cannot bend arrival times this far from what the Doppler implies (1/s).
CURVATURE_LIMIT = 3e-8
#: A low orbit's range has a fourth derivative of up to this, over c (1/s^3).
SNAP = 0.1 / LIGHT_M_S
#: A reset that changes the stretch by much more than this ends a track, even with no timing.
HIDDEN_RESET_STRETCH = 3e-6
#: A PC's time stamps are presumed this far off, with the weight of this many observables.
STAMP_SIGMA_S, STAMP_PRIOR_POINTS = 5e-3, 2


@dataclass(frozen=True, eq=False)
class _Points:
    """One track's observables in the making. Delay is arrival less slot times the frame period."""

    arrival_s: Floats
    delay_s: Floats
    delay_sigma_s: Floats
    stretch: Floats
    stretch_sigma: Floats
    carrier_hz: Floats
    doppler_hz: Floats
    doppler_sigma_hz: Floats
    snr_db: Floats


def reduce_tracks(tracks: Mapping[str, FrameTrack], timing: Frames, signal: Signal) -> Observables:
    """The observables of some labelled tracks. The rows of `timing` are not used."""
    frame_s, breaks_s = timing.frame_s, np.array(timing.timing_breaks_s)
    if abs(frame_s * FRAME_RATE_HZ - 1) < SAME_PERIOD:
        frame_s = 1 / FRAME_RATE_HZ
    parts = [
        _reduce_untimed_track(track, breaks_s, frame_s, signal)
        if len(breaks_s)
        else _reduce_track(track, frame_s, signal)
        for track in tracks.values()
    ]
    counts = [len(part.arrival_s) for part in parts]
    points = _Points(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(_Points))
    )

    start_ns = timing.start_ns or 0
    readings_s = [start_ns % 10**9 / 1e9 + part.delay_s for part in parts]
    ranges_s = np.concatenate([each - each[0] // frame_s * frame_s for each in readings_s])
    observables = Observables(
        time_ns=start_ns + np.rint(points.arrival_s * 1e9).astype(np.int64),
        track=np.repeat(list(tracks), counts),
        carrier_hz=points.carrier_hz,
        doppler_hz=points.doppler_hz,
        doppler_sigma_hz=points.doppler_sigma_hz,
        pseudorange_m=LIGHT_M_S * ranges_s,
        pseudorange_sigma_m=LIGHT_M_S * points.delay_sigma_s,
        snr_db=points.snr_db,
        satellite=np.full(sum(counts), UNKNOWN_SATELLITE),
        dated=timing.start_ns is not None,
    )
    return observables.select(np.argsort(observables.time_ns, kind="stable"))


def _reduce_track(frames: FrameTrack, frame_s: float, signal: Signal) -> _Points:
    groups, carrier_hz = _groups(frames)
    steps = find_steps(frames.arrival_s, frames.arrival_sigma_s, frame_s)
    slots = count_slots(frames.arrival_s, frame_s)
    # A frame's Doppler is its mean, which belongs half a slot after its arrival.
    middles = np.rint(_weighted_means(slots, frames.doppler_sigma_hz, groups) + 0.25)

    def since_s(row: int) -> Floats:
        return np.asarray((slots[groups[row]] - middles[row]) * frame_s)

    delays = _fit_delays(
        since_s, groups, _delays_s(frames.arrival_s, slots, steps, frame_s), frames.arrival_sigma_s
    )
    fitted_s = np.array([fit.value for fit in delays])
    arrival_s = middles * frame_s + fitted_s
    dopplers = _fit_dopplers(
        lambda row: since_s(row) + frame_s / 2, groups, frames, arrival_s, carrier_hz
    )
    passed = np.searchsorted([step.row for step in steps], [group.stop for group in groups])
    step_variance = np.cumsum([0.0, *(step.sigma_s**2 for step in steps)])[passed]
    points = _Points(
        arrival_s=arrival_s,
        delay_s=fitted_s,
        delay_sigma_s=np.sqrt([fit.sigma**2 for fit in delays] + step_variance),
        stretch=np.array([fit.slope for fit in delays]),
        stretch_sigma=np.array([fit.slope_sigma for fit in delays]),
        carrier_hz=carrier_hz,
        doppler_hz=np.array([fit.value for fit in dopplers]),
        doppler_sigma_hz=np.array([fit.sigma for fit in dopplers]),
        snr_db=_medians(frames.snr_db, groups),
    )
    points = _widened_for_steps(points)
    if (doubt := frames.steering_sigma) is not None:
        points = _at_channel_center(_with_averaged_stretch(points), doubt, signal)
    shared_s = _medians(frames.shared_sigma_s, groups)
    return replace(points, delay_sigma_s=np.hypot(points.delay_sigma_s, shared_s))


def _delays_s(arrival_s: Floats, slots: Ints, steps: list[TimingStep], frame_s: float) -> Floats:
    """Arrival less slot times the frame period, with the steps taken out."""
    delay_s, stepped_s = arrival_s - slots * frame_s, 0.0
    for step, end in zip(steps, [*(step.row for step in steps[1:]), len(slots)], strict=False):
        stepped_s += step.delay_s
        delay_s[step.row : end] -= stepped_s
    return delay_s


def _weighted_means(values: Floats | Ints, sigmas: Floats, groups: list[slice]) -> Floats:
    return np.array([np.average(values[g], weights=sigmas[g] ** -2) for g in groups])


def _medians(values: Floats, groups: list[slice]) -> Floats:
    return np.array([np.median(values[group]) for group in groups])


def _reduce_untimed_track(
    frames: FrameTrack, breaks_s: Floats, frame_s: float, signal: Signal
) -> _Points:
    """Doppler alone. The stretch, which moves it to the channel's centre, is seen within segments.

    A reset may hide in any joint, so each observable keeps to its own stretch if it can.
    """
    (groups, carrier_hz), time_s, sigma_s = (
        _groups(frames),
        frames.arrival_s,
        frames.arrival_sigma_s,
    )
    arrival_s = _weighted_means(time_s, frames.doppler_sigma_hz, groups)

    def since_s(row: int) -> Floats:
        return np.asarray(time_s[groups[row]] + frame_s / 2 - arrival_s[row])

    dopplers = _fit_dopplers(since_s, groups, frames, arrival_s, carrier_hz)
    doppler_hz, sigma_hz = np.array([(fit.value, fit.sigma) for fit in dopplers]).T
    stretch, sigma = np.array(
        [_stretch(time_s[g], sigma_s[g], breaks_s, frame_s) for g in groups]
    ).T
    implied = -doppler_hz / carrier_hz
    drift = np.average(stretch - implied, weights=sigma**-2)
    drift_sigma = math.hypot(np.sum(sigma**-2) ** -0.5, HIDDEN_RESET_STRETCH)
    blank = np.full(len(groups), np.nan)
    points = _Points(
        arrival_s=arrival_s,
        delay_s=blank,
        delay_sigma_s=blank,
        stretch=np.where(sigma < drift_sigma, stretch, implied + drift),
        stretch_sigma=np.minimum(sigma, drift_sigma),
        carrier_hz=carrier_hz,
        doppler_hz=doppler_hz,
        doppler_sigma_hz=np.hypot(sigma_hz, _excess_scatter(arrival_s, doppler_hz, sigma_hz)),
        snr_db=_medians(frames.snr_db, groups),
    )
    doubt = frames.steering_sigma
    return points if doubt is None else _at_channel_center(points, doubt, signal)


def _stretch(
    arrival_s: Floats, sigmas_s: Floats, breaks_s: Floats, frame_s: float
) -> tuple[float, float]:
    """The mean of the delay's slopes between the breaks, and its sigma."""
    cuts = np.flatnonzero(np.diff(breaks_s.searchsorted(arrival_s, "right"))) + 1
    fits = []
    for run in np.split(np.arange(len(arrival_s)), cuts):
        sent_s = count_slots(arrival_s[run], frame_s) * frame_s
        delay_s, sigma_s = arrival_s[run] - sent_s, sigmas_s[run]
        for step in find_steps(arrival_s[run], sigma_s, frame_s):
            delay_s[step.row :] -= step.delay_s
        sigma_s = np.hypot(sigma_s, JITTER_S)
        fits.append(local_fit(sent_s - sent_s.mean(), delay_s, sigma_s, DELAY_PRIORS[:2]))
    slopes, weights = np.array([(fit.slope, fit.slope_sigma**-2) for fit in fits]).T
    return float(np.average(slopes, weights=weights)), float(weights.sum() ** -0.5)


def _excess_scatter(time_s: Floats, doppler_hz: Floats, sigma_hz: Floats) -> float:
    """What errors of the stamps add to the Dopplers' sigmas: the Doppler's rate times them."""
    presumed = (STAMP_SIGMA_S * np.ptp(doppler_hz) / max(np.ptp(time_s), INTERVAL_S)) ** 2
    if len(time_s) < 5:
        return math.sqrt(presumed)
    weights, values_hz, sigmas_hz = _fourth_differences(time_s, doppler_hz, sigma_hz)
    gain = np.sum(weights**2, axis=1)
    noise = np.sum((weights * sigmas_hz) ** 2, axis=1)
    seen = max(np.sum((values_hz**2 - noise) / gain), 0)
    return math.sqrt((seen + STAMP_PRIOR_POINTS * presumed) / (len(gain) + STAMP_PRIOR_POINTS))


def _fourth_differences(
    time_s: Floats, values: Floats, sigmas: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each five points: their weights in a fourth derivative, its value, and their sigmas."""
    time_s, values, sigmas = (
        np.lib.stride_tricks.sliding_window_view(column, 5) for column in (time_s, values, sigmas)
    )
    weights = 24 / (time_s[:, :, None] - time_s[:, None, :] + np.eye(5)).prod(axis=2)
    return weights, np.sum(weights * (values - values[:, :1]), axis=1), sigmas


def _groups(frames: FrameTrack) -> tuple[list[slice], Floats]:
    """The rows that make each observable, and their carrier. They last about a second."""
    arrival_s, carrier_hz = frames.arrival_s, frames.carrier_hz
    breaks = (np.diff(arrival_s) > BURST_GAP_S) | (carrier_hz[1:] != carrier_hz[:-1])
    firsts = []
    for first, end in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(arrival_s)]):
        time_s = arrival_s[first:end]
        count = max(round((time_s[-1] - time_s[0]) / INTERVAL_S), 1)
        cuts = time_s.searchsorted(np.linspace(time_s[0], time_s[-1], count + 1)[1:-1])
        firsts += [first, *(first + cuts).tolist()]
    return [slice(*ends) for ends in pairwise([*firsts, len(arrival_s)])], carrier_hz[firsts]


def _fit_delays(
    since_s: Callable[[int], Floats], groups: list[slice], delay_s: Floats, sigma_s: Floats
) -> list[LocalFit]:
    """Fit each group, with the jitter that the whole track shows added to the frames' sigmas."""

    def fit_all(jitter_s: float) -> list[LocalFit]:
        return [
            local_fit(
                since_s(row), delay_s[group], np.hypot(sigma_s[group], jitter_s), DELAY_PRIORS
            )
            for row, group in enumerate(groups)
        ]

    first = fit_all(JITTER_S)
    freedom = sum(fit.freedom for fit in first)
    measured = float(np.median(sigma_s)) ** 2
    excess = sum(fit.chi_squared for fit in first) * (measured + JITTER_S**2) - freedom * measured
    variance = (max(excess, 0) + JITTER_PRIOR_FRAMES * JITTER_S**2) / (
        freedom + JITTER_PRIOR_FRAMES
    )
    return fit_all(math.sqrt(variance))


def _fit_dopplers(
    since_s: Callable[[int], Floats],
    groups: list[slice],
    frames: FrameTrack,
    arrival_s: Floats,
    carriers_hz: Floats,
) -> list[LocalFit]:
    """Fit each group. A short one cannot tell its own Doppler rate, so its neighbours do."""
    columns = frames.doppler_hz, frames.doppler_sigma_hz
    data = [(columns[0][group], columns[1][group]) for group in groups]
    first = [local_fit(since_s(row), *each, DOPPLER_PRIORS) for row, each in enumerate(data)]
    values_hz, sigmas_hz = np.array([(fit.value, fit.sigma) for fit in first]).T
    fits = []
    for row, (doppler_hz, sigma_hz) in enumerate(data):
        time_s, near = since_s(row), np.arange(max(row - 2, 0), min(row + 3, len(data)))
        near = near[carriers_hz[near] == carriers_hz[row]]
        apart_s = arrival_s[near] - arrival_s[row]
        trend = local_fit(apart_s, values_hz[near], sigmas_hz[near], DOPPLER_PRIORS)
        priors = np.array([math.hypot(trend.slope_sigma, NEIGHBOUR_RATE_HZ_S), DOPPLER_PRIORS[1]])
        fits.append(local_fit(time_s, doppler_hz - trend.slope * time_s, sigma_hz, priors))
    return fits


def _widened_for_steps(points: _Points) -> _Points:
    """Add to the delays' sigmas the random walk of the steps that fell between bursts of frames.

    Fourth differences hold nothing of the orbit. What they hold beyond the noise is steps.
    """
    if len(points.arrival_s) < 5:
        return points
    weights, differences, sigma_s = _fourth_differences(
        points.arrival_s, points.delay_s, points.delay_sigma_s
    )
    time_s = np.lib.stride_tricks.sliding_window_view(points.arrival_s, 5)
    noise = np.sum((weights * sigma_s) ** 2, axis=1) + SNAP**2
    walk = np.sum(np.cumsum(weights, axis=1)[:, :-1] ** 2 * np.diff(time_s), axis=1)
    # Neighbouring differences share their points, which about triples the variance of their mean.
    if np.mean(differences**2 / noise) < 1 + 4 * math.sqrt(6 / len(noise)):
        return points
    per_second = max(np.mean((differences**2 - noise) / walk), 0)
    # A random walk lies this far from its own mean, in the mean square.
    variance = per_second * np.ptp(points.arrival_s) / 6
    return replace(points, delay_sigma_s=np.sqrt(points.delay_sigma_s**2 + variance))


def _with_averaged_stretch(points: _Points) -> _Points:
    """With the stretch that the Doppler implies taken out, the delays are a line. Fit its slope."""
    implied = -points.doppler_hz / points.carrier_hz
    moved_s = np.append(0, np.cumsum((implied[1:] + implied[:-1]) / 2 * np.diff(points.arrival_s)))
    rest_s = points.delay_s - moved_s
    stretch, sigma = points.stretch.copy(), points.stretch_sigma.copy()
    for row, time_s in enumerate(points.arrival_s):
        near = slice(*points.arrival_s.searchsorted(time_s + STRETCH_WINDOW_S * np.array([-1, 1])))
        line = _clock_line(
            points.arrival_s[near] - time_s, rest_s[near], points.delay_sigma_s[near]
        )
        if line.slope_sigma < sigma[row]:
            stretch[row], sigma[row] = implied[row] + line.slope, line.slope_sigma
    return replace(points, stretch=stretch, stretch_sigma=sigma)


def _at_channel_center(points: _Points, steering_sigma: float, signal: Signal) -> _Points:
    """Move the Doppler to the channel's centre, where the frame clock does not touch it.

    A stretch e moves the frequency measured at an offset f by -f e.
    """
    channel_hz = min(signal.channels_hz, key=lambda hz: abs(hz - points.carrier_hz[0]))
    offset_hz, stretch = points.carrier_hz - channel_hz, points.stretch
    sigma = np.hypot(points.stretch_sigma, steering_sigma)
    return replace(
        points,
        carrier_hz=np.full(len(offset_hz), channel_hz),
        doppler_hz=points.doppler_hz + offset_hz * stretch / (1 + stretch),
        doppler_sigma_hz=np.hypot(points.doppler_sigma_hz, offset_hz * sigma),
    )


def _clock_line(time_s: Floats, rest_s: Floats, sigma_s: Floats) -> LocalFit:
    """A line, or a parabola where the frame timing plainly does not follow the range."""
    curve = local_fit(time_s, rest_s, sigma_s, DELAY_PRIORS[:2])
    if abs(curve.curvature) > CURVATURE_LIMIT + 4 * curve.curvature_sigma:
        return curve
    return local_fit(time_s, rest_s, sigma_s, DELAY_PRIORS[:1])
