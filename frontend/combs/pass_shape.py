"""A minute or so of a Doppler curve, fitted with no orbit in sight.

A pass is close to f = -A u / sqrt(1 + u^2), with u the time from its middle in units of T, the
least range over the speed. About any time, its series in u has coefficients of order A / 3. So the
model is a polynomial in u with that prior: a line over a few seconds, and freer over a minute.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats

from .points import WANDER_HZ_S, ToneCurve

TIME_SCALE_S = 55.0  # T at 400 km
DEGREE = 7
#: The constant is free, and the rate's coefficient is as large as A itself.
_PRIOR_SIGMAS_HZ = np.array([1e7, 300e3, *[100e3] * (DEGREE - 1)])
#: A second curve's step and its drift from the first are free too.
_FREE = np.array([1e7, 1e4])


@dataclass(frozen=True)
class Shape:
    middle_s: float
    level_hz: float  #: taken from the frequencies, to keep their digits
    coefficients: Floats  #: in units of their priors, with any step and drift last
    covariance: Floats
    misfit: float  #: chi squared, of the points and the prior
    count: int  #: of measurements

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The curve and its variance."""
        terms, count = _terms(time_s - self.middle_s), DEGREE + 1
        variance = np.sum(terms @ self.covariance[:count, :count] * terms, axis=1)
        return self.level_hz + terms @ self.coefficients[:count], variance

    @property
    def apart(self) -> tuple[Floats, Floats]:
        """The second curve's frequency and rate less the first's, and their covariance."""
        return _FREE * self.coefficients[-2:], np.outer(_FREE, _FREE) * self.covariance[-2:, -2:]


def fit_shape(
    curve: ToneCurve, wander_hz: float, middle_s: float, second: ToneCurve | None = None
) -> Shape:
    """Fit one curve. A second has the same shape, but for a step and a drift."""
    level_hz = float(curve.hz[0])
    rows = _rows(curve, wander_hz, middle_s, level_hz, is_second=False)
    if second is None:
        rows = np.delete(rows, [DEGREE + 1, DEGREE + 2], axis=1)
    else:
        rows = np.vstack([rows, _rows(second, wander_hz, middle_s, level_hz, is_second=True)])
    # The prior's rows go under the points', and the frequencies beside them: R then holds it all.
    count = rows.shape[1] - 1
    triangle = np.asarray(np.linalg.qr(np.vstack([rows, np.eye(count, count + 1)]), mode="r"))
    root = np.linalg.inv(triangle[:count, :count])
    misfit = float(triangle[count, count] ** 2)
    return Shape(
        middle_s, level_hz, root @ triangle[:count, count], root @ root.T, misfit, len(rows)
    )


def _rows(
    curve: ToneCurve, wander_hz: float, middle_s: float, level_hz: float, is_second: bool
) -> Floats:
    """The whitened design and measurements: a row for each frequency, and for each rate."""
    since_s, ones = curve.time_s - middle_s, np.ones(len(curve.hz))
    terms, (step, drift) = _terms(since_s), is_second * _FREE
    rows = np.column_stack([terms, step * ones, drift * since_s, curve.hz - level_hz])
    rows /= np.hypot(curve.sigma_hz, wander_hz)[:, None]
    if not (has_rate := np.isfinite(curve.rate_sigma_hz_s)).any():
        return rows
    slopes = terms[:, :-1] / _PRIOR_SIGMAS_HZ[:-1] * _PRIOR_SIGMAS_HZ[1:] / TIME_SCALE_S
    slopes *= np.arange(1, DEGREE + 1)
    rates = np.column_stack([0 * ones, slopes, 0 * ones, drift * ones, curve.rate_hz_s])
    rates /= np.hypot(curve.rate_sigma_hz_s, WANDER_HZ_S)[:, None]
    return np.vstack([rows, rates[has_rate]])


def _terms(since_s: Floats) -> Floats:
    return np.asarray(np.vander(since_s / TIME_SCALE_S, DEGREE + 1, True) * _PRIOR_SIGMAS_HZ)
