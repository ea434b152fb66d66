"""Whatever a user gives `fix`, as one dated table of observables."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, NoSignalError
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.io.captures import Capture, is_capture, start_ns_of
from pnt.io.linking.repeated_times import without_repeated_times
from pnt.io.observables_file import read_observables, with_start
from pnt.io.signal_files import load_signal
from pnt.pipeline.batch import Batch
from pnt.pipeline.tracking.signal_view import bare_view, signal_view
from pnt.pipeline.tracking.skipping import (
    UnreadableError,
    each_capture,
    in_band,
    may_hold,
    open_dated,
    undated,
    warn_of_left_out,
)
from pnt.records.capture_options import CaptureOptions
from pnt.records.observables import Observables
from pnt.records.provenance import ReceiverData, SignalView

from .broadcast import dating_ns, has_states, redated
from .refusal import no_observables

if TYPE_CHECKING:
    from pnt.pipeline.tracking.records import Tracking

log = logging.getLogger(__name__)

Input: TypeAlias = Capture | Observables


class Inputs:
    """One receiver's inputs, opened and checked. Nothing is tracked until `hear` is called."""

    def __init__(self, inputs: Input | Sequence[Input], options: CaptureOptions) -> None:
        several = (
            list(inputs)
            if isinstance(inputs, Sequence) and not isinstance(inputs, str)
            else [inputs]
        )
        if not several:
            raise InputError("No input was given. Name a capture or an observables file.")
        paths = tuple(os.fspath(item) for item in several if isinstance(item, str | os.PathLike))
        self._given = paths if len(paths) == len(several) else ()
        self._tables: list[tuple[str, Observables]] = []
        self.files: list[Path] = []
        self._heard: ReceiverData | None = None
        captures: list[Capture] = []
        unread: list[InputError] = []
        for item in several:
            if isinstance(item, Observables):
                self._add_table(item, "The observables", options)
            elif isinstance(item, str | os.PathLike) and not holds_samples(item, options):
                self.files.append(Path(item).expanduser())
                try:
                    table = read_observables(
                        self.files[-1], start=options.get("start"), lo_hz=options.get("lo_hz")
                    )
                    self._add_table(table, os.fspath(item), options)
                except InputError as problem:
                    unread.append(problem)
            else:
                captures.append(item)
        self._skips = len(self._tables) + len(unread) + len(each_capture(captures)) > 1
        self.recordings, problems = open_dated(captures, options) if captures else ([], [])
        self.files += [file for recording in self.recordings for file in recording.files]
        self._leave_out(unread + problems)

    @property
    def recorded_spans(self) -> list[tuple[int, float]]:
        """The start and length of each recording that is still to be tracked."""
        return [(recording.start_ns or 0, recording.span_s) for recording in self.recordings]

    def may_broadcast(self, field: Literal["position", "time"]) -> bool:
        """Whether a table holds this field of the navigation record, or a recording could."""
        holds = has_states if field == "position" else lambda rows: rows.is_tagged.any()
        tables = (holds(table) for _, table in self._tables)
        return any(tables) or any(may_hold(recording, field) for recording in self.recordings)

    def hear(
        self, signal: Signal | Path | None, batch: Batch, progress: Progress | None
    ) -> ReceiverData:
        """Track the captures. Of several inputs, those that give nothing are left out."""
        if not self.recordings:
            return self.heard_so_far()
        # Observables alone need no receiver, nor its compiler.
        from pnt.pipeline.tracking.faults import fit_for_a_fix
        from pnt.pipeline.tracking.scanning import track_recordings

        described = (load_signal(signal) if isinstance(signal, Path) else signal) or STARLINK
        self.recordings, problems = in_band(self.recordings, described)
        self._leave_out(problems)
        batch = replace(batch, skips=self._skips)
        if len(self.recordings) > 1:
            self._hear_undated(
                partial(track_recordings, signal=described, batch=batch, progress=progress)
            )
        if not self.recordings:
            return self.heard_so_far()
        try:
            tracking = track_recordings(self.recordings, described, batch, progress)
        except (NoSignalError, UnreadableError) as error:
            if not self._tables:
                raise
            log.warning("The captures are left out. %s", error)
            return self.heard_so_far()
        if len(self.recordings) == 1:
            if (dated := self._dated(tracking)) is None:
                return self.heard_so_far()
            tracking = dated
        rows = _by_recording(tracking.observables, self.recordings)
        view = None
        with self._despite_unreadable():
            view = signal_view(self.recordings, tracking.frames, rows, tracking.inverted, described)
        self._heard = self._data(_merged([*self._tables, ("", rows)]), view)
        if (fit := fit_for_a_fix(rows, self.recordings, tracking)) is not rows:
            self._heard = self._data(_merged([*self._tables, ("", fit)]), view)
        return self._heard

    def _hear_undated(self, track: Callable[[list[Recording]], Tracking]) -> None:
        """A recording with no date cannot be placed among the others, so it is tracked alone."""
        problems = []
        for recording in [each for each in self.recordings if each.start_ns is None]:
            self.recordings.remove(recording)
            try:
                self._add_table(track([recording]).observables, recording.name, CaptureOptions())
            except (InputError, NoSignalError) as problem:
                problems.append(InputError(str(problem)))
        self._leave_out(problems)

    def _dated(self, tracking: Tracking) -> Tracking | None:
        """An only recording's tracking, on the date of its time tags if its own will not do."""
        (recording,), rows = self.recordings, tracking.observables
        if (later_ns := dating_ns(rows, recording.name)) is not None:
            start_ns = (recording.start_ns or 0) + later_ns
            self.recordings = [replace(recording, start_ns=start_ns, start_sigma_s=None)]
            frames = replace(tracking.frames, start_ns=start_ns)
            return replace(tracking, frames=frames, observables=redated(rows, later_ns))
        if rows.dated:
            return tracking
        self.recordings = []
        self._leave_out([InputError(undated(recording.name))])
        return None

    def heard_so_far(self) -> ReceiverData:
        """What `hear` found, even if it then refused. Failing that, the inputs as they are."""
        if self._heard:
            return self._heard
        longest = max(self.recordings, key=lambda each: each.sample_count, default=None)
        rows = _merged(self._tables) if self._tables else no_observables()
        view = None
        with self._despite_unreadable():
            view = bare_view(longest) if longest else None
        self._heard = self._data(rows, view)
        return self._heard

    def _leave_out(self, problems: Sequence[InputError]) -> None:
        """Warn of captures that cannot serve. With no input left, the first is an error."""
        if problems and not (self.recordings or self._tables):
            raise problems[0]
        warn_of_left_out(problems)

    def _despite_unreadable(self) -> AbstractContextManager[None]:
        """A report can do without its view of a capture that fails, of which tracking warns."""
        return suppress(InputError, OSError) if self._skips else nullcontext()

    def _data(self, rows: Observables, view: SignalView | None) -> ReceiverData:
        return ReceiverData(rows, tuple(self.recordings), view, tuple(self.files), self._given)

    def _add_table(self, table: Observables, name: str, options: CaptureOptions) -> None:
        if not len(table):
            raise InputError(f"{name}: there are no rows.")
        if (start_ns := start_ns_of(options.get("start"))) is not None:
            table = with_start(table, start_ns)
        if (later_ns := dating_ns(table, name)) is not None:
            table = redated(table, later_ns)
        if not table.dated:
            raise InputError(undated(name))
        table = without_repeated_times(table, name)
        self._tables.append(
            (Path(name).name, table.select(np.argsort(table.time_ns, kind="stable")))
        )


