"""One site's observables as captures, each with a clock and an LNB of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Ints, groups
from pnt.base.constants import PASS_GAP_S
from pnt.base.utc import format_utc
from pnt.records.observables import Observables

from .cuts import are_two_radios, rejoined


@dataclass(frozen=True, eq=False)
class CaptureRows:
    name: str
    observables: Observables
    alone: bool = True  #: whether the fix has no other capture

    @property
    def subject(self) -> str:
        """What a warning calls it. An only capture needs no name."""
        start = format_utc(self.span_ns[0], 0)
        return "" if self.alone else f"{self.name or 'The capture'} at {start}"

    @property
    def span_ns(self) -> tuple[int, int]:
        return int(self.observables.time_ns[0]), int(self.observables.time_ns[-1])

    @property
    def stated_sigma_s(self) -> float | None:
        """The accuracy of its times, if every row states one."""
        sigma_s = self.observables.time_sigma_s
        return None if sigma_s is None or np.isnan(sigma_s).any() else float(sigma_s.max())


def split_captures(observables: Observables, free_clocks: bool = False) -> list[CaptureRows]:
    """By the `capture` column, and at every silence that outlasts a pass. In order of time.

    Cuts of one recording are one capture. So are files that ran together, which may hold the tracks
    of one radio between them. Under `free_clocks`, two radios are kept apart, each with its clock.
    """
    observables = rejoined(observables, across_gaps=free_clocks)
    time_ns, labels = observables.time_ns, observables.capture
    label = np.zeros(len(time_ns), np.int64)
    if labels is not None:
        label = np.unique(labels, return_inverse=True)[1]
    pieces = [
        piece
        for rows in groups(label)
        for piece in np.split(rows, 1 + np.flatnonzero(np.diff(time_ns[rows]) > PASS_GAP_S * 1e9))
    ]
    together: list[Ints] = []
    for rows in sorted(pieces, key=lambda rows: rows[0]):
        if together and _ran_together(time_ns[together[-1]], time_ns[rows]):
            apart = free_clocks and are_two_radios(observables, together[-1], rows)
            rows = rows if apart else np.union1d(together.pop(), rows)
        together.append(rows)
    return [_capture(observables.select(rows), len(together) == 1) for rows in together]


def pooled(captures: Sequence[CaptureRows]) -> list[CaptureRows]:
    """Captures that follow each other within a pass, each run of them as one."""
    runs: list[list[Observables]] = []
    for before, capture in zip([None, *captures], captures, strict=False):
        if before is None or capture.span_ns[0] - before.span_ns[1] > PASS_GAP_S * 1e9:
            runs.append([])
        runs[-1].append(capture.observables)
    return [_capture(_joined(run), len(runs) == 1) for run in runs]


def _ran_together(earlier_ns: Ints, later_ns: Ints) -> bool:
    """Whether they overlap for most of the shorter, which errors of their clocks would not do."""
    overlap_ns = min(earlier_ns[-1], later_ns[-1]) - later_ns[0]
    return bool(2 * overlap_ns >= min(np.ptp(earlier_ns), np.ptp(later_ns)))


def _joined(run: Sequence[Observables]) -> Observables:
    """Radios that ran together may each have had an LNB of their own."""
    rows = Observables.join(run)
    if rows.capture is None or not any(
        _ran_together(a.time_ns, b.time_ns) for a, b in pairwise(run)
    ):
        return rows
    return replace(rows, lnb=np.where(rows.filled("lnb") == "", rows.capture, rows.filled("lnb")))


def _capture(rows: Observables, alone: bool) -> CaptureRows:
    names = [] if rows.capture is None else [n for n in dict.fromkeys(rows.capture.tolist()) if n]
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return CaptureRows(names[0] + more if names else "", rows, alone)
