"""Where and when to look for tones, as chunks that can be scanned in any order, on any machine.

Tones are followed throughout where they are likely to be what was recorded. Elsewhere a few brief
looks come first, so that a capture of frames pays little for them.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pnt.frontend.recording import Recording, Segment
from pnt.frontend.starlink import TONE_SITES_HZ

from .following import ToneScan, ToneSpan, scan_tones, window_count
from .search import SEARCH_PFA
from .window import WINDOW_S, ToneBand

#: Doppler, a consumer LNB's error and half a comb together put a tone this far from its site.
SITE_REACH_HZ = 900e3
#: A capture up to this rate is searched whole. A wider one is decimated to under it.
MAX_BAND_RATE_HZ = 3.3e6
#: A span is held in memory, at 8 bytes for each sample of its band.
SPAN_SAMPLES, SPAN_WINDOWS = 12.5e6, 9
#: Short spans are gathered into chunks of a window, or of this many spans, or samples.
SPANS_PER_CHUNK, CHUNK_SAMPLES = 32, 5e6
SHORTEST_SEGMENT_S = 0.015  #: in less, only a tone of over 33 dB-Hz could be found
SHORTEST_TUNING_S = 2.5  #: from first sample to last. Less cannot hold a track.
LEAST_RATE_HZ = 16e3  #: a band must hold what a tone sweeps in a window, twice over
#: There is one look in each of the satellites' 15 s dwells. It takes this share of the samples, or
#: this many if that is more, and at most a window.
LOOK_INTERVAL_S, LOOK_SHARE, LOOK_SAMPLES = 15.0, 0.03, 2.5e6
#: False candidates in all of a band's looks, however many. About 1 in 20 of them passes for a
#: chirp, and has the band followed throughout for nothing.
LOOK_FALSE_ALARMS = 0.5
#: Among pilots, far from where tones are known, a look is this long at most. It costs half as much
#: as a window, and needs a tone 1.5 dB stronger.
PILOT_LOOK_S = 0.5
#: A segment shorter than this cannot show a chirp, so a look takes several in a row.
BURST_S, LOOK_BURSTS = 0.25, 3


@dataclass(frozen=True, eq=False)
class ToneChunk:
    """One worker's job. It pickles without samples: the worker reads them itself."""

    spans: tuple[ToneSpan, ...]


@dataclass(frozen=True, eq=False)
class ToneSearch:
    """One band of one tuning of one recording."""

    recording: Recording
    segments: tuple[Segment, ...]
    band: ToneBand
    is_likely: bool  #: whether to follow tones in it with no look first
    inverted: bool  #: whether frames have shown that the spectrum is mirrored
    exhaustive: bool
    look_share: float  #: of the samples
    among_pilots: bool

    def looks(self) -> list[ToneChunk]:
        begin_s, end_s = self.segments[0].start_s, self._end_s(self.segments[-1])
        count = math.ceil((end_s - begin_s) / LOOK_INTERVAL_S)
        samples = self.look_share * sum(each.sample_count for each in self.segments) / count
        longest_s = PILOT_LOOK_S if self.among_pilots else WINDOW_S
        look_s = min(max(samples, LOOK_SAMPLES) / self.recording.rate_hz, longest_s)
        look_s = max(look_s, SHORTEST_SEGMENT_S)
        starts_s = [segment.start_s for segment in self.segments]
        pieces = {}
        for time_s in begin_s + (np.arange(count) + 0.5) * (end_s - begin_s) / count:
            number = bisect_right(starts_s, time_s) - 1
            is_burst = self._end_s(self.segments[number]) - starts_s[number] < BURST_S
            for segment in self.segments[number : number + (LOOK_BURSTS if is_burst else 1)]:
                last_s = min(max(float(time_s), segment.start_s + look_s), self._end_s(segment))
                pieces[last_s] = self._span(segment, max(last_s - look_s, segment.start_s), last_s)
        pfa = min(LOOK_FALSE_ALARMS / len(pieces), SEARCH_PFA)
        return _gathered(replace(span, pfa=pfa) for span in pieces.values())

    def chunks(self) -> list[ToneChunk]:
        return _gathered(span for segment in self.segments for span in self._spans(segment))

    def _spans(self, segment: Segment) -> Iterator[ToneSpan]:
        window_samples = WINDOW_S * self.recording.rate_hz / self.band.decimation
        most = min(int(SPAN_SAMPLES / window_samples), SPAN_WINDOWS)
        windows = window_count(segment.sample_count / self.recording.rate_hz)
        edges_s = np.linspace(segment.start_s, self._end_s(segment), windows + 1)
        cuts = np.linspace(0, windows, math.ceil(windows / most) + 1).round().astype(int)
        return (self._span(segment, *times_s) for times_s in pairwise(edges_s[cuts].tolist()))

    def _span(self, segment: Segment, begin_s: float, end_s: float) -> ToneSpan:
        return ToneSpan(
            self.recording, segment, self.band, begin_s, end_s, self.exhaustive, self.among_pilots
        )

    def _end_s(self, segment: Segment) -> float:
        return segment.start_s + segment.sample_count / self.recording.rate_hz


