"""What to search for and what to measure in one channel, worked out once for each tuning."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..signal import Signal
from .dwell import Band, Spectra, block_size
from .hits import Hits
from .pilot_search import PilotSearch
from .replica import Replica, make_replica
from .symbols import Tuning, pilot_bands, sync_count, sync_symbols
from .sync_search import SyncSearch

#: A signal with scattered pilots is searched on the widest few of their bands.
MAX_PILOT_SEARCHES = 2


class Search(Protocol):
    """A way to find every delay and Doppler at which a replica may be present."""

    replica: Replica
    band: Band

    def hits(self, spectra: Spectra) -> Hits: ...

    def sidelobes(self, lag_s: Floats) -> Floats:
        """The share of a frame's power that may show at this lag from it."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The searches of one channel, most sensitive first, and the replica of all that is known."""

    searches: tuple[Search, ...]
    fullest: Replica


@lru_cache(maxsize=4)
def make_plans(signal: Signal, rate_hz: float, center_hz: float | None) -> tuple[Plan, ...]:
    """A plan for each channel that has known symbols in the captured band."""
    if center_hz is None:
        return ()
    block = block_size(rate_hz, sync_count(signal) * signal.symbol_s)
    tunings = (Tuning(signal, rate_hz, center_hz, hz) for hz in signal.channels_hz)
    return tuple(plan for tuning in tunings if (plan := _make_plan(tuning, block)))


def _make_plan(tuning: Tuning, block: int) -> Plan | None:
    sync, bands = sync_symbols(tuning), pilot_bands(tuning)
    widest = sorted(bands, key=lambda band: -len(band.frequencies_hz))[:MAX_PILOT_SEARCHES]
    searches: list[Search] = [PilotSearch(make_replica(tuning, [b]), block) for b in widest]
    known = []
    if sync:
        searches.append(SyncSearch(make_replica(tuning, [sync]), block))
        known.append(sync)
    if bands:
        known.append(replace(bands[0], subcarriers=np.any([b.subcarriers for b in bands], axis=0)))
    if not searches:
        return None
    only = len(known) == 1 and len(bands) <= 1
    return Plan(tuple(searches), searches[0].replica if only else make_replica(tuning, known))
