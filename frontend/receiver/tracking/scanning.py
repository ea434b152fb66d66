"""Finding every signal in one span: search a dwell, acquire, track, and search again."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.receiver.acquisition import lock as acquisition
from pnt.frontend.receiver.acquisition.dwell import read_bands
from pnt.frontend.receiver.acquisition.folded_search import SIDELOBE_SYMBOLS
from pnt.frontend.receiver.acquisition.lock import (
    ACQUISITION_PFA,
    Lock,
    held_slots,
    line_pfa,
    search_cells,
)
from pnt.frontend.receiver.acquisition.peaks import FLOOR, Peaks
from pnt.frontend.receiver.acquisition.plan import Acquirer, Plan
from pnt.frontend.receiver.acquisition.tail_search import DEEP_FRAMES
from pnt.frontend.receiver.acquisition.widening import widen
from pnt.frontend.receiver.correlation.padding import REPEAT_SUBCARRIERS, REPEAT_SYMBOLS
from pnt.frontend.receiver.correlation.payload import with_payload_doppler
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import DELAY, STRETCH, TrackingFilter
from pnt.frontend.starlink import STARLINK

from .arc import TrackArc
from .loop import TrackingChannel
from .navigation import with_broadcast
from .schedule import DWELL_FRAMES, dwells

#: Candidates come in order of weight. After this many fail, the rest are not worth verifying.
MAX_FAILURES = 4
#: A signal casts its sidelobes on slots this near its frames, which may not all have been found.
SIDELOBE_SLOTS = 8
#: Arcs this near in Doppler, in steps of the replica's grid, are not told apart by it.
SAME_DOPPLER_STEPS = 24
#: Frames that are not clear of a stronger signal's sidelobes by this score are dropped.
CLEAR_SCORE = 3.0
#: Ripple in the band is an echo in time. This is there and back along 120 m of cable.
MAX_ECHO_S = 1e-6
ECHO_SIGMAS = 5.0
#: The known symbols match their mirror image in part, so a signal shows as a weaker one in the
#: wrong spectral sense: the pilots by about 15 dB, and the sync symbols by less. If what was found
#: is the image of a signal, and has pilots or this SNR, then one frame of that signal stands out.
MIRROR_SNR = 2.0
#: So this many slots on each side of the best frame are enough to weigh the other sense.
MIRROR_SLOTS = 2
#: A lock with under this share of the other sense's SNR is an image, and not worth tracking.
IMAGE_SHARE = 0.5
#: Where no signal is over this SNR, the antenna is small, and others may be just under the limit.
WEAK_SNR = 0.1
REPEAT_SHARE = 0.5  #: a repeat of the scrambler scores a fifth of its parent at most


@dataclass(frozen=True, eq=False)
class Scan:
    """What one span holds."""

    arcs: tuple[TrackArc, ...]
    searched_s: float
    tones: int  #: how many were notched out


@dataclass(eq=False)
class _RfChannel:
    plan: Plan
    searches: tuple[Acquirer, ...]  #: those that are still worth running
    arcs: list[TrackArc]


@dataclass(frozen=True, eq=False)
class _Sense:
    """What has been found with the spectrum one way round."""

    span: Span
    channels: list[_RfChannel]

    @property
    def arcs(self) -> list[TrackArc]:
        return [arc for channel in self.channels for arc in channel.arcs]

    @property
    def best_snr(self) -> float:
        return max((float(np.median(arc.frames.snr)) for arc in self.arcs), default=0.0)

    @property
    def is_plain(self) -> bool:
        """Whether the signal would be plain to see, were this only its image."""
        return self.best_snr > MIRROR_SNR or any("pilots" in arc.symbols for arc in self.arcs)

    def may_outweigh(self, other: "_Sense") -> bool:
        """Whether a stronger signal shows in this sense, at the best frame found in the other."""
        if any("padding" in arc.symbols for arc in other.arcs):
            return False  # the scrambler is nothing like its mirror image
        searches = [s for c in self.channels for s in c.plan.searches if s is c.plan.fixed_search]
        if not (other.is_plain and searches):
            return True
        frames = max((arc.frames for arc in other.arcs), key=lambda frames: frames.score.max())
        plan = self.channels[0].plan
        reach_s = MIRROR_SLOTS * plan.tuning.signal.frame_s
        middle_s = float(frames.arrival_s[frames.score.argmax()])
        begin_s = max(middle_s - reach_s, self.span.begin_s)
        end_s = min(middle_s + reach_s, self.span.end_s)
        bands = read_bands(self.span, begin_s, end_s, [search.band for search in searches])
        return any(
            _best_snr(self.span, search, search.peaks(spectra)) > other.best_snr
            for search, spectra in zip(searches, bands, strict=True)
        )


@dataclass(frozen=True)
class Foresight:
    """What the earlier spans of a tuning have to say about the next."""

    inverted: bool | None = None  #: None if both spectral senses are to be weighed
    arcs: int | None = (
        None  #: how many the last span had. None if all of this one is to be searched
    )
    deep_s: float = -math.inf  #: when the deep search is next due


def scan(span: Span, plans: tuple[Plan, ...], known: Foresight) -> Scan:
    """Search a span on schedule, and deeply if that is due and it holds no strong signal."""
    if not plans:
        return Scan((), 0.0, 0)
    span = span.surveyed()
    senses = [
        _Sense(replace(span, inverted=sense), [_RfChannel(p, p.searches, []) for p in plans])
        for sense in ((False, True) if known.inverted is None else (known.inverted,))
    ]
    signal, searched_s = plans[0].tuning.signal, 0.0
    for begin_s, end_s in dwells(span, signal.frame_s, lambda: senses[0].arcs, known.arcs):
        searched_s += end_s - begin_s
        for sense in senses:
            if sense is senses[0]:
                _search_dwell(sense, begin_s, end_s, 0.0)
            elif sense.may_outweigh(senses[0]):
                _search_dwell(sense, begin_s, end_s, IMAGE_SHARE * senses[0].best_snr)
        if any(sense.arcs for sense in senses):
            senses[:] = [max(senses, key=lambda sense: sense.best_snr)]
    is_due = span.begin_s >= known.deep_s and senses[0].best_snr < WEAK_SNR
    for sense in senses if is_due or span.exhaustive else ():
        if _search_deep(sense):
            senses = [sense]
            break
    arcs = senses[0].arcs
    if signal is STARLINK:  # a description of another signal says nothing of a record
        arcs = [with_broadcast(senses[0].span, arc) for arc in arcs]
    return Scan(tuple(arcs), searched_s, 0 if span.tones is None else len(span.tones))


def _is_weak_sync(arc: TrackArc) -> bool:
    return arc.symbols == ("sync",) and bool(np.median(arc.frames.snr) < WEAK_SNR)


def _is_beside(arc: TrackArc, padded: TrackArc) -> bool:
    """Whether most of an arc's frames are within a symbol of one that has padding."""
    apart_s = padded.frames.arrival_s[_nearest(padded, arc.frames.arrival_s)] - arc.frames.arrival_s
    return "padding" in padded.symbols and bool(np.median(np.abs(apart_s)) < STARLINK.symbol_s)


