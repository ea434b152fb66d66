"""The labelled state: variables that are born and die as satellites and tracks come and go.

A *cell* is one variable at one epoch. Every cell has one independent noise: the variable's prior
at its first epoch, and its process noise afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints

from .budget import Source

NO_VARIABLE = -1


@dataclass(frozen=True)
class Variable:
    label: str
    first: int  #: epoch
    last: int
    prior: Source
    wander: Source | None = None  #: process noise
    rate: int = NO_VARIABLE  #: the variable that this one integrates


@dataclass(frozen=True, eq=False)
class EpochStep:
    """How the state vector changes on the way into one epoch."""

    cells: slice
    survivors: Ints  #: slots of the previous vector that carry over. Newborns follow them.
    value_slots: Ints  #: survivors that integrate a rate ...
    rate_slots: Ints  #: ... and the slots of those rates
    second_slots: tuple[Ints, Ints]  #: the same for a rate's own rate
    #: Slots to smooth: the variables that last throughout, then those at their last epoch.
    watched: Ints
    half_step_s: float

    def half_transition(self) -> Floats:
        """Noise added between two half steps gives an integrated random walk its exact Q."""
        transition = np.eye(len(self.survivors))
        transition[self.value_slots, self.rate_slots] = self.half_step_s
        transition[self.second_slots] = self.half_step_s**2 / 2
        return transition


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """Measurements as z = H x + noise, in order of epoch. H's columns are that epoch's slots."""

    epoch: Ints
    z: Floats
    jacobian: Floats


class StateLayout:
    """Where each variable sits in the state vector at each epoch.

    The first `core_size` variables must last throughout; they keep the first slots.
    """

    def __init__(self, variables: Sequence[Variable], epochs_s: Floats, core_size: int) -> None:
        self.variables, self.epochs_s, self.core_size = tuple(variables), epochs_s, core_size
        first = np.array([variable.first for variable in variables])
        last = np.array([variable.last for variable in variables])
        self._rank = np.argsort(np.argsort(first, kind="stable"))
        variable = np.repeat(np.arange(len(variables)), last - first + 1)
        epoch = np.concatenate([np.arange(v.first, v.last + 1) for v in variables])
        order = np.lexsort((self._rank[variable], epoch))
        self.cell_variable: Ints = variable[order]
        self.cell_epoch: Ints = epoch[order]
        self._keys = self._key(self.cell_variable, self.cell_epoch)
        self._starts = np.searchsorted(self.cell_epoch, np.arange(len(epochs_s) + 1))
        self.birth_cell = self.cell(np.arange(len(variables)), first)
        self.death_cell = self.cell(np.arange(len(variables)), last)
        self.width = int(np.diff(self._starts).max())
        self.steps = self._steps(last, np.array([variable.rate for variable in variables]))

    def cell(self, variable: Ints, epoch: Ints | int) -> Ints:
        return np.searchsorted(self._keys, self._key(variable, epoch))

    def slot(self, variable: Ints, epoch: Ints | int) -> Ints:
        return np.asarray(self.cell(variable, epoch) - self._starts[epoch])

    def _key(self, variable: Ints, epoch: Ints | int) -> Ints:
        return np.asarray(epoch * len(self.variables) + self._rank[variable])

    def _steps(self, last: Ints, rate: Ints) -> list[EpochStep]:
        steps = []
        survivors = np.empty(0, np.int64)
        for epoch, step_s in enumerate(np.diff(self.epochs_s, prepend=self.epochs_s[0])):
            cells = slice(self._starts[epoch], self._starts[epoch + 1])
            present = self.cell_variable[cells]
            rates = rate[present[: len(survivors)]]
            value_slots = np.flatnonzero(rates != NO_VARIABLE)
            rate_slots = self.slot(rates[value_slots], epoch)
            second = rate[rates[value_slots]]
            chained = second != NO_VARIABLE
            second_slots = value_slots[chained], self.slot(second[chained], epoch)
            dying = last[present] == epoch
            watched = np.flatnonzero(dying | (present < self.core_size))
            steps.append(
                EpochStep(
                    cells, survivors, value_slots, rate_slots, second_slots, watched, step_s / 2
                )
            )
            survivors = np.flatnonzero(~dying)
        return steps
