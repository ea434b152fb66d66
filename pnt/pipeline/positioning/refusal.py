"""Giving a refusal the record of what was heard and tried, for its report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pnt.base.constants import DAY_NS
from pnt.base.errors import RefusedError
from pnt.base.notices import collected_warnings
from pnt.ephem.catalogue import Catalogue, is_broadcast
from pnt.ephem.orbits.census import census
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


@contextmanager
def minding_thin(catalogue: Catalogue, rows: Observables) -> Iterator[None]:
    """A refusal from within says so if the catalogue lacks much of the constellation."""
    try:
        yield
    except RefusedError as error:
        _, firsts = np.unique(rows.time_ns // DAY_NS, return_index=True)
        counts = (census(catalogue, t, timely=True) for t in rows.time_ns[firsts].tolist())
        listed = not all(map(is_broadcast, catalogue.orbits)) or catalogue.table_files
        if listed and (count := next((count for count in counts if not count.is_whole), None)):
            error.args = (
                f"{error} The catalogue is thin: it has {count}, so those that were heard may be"
                " missing. Give a whole one, or use --fetch.",
            )
        raise


def no_observables() -> Observables:
    whole, blank = np.empty(0, np.int64), np.empty(0)
    return Observables(whole, np.empty(0, np.str_), blank, blank, blank, blank, blank, blank, whole)
