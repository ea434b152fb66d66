"""The variance of every noise in the filter, and how each pass improves it.

Three things are learned, all from the smoother's `Evidence`: each source's sigma, by maximum
likelihood; which values are outliers or steps; and how far out in its heavy tail each orbit lies.
"""

from collections.abc import Hashable

import numpy as np

from ..ephem.arrays import Floats, Ints, Mask
from . import budget
from .budget import Source, Tail
from .ekf import Evidence
from .state import Layout

#: A value this many sigmas from what all the other data predict is an outlier or a step.
JUMP_SIGMAS = 4.0
#: How much a former jump's variance shrinks in a pass. Rival explanations of one event, such as a
#: spike or two steps, hide each other; fading lets the best one win. If they take turns instead,
#: each is kept from its second turn on.
JUMP_DECAY = 0.1
MAX_JUMP_SHARE = 0.25
MAX_LOG_STEP = np.log(1e3)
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

    def __init__(self, layout: Layout, row_variance: Floats, row_series: Ints) -> None:
        """`row_series` numbers the runs of measurements whose stated sigmas err alike."""
        groups: dict[tuple[Source, Hashable], int] = {}

        def group_of(source: Source | None, owner: Hashable) -> int:
            source = source or budget.fixed("none", 0.0)
            return groups.setdefault((source, owner if source.individual else None), len(groups))

        prior = np.array([group_of(v.prior, v.label) for v in layout.variables])
        wander = np.array([group_of(v.wander, v.label) for v in layout.variables])
        series = np.array([group_of(budget.MEASUREMENT, n) for n in range(row_series.max() + 1)])
        step_s = np.diff(layout.epochs_s, prepend=layout.epochs_s[0])
        self._group = np.concatenate([wander[layout.cell_variable], series[row_series]])
        self._group[layout.birth_cell] = prior
        #: What a source's variance is multiplied by: a time step, or a stated variance.
        self.base: Floats = np.concatenate([step_s[layout.cell_epoch], row_variance])
        self.base[layout.birth_cell] = 1.0

        self._sources = [source for source, _ in groups]
        self._scale = np.array([source.sigma**2 for source in self._sources])
        self._bounds = np.array([s.bounds or (s.sigma,) * 2 for s in self._sources]).T ** 2
        self._scale_pace = _Pace(len(groups), usual=1.0, fastest=4.0)
        self._can_jump = self._with_tail(Tail.JUMPS)
        self._student = np.flatnonzero(self._with_tail(Tail.STUDENT))
        self.student_dof: Floats = np.zeros(len(self.base))
        self._multiple = np.ones(len(self.base))
        self._multiple[self._student] = 4.0
        self._multiple_pace = _Pace(len(self._student), usual=0.7, fastest=0.7)
        self._jump_variance = np.zeros(len(self.base))
        self._accusations = np.zeros(len(self.base), np.int64)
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

    def largest(self, source: Source) -> float:
        """The widest sigma that any of a source's noises now has, jumps included."""
        own = self._from(source)
        return float(np.sqrt(np.max(self.variance[own] / self.base[own], initial=0.0)))

    def learn(self, evidence: Evidence) -> None:
        information = np.maximum(evidence.information, 1e-30)
        typical = self.typical_variance
        # What the rest of the data say of each noise, with its own variance left out.
        size = (evidence.score / information) ** 2
        doubt = np.maximum(1 / information - evidence.variance, 1e-9 * evidence.variance)
        # The log likelihood's slope by a log variance is half of `seen` less `expected`.
        seen, expected = typical * evidence.score**2, typical * information

        evident = self._can_jump & (size > JUMP_SIGMAS**2 * (doubt + typical))
        # Where jumps are the rule, they are no jumps: their source's sigma is too small.
        common = self._are_common(evident)
        seen[common] = (typical * size / (doubt + typical) ** 2)[common]
        expected[common] = (typical / (doubt + typical))[common]
        self._accusations[common] = 0
        accused = evident & ~common
        self._accusations += accused & ~self.jumped
        self.jumped = accused | (self._accusations > 1)
        decay = np.where(self.jumped, 1.0, np.minimum(size * information, 1) * JUMP_DECAY)
        self._jump_variance = np.where(evident, size, self._jump_variance * decay)
        # Jumps count only mildly towards a larger sigma.
        seen[accused], expected[accused] = 1.0, 0.5

        heavy = self._student
        multiple, seen[heavy], expected[heavy] = _student_posterior(
            size[heavy] / typical[heavy], doubt[heavy] / typical[heavy], self.student_dof[heavy]
        )
        step = np.log(multiple / self._multiple[heavy])
        self._multiple[heavy] *= self._multiple_pace.factor(step)
        self._rescale(seen, expected)

    def _are_common(self, evident: Mask) -> Mask:
        """The noises of every source that could be wider, and in which many values jump."""
        jumps, members = (
            np.bincount(self._group, weights, len(self._scale)) for weights in (evident, None)
        )
        crowded = jumps > np.maximum(MAX_JUMP_SHARE * members, 2)
        return np.asarray((crowded & (self._scale < self._bounds[1]))[self._group])

    def _rescale(self, seen: Floats, expected: Floats) -> None:
        """MacKay's fixed point for each source's variance."""
        lean = np.array([source.lean for source in self._sources])
        seen, expected = (
            np.bincount(self._group, term, len(lean)) + np.maximum(prior, 1e-12)
            for term, prior in ((seen, lean), (expected, -lean))
        )
        change = self._scale_pace.factor(np.log(seen / expected))
        self._scale = np.clip(self._scale * change, *self._bounds)

    def _from(self, source: Source) -> Mask:
        return np.asarray(np.array([known == source for known in self._sources])[self._group])

    def _with_tail(self, tail: Tail) -> Mask:
        return np.asarray(np.array([source.tail is tail for source in self._sources])[self._group])


def _student_posterior(size: Floats, doubt: Floats, dof: Floats) -> tuple[Floats, Floats, Floats]:
    """The Gaussian variance that gives a unit Student-t variable its exact posterior mean.

    The data put the variable's square at `size`, with variance `doubt`. Also returns the two terms
    of the log likelihood's slope by the log of the scale.
    """
    total = doubt[:, None] + _MULTIPLES
    log_prior = -dof[:, None] / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
    log_weight = log_prior - (np.log(total) + size[:, None] / total) / 2
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    share = weight * _MULTIPLES / total
    expected = share.sum(axis=1)
    return expected / (weight / total).sum(axis=1), size * (share / total).sum(axis=1), expected
