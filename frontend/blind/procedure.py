"""The whole procedure: survey each tuning, join the surveys, and find the designer's numbers.

A step that fails is noted with its reason, and the steps that do not need it go on.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import fft

from pnt.base.arrays import Progress
from pnt.base.errors import NoSignalError
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal

from . import notes
from .centre import Centre, ClockStretch, find_centre, likeliest_stretch, symbol_stretch
from .dsp.excerpt import tunings
from .findings import Findings, Step
from .numerology import (
    ROUGH,
    Measured,
    Numerology,
    candidate_numerologies,
    fft_size_for,
    find_numerology,
    hinted_fft_size,
    nominal_frame,
)
from .size import SEEN_SHARE, least_subcarriers, seen_subcarriers, size_from_edges
from .survey import Survey, survey_tuning
from .symbols.description import describe
from .symbols.repeats import MAX_MISSED_SHARE
from .symbols.sequences import Pss, Sss, Structure, decode_pss, decode_sss, find_structure
from .symbols.template import Template, stitch

log = logging.getLogger(__name__)
T = TypeVar("T")

STAGE = "Identifying"
#: A sweep of 25 MS/s captures across 240 MHz takes 12.
MAX_TUNINGS = 24
#: A guard that could hold another frame may be an empty slot, unless it is seen this many times.
MIN_SPARSE_FRAMES = 12
#: Beyond this, the centre would be in doubt by about a subcarrier.
MAX_BETA_SIGMA = 5e-6


class _Steps(list[Step]):
    def take(self, name: str, action: Callable[[], tuple[T, str]]) -> T | None:
        """Run a step, which returns its result and a note of it."""
        try:
            result, note = action()
        except NoSignalError as error:
            self.append(Step(name, False, str(error)))
            return None
        self.append(Step(name, True, note))
        return result


def identify(
    recordings: Sequence[Recording], hint_hz: float | None, progress: Progress | None = None
) -> Findings:
    """All that can be learned of the strongest OFDM signal. NoSignalError if there is none."""
    with fft.set_workers(-1):
        return conclude(_survey_all(recordings, progress), hint_hz)


def conclude(surveyed: Sequence[Survey], hint_hz: float | None) -> Findings:
    """The steps that follow the surveys of one or more tunings."""
    shifts, template = _join(surveyed)
    surveys = list(shifts)
    main = surveys[0]
    steps = _Steps(notes.survey_steps(main))
    structure = find_structure(template) if template else None
    if structure and not main.centred:  # the copies' signs depend on the centre
        structure = Structure(structure.repeats, None)
    candidates = candidate_numerologies(seen_subcarriers(main, template), main.useful, main.symbol)

    pss = steps.take("PSS", lambda: _pss(main, template, structure, candidates))
    numerology = steps.take("N, Fs and Ng", lambda: _numerology(main, template, pss, hint_hz))
    # Any candidate that holds the captured band describes that band equally well.
    working = numerology or _stand_in(candidates, template)
    frame = steps.take("Frame period", lambda: _frame(main, working))
    symbols = main.layout.symbols if main.layout and frame else None
    stretch = symbol_stretch(main, working, frame)
    stretch = stretch if stretch and stretch.sigma <= MAX_BETA_SIGMA else None
    sync_symbols = steps.take("Synchronisation symbols", lambda: _sync_symbols(surveys))
    sss = steps.take("SSS", lambda: _sss(main, template, numerology, pss))
    centre = steps.take("Channel centre", lambda: _centre(main, stretch, working))
    signal = steps.take(
        "Description", lambda: _describe(shifts, template, working, frame, centre, pss, sss)
    )
    return Findings(
        surveys=tuple(surveys),
        steps=tuple(sorted(steps, key=lambda step: notes.ORDER.index(step.name))),
        numerology=numerology,
        least_fft_size=fft_size_for(least_subcarriers(main, template)),
        candidates=() if numerology or main.useful.relative_sigma > ROUGH else candidates,
        frame=frame,
        frame_guard_s=_guard_s(main, frame, numerology),
        symbols_per_frame=symbols,
        sync_symbols=sync_symbols,
        stretch=stretch,
        centre=centre,
        template=template,
        structure=structure,
        pss=pss,
        sss=sss,
        signal=signal,
    )


def _survey_all(recordings: Sequence[Recording], progress: Progress | None) -> list[Survey]:
    jobs = [(recording, segments) for recording in recordings for segments in tunings(recording)]
    if len(jobs) > MAX_TUNINGS:
        log.warning("Only the first %d of %d tunings are used.", MAX_TUNINGS, len(jobs))
        del jobs[MAX_TUNINGS:]
    surveys: list[Survey] = []
    failures: list[NoSignalError] = []

    def report(fraction: float) -> None:
        if progress:
            progress(STAGE, (len(surveys) + len(failures) + fraction) / len(jobs))

    for recording, segments in jobs:
        try:
            surveys.append(survey_tuning(recording, segments, report))
        except NoSignalError as error:
            failures.append(error)
        report(0.0)
    if not surveys:
        raise failures[0]
    for failure in failures:
        log.warning("%s", failure)
    return surveys


def _join(surveys: Sequence[Survey]) -> tuple[dict[Survey, int], Template | None]:
    """The most complete survey with those that can be stitched to it, and their joint template.

    Each survey comes with the number that its subcarrier 0 has in that template.
    """
    surveys = sorted(surveys, key=lambda survey: survey.rank, reverse=True)
    templates = [survey.template for survey in surveys if survey.template]
    template, used = stitch(templates) if templates else (None, {0: 0})
    for index, survey in enumerate(surveys):
        if index not in used:
            reason = survey.stopped or "no part of its SSS is in the other captures."
            log.warning("%s is left out: %s", notes.tuning_name(survey), reason)
    return {surveys[index]: shift for index, shift in used.items()}, template


def _need(value: T | None, what: str) -> T:
    if value is None:
        raise NoSignalError(f"needs {what}.")
    return value


def _pss(
    main: Survey,
    template: Template | None,
    structure: Structure | None,
    candidates: Sequence[Numerology],
) -> tuple[Pss, str]:
    """Only at the true N are the PSS's samples a quarter turn apart, so two Ns can be tried."""
    template = _need(template, "symbols that repeat")
    _need(main.centred or None, "the channel's centre in the captured band")
    try:
        pss = decode_pss(template, candidates[0].fft_size, structure)
    except NoSignalError:
        pss = decode_pss(template, candidates[1].fft_size, structure)
    return pss, notes.pss(pss)