def holds_samples(path: str | os.PathLike[str], options: CaptureOptions) -> bool:
    text = Path(path).suffix.lower() in (".csv", ".tsv", ".txt")
    try:
        return not text and (options.get("format") is not None or is_capture(path))
    except InputError:  # opening it will say why it cannot be read
        return True


def _by_recording(rows: Observables, recordings: Sequence[Recording]) -> Observables:
    """With each capture called by the name of the recording in which it begins."""
    starts_ns = np.array([recording.start_ns for recording in recordings])
    labels = np.zeros(len(rows)) if rows.capture is None else rows.capture
    _, first, capture = np.unique(labels, return_index=True, return_inverse=True)
    since_ns = rows.time_ns[first, None] - starts_ns
    latest = np.where(since_ns < 0, np.inf, since_ns).argmin(axis=1)
    names = _distinct([Path(recordings[index].name).name for index in latest.tolist()])
    return replace(rows, capture=np.array(names)[capture])


def _distinct(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} ({n})" if counts[name] > 1 else name for n, name in enumerate(names, 1)]


def _merged(inputs: Sequence[tuple[str, Observables]]) -> Observables:
    """Where two inputs use the same track label, every label gets its input's number.

    No two inputs share a capture.
    """
    tables = [table for _, table in inputs]
    labels = [label for table in tables for label in table.tracks]
    if len(set(labels)) < len(labels):
        tables = [replace(t, track=np.char.add(f"{n}:", t.track)) for n, t in enumerate(tables, 1)]
    for index, name in enumerate(_distinct([name for name, _ in inputs])):
        own = tables[index].columns.get("capture", np.full(len(tables[index]), ""))
        tables[index] = replace(tables[index], capture=np.char.strip(np.char.add(f"{name} ", own)))
    return Observables.join(tables)
