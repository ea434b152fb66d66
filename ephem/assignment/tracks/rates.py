"""Sharpening blurred tracks with their range rates.

Jerk is the first thing that noise, clock steps or a car's motion take from a track. But on a pass
it follows from the range rate, which is known well but for one offset that all the tracks share.
The other way round, a sharp track's jerk tells its rate, and so which tooth of a comb it is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from pnt.base.arrays import Floats
from pnt.ephem.orbits.error import MEAN_MOTION_RAD_S

from .curves import RangeCurvature
from .passes import TYPICAL_SPEED_M_S, Pass, pass_of, range_from_curvature

#: How far a rate may be from the one that its pass implies: carriers differ, and so do speeds.
#: The first that most tracks agree with is used. Tones with offsets of their own agree with none.
RATE_SIGMAS_M_S = (170.0, 600.0)
AGREEING_SHARE, AGREEING_SIGMAS = 0.8, 2.5
OFFSETS_M_S, OFFSET_STEP_M_S = np.linspace(-1, 1, 281) * TYPICAL_SPEED_M_S, 50  #: the search grid
STUDENT_DOF = 6  #: of the likelihood, so that clutter cannot drag the offset
LEAST_TRACKS, LEAST_GAIN = 3, 3  #: to find the offset; and in the jerk's variance, to use the rate
#: Below the horizon's rate, where the jerk's slope grows without limit.
FASTEST_M_S = 0.95 * TYPICAL_SPEED_M_S
#: A comb's teeth, or the pilots' aliases, in steps from the middle one.
TEETH = np.arange(-4, 5)
APART_CHANCE = 0.1  #: that a track is on no tooth
#: That a capture's tracks are on one tooth; on many; or on no common level, as from several LNBs.
CAPTURE_CHANCES = np.array([0.75, 0.23, 0.02])


def on_one_tooth(tracks: Sequence[Pass]) -> list[Pass]:
    """The same tracks, moved onto one tooth if they are likelier to be on many than on one.

    No orbit is used, so a wrong place gains as much by it as the right one.
    """
    rows = [k for k, t in enumerate(tracks) if np.isfinite(t.curve.doppler_m_s) and t.is_sharp]
    result, curves = list(tracks), [tracks[row].curve for row in rows]
    if len(rows) < LEAST_TRACKS or not all(curve.step_m_s for curve in curves):
        return result
    rates_m_s, steps_m_s, wavelength = np.transpose(
        [(curve.doppler_m_s, curve.step_m_s, curve.wavelength_m) for curve in curves]
    )
    wavelength /= np.median(wavelength)
    implied_m_s, sigma_m_s = np.transpose([_implied_rate(curve.curvature) for curve in curves])
    offsets_m_s = rates_m_s - implied_m_s
    levels_m_s = (np.median(offsets_m_s / wavelength) + OFFSETS_M_S)[:, None] * wavelength
    miss = (offsets_m_s - levels_m_s - TEETH[:, None, None] * steps_m_s) / sigma_m_s
    # As a density over the rate, against that of a track apart.
    fit = (1 + miss**2 / STUDENT_DOF) ** (-(STUDENT_DOF + 1) / 2) / (np.sqrt(2 * np.pi) * sigma_m_s)
    apart = 1 / np.maximum(np.ptp(TEETH) * steps_m_s, np.ptp(OFFSETS_M_S))
    fit = (1 - APART_CHANCE) * fit / apart + APART_CHANCE
    single, comb = (np.log(each).sum(axis=1) for each in (fit[len(TEETH) // 2], fit.mean(axis=0)))
    evidence = logsumexp([single, comb, 0 * comb], axis=1)
    if np.argmax(evidence + np.log(CAPTURE_CHANCES)) == 1:
        teeth = TEETH[fit[:, np.argmax(comb)].argmax(axis=0)]
        for row, curve, tooth in zip(rows, curves, teeth.tolist(), strict=True):
            result[row] = replace(tracks[row], curve=curve.slower(tooth * curve.step_m_s))
    return result


def _implied_rate(curvature: RangeCurvature) -> tuple[float, float]:
    """The range rate of the pass that curves so, and how far the measured one may be from it."""
    steps = np.vstack([np.zeros(2), np.linalg.cholesky(curvature.covariance).T])
    rate_m_s = range_from_curvature(curvature.value + steps, np.array(TYPICAL_SPEED_M_S**2))[1]
    return rate_m_s[0], float(np.linalg.norm([*(rate_m_s[1:] - rate_m_s[0]), RATE_SIGMAS_M_S[0]]))


def sharpen(tracks: Sequence[Pass]) -> list[Pass]:
    """The same tracks, those that gain by it with a curvature that also uses the rate."""
    rates_m_s, wavelength = _rates(tracks)
    rows = [k for k, t in enumerate(tracks) if np.isfinite(rates_m_s[k]) and not t.is_short_arc]
    result = list(tracks)
    if len(rows) < LEAST_TRACKS:
        return result
    rates_m_s, wavelength = rates_m_s[rows], wavelength[rows]
    curvatures = np.array([tracks[row].curvature.value for row in rows])
    covariance = np.array([tracks[row].curvature.covariance for row in rows])
    offsets_m_s = np.median(rates_m_s / wavelength) + OFFSETS_M_S
    trials_m_s = rates_m_s - offsets_m_s[:, None] * wavelength
    excess, by_curvature, by_rate = _excess_jerk(curvatures, trials_m_s)
    own = np.einsum("oti,tij,otj->ot", by_curvature, covariance, by_curvature)
    for sigma_m_s in RATE_SIGMAS_M_S:
        noise = (by_rate * sigma_m_s) ** 2
        square = excess**2 / (own + noise)
        student = (STUDENT_DOF + 1) / 2 * np.log1p(square / STUDENT_DOF)
        cost = np.sum(student + np.log(own + noise) / 2, axis=1)
        weight = np.exp(cost.min() - cost)
        best = int(np.argmin(cost))
        if np.mean(square[best] < AGREEING_SIGMAS**2) >= AGREEING_SHARE:
            break
    else:
        return result

    variance = np.average((offsets_m_s - offsets_m_s[best]) ** 2, weights=weight)
    offset_sigma_m_s = np.sqrt(variance + OFFSET_STEP_M_S**2)
    helped = (own[best] > LEAST_GAIN * noise[best]) & (square[best] < (2 * AGREEING_SIGMAS) ** 2)
    for k in np.flatnonzero(helped):
        track, slope = tracks[rows[k]], by_curvature[best, k]
        gain = covariance[k] @ slope / (own[best, k] + noise[best, k])
        kept = np.eye(2) - np.outer(gain, slope)
        per_offset = -gain * by_rate[best, k] * wavelength[k] * offset_sigma_m_s
        curvature = RangeCurvature(
            curvatures[k] - gain * excess[best, k],
            kept @ covariance[k],
            np.column_stack([kept @ track.curvature.shared[:, 0], per_offset]),
        )
        result[rows[k]] = pass_of(track.curve, curvature)
    return result


def _rates(tracks: Sequence[Pass]) -> tuple[Floats, Floats]:
    """From Doppler, or else from arrival times; and how the shared offset scales in each."""
    curves = [track.curve for track in tracks]
    doppler_m_s = np.array([curve.doppler_m_s for curve in curves])
    arrival_m_s = np.array([curve.arrival[1] if curve.arrival else np.nan for curve in curves])
    if np.isfinite(arrival_m_s).sum() >= np.isfinite(doppler_m_s).sum():
        return arrival_m_s, np.ones(len(curves))
    wavelength_m = np.array([curve.wavelength_m for curve in curves])
    return doppler_m_s, wavelength_m / np.median(wavelength_m)


def _excess_jerk(curvatures: Floats, rate_m_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Measured jerk less a pass's at these rates, and its gradients by curvature and rate."""
    rate_m_s = np.clip(rate_m_s, -FASTEST_M_S, FASTEST_M_S)
    acceleration, across = curvatures[:, 0], TYPICAL_SPEED_M_S**2 - rate_m_s**2
    steepness = 3 * acceleration**2 / across
    excess = curvatures[:, 1] + rate_m_s * (steepness + MEAN_MOTION_RAD_S**2)
    by_curvature = np.stack([6 * acceleration * rate_m_s / across, np.ones_like(excess)], axis=-1)
    return excess, by_curvature, steepness * (1 + 2 * rate_m_s**2 / across) + MEAN_MOTION_RAD_S**2
