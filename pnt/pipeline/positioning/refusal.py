"""Giving a refusal the record of what was heard and tried, for its report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pnt.base.errors import RefusedError
from pnt.base.notices import collected_warnings
from pnt.records.observables import Observables
from pnt.records.provenance import Attempt, Provenance


@contextmanager
def attempting(heard: Callable[[], Provenance], warnings: Sequence[str]) -> Iterator[None]:
    """A refusal from within carries what was `heard`, and the `warnings` before and since."""
    with collected_warnings() as later:
        try:
            yield
        except RefusedError as error:
            error.attempt = Attempt(heard(), tuple(dict.fromkeys([*warnings, *later])))
            raise


def no_observables() -> Observables:
    whole, blank = np.empty(0, np.int64), np.empty(0)
    return Observables(whole, np.empty(0, np.str_), blank, blank, blank, blank, blank, blank, whole)