def _numerology(
    main: Survey, template: Template | None, pss: Pss | None, hint_hz: float | None
) -> tuple[Numerology, str]:
    hinted = hinted_fft_size(main.useful.value_s, hint_hz) if hint_hz else 0
    if 0 < hinted < SEEN_SHARE * seen_subcarriers(main, template):
        log.warning("--bandwidth-hint is narrower than the signal in the capture, and is ignored.")
        hinted = 0
    if pss is not None:
        size, source = len(pss.useful), "the rate of the PSS's samples"
    else:
        size, source = hinted, "the bandwidth hint"
        try:
            size, source = max((size_from_edges(main), "the channel's edges"), (size, source))
        except NoSignalError as error:
            if not hinted:
                raise NoSignalError(f"{error} Give --bandwidth-hint.") from None
    if hinted not in (0, size):
        log.warning("--bandwidth-hint suggests N = %d, but %s gives %d.", hinted, source, size)
    numerology = find_numerology(size, main.useful, main.symbol)
    is_from_symbols = main.layout and numerology.cp_samples and numerology.is_whole_mhz
    if main.useful.relative_sigma > ROUGH and not is_from_symbols:
        raise NoSignalError("T is too rough to give Fs, since few subcarriers are in the capture.")
    return numerology, notes.numerology(numerology, source)


def _stand_in(candidates: Sequence[Numerology], template: Template | None) -> Numerology | None:
    reach = np.abs(template.subcarriers[template.loaded]).max() if template else 0
    fitting = (each for each in candidates if each.cp_samples and each.fft_size >= 2 * reach)
    return next(fitting, None)


def _frame(main: Survey, numerology: Numerology | None) -> tuple[Measured, str]:
    if main.recurrence is None or main.period is None:
        raise NoSignalError(main.stopped or "needs the frame's period.")
    period, frames = main.period, len(main.recurrence.slots)
    if not main.is_frame:
        raise NoSignalError(
            f"something recurs at multiples of {period.value_s * 1e3:.6g} ms, but {main.stopped}"
        )
    # Where a frame's length is unknown, so is whether more would fit in the period.
    is_sparse = not main.layout or 2 * main.layout.symbols * main.symbol.value_s < period.value_s
    if is_sparse and frames < MIN_SPARSE_FRAMES:
        raise NoSignalError(
            f"{frames} frames came at multiples of {period.value_s * 1e3:.6g} ms, but there may"
            " be room for more between them, and the period a fraction of that. Record for longer."
        )
    frame = nominal_frame(period, main.symbol, numerology)
    return frame, notes.frame(period, frames, is_sparse)


