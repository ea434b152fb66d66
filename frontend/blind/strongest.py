"""Identification on the strongest excerpts of whole recordings, for a receiver to track with."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, NoSignalError
from pnt.frontend.recording import Recording, Segment

from .band.detection import find_ofdm
from .dsp.excerpt import MAX_SAMPLES, Excerpt, read_excerpt, strongest_starts, tunings
from .findings import Findings
from .procedure import MAX_TUNINGS, STAGE, conclude
from .survey import Survey, survey_excerpt
from .timing.prefix import Prefix

log = logging.getLogger(__name__)

#: The strongest excerpt may hold only interference, or beams that hide one another.
MAX_TRIES = 6
#: A replica with this SNR costs the correlator 0.4 dB, so no better one is sought.
GOOD_SNR = 10.0
#: A glance reads at most so many samples of so many excerpts: about a second's work in all.
GLANCE_SAMPLES, GLANCES = 2**20, 2
#: What cannot be read is passed over while there is anything else. Tracking will report it.
UNREADABLE = InputError, OSError


@dataclass(frozen=True, eq=False)
class _Location:
    recording: Recording
    segments: Sequence[Segment]
    start: int
    rank: int  #: among those of its own recording and tuning
    power: float

    def read(self, most: int = MAX_SAMPLES) -> Excerpt:
        return read_excerpt(self.recording, self.segments, self.start, most)


def identify_strongest(recordings: Sequence[Recording], progress: Progress | None) -> Findings:
    """As `identify`, on the best excerpt at each tuning. NoSignalError without OFDM."""
    groups, surveys, failures = _places(recordings, MAX_SAMPLES), [], []
    for number, places in enumerate(groups):
        if progress:
            progress(STAGE, number / len(groups))
        try:
            with fft.set_workers(-1):
                surveys.append(_best_survey(places[:MAX_TRIES]))
        except NoSignalError as error:
            failures.append(NoSignalError(f"{places[0].recording.name}: {error}"))
    if progress:
        progress(STAGE, 1.0)
    if not surveys:
        raise failures[0] if failures else NoSignalError("the recording holds no samples.")
    for failure in failures:
        log.warning("%s", failure)
    return conclude(sorted(surveys, key=_quality, reverse=True), None)


def glance(recordings: Sequence[Recording]) -> Prefix | None:
    """The prefix of an OFDM signal, if one shows in a little of the strongest excerpts."""
    places = [place for group in _places(recordings, GLANCE_SAMPLES) for place in group]
    for place in sorted(places, key=_promise)[:GLANCES]:
        try:
            excerpt = place.read(GLANCE_SAMPLES)
            return find_ofdm(excerpt.samples, excerpt.rate_hz).prefix
        except (NoSignalError, *UNREADABLE):
            continue
    return None


def _places(recordings: Sequence[Recording], most: int) -> list[list[_Location]]:
    """For each tuning, its excerpts in the order in which to try them."""
    groups: dict[tuple[float, float | None], list[_Location]] = {}
    unreadable = []
    for recording in recordings:
        try:
            for segments in tunings(recording):
                key = recording.rate_hz, segments[0].center_hz
                is_wanted = key in groups or len(groups) < MAX_TUNINGS
                if is_wanted and any(segment.sample_count for segment in segments):
                    starts = enumerate(strongest_starts(recording, segments, most))
                    found = [_Location(recording, segments, at, n, p) for n, (p, at) in starts]
                    groups.setdefault(key, []).extend(found)
        except UNREADABLE as error:
            unreadable.append(error)
    if unreadable and not groups:
        raise unreadable[0]
    return [sorted(places, key=_promise) for places in groups.values()]


def _promise(place: _Location) -> tuple[int, float]:
    """Files may differ in gain, so the best of each goes before the second best of any."""
    return place.rank, -place.power


def _best_survey(places: Sequence[_Location]) -> Survey:
    surveys, failures = [], []
    for place in places:
        try:
            surveys.append(survey_excerpt(place.recording.name, place.read(), lambda _: None))
        except (NoSignalError, *UNREADABLE) as error:
            failures.append(error)
            continue
        is_described, is_locked, snr = _quality(surveys[-1])
        if is_described and is_locked and snr > GOOD_SNR:
            break
    if not surveys:
        raise failures[0]
    return max(surveys, key=lambda survey: (_quality(survey), survey.rank))


def _quality(survey: Survey) -> tuple[bool, bool, float]:
    """Whether it gives a description, whether its frames locked, and the SNR of their mean."""
    if (template := survey.template) is None:
        return False, False, 0.0
    snr = float(np.median(template.snr[template.loaded]))
    return conclude([survey], None).signal is not None, survey.sync is not None, snr
