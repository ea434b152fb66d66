"""The iterated filter: each iteration relinearises, and sets the noise from what the last saw.

Every iteration starts from the same priors and reads the data once, so nothing is counted twice.
"""

from collections.abc import Callable

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_S, LIGHT_M_S
from pnt.base.errors import RefusedError
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode
from pnt.estimator.model import budget
from pnt.estimator.model.budget import Tail
from pnt.estimator.model.linearisation import Linearisation, Lineariser, StateEstimate
from pnt.estimator.model.measurements import Observable, tabulate
from pnt.estimator.model.state import NO_VARIABLE
from pnt.estimator.problem import Problem

from .ambiguity import whole_frames
from .ekf import Iteration, run_iteration
from .noise import Noises
from .start import first_estimate

MAX_ITERATIONS = 30
#: A place that is held cannot show when the noises have settled, so it gets a few more than usual.
SURVEYED_ITERATIONS = 12
PROGRESS_DECAY = 0.8  #: for the progress bar: about ten iterations are usual
#: A vehicle's flat prior is this many times as wide as its sigma, and as its last step.
FLAT_SIGMAS, FLAT_STEPS = 100.0, 10.0
#: The solution has settled when, twice running, it moves less than this share of its sigma ...
SETTLED_STEP = 0.1
#: ... and its sigma changes by less than this share. Learned sigmas can creep for several rounds.
SETTLED_SIGMA = 0.01
#: A sigma this wide comes of few tracks, whose noises can pause on their way. It waits for longer.
WIDE_SIGMA_M, WIDE_CALM = 5e3, 4
#: How far the search may have put the receiver or a satellite from where they are.
FIRST_SHIFT_M = 10e3
#: A manoeuvre that has carried a satellite far along its orbit has also changed the rest of it,
#: by about these shares of that distance. Measured on successive real element sets.
MANOEUVRE_SHARE = np.array([0.0, 0.008, 0.003, 0.003, 0.001, 0.001])
#: The orbit's size and its eccentricity share the radial variance.
VARIANCE_SHARE = np.array([1.0, 0.2, 0.8, 0.8, 1.0, 1.0])


