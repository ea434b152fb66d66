"""How a blindly identified signal differs from a known one. Nothing here feeds back into it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from pnt.base.arrays import Complex, Mask
from pnt.frontend.blind.findings import Findings
from pnt.frontend.blind.notes import runs
from pnt.frontend.blind.numerology import CLOCK_TOLERANCE, SIGMAS
from pnt.frontend.blind.symbols.template import Template
from pnt.frontend.signal import Signal

#: Unlocked clocks move the measured centre by up to this.
CENTRE_TOLERANCE_HZ = 750e3
#: A sequence is the known one if it correlates this well, even with the noise of a few frames.
MIN_CORRELATION = 0.7
#: The paper found the last two symbols constant, and later work that they vary. Either will do.
CODA_SYMBOLS = 2
#: Points of unit size a quarter turn apart are 1.4 apart, and an eighth 0.77.
SAME_POINT = 0.5
INVERTED = "The spectrum is inverted: the sequences and the centre are mirror images."


def differences(found: Findings, known: Signal) -> tuple[str, ...]:
    """One sentence for each finding that contradicts `known`. What was not found is passed over."""
    sentences = list(_parameters(found, known))
    if found.template is not None and _same_time(found, "T", known):
        sentences += _sequences(found, found.template, known)
    return tuple(sentences)


def _same_time(found: Findings, which: str, known: Signal) -> bool:
    main = found.surveys[0]
    measured, known_s = (
        (main.useful, known.useful_symbol_s) if which == "T" else (main.symbol, known.symbol_s)
    )
    tolerance = CLOCK_TOLERANCE + SIGMAS * measured.relative_sigma
    return math.isclose(measured.value_s, known_s, rel_tol=tolerance)


def _parameters(found: Findings, known: Signal) -> Iterator[str]:
    if not _same_time(found, "T", known):
        useful = f"{found.useful_symbol_s * 1e6:.6g}"
        if found.is_useful_rough:
            useful = f"about {found.useful_symbol_s * 1e6:.2g}"
        yield f"T is {useful} us, not {known.useful_symbol_s * 1e6:.6g}."
    if not _same_time(found, "Tsym", known):
        yield f"Tsym is {found.symbol_s * 1e6:.6g} us, not {known.symbol_s * 1e6:.6g}."
    numerology = found.numerology
    for name, ours, theirs in (
        ("N", numerology.fft_size if numerology else None, known.fft_size),
        (
            "Fs in MHz",
            numerology.bandwidth_hz / 1e6 if numerology else None,
            known.bandwidth_hz / 1e6,
        ),
        ("Ng", numerology.cp_samples if numerology else None, known.cp_samples),
        ("The frame rate in Hz", found.frame_s and 1 / found.frame_s, 1 / known.frame_s),
        ("The count of symbols in a frame", found.symbols_per_frame, known.symbols_per_frame),
    ):
        if ours is not None and not math.isclose(ours, theirs, rel_tol=CLOCK_TOLERANCE):
            yield f"{name} is {ours:.9g}, not {theirs:.9g}."
    if found.sync_symbols is not None and found.symbols_per_frame == known.symbols_per_frame:
        opening = [i for i in found.sync_symbols if i < known.symbols_per_frame - CODA_SYMBOLS]
        if opening != [0, 1]:
            yield f"Before the coda, symbols {runs(opening)} repeat, not 0 and 1."
    if centre := found.centre:
        nearest_hz = min(known.channels_hz, key=lambda hz: abs(hz - centre.hz))
        if abs(centre.hz - nearest_hz) > CENTRE_TOLERANCE_HZ:
            yield f"The centre is {centre.hz / 1e6:.3f} MHz, not {nearest_hz / 1e6:.3f}."


def _sequences(found: Findings, template: Template, known: Signal) -> Iterator[str]:
    """Slide the SSS along the known one, which also places a capture that missed the centre."""
    heard = template.values[1] * template.loaded
    if not heard.any():
        return
    sss = fft.fftshift(known.known[1])
    fit, first = _best_fit(sss, heard)
    if fit < MIN_CORRELATION:
        if _best_fit(sss, heard[::-1].conj())[0] >= MIN_CORRELATION:
            yield INVERTED
            return
        yield "The SSS is another sequence."
        if not found.surveys[0].centred:
            return
        first = int(template.subcarriers[0]) + known.fft_size // 2
    elif found.sss and 0 < (agreeing := agreeing_sss_values(found, known) or 0) < found.sss.read:
        yield f"The SSS differs on {found.sss.read - agreeing} of its subcarriers."
    index = first + np.arange(len(heard))  # of each of the template's subcarriers, in `sss`
    if not _same_pss(found, template, known, first):
        yield "The PSS is another sequence."
    expected: Mask = np.isin(index, np.flatnonzero(fft.fftshift(known.known[2] != 0)))
    strong = template.snr > np.median(template.snr[template.loaded]) / 2
    for wrong_pilots, words in (
        (expected & strong & ~template.pilots, "carry no pilots"),
        (template.pilots & ~expected, "carry pilots too"),
    ):
        if wrong_pilots.any():
            yield f"Subcarriers {runs(index[wrong_pilots] - known.fft_size // 2)} {words}."


def _best_fit(whole: Complex, part: Complex) -> tuple[float, int]:
    """The best correlation coefficient of `part` with a run of `whole`, and where that begins."""
    scale = np.sqrt(np.vdot(part, part).real * np.count_nonzero(part))
    sums = np.abs(np.correlate(whole, part, "full")) / scale
    return float(sums.max()), int(sums.argmax()) - len(part) + 1


def agreeing_sss_values(found: Findings, known: Signal) -> int | None:
    """How many of the values that were read are those of `known`, after a common turn."""
    if found.sss is None or len(found.sss.points) != known.fft_size:
        return None
    read = found.sss.points != 0
    ours, theirs = found.sss.points[read], known.known[1, read]
    turn = np.exp(1j * np.angle(np.vdot(theirs, ours)))
    return int(np.sum(np.abs(ours - turn * theirs) < SAME_POINT))


def _same_pss(found: Findings, template: Template, known: Signal, first: int) -> bool:
    size, prefix = known.fft_size, known.cp_samples
    if found.pss is not None and len(found.pss.useful) == size:
        return bool(abs(np.vdot(found.pss.useful, known.pss[prefix:])) > size - 1)
    # The template's window runs on through half of the next symbol.
    following = np.roll(fft.ifft(known.known[1], norm="ortho"), prefix)[: size // 2]
    window = np.pad(np.concatenate([known.pss, following]), (0, size // 2 - prefix))
    lines = fft.fftshift(fft.fft(np.roll(window, -prefix)))
    index = 2 * first + np.arange(len(template.opening))
    heard = np.repeat(template.snr > 0, 2) & (index >= 0) & (index < 2 * size)
    ours, theirs = template.opening[heard], lines[index[heard]]
    scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return bool(abs(np.vdot(ours, theirs)) >= MIN_CORRELATION * scale)
