"""What each step found, in words."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from pnt.frontend.signal import Signal

from .centre import Centre
from .findings import Step
from .numerology import Measured, Numerology
from .survey import Survey
from .symbols.repeats import Repeats
from .symbols.sequences import Pss, Sss

ORDER = (
    "Spectrum",
    "Cyclic prefix",
    "N, Fs and Ng",
    "Frame period",
    "Frame layout",
    "Timing and beta",
    "Synchronisation symbols",
    "PSS",
    "SSS",
    "Channel centre",
    "Description",
)
LONGEST_LIST = 40
LOCKED_CLOCKS = (
    "This holds only with locked clocks: one oscillator behind the transmitter's symbols and"
    " carrier, and one behind the receiver's LNB, tuner and samples."
)


def runs(numbers: Iterable[int]) -> str:
    """Such as "0, 1, 488 to 495"."""
    parts: list[str] = []
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in group]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    return ", ".join(parts) or "none"


def tuning_name(survey: Survey) -> str:
    at = "" if survey.center_hz is None else f" at {survey.center_hz / 1e6:.9g} MHz"
    return survey.name + at


def survey_steps(survey: Survey) -> Iterator[Step]:
    yield Step("Spectrum", True, _channel(survey))
    prefix = survey.prefix
    yield Step(
        "Cyclic prefix",
        True,
        f"the peak at T stands {20 * np.log10(prefix.useful.prominence):.0f} dB above its"
        f" neighbourhood, and pulses every Tsym at {prefix.period.comb_sigmas.max():.0f} sigma."
        f" Samples that did not suggest it show it at {20 * np.log10(prefix.confirmation):.0f} dB."
        f" False peaks rejected: {len(prefix.rejected_s)}.",
    )
    if survey.layout:
        guard = "a guard" if len(survey.layout.starts) else "no guard"
        yield Step("Frame layout", True, f"{survey.layout.symbols} symbols and {guard}.")
    else:
        reason = survey.stopped if survey.recurrence else None
        yield Step("Frame layout", False, reason or "needs the frame period.")
    if survey.sync:
        scores = ", ".join(f"{c.name} {c.score_db:.1f} dB" for c in survey.sync.constellations)
        yield Step("Timing and beta", True, f"{survey.sync.frames} frames lock. Scores: {scores}.")
    else:
        reason = survey.unlocked or (survey.stopped if survey.layout else None)
        yield Step("Timing and beta", False, reason or "needs the frame's layout.")


def _channel(survey: Survey) -> str:
    channel, spectrum = survey.channel, survey.spectrum
    low_hz, high_hz = (
        band_hz if edge is None else channel.frequency_hz(edge + side)
        for edge, side, band_hz in (
            (channel.lowest, -0.5, spectrum.low_hz),
            (channel.highest, 0.5, spectrum.high_hz),
        )
    )
    if survey.edges:
        low_hz, high_hz = survey.edges.low_hz, survey.edges.high_hz
    note = f"power from {low_hz / 1e6:+.2f} to {high_hz / 1e6:+.2f} MHz"
    if len(survey.bursts) > 1:
        note = f"{len(survey.bursts)} bursts of one width, the largest with {note}"
    if channel.occupied:
        note += f", in a channel of {channel.occupied} subcarriers"
    if not channel.gutter:
        return f"{note}. No gutter shows."
    middle_hz = channel.frequency_hz(float(np.mean(channel.gutter)))
    return f"{note}. A gutter of {len(channel.gutter)} lies at {middle_hz / 1e6:+.2f} MHz."


def numerology(found: Numerology, source: str) -> str:
    note = f"N is the power of two that fits {source}."
    return note if found.cp_samples else f"{note} No one whole Ng fits the symbol time."


def frame(period: Measured, frames: int, is_sparse: bool) -> str:
    note = f"{frames} frames recur on a grid of {period.value_s * 1e3:.9g} ms, as received."
    return note + " If slots between them are always empty, the period is shorter." * is_sparse


def repeats(found: Repeats, symbols: list[int], others: list[int]) -> str:
    partly = [
        f" Symbol {i} repeats {found.symbol_shares[i]:.0%} of its power."
        for i in found.symbols
        if i not in found.whole_symbols
    ]
    if others:
        listed = (
            runs(others) if len(runs(others)) < LONGEST_LIST else f"{others[0]} to {others[-1]}"
        )
        partly.append(
            f" {len(others)} of symbols {listed} repeat in part or in some frames, as headers and"
            " padding do, and are not counted."
        )
    return (
        f"{runs(symbols)} repeat, and {found.pilots.sum()} subcarriers carry pilots."
        f"{''.join(partly)} Under {found.least_share:.0%} of a symbol would be missed."
    )


def pss(found: Pss) -> str:
    register = found.register
    source = f"the shift register {register.polynomial}" if register else "no short shift register"
    return f"{len(found.bits)} bits of symmetric DPSK, from {source}."


def sss(found: Sss, anchored: bool) -> str:
    read, unknown = found.read, found.unread
    note = f"{read} values read" + ("." if anchored else ", up to one common quarter turn.")
    if unknown:
        note += f" {unknown} more are out of band or too weak: add captures that overlap this one."
    return note


def centre(found: Centre) -> str:
    if found.is_confirmed:
        return f"the channel's midpoint falls on a whole MHz. {LOCKED_CLOCKS}"
    return (
        f"measured to {found.sigma_hz:.0f} Hz, and not on a whole MHz. {LOCKED_CLOCKS}"
        " Otherwise it may be several hundred kHz off."
    )


def description(signal: Signal, centred: bool) -> str:
    note = (
        f"{np.count_nonzero(signal.known)} known values and symbol 0, with N = {signal.fft_size}."
    )
    if not signal.channels_hz:
        return f"{note} It names no channel, so the receiver cannot use it."
    return note if centred else f"{note} A subcarrier near the tuning stands in for the centre."
