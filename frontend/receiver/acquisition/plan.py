"""What to search for and what to measure in one channel, worked out once for each tuning."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.receiver.correlation.replica import Replica, make_replica
from pnt.frontend.receiver.correlation.symbols import (
    ChannelTuning,
    pilot_bands,
    sync_count,
    sync_symbols,
)
from pnt.frontend.signal import Signal

from .dwell import Band, Spectra, block_size
from .peaks import Peaks
from .pilot_search import PilotSearch
from .sync_search import SyncSearch

#: A signal with scattered pilots is searched on the widest few of their bands.
MAX_PILOT_SEARCHES = 2
#: The lean replica has this share of the pilots at each end of the frame. That is a sixth of the
#: samples, and 1.5 times the Doppler error.
LEAN_SHARE = 1 / 12
LEAN_RATE_HZ = 20e6
CACHED_TUNINGS = 16  #: a scan of both pilot bands of all eight channels


class Acquirer(Protocol):
    """A way to find every delay and Doppler at which a replica may be present."""

    replica: Replica
    band: Band

    def peaks(self, spectra: Spectra) -> Peaks: ...

    def sidelobes(self, lag_s: Floats, snr: Floats) -> Floats:
        """The root of the score that a frame of some SNR may give at a lag from itself."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The searches of one channel, most sensitive first, and the replica of all that is known."""

    searches: tuple[Acquirer, ...]
    full_replica: Replica
    #: For strong signals in long, wide captures, where the other pilots are not worth reading.
    lean: Replica | None


@lru_cache(maxsize=CACHED_TUNINGS)
def make_plans(signal: Signal, rate_hz: float, center_hz: float | None) -> tuple[Plan, ...]:
    """A plan for each channel that has known symbols in the captured band."""
    if center_hz is None:
        return ()
    block = block_size(rate_hz, sync_count(signal) * signal.symbol_s)
    tunings = (ChannelTuning(signal, rate_hz, center_hz, hz) for hz in signal.channels_hz)
    return tuple(plan for tuning in tunings if (plan := _make_plan(tuning, block)))


def _make_plan(tuning: ChannelTuning, block: int) -> Plan | None:
    sync, bands = sync_symbols(tuning), pilot_bands(tuning)
    widest = sorted(bands, key=lambda band: -len(band.frequencies_hz))[:MAX_PILOT_SEARCHES]
    searches: list[Acquirer] = [PilotSearch(make_replica(tuning, [b]), block) for b in widest]
    known = []
    if sync:
        searches.append(SyncSearch(make_replica(tuning, [sync]), block))
        known.append(sync)
    if bands:
        known.append(replace(bands[0], subcarriers=np.any([b.subcarriers for b in bands], axis=0)))
    if not searches:
        return None
    only = len(known) == 1 and len(bands) <= 1
    full_replica = searches[0].replica if only else make_replica(tuning, known)
    lean = None
    if bands and tuning.rate_hz >= LEAN_RATE_HZ:
        *rest, pilots = known
        opening = replace(pilots, count=math.ceil(LEAN_SHARE * pilots.count))
        closing = replace(opening, first=pilots.first + pilots.count - opening.count)
        lean = make_replica(tuning, [*rest, opening, closing])
    return Plan(tuple(searches), full_replica, lean)
