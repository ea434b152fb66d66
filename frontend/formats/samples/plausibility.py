"""Telling from the bytes that a sample type is wrong.

Radio samples are close to Gaussian, so each wrong reading leaves a mark that a right one does not.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .encoding import Encoding
from .sources import PackedSource

_BLOCKS, _BLOCK_SAMPLES = 8, 2048
_FEWEST_BYTES = 1024
#: A byte that is uniform over its codes has a deviation of 74.
_UNIFORM_BYTE = (64, 84)
#: GNU Radio's floats, then those of NumPy and MATLAB, then those sent over a network.
_FLOAT_TYPES = {"<f4": "f32", "<f8": "f64", ">f4": "f32_be"}

_Bytes: TypeAlias = NDArray[np.uint8]


def suspect_encoding(source: PackedSource) -> str | None:
    """What is wrong with the source's sample type and which flag cures it, if its bytes say."""
    length = min(_BLOCK_SAMPLES, source.sample_count // _BLOCKS) // 8 * 8
    step = source.sample_count // _BLOCKS // 8 * 8
    blocks = [source.read_bytes(number * step, length) for number in range(_BLOCKS)]
    words = np.concatenate(blocks).view(np.uint64)
    stored = words[words != 0].view(np.uint8)  # silence fits every type
    if len(stored) < _FEWEST_BYTES:
        return None
    encoding = source.encoding
    if encoding.is_float:
        return _not_floats(stored, encoding)
    if encoding.component.itemsize == 4:
        return _wrong_sign(stored, encoding)
    wrong_width = _not_bytes if encoding.component.itemsize == 1 else _not_shorts
    return (
        _other_floats(stored, encoding)
        or wrong_width(stored, encoding)
        or _wrong_sign(stored, encoding)
    )


def _not_floats(stored: _Bytes, encoding: Encoding) -> str | None:
    """Other types read as floats have exponents that no radio gives."""
    values = stored.view(encoding.component)
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 0]
    if np.count_nonzero((sizes > 1e15) | (sizes < 1e-25)) > 0.1 * len(sizes):
        return _other_floats(stored, encoding) or (
            f"read as {encoding.name}, its values are absurdly large or small. Give the right "
            "--format: ci16 for UHD, ci8 for HackRF, cu8 for RTL-SDR."
        )
    # Two singles can pass for a double, but half of a double's bytes never pass for singles.
    is_halved = encoding.component.itemsize == 8 and _are_floats(stored.view("<f4"))
    return _other_floats(stored, encoding) if is_halved else None


def _other_floats(stored: _Bytes, encoding: Encoding) -> str | None:
    for dtype, name in _FLOAT_TYPES.items():
        if _are_floats(stored.view(dtype)):
            return (
                f"its bytes look like {8 * np.dtype(dtype).itemsize}-bit floats, not "
                f"{encoding.name}. Give --format {encoding.name[0]}{name}."
            )
    return None


def _are_floats(values: NDArray[np.floating]) -> bool:
    finite = values[np.isfinite(values)]
    sane = finite[(np.abs(finite) > 1e-12) & (np.abs(finite) < 1e9)]
    if len(sane) + np.count_nonzero(finite == 0) <= 0.99 * len(values):
        return False
    # Noise of either sign spreads over several octaves; a constellation of integers does not.
    return all(len(np.unique(np.frexp(side)[1])) >= 5 for side in (sane[sane > 0], sane[sane < 0]))


def _not_bytes(stored: _Bytes, encoding: Encoding) -> str | None:
    low, high = stored.view(np.int8).reshape(-1, 2).std(axis=0)
    is_loud = _UNIFORM_BYTE[0] < low < _UNIFORM_BYTE[1] and 0 < high < 40
    # Quiet shorts have a high byte that does little but repeat the low one's sign.
    is_quiet = low > 2 * high > 0 and _sign_extended_share(stored) > 0.9
    if is_loud or is_quiet:
        return f"its bytes look like 16-bit numbers. Give --format {encoding.name[0]}i16."
    return None


def _not_shorts(stored: _Bytes, encoding: Encoding) -> str | None:
    if encoding.component.kind == "u":
        return None
    domain = encoding.name[0]
    values = stored.view(encoding.component)
    swapped = values.byteswap()
    # Bytes padded to 16 bits also shrink when swapped, but lose their signs. Rails shrink too.
    is_saturated = np.mean(values == np.iinfo(np.int16).max) > 0.1
    if swapped.std() < values.std() / 4 and np.mean(swapped < 0) > 0.2 and not is_saturated:
        order = "be" if encoding.name.endswith("le") else "le"
        return f"its bytes look to be in the other order. Give --format {domain}i16_{order}."
    if _sign_extended_share(values.astype("<i2").view(np.uint8)) > 0.9:
        return None
    # Once a number's high byte varies, its low byte is uniform. Here the two are alike.
    for kind, flip in ("i", 0), ("u", 0x80):
        quiet, loud = sorted((stored ^ flip).view(np.int8).reshape(-1, 2).std(axis=0))
        if loud < min(1.25 * quiet, 50):
            return f"its bytes look like 8-bit numbers. Give --format {domain}{kind}8."
    return None


def _sign_extended_share(stored: _Bytes) -> float:
    """The share of little-endian shorts that would fit in a signed byte."""
    return float(np.mean(stored.view("<i2") == stored.view(np.int8)[::2]))


def _wrong_sign(stored: _Bytes, encoding: Encoding) -> str | None:
    """The wrong sign moves the hump to the two ends. Clipping does too, but onto the last codes."""
    values = stored.view(encoding.component)
    sizes = np.abs(values - encoding.zero) / encoding.full_scale
    is_hollow = np.mean(sizes < 0.25) < 0.05 and np.mean(sizes >= 0.75) > 0.4
    rails = np.iinfo(encoding.component)
    lowest = max(np.mean(values == rails.min), np.mean(values == rails.min + 1))  # -128 or -127
    if not is_hollow or lowest + np.mean(values == rails.max) > 0.8:
        return None
    if encoding.component.kind == "u":
        mistake, cure = "signed, and are being read as unsigned", encoding.name.replace("u", "i")
    else:
        mistake, cure = "unsigned, and are being read as signed", encoding.name.replace("i", "u")
    return f"its numbers are {mistake}. Give --format {cure}."