def _best_snr(span: Span, search: Acquirer, peaks: Peaks) -> float:
    """Roughly, the SNR of the best frame on the heaviest line among some peaks. 0 if none."""
    replica = search.replica
    frame_s = replica.tuning.signal.frame_s
    if (line := peaks.best_line(frame_s, replica.carrier_hz)) is None:
        return 0.0
    if not len(slots := held_slots(span, replica, line, _slots_of(peaks, frame_s))):
        return 0.0
    scores = acquisition.refine(span, replica, line, slots).scores
    return math.expm1(scores.max() / replica.energy)


def _slots_of(peaks: Peaks, frame_s: float) -> Ints:
    return np.arange(math.floor(peaks.begin_s / frame_s) - 1, math.ceil(peaks.end_s / frame_s))


def _search_dwell(sense: _Sense, begin_s: float, end_s: float, least_snr: float) -> None:
    """Add the new signals that a dwell shows. The sense's first must have `least_snr`."""
    searches = [(channel, search) for channel in sense.channels for search in channel.searches]
    bands = read_bands(sense.span, begin_s, end_s, [search.band for _, search in searches])
    for (channel, search), spectra in zip(searches, bands, strict=True):
        if search not in channel.searches:
            continue
        found = _take_arcs(sense, channel, search, search.peaks(spectra), least_snr)
        if found and not search.replica.padding:
            # Satellites all send these symbols, so less sensitive searches would find no more.
            channel.searches = channel.searches[: channel.searches.index(search) + 1]