class Solver:
    """Run `solve`; then `result`, `estimate` and `linearisation` hold the answer."""

    result: Iteration
    used_prior_mean: Floats  #: by `result`. The flat priors have since followed it.

    def __init__(self, problem: Problem) -> None:
        self.data = data = tabulate(problem)
        self.model = Lineariser(problem, data)
        self.unknowns = self.model.unknowns
        self.layout = layout = self.unknowns.layout
        start = first_estimate(self.model)
        self.estimate, self.prior_mean, self.measured = (
            start.estimate,
            start.prior_mean,
            start.measured,
        )
        self.noises = Noises(layout, data.sigma**2, len(Observable) * data.link + data.kind)
        self.linearisation = self.model.linearise(self.estimate, self.measured)
        #: The `time` variables that have been fixed to a whole number of frames.
        self.resolved = {clock.time for clock in self.unknowns.clocks if clock.counted}
        self.iterations = 0
        self._shift_m = np.full(len(data), FIRST_SHIFT_M)
        self._flat = np.array([variable.prior.tail is Tail.FLAT for variable in layout.variables])
        self._constant = np.array(
            [v.wander is None and v.rate == NO_VARIABLE for v in layout.variables]
        )

        first_rows = [rows[0] for rows in self.unknowns.passes]
        self.orbit, errors = self.unknowns.orbit[first_rows], self.unknowns.orbit_errors
        self._common_lag_m = self.unknowns.common_lag_m[first_rows, None]
        scales_m = [(e.along_m, *[e.radial_m] * 3, e.cross_m, e.cross_m) for e in errors]
        self._orbit_variance = VARIANCE_SHARE * np.square(scales_m)

    def solve(self, progress: Callable[[str, float], None] | None = None) -> None:
        self._settle(progress)
        # The difference between two receivers' clocks is better known than either.
        for clock in reversed(self.unknowns.clocks):
            if clock.whole_frames and not clock.counted and self._resolve(clock.time):
                self._iterate()
        if progress:
            progress("Filtering", 1.0)

    @property
    def position_covariance_m2(self) -> Floats:
        return np.asarray(
            self.result.filtered.covariance[-1][np.ix_(*[self.unknowns.position] * 2)]
        )

    def _settle(self, progress: Callable[[str, float], None] | None) -> None:
        position, calm, sigma_m = self.unknowns.position, 0, np.inf
        least = SURVEYED_ITERATIONS * self.model.problem.assumed.surveyed
        while calm < (WIDE_CALM if sigma_m > WIDE_SIGMA_M else 2) or self.iterations < least:
            if self.iterations > 1:
                self.noises.learn(self.result.evidence)
            before_m, sigma_before_m = self.estimate.final[position], sigma_m
            self._iterate()
            sigma_m = np.sqrt(np.trace(self.position_covariance_m2))
            step = np.linalg.norm(self.estimate.final[position] - before_m) / sigma_m
            steady = step < SETTLED_STEP and abs(sigma_before_m / sigma_m - 1) < SETTLED_SIGMA
            calm = calm + 1 if steady else 0
            if self.iterations == MAX_ITERATIONS:
                if step < 1:  # a borderline outlier can go in and out for ever, to little effect
                    return
                raise RefusedError("The filter does not settle on one position.")
            if progress:
                progress("Filtering", 1 - PROGRESS_DECAY**self.iterations)

    def _iterate(self) -> None:
        self.set_priors()
        self.used_prior_mean = self.prior_mean.copy()
        variance = self.noises.variance
        variance[-len(self.data) :] += self._linearisation_error(self.linearisation) ** 2
        try:
            self.result = run_iteration(
                self.layout, self.linearisation.system, self.prior_mean, variance
            )
        except (np.linalg.LinAlgError, ValueError) as error:
            raise RefusedError(
                "The filter diverged: the tracks do not fit their satellites."
            ) from error
        self.iterations += 1

        final, core_size = self.result.final, self.layout.core_size
        core = np.where(self._constant[:core_size], final[:core_size], self.result.smoothed.mean)
        self.estimate = StateEstimate(core, final)
        born, evidence = self.layout.birth_cell, self.result.evidence
        at_birth = self.prior_mean + evidence.variance[born] * evidence.score[born]
        self.prior_mean[self._flat] = np.where(self._constant, final, at_birth)[self._flat]

        before_m = self.linearisation.linearisation_point_m
        self.linearisation = self.model.linearise(self.estimate, self.measured)
        self._shift_m = np.linalg.norm(self.linearisation.linearisation_point_m - before_m, axis=1)

    def set_priors(self) -> None:
        """The priors that depend on the estimate."""
        base, born = self.noises.base, self.layout.birth_cell
        along_m = self.estimate.final[self.orbit[:, [Mode.ALONG]]]
        along_m += self._common_lag_m @ self.estimate.final[self.unknowns.common_lag]
        base[born[self.orbit]] = self._orbit_variance + (MANOEUVRE_SHARE * along_m) ** 2
        # The user's time sigma is about the whole error, of which `phase` is a part.
        problem, before_s = self.model.problem, 0.0
        stated = problem.assumed, problem.reference_assumed or problem.assumed
        for clock, assumed in zip(self.unknowns.clocks, stated, strict=False):
            phase_s = self.prior_mean[clock.phase] / LIGHT_M_S if clock.whole_frames else 0.0
            expected_s = (assumed.tagged_bias_s or 0.0) - phase_s
            if clock.time not in self.resolved and not self._flat[clock.time]:
                self.prior_mean[clock.time] = expected_s - before_s
            before_s = self.prior_mean[clock.time] if clock.counted else expected_s
        if self.model.problem.assumed.moving and self.iterations > 2:
            # Smoothing the first epochs subtracts from this variance, so keep it no wider than
            # it needs to be for the difference to survive rounding.
            width_m2 = FLAT_SIGMAS**2 * np.trace(self.position_covariance_m2)
            width_m2 += FLAT_STEPS**2 * self._shift_m.max() ** 2
            base[born[self.unknowns.position[:2]]] = min(width_m2 / budget.POSITION.sigma**2, 1.0)

    def _linearisation_error(self, linearisation: Linearisation) -> Floats:
        """The second-order term of a step as long as the last. It vanishes as they settle."""
        angle = self._shift_m / linearisation.sight.range_m
        doppler_hz = NOMINAL_SPEED_M_S * angle**2 * self.data.carrier_hz / LIGHT_M_S
        range_m: Floats = self._shift_m * angle / 2
        return np.where(self.data.of(Observable.DOPPLER), doppler_hz, range_m)

    def _resolve(self, time: int) -> bool:
        sigma_s = np.sqrt(self.result.filtered.covariance[-1, time, time])
        count = whole_frames(self.estimate.final[time], sigma_s)
        if count is not None:
            self.resolved.add(time)
            self._flat[time] = False
            self.prior_mean[time] = count * FRAME_S
            self.noises.base[self.layout.birth_cell[time]] = 0.0
        return count is not None
