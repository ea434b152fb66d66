"""Many captures of one site, as one solution.

Each capture is filtered by itself, since it has its own clock, LNB and orbits. What it says of the
place, its time and its catalogue's lag is its posterior less its prior, in information form:

    information = joint prior + sum over captures of (posterior - own prior)

The joint prior correlates captures that are hours apart or less. Were their clocks and lags taken
as independent, a common error would stay while the radius shrank.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.uncertainty import SIGMAS_95, radius_95_m
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.records.estimates import Estimates
from pnt.records.fix import History, joined

from .model import budget
from .model.local_frame import LocalFrame
from .summary import Marginal, Solution, is_informed
from .uncertainty.limits import fused_limits
from .uncertainty.validation import WIDEST_SIGMA_M, check_sigma

#: The places of a `Marginal`'s variables.
PLACE, HEIGHT, TIME, LAGS = 3, 2, 3, (4, 5, 6)
OWN = 1 + len(LAGS)
#: A computer's clock keeps part of its error from one capture to the next, and the recorder adds a
#: delay of its own each time. A catalogue keeps nearly all of its lag.
STAMP_CORRELATION, LAG_CORRELATION, CORRELATION_S = 0.5, 0.9, 12 * 3600.0
#: The last lag is the error in the epoch of broadcast states, which is the same on any day.
EPOCH_CORRELATION = 0.99
#: A time whose sigma is below this is not worth improving, and would only strain the arithmetic.
SETTLED_TIME_S = 1e-4
#: Each row solves all the captures so far anew, so with more than this they are spaced out.
MOST_HISTORY_ROWS = 100


@dataclass(frozen=True, eq=False)
class Fusion:
    solution: Solution  #: with the last capture's clock, and its history capture by capture
    shares: Floats  #: each capture's weight in the horizontal position
    clocks_s: tuple[tuple[float, float] | None, ...]  #: each one's bias and sigma, if they are told


def fuse(
    parts: Sequence[Solution], assumed: Sequence[Assumptions], origin_ecef_m: Floats
) -> Fusion:
    """`parts` are in order of time, and were all solved from the same origin."""
    frame, rows = LocalFrame(origin_ecef_m), []
    steps = min(len(parts), MOST_HISTORY_ROWS)
    for count in np.linspace(len(parts), 1, steps).round().astype(int).tolist()[::-1]:
        mean, covariance, shares = _combine(parts[:count])
        place_m2 = covariance[:PLACE, :PLACE]
        if count == len(parts) or np.trace(place_m2[:2, :2]) < WIDEST_SIGMA_M**2:
            clock_s = _clock(parts, count - 1, mean, covariance)
            rows.append(_row(parts[count - 1].history, frame, mean, place_m2, clock_s))
    check_sigma(place_m2, assumed[0])

    clocks_s = [_clock(parts, index, mean, covariance) for index in range(len(parts))]
    told = tuple(
        clock_s if part.clock.resolved or is_informed(clock_s[1], own) else None
        for part, clock_s, own in zip(parts, clocks_s, assumed, strict=True)
    )
    bias_s, bias_sigma_s = told[-1] or (None, None)
    solution = replace(
        _pooled(parts, shares),
        history=joined(rows),
        covariance_enu_m2=place_m2,
        clock=replace(parts[-1].clock, bias_s=bias_s, bias_sigma_s=bias_sigma_s),
        limits=fused_limits([part.limits for part in parts], shares),
    )
    return Fusion(solution, shares, told)


def side_by_side(parts: Sequence[Solution]) -> Fusion:
    """One capture, or several of a known site, whose shares are those of their measurements."""
    inliers = np.array([part.residuals.used.sum() for part in parts])
    history = joined([part.history for part in parts])
    solution = replace(
        _pooled(parts, inliers / inliers.sum()), history=history, clock=parts[-1].clock
    )
    clocks_s = ((part.clock.bias_s, part.clock.bias_sigma_s) for part in parts)
    told = tuple(
        None if bias is None or sigma is None else (bias, sigma) for bias, sigma in clocks_s
    )
    return Fusion(solution, inliers / inliers.sum(), told)


def _pooled(parts: Sequence[Solution], shares: Floats) -> Solution:
    """The largest part, with all that the parts' measurements left and showed."""
    inliers = [part.residuals.used.sum() for part in parts]
    return replace(
        parts[int(np.argmax(shares))],
        residuals=joined([part.residuals for part in parts]),
        consistency=float(np.average([part.consistency for part in parts], weights=inliers)),
        estimates=Estimates.join([part.estimates for part in parts]),
    )


def _slots(index: int) -> Ints:
    """Where a capture's variables are among them all: the place, then each one's time and lags."""
    return np.append(np.arange(PLACE), TIME + OWN * index + np.arange(OWN))


