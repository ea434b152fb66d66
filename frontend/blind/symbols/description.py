"""What was learned, as the description that the receiver correlates with."""

import numpy as np

from pnt.base.arrays import Complex
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.numerology import Numerology
from pnt.frontend.signal import Signal

from .sequences import Pss, Sss, opening_samples
from .template import Template

#: The prefix of a decoded PSS is taken as cyclic, or as negated, if it correlates this well.
MIN_PREFIX_CORRELATION = 0.7


def describe(
    template: Template,
    numerology: Numerology,
    frame_s: float,
    channels_hz: tuple[float, ...],
    pss: Pss | None,
    sss: Sss | None,
) -> Signal:
    """Values are exact where they were decoded, and otherwise the frames' mean, in its own band."""
    size, prefix = numerology.fft_size, numerology.cp_samples
    if prefix is None:
        raise NoSignalError("the prefix is not one whole number of samples.")
    within = (template.subcarriers >= -size // 2) & (template.subcarriers < size // 2)
    columns = template.subcarriers[within]
    phase = pss.phase if pss else 1.0
    known = np.zeros((len(template.values), size), np.complex128)
    known[1:, columns] = template.values[1:, within] / phase
    if sss is not None:
        row = template.sss_symbol
        known[row] = np.where(sss.digits == Sss.UNKNOWN, known[row], sss.points)
    loaded = np.zeros(size, np.bool_)
    loaded[columns] = template.loaded[within]
    samples = np.roll(opening_samples(template, size), prefix)[: size + prefix] / phase
    return Signal(
        bandwidth_hz=numerology.bandwidth_hz,
        fft_size=size,
        cp_samples=prefix,
        frame_s=frame_s,
        channels_hz=channels_hz,
        pss=_with_prefix(pss.useful, samples[:prefix]) if pss else samples,
        known=known,
        loaded=loaded,
    )


def _with_prefix(useful: Complex, measured: Complex) -> Complex:
    tail = useful[len(useful) - len(measured) :]
    fit = np.vdot(tail, measured).real / (np.linalg.norm(tail) * np.linalg.norm(measured))
    prefix = np.sign(fit) * tail if abs(fit) > MIN_PREFIX_CORRELATION else measured
    return np.concatenate([prefix, useful])