def _search_deep(sense: _Sense) -> bool:
    """Search a few frames in the middle of the span. Return whether that added an arc."""
    span, found = sense.span, False
    for channel in sense.channels:
        if search := channel.plan.deep_search:
            middle_s = (span.begin_s + span.end_s) / 2
            reach_s = (DEEP_FRAMES + 0.5) / 2 * channel.plan.tuning.signal.frame_s
            begin_s, end_s = (
                max(middle_s - reach_s, span.begin_s),
                min(middle_s + reach_s, span.end_s),
            )
            (spectra,) = read_bands(span, begin_s, end_s, [search.band])
            # A weak arc of sync symbols may have missed its padding, or be on a tine of the PSS.
            weak = [arc for arc in channel.arcs if _is_weak_sync(arc)]
            channel.arcs = [arc for arc in channel.arcs if arc not in weak]
            found |= _take_arcs(sense, channel, search, search.peaks(spectra), 0.0)
            channel.arcs += [a for a in weak if not any(_is_beside(a, b) for b in channel.arcs)]
    return found


def _take_arcs(
    sense: _Sense, channel: _RfChannel, search: Acquirer, peaks: Peaks, least_snr: float
) -> bool:
    """Try the lines among the peaks, heaviest first. Return whether any became an arc."""
    span, replica, known = sense.span, search.replica, channel.arcs
    before, failures, searched = len(known), 0, peaks
    while failures < MAX_FAILURES:
        is_clear = _clear(search, known, peaks.arrival_s, peaks.score) > FLOOR
        for parent in known if replica.has_pilots or replica.padding else ():
            is_clear &= ~_are_repeats(peaks, searched, parent)
        peaks = peaks.select(is_clear)
        if (line := peaks.best_line(replica.tuning.signal.frame_s, replica.carrier_hz)) is None:
            break
        lock = _acquire(span, channel.plan, search, peaks, line, known)
        peaks = _without(peaks, line)
        if lock and any(_is_echo(lock, arc) for arc in known):
            continue
        strong = lock and (sense.arcs or np.median(lock.frames.snr) >= least_snr)
        if lock and strong and (arc := _arc(span, search, lock, known)):
            known.append(arc)
        else:
            failures += 1
    return len(known) > before