def _guard_s(main: Survey, frame: Measured | None, numerology: Numerology | None) -> float | None:
    if frame is None or main.layout is None or main.period is None:
        return None
    if not len(main.layout.starts):
        return 0.0
    symbol_s = main.symbol.value_s * frame.value_s / main.period.value_s
    if numerology and numerology.is_round:
        symbol_s = numerology.symbol_s or symbol_s
    return max(frame.value_s - main.layout.symbols * symbol_s, 0.0)


def _sync_symbols(surveys: Sequence[Survey]) -> tuple[tuple[int, ...], str]:
    main = surveys[0]
    if main.repeats is None:
        raise NoSignalError((main.layout and main.stopped) or "needs the frame's layout.")
    # A header may be constant in one band, and a synchronisation symbol is in all.
    others = {int(i) for each in surveys if each.repeats for i in each.repeats.others}
    found = {int(i) for each in surveys if each.repeats for i in each.repeats.symbols}
    symbols = sorted(found - others)
    if main.repeats.least_share > MAX_MISSED_SHARE:
        raise NoSignalError(
            f"symbols {notes.runs(symbols)} repeat, but the frames are too few or too weak to show"
            " whether others partly do."
        )
    if len(symbols) > len(main.repeats.symbol_shares) / 2:
        raise NoSignalError("most symbols repeat, as in a test pattern or an idle link.")
    return tuple(symbols), notes.repeats(main.repeats, symbols, sorted(others))


def _sss(
    main: Survey, template: Template | None, numerology: Numerology | None, pss: Pss | None
) -> tuple[Sss, str]:
    template = _need(template, "symbols that repeat")
    _need(main.centred or None, "the channel's centre in the captured band")
    sss = decode_sss(template, _need(numerology, "N").fft_size, pss.phase if pss else 1.0)
    return sss, notes.sss(sss, anchored=pss is not None)


def _centre(
    main: Survey, stretch: ClockStretch | None, numerology: Numerology | None
) -> tuple[Centre, str]:
    tuning_hz = _need(main.center_hz, "the capture's own centre frequency. Give --center")
    arrivals = _need(main.arrivals, "the arrival times of frames")
    _need(main.centred or None, "the gutter, or both edges, in the captured band")
    stretch = _need(stretch, "the symbols' stretch, which takes a round Fs and frames that lock")
    exact = numerology is not None and numerology.is_round
    useful_s = numerology.useful_symbol_s if numerology and exact else main.useful.value_s
    centre = find_centre(tuning_hz, arrivals, stretch, 1 / useful_s)
    return centre, notes.centre(centre)


def _describe(
    shifts: dict[Survey, int],
    template: Template | None,
    numerology: Numerology | None,
    frame: Measured | None,
    centre: Centre | None,
    pss: Pss | None,
    sss: Sss | None,
) -> tuple[Signal, str]:
    main, template = next(iter(shifts)), _need(template, "symbols that repeat")
    numerology, frame = _need(numerology, "N, Fs and Ng"), _need(frame, "the frame period")
    _need(main.repeats and (0 in main.repeats.symbols or None), "a first symbol that repeats")
    nominal = numerology
    # Fs is as received, and only the frames can tell by how much.
    if not numerology.is_round and main.period:
        stretched_hz = (numerology.fft_size + (numerology.cp_samples or 0)) / main.symbol.value_s
        numerology = replace(
            numerology, bandwidth_hz=stretched_hz * main.period.value_s / frame.value_s
        )
    channels_hz = [centre.hz] if centre else []
    for survey, shift in shifts.items():
        if survey.center_hz is not None and survey.arrivals is not None:
            stretch = likeliest_stretch(survey, nominal, frame)
            hz = find_centre(survey.center_hz, survey.arrivals, stretch, spacing_hz=0.0).hz
            hz -= shift / numerology.useful_symbol_s
            if all(abs(hz - other_hz) > numerology.bandwidth_hz / 2 for other_hz in channels_hz):
                channels_hz.append(hz)
    signal = describe(template, numerology, frame.value_s, tuple(sorted(channels_hz)), pss, sss)
    return signal, notes.description(signal, main.centred)
