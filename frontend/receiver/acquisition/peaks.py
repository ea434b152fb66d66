"""Peaks: the cells of a search that stand over a floor, and the lines that they lie on.

A satellite's frames arrive one period apart, less its stretch. Adding up each peak's excess over
the floor along such lines needs no phase continuity, and an empty slot costs nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.receiver.correlation.symbols import MAX_STRETCH
from pnt.frontend.receiver.dsp import search_kernels
from pnt.frontend.receiver.tracking_filter import PRIOR_SIGMAS, STRETCH, TrackingFilter

#: One noise cell in 1800 stands over this, and a third of the frames at the limit of sensitivity.
FLOOR = 7.5
LINE_CELLS = 2  #: a line gathers peaks from this many cells at each frame
#: A line is worth verifying if noise would make one as heavy in this share of dwells.
CANDIDATE_PFA = 0.3


def excess_tail(excess: float, trials: int, floor: float) -> float:
    """The chance that unit exponentials stand over a floor by this much in all.

    A binomial number of them exceed it, each by a unit exponential again.
    """
    if excess <= 0:
        return 1.0
    over = np.arange(1, trials + 1)
    chance = math.exp(-floor)
    weights = special.binom(trials, over) * chance**over * (1 - chance) ** (trials - over)
    return float(weights @ special.gammaincc(over, excess))


@dataclass(frozen=True, eq=False)
class Peaks:
    """Columns in order of Doppler, and the grid that they were picked from."""

    arrival_s: Floats
    doppler_bin: Ints
    score: Floats
    dopplers_hz: Floats  #: of each bin, at the replica's reference frequency
    doppler_sigma_hz: float
    cell_s: float
    rows: int  #: how many frames, or groups of frames, were searched
    begin_s: float
    end_s: float

    def select(self, kept: Mask) -> Peaks:
        return replace(
            self,
            arrival_s=self.arrival_s[kept],
            doppler_bin=self.doppler_bin[kept],
            score=self.score[kept],
        )

    def best_line(self, frame_s: float, carrier_hz: float) -> TrackingFilter | None:
        """The heaviest line, unless noise would often make one as heavy."""
        slot = round((self.begin_s + self.end_s) / 2 / frame_s)
        since_s = self.arrival_s - slot * frame_s
        step = LINE_CELLS * self.cell_s / (self.end_s - self.begin_s)
        count = round(MAX_STRETCH / step) if self.rows > 1 else 0
        stretches = step * np.array(sorted(range(-count, count + 1), key=abs))
        cells = since_s % frame_s / self.cell_s
        order = np.lexsort((cells, self.doppler_bin))  # so that the votes stay in the CPU's cache
        weight, doppler_bin, slope, cell = search_kernels.best_line(
            np.searchsorted(self.doppler_bin, np.arange(len(self.dopplers_hz) + 1)),
            cells[order].astype(np.float32),
            (since_s[order] / self.cell_s).astype(np.float32),
            (self.score[order] - FLOOR).astype(np.float32),
            stretches.astype(np.float32),
            frame_s / self.cell_s,
        )
        lines = len(stretches) * len(self.dopplers_hz) * frame_s / self.cell_s
        if lines * excess_tail(weight, LINE_CELLS * self.rows, FLOOR) > CANDIDATE_PFA:
            return None
        # The line's delay was found at the slot's time. A frame of that slot comes later.
        delay_s = cell * self.cell_s * (1 + stretches[slope])
        line = np.array([delay_s, stretches[slope], self.dopplers_hz[doppler_bin]])
        stretch_sigma = min(step / 2 if count else math.inf, PRIOR_SIGMAS[STRETCH])
        sigmas = np.array([self.cell_s / 2, stretch_sigma, self.doppler_sigma_hz])
        near = TrackingFilter.near(frame_s, carrier_hz, slot, delay_s, line[-1])
        return near.on_line(line, sigmas)
