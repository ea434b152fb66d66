"""What to search for and what to measure in one channel, worked out once for each tuning."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.frontend.broadcast.layout import DATA_SUBCARRIERS
from pnt.frontend.receiver.correlation.padding import DATA_SYMBOLS, Padding
from pnt.frontend.receiver.correlation.replica import Replica, make_replica, with_padding
from pnt.frontend.receiver.correlation.symbols import (
    MAX_DOPPLER_HZ,
    MAX_SEARCHED_HZ,
    ChannelTuning,
    Symbols,
    later_symbols,
    pilot_bands,
    sync_count,
    sync_symbols,
)
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK

from .dwell import Band, Spectra, block_size
from .folded_search import FoldedSearch
from .peaks import Peaks
from .sync_search import SyncSearch
from .tail_search import MAX_BAND_HZ, TAIL_SYMBOLS, TailSearch

#: A signal with scattered pilots is searched on the widest few of their bands.
MAX_PILOT_SEARCHES = 2
#: The lean replica has this share of the pilots at each end of the frame. That is a sixth of the
#: samples, and 1.5 times the Doppler error.
LEAN_SHARE = 1 / 12
LEAN_RATE_HZ = 20e6
MIN_PADDED_SUBCARRIERS = 2  #: in band. One gives no arrival time
ENOUGH_PILOTS = 5  #: with this many of their subcarriers in band, pilots are found before padding
#: From this rate, the sync symbols are about as sensitive as a folded search for padding.
DEEP_RATE_HZ = 16e6
#: Padding is searched for this far outside the band, which makes up for half the largest Doppler.
SEARCH_MARGIN_HZ = 300e3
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
    """What is done in one channel. Replicas that a recording may never need are made on demand."""

    tuning: ChannelTuning
    searches: tuple[Acquirer, ...]  #: the most sensitive first
    deep_search: Acquirer | None  #: more sensitive than those, and too costly for every dwell
    known: tuple[Symbols, ...]  #: all that is in band and the same in every frame
    padded_subcarriers: Ints  #: empty if padding would add little
    _padded: dict[int, Replica] = field(default_factory=dict)

    @property
    def fixed_search(self) -> Acquirer | None:
        """The most sensitive search that every frame shows in."""
        return next((search for search in self.searches if not search.replica.padding), None)

    @cached_property
    def full_replica(self) -> Replica:
        return make_replica(self.tuning, self.known)

    @cached_property
    def lean(self) -> Replica | None:
        """For strong signals in long, wide captures, where the other pilots are not worth it."""
        *rest, pilots = self.known
        if pilots.is_sync or self.tuning.rate_hz < LEAN_RATE_HZ:
            return None
        opening = replace(pilots, count=math.ceil(LEAN_SHARE * pilots.count))
        closing = replace(opening, first=pilots.first + pilots.count - opening.count)
        return make_replica(self.tuning, [*rest, opening, closing])

    def padded(self, count: int = DATA_SYMBOLS) -> Replica:
        """The full replica, with whatever padding there is in the last `count` symbols."""
        if count not in self._padded:
            self._padded[count] = with_padding(self.full_replica, count, self.padded_subcarriers)
        return self._padded[count]


@lru_cache(maxsize=CACHED_TUNINGS)
def make_plans(signal: Signal, rate_hz: float, center_hz: float | None) -> tuple[Plan, ...]:
    """A plan for each channel that has known symbols in the captured band."""
    if center_hz is None:
        return ()
    block = block_size(rate_hz, sync_count(signal) * signal.symbol_s)
    tunings = (ChannelTuning(signal, rate_hz, center_hz, hz) for hz in signal.channels_hz)
    return tuple(plan for tuning in tunings if (plan := _make_plan(tuning, block)))


def _make_plan(tuning: ChannelTuning, block: int) -> Plan | None:
    if not tuning.in_band(MAX_DOPPLER_HZ).any():
        return None
    searches: list[Acquirer] = []
    heard = 0
    for band in pilot_bands(tuning)[:MAX_PILOT_SEARCHES]:
        width_hz = np.ptp(band.frequencies_hz) + tuning.signal.spacing_hz + 2 * MAX_DOPPLER_HZ
        searches.append(FoldedSearch(make_replica(tuning, [band]), band, block, width_hz))
        heard += int(np.sum(band.subcarriers & tuning.in_band(0)))
    padded = _data_subcarriers(tuning, MAX_DOPPLER_HZ)
    if len(_data_subcarriers(tuning, 0)) < max(MIN_PADDED_SUBCARRIERS, heard):
        padded = padded[:0]

    deep, sync = None, sync_symbols(tuning)
    opening = sync_symbols(tuning, 0) if len(padded) else sync
    sync_replica = opening and make_replica(tuning, [opening])
    if sync_replica and len(padded) and heard < ENOUGH_PILOTS:
        if tuning.rate_hz < DEEP_RATE_HZ:
            searches.append(_folded_padding_search(sync_replica, block))
        else:
            deep = _tail_search(sync_replica, block)
    if sync and sync_replica:
        searches.append(SyncSearch(sync_replica, block))
    known = (*([opening] if opening else []), *later_symbols(tuning))
    return Plan(tuning, tuple(searches), deep, known, padded) if searches else None


def _data_subcarriers(tuning: ChannelTuning, margin_hz: float) -> Ints:
    """Those that padding may fill. A description of another signal says nothing of any."""
    held = tuning.in_band(margin_hz)[DATA_SUBCARRIERS] if tuning.signal is STARLINK else False
    return DATA_SUBCARRIERS[np.flatnonzero(held)]


def _about_reference(sync: Replica, width_hz: float, margin_hz: float) -> Ints:
    subcarriers = _data_subcarriers(sync.tuning, margin_hz)
    apart_hz = STARLINK.subcarriers_hz[subcarriers] - sync.reference_hz
    return np.asarray(subcarriers[np.abs(apart_hz) < width_hz / 2 + margin_hz])


def _folded_padding_search(sync: Replica, block: int) -> FoldedSearch:
    replica = with_padding(sync, DATA_SYMBOLS, _data_subcarriers(sync.tuning, MAX_DOPPLER_HZ))
    searched = _about_reference(sync, MAX_SEARCHED_HZ, SEARCH_MARGIN_HZ)
    mean = Padding(sync.tuning, sync.reference_hz, DATA_SYMBOLS, searched).mean_frame()
    return FoldedSearch(replica, mean, block, MAX_SEARCHED_HZ)


def _tail_search(sync: Replica, block: int) -> TailSearch:
    searched = _about_reference(sync, MAX_BAND_HZ, 0)
    mean = Padding(sync.tuning, sync.reference_hz, TAIL_SYMBOLS, searched).mean_frame()
    return TailSearch(with_padding(sync, DATA_SYMBOLS, searched), mean, block)
