"""What every executor offers, wherever its jobs run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
#: Calling it gives a job's result, or raises its error.
Outcome: TypeAlias = Callable[[], Result]


class Executor(ABC):
    @abstractmethod
    def outcomes(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Outcome[Result]]]:
        """Yield each job's index and outcome, as they finish."""

    def run(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's index and result, as they finish."""
        return ((index, outcome()) for index, outcome in self.outcomes(task, jobs))

    def in_order(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[Outcome[Result]]:
        """The outcomes in the jobs' own order, and so the warnings from other processes too."""
        early, due = {}, 0
        for index, outcome in self.outcomes(task, jobs):
            early[index] = outcome
            while due in early:
                yield early.pop(due)
                due += 1
