"""Telling from their values that samples of the right type are still not a radio's I and Q."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Complex
from pnt.base.errors import InputError
from pnt.base.notices import silenced
from pnt.frontend.recording import Recording

from . import sources

_BLOCKS, _BLOCK_SAMPLES, _FEWEST_SAMPLES = 8, 2048, 1024
#: The circularity coefficient, |E z^2| / E |z|^2, is 0 for a radio's noise and 1 for one real
#: signal. At this value each signal's mirror image is within 3 dB of it.
_MIRRORED = 0.95
#: Above this correlation of I with Q one is a copy of the other, and below it one is missing.
_COPIED = 0.5
#: A spectrogram's few other values are its axes.
_ONE_SIGNED = 0.99


@dataclass(frozen=True)
class Contents:
    """Each is a cause with its cure, or None."""

    mirrored: str | None = None  #: no Doppler from it could be trusted
    one_signed: str | None = None  #: a large DC offset looks the same, and does no harm


def examine(recording: Recording) -> Contents:
    # Whatever is amiss in reading is reported by the job that needs the samples.
    with suppress(InputError, OSError), silenced(sources.log):
        blocks = [b.astype(np.complex128) for b in recording.spread_blocks(_BLOCKS, _BLOCK_SAMPLES)]
        steps = np.concatenate([np.diff(block) for block in blocks])  # these have no DC
        if np.count_nonzero(steps) >= _FEWEST_SAMPLES:
            return Contents(_mirrored(steps), _one_signed(np.concatenate(blocks)))
    return Contents()


def _mirrored(steps: Complex) -> str | None:
    # Each step counts alike, so that a few wild values cannot decide.
    turns = steps[steps != 0] / np.abs(steps[steps != 0])
    if abs(np.sum(steps**2)) < _MIRRORED * np.sum(np.abs(steps) ** 2):
        return None
    if abs(axis := np.mean(turns**2)) < _COPIED:
        return None
    if abs(axis.imag) > _COPIED * abs(axis):
        cause = f"I and Q are the same{'' if axis.imag > 0 else ' but for their sign'}"
    else:
        cause = f"{'Q' if axis.real > 0 else 'I'} is nearly constant"
    return (
        f"{cause}, so each signal has a mirror image, and Doppler has no sign. Check the radio's"
        " wiring and driver, and record the baseband and not the audio. If the radio gives real"
        " samples, give a real --format, such as ri16, with --rx-channels 2."
    )


def _one_signed(samples: Complex) -> str | None:
    values = samples.view(np.float64)
    for word, share in ("negative", np.mean(values < 0)), ("positive", np.mean(values > 0)):
        if share > _ONE_SIGNED:
            return (
                f"nearly all its values are {word}, as the powers of a spectrogram are and I and Q"
                " are not. Give the recording itself. If this is it, its DC offset is large."
            )
    return None
