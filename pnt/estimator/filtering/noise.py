"""The variance of every noise in the filter, and how each iteration improves it.

All is learned from the smoother's `Evidence`. For a noise of variance v, with score r and
information N, the log likelihood's slope by log v is (v r^2 - v N) / 2: `seen` less `expected`.

- Sigmas. Summed over a source, MacKay's fixed point v' = v seen / expected maximises the
  likelihood. Where each satellite has its own, they are pooled as random effects (`_pool`).
- Jumps. With its own prior left out, the data put a noise at r / N, with variance 1 / N - v. A
  value that is JUMP_SIGMAS out is an outlier or a step, and gets its own square as its variance.
- Heavy tails. A Student-t noise gets the Gaussian variance that gives it the right posterior mean.

None of this is known exactly, and `Noises.learning_covariance` says what that costs the solution.
"""

from collections.abc import Hashable

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.estimator.model import budget
from pnt.estimator.model.budget import Source, Tail
from pnt.estimator.model.state import StateLayout

from .ekf import Evidence

#: A value this many sigmas from what all the other data predict is an outlier or a step.
JUMP_SIGMAS = 4.0
#: How much a former jump's variance shrinks in an iteration. Rival explanations of one event, such
#: as a spike or two steps, hide each other; fading lets the best one win. If they take turns
#: instead, each is kept from its second turn on.
JUMP_DECAY = 0.1
MAX_JUMP_SHARE = 0.25
MAX_LOG_STEP = np.log(1e3)
#: A doubtful variance is used this far from its posterior's median towards its mean, in logarithms.
#: At the median the radius is too small, and at the mean quiet satellites are wasted.
CAUTION = 0.15
#: Two partners' shares have this Beta prior, which expects one of them to have nearly all.
SHARE_PRIOR = 0.25
#: A sigma that only its bounds hold is taken to be known within a factor of e.
BOUNDED_LOG_VARIANCE = 2.0**2
#: Heavy-tailed variables start at twice their scale, so that no early error is pinned down.
FIRST_MULTIPLE = 4.0
#: Gains, by trial: sigmas creep towards their fixed point, and heavy tails swing about theirs.
SCALE_GAINS, MULTIPLE_GAINS = (1.0, 4.0), (0.7, 0.7)
#: A Student-t variable is a Gaussian whose variance is one of these multiples, at random.
_MULTIPLES = np.logspace(-1.5, 7, 35)


class _Pace:
    """Gains for simultaneous fixed-point iterations, which creep or overshoot when coupled."""

    def __init__(self, size: int, usual: float, fastest: float) -> None:
        self._usual, self._fastest = usual, fastest
        self._gain, self._last_step = np.full(size, usual), np.zeros(size)

    def factor(self, step: Floats) -> Floats:
        """What to multiply by, where the iteration asks for this step in the logarithm."""
        stubborn = np.abs(step) > np.abs(self._last_step) / 2
        creeping, swinging = (stubborn & (sign * step * self._last_step > 0) for sign in (1, -1))
        gain = np.where(creeping, self._gain, np.minimum(self._gain, self._usual))
        gain *= np.select([creeping, swinging], [2.0, 0.5], 1.0)
        self._gain, self._last_step = np.clip(gain, self._usual / 8, self._fastest), step
        return np.asarray(np.exp(np.clip(self._gain * step, -MAX_LOG_STEP, MAX_LOG_STEP)))


