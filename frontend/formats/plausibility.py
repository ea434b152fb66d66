"""Telling from the bytes that a sample type is wrong.

Radio samples are close to Gaussian, so each wrong reading leaves a mark that a right one does not.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .encoding import Encoding
from .sources import PackedSource

_BLOCKS, _BLOCK_SAMPLES = 8, 2048
_FEWEST_WORDS = 256
#: A byte that is uniform over its codes has a deviation of 74.
_UNIFORM_BYTE = (64, 84)


def suspect_encoding(source: PackedSource) -> str | None:
    """What is wrong with the source's sample type and which flag cures it, if its bytes say."""
    length = min(_BLOCK_SAMPLES, source.sample_count // _BLOCKS) // 4 * 4
    step = source.sample_count // _BLOCKS // 4 * 4
    blocks = [source.read_bytes(number * step, length) for number in range(_BLOCKS)]
    words = np.concatenate(blocks).view(np.uint32)
    stored = words[words != 0].view(np.uint8)  # silence fits every type
    encoding = source.encoding
    if len(stored) < 4 * _FEWEST_WORDS:
        return None
    if encoding.is_float:
        return _not_floats(np.concatenate(blocks), encoding)
    domain = encoding.name[0]
    if encoding.component.itemsize < 4 and _are_floats(stored):
        return f"its bytes look like floats, not {encoding.name}. Give --format {domain}f32."
    if encoding.component.itemsize == 1:
        return _not_bytes(stored, encoding)
    if encoding.component.itemsize == 2 and encoding.component.kind == "i":
        return _not_shorts(stored, encoding)
    return None


def _not_floats(stored: NDArray[np.uint8], encoding: Encoding) -> str | None:
    """Integers read as floats have exponents that no radio gives."""
    values = stored.view(encoding.component)
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 0]
    if np.count_nonzero((sizes > 1e15) | (sizes < 1e-25)) <= 0.1 * len(sizes):
        return None
    return (
        f"read as {encoding.name}, its values are absurdly large or small. Give the right "
        "--format: ci16 for UHD, ci8 for HackRF, cu8 for RTL-SDR."
    )


def _are_floats(stored: NDArray[np.uint8]) -> bool:
    values = stored.view("<f4")
    sizes = np.abs(values[np.isfinite(values)])
    is_sane = np.count_nonzero((sizes > 1e-12) & (sizes < 1e9)) > 0.99 * len(values)
    # Noise spreads over several exponents and both signs; a constellation of integers does not.
    exponents = np.unique(stored[3::4])
    return bool(is_sane and len(exponents) >= 6 and exponents[0] < 0x80 <= exponents[-1])


def _not_bytes(stored: NDArray[np.uint8], encoding: Encoding) -> str | None:
    domain, is_unsigned = encoding.name[0], encoding.component.kind == "u"
    signed = stored.view(np.int8)
    low, high = signed.reshape(-1, 2).std(axis=0)
    if _UNIFORM_BYTE[0] < low < _UNIFORM_BYTE[1] and 0 < high < 40:
        return f"its bytes look like 16-bit numbers. Give --format {domain}i16."
    # The wrong sign moves the hump to the two ends. Clipping does too, but onto the last codes.
    sizes = np.abs(stored.view(encoding.component) - encoding.zero)
    is_hollow = np.mean(sizes < 32) < 0.05 and np.mean(sizes >= 96) > 0.4
    at_rails = np.isin(stored ^ (0 if is_unsigned else 0x80), (0, 1, 255)).mean() > 0.8
    if not is_hollow or at_rails:
        return None
    if is_unsigned:
        return f"its bytes are signed, and are being read as unsigned. Give --format {domain}i8."
    return f"its bytes are unsigned, and are being read as signed. Give --format {domain}u8."


def _not_shorts(stored: NDArray[np.uint8], encoding: Encoding) -> str | None:
    domain = encoding.name[0]
    values = stored.view(encoding.component)
    swapped = values.byteswap()
    # Bytes padded to 16 bits also shrink when swapped, but lose their signs. Rails shrink too.
    is_saturated = np.mean(values == np.iinfo(np.int16).max) > 0.1
    if swapped.std() < values.std() / 4 and np.mean(swapped < 0) > 0.2 and not is_saturated:
        order = "be" if encoding.name.endswith("le") else "le"
        return f"its bytes look to be in the other order. Give --format {domain}i16_{order}."
    # Once a number's high byte varies, its low byte is uniform. Here the two are alike.
    for kind, flip in ("i", 0), ("u", 0x80):
        quiet, loud = sorted((stored ^ flip).view(np.int8).reshape(-1, 2).std(axis=0))
        if quiet > 1.5 and loud < min(1.25 * quiet, 50):
            return f"its bytes look like 8-bit numbers. Give --format {domain}{kind}8."
    return None
