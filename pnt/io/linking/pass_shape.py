"""A minute or so of a Doppler curve, fitted with no orbit in sight.

A pass is close to f = -A u / sqrt(1 + u^2), with u the time from its middle in units of T, the
least range over the speed. About any time, its series in u has coefficients of order A / 3. So the
model is a polynomial in u with that prior: a line over a few seconds, and freer over a minute.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats

TIME_SCALE_S = 55.0  # T at 400 km
DEGREE = 7
#: The constant is free, and the rate's coefficient is as large as A itself.
_PRIOR_SIGMAS_HZ = np.array([1e7, 300e3, *[100e3] * (DEGREE - 1)])
_FREE_HZ = 1e7


@dataclass(frozen=True)
class Shape:
    middle_s: float
    level_hz: float  #: taken from the frequencies, to keep their digits
    coefficients: Floats  #: in units of their priors, with any step last
    covariance: Floats
    misfit: float  #: chi squared, of the points and the prior

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The curve and its variance."""
        terms, count = _terms(time_s - self.middle_s), DEGREE + 1
        variance = np.sum(terms @ self.covariance[:count, :count] * terms, axis=1)
        return self.level_hz + terms @ self.coefficients[:count], variance

    @property
    def step_hz(self) -> float:
        return float(_FREE_HZ * self.coefficients[-1])

    @property
    def step_sigma_hz(self) -> float:
        return float(_FREE_HZ * np.sqrt(self.covariance[-1, -1]))


def fit_shape(
    time_s: Floats, hz: Floats, sigma_hz: float, middle_s: float, stepped: int = 0
) -> Shape:
    """Fit one curve. The last `stepped` points are above it by an unknown step."""
    design, level_hz = _terms(time_s - middle_s), float(hz[0])
    if stepped:
        step = _FREE_HZ * (np.arange(len(hz)) >= len(hz) - stepped)
        design = np.column_stack([design, step])
    # The prior's rows go under the points', and the frequencies beside them: R then holds it all.
    count = design.shape[1]
    rows = np.column_stack([design, hz - level_hz]) / sigma_hz
    triangle = np.asarray(np.linalg.qr(np.vstack([rows, np.eye(count, count + 1)]), mode="r"))
    root = np.linalg.inv(triangle[:count, :count])
    misfit = float(triangle[count, count] ** 2)
    return Shape(middle_s, level_hz, root @ triangle[:count, count], root @ root.T, misfit)


def _terms(since_s: Floats) -> Floats:
    return np.asarray(np.vander(since_s / TIME_SCALE_S, DEGREE + 1, True) * _PRIOR_SIGMAS_HZ)