def _combine(parts: Sequence[Solution]) -> tuple[Floats, Floats, Floats]:
    """The joint mean, its covariance with the consider terms, and each capture's share."""
    marginals = [_conditioned(part.marginal) for part in parts]
    time_s = np.array([part.history.time_ns[-1] for part in parts]) / 1e9
    prior_mean, prior_covariance = _joint_prior(marginals, time_s)
    information, pull = _inverse(prior_covariance), np.zeros(len(prior_mean))
    precisions = [_inverse(marginal.covariance) for marginal in marginals]
    for index, (own, precision) in enumerate(zip(marginals, precisions, strict=True)):
        slots = _slots(index)
        information[np.ix_(slots, slots)] += precision - np.diag(1 / own.prior_variance)
        pull[slots] += precision @ (own.mean - prior_mean[slots])
        pull[slots] -= (own.prior_mean - prior_mean[slots]) / own.prior_variance
    covariance = _inverse(information)
    considered, shares = np.zeros_like(covariance), np.empty(len(parts))
    for index, (own, precision) in enumerate(zip(marginals, precisions, strict=True)):
        slots = _slots(index)
        considered[np.ix_(slots, slots)] += precision @ own.consider_covariance @ precision
        gained = precision - np.diag(1 / own.prior_variance)
        shares[index] = np.trace(covariance[:2, slots] @ gained[:, :2]) / 2
    return prior_mean + covariance @ pull, covariance + covariance @ considered @ covariance, shares


def _conditioned(own: Marginal) -> Marginal:
    """With a time that is as good as known cut loose, as a unit variable that says nothing."""
    if own.covariance[TIME, TIME] > SETTLED_TIME_S**2:
        return own
    loose = np.arange(len(own.mean)) == TIME
    kept = np.outer(~loose, ~loose)
    return Marginal(
        own.mean,
        own.covariance * kept + np.diag(loose),
        own.consider_covariance * kept,
        np.where(loose, own.mean, own.prior_mean),
        np.where(loose, 1.0, own.prior_variance),
        stamped=False,
    )


def _joint_prior(marginals: Sequence[Marginal], time_s: Floats) -> tuple[Floats, Floats]:
    mean = np.concatenate(
        [[0, 0, marginals[0].prior_mean[HEIGHT]], *(m.prior_mean[TIME:] for m in marginals)]
    )
    height_m2 = max(marginal.prior_variance[HEIGHT] for marginal in marginals)
    variances = [[budget.POSITION.sigma**2] * 2, [height_m2]]
    sigma = np.sqrt(np.concatenate(variances + [list(m.prior_variance[TIME:]) for m in marginals]))
    memory = np.exp(-np.abs(time_s[:, None] - time_s) / CORRELATION_S)
    stamped = np.array([marginal.stamped for marginal in marginals])
    correlation = np.zeros((len(mean), len(mean)))
    correlation[TIME::OWN, TIME::OWN] = STAMP_CORRELATION * memory * np.outer(stamped, stamped)
    for lag in LAGS:
        correlation[lag::OWN, lag::OWN] = LAG_CORRELATION * memory
    correlation[LAGS[-1] :: OWN, LAGS[-1] :: OWN] = EPOCH_CORRELATION
    np.fill_diagonal(correlation, 1.0)
    return mean, correlation * np.outer(sigma, sigma)


def _inverse(matrix: Floats) -> Floats:
    """Scaled to a unit diagonal first, since it mixes kilometres with milliseconds."""
    scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    return np.asarray(np.linalg.inv(matrix * scale) * scale)


def _clock(
    parts: Sequence[Solution], index: int, mean: Floats, covariance: Floats
) -> tuple[float, float]:
    """One capture's last clock bias and its sigma, with its time as all the captures put it."""
    own, history, slot = parts[index].marginal, parts[index].history, _slots(index)[TIME]
    bias_s, sigma_s = float(history.clock_bias_s[-1]), float(history.clock_bias_sigma_s[-1])
    if own.covariance[TIME, TIME] <= SETTLED_TIME_S**2:
        return bias_s, sigma_s
    rest_s2 = max(sigma_s**2 - (own.covariance + own.consider_covariance)[TIME, TIME], 0.0)
    return float(bias_s + mean[slot] - own.mean[TIME]), float(
        np.sqrt(covariance[slot, slot] + rest_s2)
    )


def _row(
    last: History, frame: LocalFrame, mean: Floats, place_m2: Floats, clock_s: tuple[float, float]
) -> History:
    return History(
        last.time_ns[-1:],
        *geodetic_from_ecef(frame.to_ecef(mean[None, :PLACE])[0]),
        radius_95_m(place_m2[None, :2, :2]),
        SIGMAS_95 * np.sqrt(place_m2[None, HEIGHT, HEIGHT]),
        np.zeros((1, 3)),
        np.array(clock_s[:1]),
        np.array(clock_s[1:]),
    )
