"""Each track's symbol clock, and whether its frames repeat on that clock or are steered.

A narrow band says little of the symbols' stretch in one frame, and the arrival and the Doppler at
the channel's centre both depend on it. There are two better guides:

    unsteered   the stretch is the frame period's, which the arrivals give closely
    steered     it is the carrier's, less one constant: the LNB's error

Which one holds is decided by a Bayes factor, on the stretch that the frames show.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from pnt.base.arrays import Floats
from pnt.frontend.receiver.dsp.robust import local_fit
from pnt.frontend.receiver.tracking.arc import SymbolClock, TrackArc
from pnt.frontend.receiver.tracking_filter import PRIOR_SIGMAS, STRETCH, STRETCH_RATE, SYMBOL

STEERING_SIGMAS = np.array([25e-6, PRIOR_SIGMAS[STRETCH_RATE]])  #: its rate, and that one's (1/s)
#: Either guide may be off by this: the LNB drifts along a track, and the timing steps.
GUIDE_SIGMA = 0.2e-6
#: The share of a recording's tracks that are unsteered, and the prior of each: mostly none or all.
SHARES, SHARE_PRIORS = np.array([1e-4, 0.5, 1 - 1e-4]), np.array([0.45, 0.1, 0.45])
#: A frame rate that is seen to change as the range rate does multiplies the odds by this. No real
#: steered one has.
FOLLOWING_ODDS = 20.0
FOLLOWING_LIMIT = 3e-8  #: an LNB's wander cannot part the two faster than this (1/s)
#: Taking frames for steered costs only precision, so it is done unless its chance is under this.
MAX_CHANCE = 0.2
SILENCE_S = 60.0  #: captures further apart than this are judged separately


@dataclass(frozen=True, eq=False)
class _Excesses:
    """Stretches less what the carrier implies, as (arcs, halves of an arc)."""

    time_s: Floats
    symbols: Floats
    symbols_variance: Floats
    period: Floats
    period_variance: Floats

    @cached_property
    def steering(self) -> tuple[Floats, Floats]:
        """Its posterior mean and covariance, were there any, in units of `STEERING_SIGMAS`."""
        time_s = (self.time_s - self.time_s.mean()).ravel()
        sigmas = np.sqrt(self.symbols_variance + self.period_variance + GUIDE_SIGMA**2).ravel()
        design = np.c_[np.ones(len(time_s)), time_s] * STEERING_SIGMAS / sigmas[:, None]
        covariance = np.linalg.inv(np.eye(2) + design.T @ design)
        return covariance @ design.T @ ((self.period - self.symbols).ravel() / sigmas), covariance

    @property
    def steering_rms(self) -> float:
        mean, covariance = self.steering
        return float(STEERING_SIGMAS[0] * math.sqrt(mean[0] ** 2 + covariance[0, 0]))

    @property
    def log_odds(self) -> float:
        """For unsteered frames: the Savage-Dickey ratio of posterior to prior, at no steering."""
        mean, covariance = self.steering
        ratio = -(np.linalg.slogdet(covariance)[1] + mean @ np.linalg.solve(covariance, mean)) / 2
        time_s, sigmas = (self.time_s - self.time_s.mean()).ravel(), np.sqrt(self.period_variance)
        line = local_fit(time_s, self.period.ravel(), sigmas.ravel(), STEERING_SIGMAS[1:])
        follows = abs(line.slope) + line.slope_sigma < FOLLOWING_LIMIT
        return float(ratio + follows * math.log(FOLLOWING_ODDS))


def with_symbol_clocks(tracks: Sequence[Sequence[TrackArc]]) -> list[list[TrackArc]]:
    """Tracks in order of their first frames, with each arc's `clock` set."""
    excesses = [_Excesses(*np.stack(list(map(_halves, track)), axis=1)) for track in tracks]
    begins_s, ends_s = np.transpose([(track[0].begin_s, track[-1].end_s) for track in tracks])
    cuts = np.flatnonzero(begins_s[1:] - np.maximum.accumulate(ends_s)[:-1] > SILENCE_S) + 1
    log_odds = np.array([each.log_odds for each in excesses])
    chances = np.concatenate([_chances_of_steering(some) for some in np.split(log_odds, cuts)])
    return [
        [replace(arc, clock=c) for arc, c in zip(track, _clocks(each, chance), strict=True)]
        for track, each, chance in zip(tracks, excesses, chances.tolist(), strict=True)
    ]


def _halves(arc: TrackArc) -> Floats:
    """The columns of `_Excesses` for one arc."""
    frames = arc.frames.select(slice(None))  # into memory, if they are stored
    carriers = frames.doppler_hz / arc.carrier_hz
    symbols = frames.symbol_stretch + frames.stretch_error + carriers
    period = arc.frame_stretch(frames.arrival_s) + carriers
    variance = max(end.covariance[STRETCH, STRETCH] for end in (arc.head, arc.tail))
    middle, rows = len(frames) // 2, []
    for half in slice(max(middle, 1)), slice(middle, None):
        weights = frames.stretch_sigma[half] ** -2 / (2 if len(frames) == 1 else 1)
        time_s = np.average(frames.arrival_s[half], weights=weights)
        seen, timed = np.average([symbols[half], period[half]], axis=1, weights=weights)
        rows.append([time_s, seen, 1 / weights.sum(), timed, 2 * variance])
    return np.transpose(rows)


def _chances_of_steering(log_odds: Floats) -> Floats:
    """Tracks lend each other their evidence, through the share that they have in common."""
    unsteered = np.log(SHARES)[:, None] + log_odds
    either = np.logaddexp(unsteered, np.log1p(-SHARES)[:, None])
    shares = np.log(SHARE_PRIORS) + either.sum(axis=1)
    probability = np.exp(shares - logsumexp(shares)) @ np.exp(unsteered - either)
    return np.asarray(np.maximum(1 - probability, 0))


def _clocks(excesses: _Excesses, chance: float) -> list[SymbolClock]:
    """Each arc's own measurement, weighed with the likelier guide."""
    doubt = excesses.steering_rms * math.sqrt(chance) if chance < MAX_CHANCE else None
    weights = 1 / excesses.symbols_variance
    own_weight = weights.sum(axis=1)
    own = np.average(excesses.symbols, axis=1, weights=weights)
    if doubt is not None:
        guide, variance = excesses.period.mean(axis=1), excesses.period_variance.mean(axis=1) / 2
        apart_s = np.diff(excesses.time_s)[:, 0]
        change = np.diff(excesses.period)[:, 0]
        # Ridge regression, since a short arc's halves differ by noise alone.
        rate = change * apart_s / (apart_s**2 + variance / STEERING_SIGMAS[1] ** 2)
    else:
        # The other arcs' mean, under the prior.
        shared = 1 / (1 / own_weight + GUIDE_SIGMA**2)
        others = shared.sum() - shared + PRIOR_SIGMAS[SYMBOL] ** -2
        guide, variance = (shared @ own - shared * own) / others, 1 / others + GUIDE_SIGMA**2
        rate = np.zeros(len(own))
    weight = own_weight + 1 / variance
    excess = (own * own_weight + guide / variance) / weight
    sigmas = np.hypot(weight**-0.5, (doubt or 0.0) / variance / weight)
    columns = np.transpose([excess, rate, sigmas]).tolist()
    return [SymbolClock(value, slope, sigma, doubt) for value, slope, sigma in columns]