def plan_searches(
    recording: Recording,
    segments: Sequence[Segment],
    *,
    has_frames: bool,
    inverted: bool,
    exhaustive: bool,
) -> list[ToneSearch]:
    """The searches of a recording's unbroken runs of samples, given what its frames showed."""
    rate_hz = recording.rate_hz
    tunings: dict[float, list[Segment]] = {}
    for segment in segments:
        if segment.center_hz and segment.sample_count >= SHORTEST_SEGMENT_S * rate_hz:
            tunings.setdefault(segment.center_hz, []).append(segment)
    searches = []
    for center_hz, runs in tunings.items():
        lengths_s = [run.sample_count / rate_hz for run in runs]
        extent_s = runs[-1].start_s + lengths_s[-1] - runs[0].start_s
        if extent_s < SHORTEST_TUNING_S or rate_hz < LEAST_RATE_HZ:
            continue
        sites_hz = [
            (center_hz - hz if inverted else hz - center_hz)
            for hz in TONE_SITES_HZ
            if abs(hz - center_hz) < rate_hz / 2 + SITE_REACH_HZ
        ]
        is_narrow = rate_hz <= MAX_BAND_RATE_HZ
        # Beside frames, other places are worth a look only if it is cheap. And in a short burst, a
        # peak of the pilots' ragged spectrum is too like a tone.
        among_pilots = has_frames and not sites_hz
        if among_pilots and not (is_narrow and max(lengths_s) >= BURST_S):
            continue
        is_likely = exhaustive or (not has_frames and (is_narrow or bool(sites_hz)))
        share = LOOK_SHARE / max(len(sites_hz), 1)
        searches += [
            ToneSearch(
                recording, tuple(runs), band, is_likely, inverted, exhaustive, share, among_pilots
            )
            for band in ([ToneBand()] if is_narrow else _bands(rate_hz, sites_hz))
        ]
    return searches


def scan_tone_chunk(chunk: ToneChunk) -> list[ToneScan]:
    return [scan_tones(span) for span in chunk.spans]


def _bands(rate_hz: float, sites_hz: list[float]) -> list[ToneBand]:
    """A band round each site. With none, bands that tile the capture."""
    decimation = math.ceil(rate_hz / MAX_BAND_RATE_HZ)
    width_hz = ToneBand(0.0, decimation).width_hz(rate_hz)
    reach_hz = (rate_hz - width_hz) / 2
    tiles_hz = np.linspace(-reach_hz, reach_hz, math.ceil(rate_hz / width_hz))
    offsets_hz = np.clip(sites_hz, -reach_hz, reach_hz) if sites_hz else tiles_hz
    return [ToneBand(offset_hz, decimation) for offset_hz in offsets_hz.tolist()]


def _gathered(spans: Iterable[ToneSpan]) -> list[ToneChunk]:
    chunks: list[list[ToneSpan]] = [[]]
    for span in spans:
        held_s = sum(each.end_s - each.begin_s for each in chunks[-1])
        is_full = held_s >= min(WINDOW_S, CHUNK_SAMPLES / span.recording.rate_hz)
        if is_full or len(chunks[-1]) == SPANS_PER_CHUNK:
            chunks.append([])
        chunks[-1].append(span)
    return [ToneChunk(tuple(spans)) for spans in chunks if spans]