class Noises:
    """One variance per cell of the layout, then one per measurement."""

    def __init__(self, layout: StateLayout, row_variance: Floats, row_series: Ints) -> None:
        """`row_series` numbers the runs of measurements whose stated sigmas err alike."""
        groups: dict[tuple[Source, Hashable], int] = {}

        def group_of(source: Source | None, owner: Hashable) -> int:
            source = source or budget.fixed("none", 0.0)
            return groups.setdefault((source, owner if source.individual else None), len(groups))

        prior = np.array([group_of(v.prior, v.label) for v in layout.variables])
        wander = np.array([group_of(v.wander, v.label) for v in layout.variables])
        series = np.array([group_of(budget.MEASUREMENT, n) for n in range(row_series.max() + 1)])
        step_s = np.diff(layout.epochs_s, prepend=layout.epochs_s[0])
        self._wander = wander
        self._group = np.concatenate([wander[layout.cell_variable], series[row_series]])
        self._group[layout.birth_cell] = prior
        #: What a source's variance is multiplied by: a time step, or a stated variance.
        self.base: Floats = np.concatenate([step_s[layout.cell_epoch], row_variance])
        self.base[layout.birth_cell] = 1.0

        self._sources = [source for source, _ in groups]
        self._scale = np.array([source.sigma**2 for source in self._sources])
        self._bounds = np.array([s.bounds or (s.sigma,) * 2 for s in self._sources]).T ** 2
        self._scale_pace = _Pace(len(groups), *SCALE_GAINS)
        #: The posterior variance of each group's log variance.
        self._scale_variance = np.zeros(len(groups))
        self._populations = {
            source: np.flatnonzero([known == source for known in self._sources])
            for source in sorted(dict.fromkeys(self._sources), key=lambda s: s.follows is not None)
            if source.population
        }
        #: Each population's mean log variance in this capture, less the budget's.
        self._population_means: dict[Source | None, float] = dict.fromkeys(self._populations, 0.0)
        self._own_means = dict(self._population_means)  #: less that of the source which it follows
        self._can_jump = self._with_tail(Tail.JUMPS)
        self._student = np.flatnonzero(self._with_tail(Tail.STUDENT))
        self._dof = np.array([source.dof for source in self._sources])[self._group[self._student]]
        self._multiple = np.ones(len(self.base))
        self._multiple[self._student] = FIRST_MULTIPLE
        self._multiple_pace = _Pace(len(self._student), *MULTIPLE_GAINS)
        self._jump_variance = np.zeros(len(self.base))
        self._outlier_count = np.zeros(len(self.base), np.int64)
        self.jumped: Mask = np.zeros(len(self.base), np.bool_)

    @property
    def typical_variance(self) -> Floats:
        """Each noise's variance, were it no jump and not in a heavy tail."""
        return np.asarray(self.base * self._scale[self._group])

    @property
    def variance(self) -> Floats:
        return np.asarray(np.maximum(self.typical_variance * self._multiple, self._jump_variance))

    def sigmas(self, source: Source) -> Floats:
        """The sigmas learned so far for a source; none if the model does not use it."""
        return np.asarray(np.sqrt(self._scale[np.unique(self._group[self._from(source)])]))

    def process_noise(self, variable: int) -> tuple[float, float]:
        """A variable's, as a variance for each second, and the variance of that one's logarithm."""
        group = self._wander[variable]
        return float(self._scale[group]), float(self._scale_variance[group])

    def largest(self, source: Source) -> float:
        """The widest sigma that any of a source's noises now has, jumps included."""
        own = self._from(source)
        return float(np.sqrt(np.max(self.variance[own] / self.base[own], initial=0.0)))

    def learn(self, evidence: Evidence) -> None:
        information = np.maximum(evidence.information, 1e-30)
        typical = self.typical_variance
        size, left_out_variance = evidence.left_out()
        seen, expected = typical * evidence.score**2, typical * information

        evident = self._can_jump & (size > JUMP_SIGMAS**2 * (left_out_variance + typical))
        # Where jumps are the rule, they are no jumps: their source's sigma is too small.
        common = self._are_common(evident)
        seen[common] = (typical * size / (left_out_variance + typical) ** 2)[common]
        expected[common] = (typical / (left_out_variance + typical))[common]
        self._outlier_count[common] = 0
        outlier = evident & ~common
        self._outlier_count += outlier & ~self.jumped
        self.jumped = outlier | (self._outlier_count > 1)
        decay = np.where(self.jumped, 1.0, np.minimum(size * information, 1) * JUMP_DECAY)
        self._jump_variance = np.where(evident, size, self._jump_variance * decay)
        # Jumps count only mildly towards a larger sigma.
        seen[outlier], expected[outlier] = 1.0, 0.5

        heavy = self._student
        size, left_out_variance = (
            size[heavy] / typical[heavy],
            left_out_variance[heavy] / typical[heavy],
        )
        weight, total = _student_posterior(size, left_out_variance, self._dof)
        share = weight * _MULTIPLES / total
        seen[heavy], expected[heavy] = size * (share / total).sum(axis=1), share.sum(axis=1)
        multiple = expected[heavy] / (weight / total).sum(axis=1)
        self._multiple[heavy] *= self._multiple_pace.factor(
            np.log(multiple / self._multiple[heavy])
        )
        self._rescale(self._sums(seen), self._sums(expected))

    def learning_covariance(self, evidence: Evidence, influence: Floats) -> Floats:
        """What the uncertainty of these variances adds to the covariance of some variables.

        `influence` (variables, noises) is C = dx / dw. A group's log variance moves the solution by
        J = sum C v r, which adds J J' times its own variance (Kass and Steffey, JASA 1989). A
        Student-t noise's posterior is wider than that of the Gaussian which stands in for it.
        """
        pull = influence * evidence.variance * evidence.score
        slopes = np.array([self._sums(row * ~self.jumped) for row in pull])
        covariance = slopes * self._scale_variance @ slopes.T

        heavy = self._student[evidence.variance[self._student] > 0]
        size, left_out_variance = (part[heavy] for part in evidence.left_out())
        typical, dof = self.typical_variance[heavy], self._dof[np.isin(self._student, heavy)]
        weight, total = _student_posterior(size / typical, left_out_variance / typical, dof)
        share = _MULTIPLES / total
        share -= (weight * share).sum(axis=1, keepdims=True)
        wider = size * (weight * share**2).sum(axis=1)
        # The solution follows the noise's own value, and not only its prior's mean.
        slopes = influence[:, heavy] * (1 + evidence.variance[heavy] / left_out_variance)
        return np.asarray(covariance + slopes * wider @ slopes.T)

    def _are_common(self, evident: Mask) -> Mask:
        """The noises of every source that could be wider, and in which many values jump."""
        jumps, members = (
            np.bincount(self._group, weights, len(self._scale)) for weights in (evident, None)
        )
        crowded = jumps > np.maximum(MAX_JUMP_SHARE * members, 2)
        return np.asarray((crowded & (self._scale < self._bounds[1]))[self._group])

    def _rescale(self, seen: Floats, expected: Floats) -> None:
        """MacKay's step for each group's variance, from its sums."""
        exponent = np.array([source.hyperprior_exponent for source in self._sources])
        # Fisher's information for a log variance, whether one noise shows faintly or many clearly.
        fisher = expected**2 / (1 + expected) / 2
        seen, expected = seen + np.maximum(exponent, 1e-12), expected + np.maximum(-exponent, 1e-12)
        step = np.log(seen / expected)
        free = self._bounds[0] < self._bounds[1]
        self._scale_variance = free / (fisher + 1 / BOUNDED_LOG_VARIANCE)
        # The curvature for which MacKay's step is Newton's.
        weight = np.where(step == 0, seen, (seen - expected) / np.where(step == 0, 1, step)) / 2
        for source, rows in self._populations.items():
            now = np.log(self._scale[rows])
            pooled, left_out_variance = self._pool(
                source, now + step[rows], weight[rows], fisher[rows]
            )
            step[rows], self._scale_variance[rows] = (
                pooled + CAUTION * left_out_variance / 2 - now,
                left_out_variance,
            )
        self._scale = np.clip(self._scale * self._scale_pace.factor(step), *self._bounds)

    def _pool(
        self, source: Source, own: Floats, weight: Floats, fisher: Floats
    ) -> tuple[Floats, Floats]:
        """Log variances shrunk towards their population mean m, and the variance of each.

            own_i ~ N(u_i, 1 / weight_i),   u_i ~ N(budget + m, (2 spread)^2),   m ~ Cauchy

        The Cauchy prior gives way to many steady oscillators, and holds against a few. It
        is centred on the m of a source that this one follows, and applies to a sum with a partner.
        """
        assert source.population
        apart, median = (2 * source.population.spread) ** -2, 2 * np.log(source.population.median)
        centre = self._population_means.get(source.follows, 0.0)
        partner = self._population_means.get(budget.PARTNERS.get(source), -np.inf)
        # From where it was, so that the data must climb the prior's whole slope to leave its peak.
        pooling_weight = weight * apart / (weight + apart)
        mean = centre + self._own_means[source]
        for _ in range(8):  # reweighted Gauss-Newton
            total = np.logaddexp(mean, partner)
            share, off = np.exp(mean - total), total - centre
            usual = 2 / ((2 * budget.POPULATION_MEAN_SCALES[bool(off > 0)]) ** 2 + off**2)
            split = SHARE_PRIOR * np.isfinite(partner)
            slope = pooling_weight @ (own - median - mean) - usual * share * off
            slope += split * (1 - 2 * share)
            mean += slope / (pooling_weight.sum() + usual * share**2 + split)
        self._population_means[source], self._own_means[source] = mean, mean - centre
        return (weight * own + apart * (median + mean)) / (weight + apart), 1 / (fisher + apart)

    def _sums(self, terms: Floats) -> Floats:
        return np.bincount(self._group, terms, len(self._scale)).astype(np.float64)

    def _from(self, source: Source) -> Mask:
        return np.asarray(np.array([known == source for known in self._sources])[self._group])

    def _with_tail(self, tail: Tail) -> Mask:
        return np.asarray(np.array([source.tail is tail for source in self._sources])[self._group])


def _student_posterior(
    size: Floats, left_out_variance: Floats, dof: Floats
) -> tuple[Floats, Floats]:
    """The chance of each of _MULTIPLES for unit Student-t variables, and each total variance.

    The data put each variable's square at `size`, with variance `left_out_variance`.
    """
    total = left_out_variance[:, None] + _MULTIPLES
    log_prior = -dof[:, None] / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
    log_weight = log_prior - (np.log(total) + size[:, None] / total) / 2
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return weight / weight.sum(axis=1, keepdims=True), total
