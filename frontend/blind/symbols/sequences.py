"""The PSS's structure, bits and shift register, and the SSS's digits.

They are written as in Humphreys et al. 2023, "Results".
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Complex, Ints, Mask
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.peaks import TINY

from .nyquist import joined_halves
from .template import Template

#: A bit or digit is stated only if the next likeliest is exp(this) times less likely.
CERTAIN_ODDS = 16.0
#: How far a point may lie from its place for reasons other than noise, and how many sigmas more.
MAX_BIAS_RAD, MAX_SIGMAS = np.radians(15), 4.0
#: With more, a symbol of 512 would have too short a subsequence.
MAX_REPEATS = 32
#: In independent values. A shorter subsequence could fit by chance.
MIN_SUBSEQUENCE = 16
#: Repeats are copies of one another if their second principal component has under this share.
MAX_SECOND_COMPONENT = 0.12
#: A register of n stages fits any 2 n bits, so it must explain this many times its length.
MIN_BITS_PER_STAGE = 4
#: A value under half its size is nearer to an empty subcarrier than to any point.
MIN_AMPLITUDE = 0.5


@dataclass(frozen=True)
class Structure:
    """Symbol 0 as copies of one subsequence."""

    repeats: int
    inverted: tuple[int, ...] | None  #: the copies of the rarer sign; None if phases are not signs


@dataclass(frozen=True)
class Register:
    """A Fibonacci shift register: a[n] is the sum of a[n - tap], modulo 2."""

    taps: tuple[int, ...]
    state: tuple[int, ...]  #: a[-1], a[-2], ...

    @property
    def polynomial(self) -> str:
        return " + ".join(["1", *("D" if tap == 1 else f"D^{tap}" for tap in self.taps)])


@dataclass(frozen=True, eq=False)
class Pss:
    """A PSS that is symmetric DPSK at Fs."""

    bits: Ints  #: one for each sample of the subsequence: 1 turns back by a quarter, and 0 forward
    useful: Complex  #: the N samples after the prefix
    phase: complex  #: of the template against `useful`

    @property
    def hex(self) -> str:
        return _hex(self.bits, 1)

    @property
    def register(self) -> Register | None:
        """What makes the bits, read from the last to the second."""
        return find_register(self.bits[:0:-1])


@dataclass(frozen=True, eq=False)
class Sss:
    """Each subcarrier in FFT order."""

    digits: Ints  #: quarter turns, or one of the two below
    points: Complex  #: the ideal value where the digit is certain, else 0

    EMPTY, UNKNOWN = -1, -2

    @property
    def hex(self) -> str | None:
        return None if self.UNKNOWN in self.digits else _hex(self.digits[self.digits >= 0], 2)

    @property
    def partial_hex(self) -> str:
        """As `hex`, with ? for a digit that holds an unknown value. Those are taken as loaded."""
        digits = self.digits[self.digits != self.EMPTY]
        values, unknown = _hex(np.maximum(digits, 0), 2), _hex(digits == self.UNKNOWN, 2)
        return "".join(v if u == "0" else "?" for v, u in zip(values, unknown, strict=True))

    @property
    def read(self) -> int:
        return int(np.sum(self.digits >= 0))

    @property
    def unread(self) -> int:
        return int(np.sum(self.digits == self.UNKNOWN))

    @property
    def text(self) -> str:
        """A digit for each subcarrier, with . where it is empty and ? where it is unknown."""
        return "".join("0123?."[digit] for digit in self.digits)


def _hex(digits: Ints | Mask, bits: int) -> str:
    """The number whose least significant digit comes first."""
    number = sum(int(digit) << bits * place for place, digit in enumerate(digits))
    return f"{number:0{-(-bits * len(digits) // 4)}X}"


def opening_samples(template: Template, size: int) -> Complex:
    """Symbol 0 at `size` samples per T: the useful part first, and the prefix at the very end."""
    lines = np.zeros(2 * size, np.complex128)
    index = 2 * template.subcarriers[0] + np.arange(len(template.opening))
    within = (index >= -size) & (index < size)
    lines[index[within]] = template.opening[within]
    return np.asarray(fft.ifft(lines) * size**0.5)


def find_structure(template: Template) -> Structure | None:
    """The most copies that symbol 0 can be cut into, or None if it does not repeat."""
    size = 2 ** int(np.ceil(np.log2(2 * np.abs(template.subcarriers).max() + 2)))
    useful = opening_samples(template, size)[:size]
    repeats = MAX_REPEATS
    while repeats > 1:
        if np.count_nonzero(template.snr) >= repeats * MIN_SUBSEQUENCE / 2:
            vectors, sizes, _ = np.linalg.svd(useful.reshape(repeats, -1), full_matrices=False)
            if sizes[1] ** 2 < MAX_SECOND_COMPONENT * sizes[0] ** 2:
                return Structure(repeats, _inverted_copies(vectors[:, 0]))
        repeats //= 2
    return None


def _inverted_copies(weights: Complex) -> tuple[int, ...] | None:
    turned = weights * weights[-1].conjugate()
    if np.any(np.abs(turned.imag) > np.tan(2 * MAX_BIAS_RAD) * np.abs(turned.real)):
        return None
    negative = turned.real < 0
    rarer = ~negative if negative.mean() > 0.5 else negative
    return tuple(np.flatnonzero(rarer).tolist())


def decode_pss(template: Template, size: int, structure: Structure | None) -> Pss:
    """Stack the copies at Fs, and read the quarter turn from each sample to the next.

    The first bit only negates the whole PSS, which no receiver can see. It is 0, as in the paper.
    """
    structure = structure or Structure(1, ())
    length = size // structure.repeats
    unclear = NoSignalError(
        "its samples are not clearly a quarter turn apart. That takes the whole channel, in one"
        " capture or in several that overlap."
    )
    if structure.inverted is None or length < MIN_SUBSEQUENCE:
        raise unclear
    signs = np.where(np.isin(np.arange(structure.repeats), structure.inverted), -1, 1)
    stack = signs @ opening_samples(template, size)[:size].reshape(len(signs), -1)
    # Undoing a steady quarter turn leaves a real sequence, which changes sign at each 1.
    chips = stack * 1j ** (-np.arange(length) % 4)
    chips *= np.exp(-0.5j * np.angle(np.sum(chips**2)))
    sizes = np.abs(chips.real)
    variance = max(np.mean(chips.imag**2), sizes.var())
    if not 2 * sizes.mean() * sizes.min() > CERTAIN_ODDS * variance:
        raise unclear
    bits = np.append(0, np.diff(chips.real > 0)).astype(np.int64)
    subsequence = np.exp(-1j * np.pi * (1 / 4 + np.cumsum(2 * bits - 1) / 2))
    phase = np.exp(1j * np.angle(np.vdot(subsequence, stack)))
    return Pss(bits, np.outer(signs, subsequence).ravel(), complex(phase))


def decode_sss(template: Template, size: int, phase: complex) -> Sss:
    """Read the SSS's digits. They share an unknown quarter turn, unless the PSS gave `phase`."""
    if template.sss_symbol is None:
        raise NoSignalError("no symbol after the first is the same 4QAM in every frame.")
    # The template has the points on the axes. Against the PSS they may be there, or between.
    eighths = round(np.angle(phase) / (np.pi / 4))
    offset = np.exp(0.25j * np.pi * (eighths % 2))
    row = template.values[template.sss_symbol]
    values = joined_halves(template.subcarriers, row, template.snr, size)
    values = values * np.exp(-0.25j * np.pi * eighths) / offset
    quarters = np.rint(np.angle(values) / (np.pi / 2)).astype(np.int64) % 4
    error = np.abs(np.angle(values * 1j ** -quarters.astype(np.float64)))
    amplitude, snr = np.minimum(np.abs(values), 1), template.snr
    odds = 2 * snr * amplitude * (np.cos(error) - np.sin(error))
    allowed = MAX_BIAS_RAD + MAX_SIGMAS / np.sqrt(2 * snr + TINY)
    certain = (odds > CERTAIN_ODDS) & (error < allowed) & (amplitude > MIN_AMPLITUDE)

    seen = np.where(template.empty, Sss.EMPTY, np.where(certain, quarters, Sss.UNKNOWN))
    # Beyond an edge that was seen, the rest of the FFT is empty too.
    low, high = (Sss.EMPTY if template.empty[end] else Sss.UNKNOWN for end in (0, -1))
    wanted = np.rint(fft.fftfreq(size) * size).astype(np.int64)
    digits = np.concatenate([[low], seen, [high]]).take(
        wanted - template.subcarriers[0] + 1, mode="clip"
    )
    return Sss(digits, np.where(digits >= 0, offset * 1j ** np.maximum(digits, 0), 0))


def find_register(bits: Ints) -> Register | None:
    """The shortest register that makes the bits (Berlekamp and Massey), if it is short at all."""
    current, previous, stages, gap = 1, 1, 0, 1  # polynomials, with D^n as bit n
    for n in range(len(bits)):
        if sum(bits[n - tap] for tap in range(stages + 1) if current >> tap & 1) % 2:
            corrected = current ^ previous << gap
            if 2 * stages <= n:
                previous, stages, gap = current, n + 1 - stages, 0
            current = corrected
        gap += 1
    if not 0 < MIN_BITS_PER_STAGE * stages <= len(bits) or current.bit_length() != stages + 1:
        return None
    taps = tuple(tap for tap in range(1, stages + 1) if current >> tap & 1)
    history = [int(bit) for bit in bits[:stages]]
    for _ in range(stages):  # run it backwards
        history.insert(0, sum(history[stages - 1 - tap] for tap in (0, *taps[:-1])) % 2)
    return Register(taps, tuple(history[stages - 1 :: -1]))