def _acquire(
    span: Span,
    plan: Plan,
    search: Acquirer,
    peaks: Peaks,
    line: TrackingFilter,
    known: list[TrackArc],
) -> Lock | None:
    replica, frame_s = search.replica, line.frame_s
    slots = _slots_of(peaks, frame_s)
    if search is plan.deep_search:  # verifying costs far less than searching
        slots = line.slot + np.arange(-DWELL_FRAMES // 2, DWELL_FRAMES // 2)
    # The sidelobes of a frame that is cut by the segment's edge have no known parent.
    edge_s = replica.tuning.signal.symbol_s
    inner = replace(span, begin_s=max(span.begin_s, span.segment.start_s + edge_s))
    held = held_slots(inner, replica, line.stepped(2 * edge_s, 0), slots)
    if not len(held := np.intersect1d(held, held_slots(inner, replica, line, slots))):
        return None
    line, scores, _ = acquisition.refine(span, replica, line, held)
    scores = _clear(search, known, line.expect(held).arrival_s, scores)
    if line_pfa(scores) * search_cells(replica, len(held)) > ACQUISITION_PFA:
        return None
    lock = acquisition.confirm_lock(span, replica, line, held, acquisition.usual_score(scores))
    return lock and widen(span, lock, plan, slots)


def _arc(span: Span, search: Acquirer, lock: Lock, known: list[TrackArc]) -> TrackArc | None:
    """Track a lock both ways, and keep the frames that belong to no other arc."""
    replica = lock.replica
    (before, head), (after, tail) = (TrackingChannel(span, lock, way).run() for way in (-1, 1))
    frames = Detections.join([before, lock.frames, after])
    for rival in known:
        nearest = _nearest(rival, frames.arrival_s)
        apart_hz = rival.frames.doppler_hz[nearest] - frames.doppler_hz
        apart_hz += (rival.reference_hz - replica.reference_hz) * frames.symbol_stretch
        distinct = np.abs(apart_hz) > SAME_DOPPLER_STEPS * replica.doppler_step_hz
        scores = search.replica.energy * np.log1p(frames.snr)
        clear = _clear(search, [rival], frames.arrival_s, scores) >= np.minimum(scores, CLEAR_SCORE)
        frames = frames.select(distinct | clear)
    if not len(frames):
        return None
    symbols = tuple(dict.fromkeys("sync" if each.is_sync else "pilots" for each in replica.symbols))
    symbols += ("padding",) if replica.padding else ()
    if not replica.has_pilots and (whole := with_payload_doppler(span, replica, frames)):
        frames, symbols = whole, (*symbols, "payload")
    band = replica.tuning.channel_hz, replica.reference_hz
    return TrackArc(frames, *band, symbols, span.inverted, head, tail, span.segment.start_s)


def _is_echo(lock: Lock, arc: TrackArc) -> bool:
    """Whether most of a lock's frames are an arc's, a moment apart and at the same Doppler."""
    frames, others = lock.frames, arc.frames.select(_nearest(arc, lock.frames.arrival_s))
    apart_hz = others.doppler_hz - frames.doppler_hz
    apart_hz += (arc.reference_hz - lock.replica.reference_hz) * frames.symbol_stretch
    alike = np.abs(apart_hz) < ECHO_SIGMAS * np.hypot(
        frames.doppler_sigma_hz, others.doppler_sigma_hz
    )
    return bool(np.mean(alike & (np.abs(frames.arrival_s - others.arrival_s) < MAX_ECHO_S)) > 0.5)


def _nearest(arc: TrackArc, arrival_s: Floats) -> Ints:
    times_s = arc.frames.arrival_s
    return np.searchsorted((times_s[:-1] + times_s[1:]) / 2, arrival_s)


def _clear(search: Acquirer, arcs: list[TrackArc], arrival_s: Floats, scores: Floats) -> Floats:
    """What is left of scores once the sidelobes of known arcs are taken from their amplitudes."""
    frame_s = search.replica.tuning.signal.frame_s
    shadow = np.zeros(len(scores))
    for arc in arcs:
        nearest = _nearest(arc, arrival_s)
        apart_s = arrival_s - arc.frames.arrival_s[nearest]
        period_s = frame_s * (1 + arc.frame_stretch(arrival_s))
        slots = np.rint(apart_s / period_s)
        cast = search.sidelobes(apart_s - slots * period_s, arc.frames.snr[nearest])
        shadow += np.where(np.abs(slots) <= SIDELOBE_SLOTS, cast, 0)
    return np.asarray(np.maximum(np.sqrt(scores) - shadow, 0) ** 2)


def _are_repeats(peaks: Peaks, searched: Peaks, arc: TrackArc) -> Mask:
    """Which peaks are where an arc's scrambler repeats, and are much lower than its own."""

    def near(some: Peaks, way: int) -> Mask:
        nearest, frame_s = _nearest(arc, some.arrival_s), STARLINK.frame_s
        off_hz = some.dopplers_hz[some.doppler_bin] - arc.frames.doppler_hz[nearest]
        off_hz += way * REPEAT_SUBCARRIERS * STARLINK.spacing_hz
        off_s = some.arrival_s - arc.frames.arrival_s[nearest]
        off_s = (off_s - way * REPEAT_SYMBOLS * STARLINK.symbol_s + frame_s / 2) % frame_s
        off = np.abs([off_hz / STARLINK.spacing_hz, (off_s - frame_s / 2) / STARLINK.symbol_s])
        return np.asarray(off.max(axis=0) < SIDELOBE_SYMBOLS)

    own = searched.score[near(searched, 0)].max(initial=0)
    return np.asarray((near(peaks, -1) | near(peaks, 1)) & (peaks.score < REPEAT_SHARE * own))


def _without(peaks: Peaks, line: TrackingFilter) -> Peaks:
    """The peaks that are not on a line, at any Doppler."""
    since_s = peaks.arrival_s - line.slot * line.frame_s - line.state[DELAY]
    period_s = line.frame_s * (1 + line.state[STRETCH])
    return peaks.select(np.abs(since_s - np.rint(since_s / period_s) * period_s) > 2 * peaks.cell_s)
