"""When to search and when to solve, and what stands in between."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from pnt.base.errors import InputError, RefusedError
from pnt.frontend.signal import Signal
from pnt.io.signal_files import load_signal
from pnt.pipeline.positioning.job import Job, Sources
from pnt.pipeline.positioning.refusal import no_observables
from pnt.records.fix import Fix, History, joined
from pnt.records.hearing import HeardSignal
from pnt.records.observables import Observables
from pnt.records.provenance import Attempt, Provenance
from pnt.records.settings import BLIND, Settings
from pnt.records.watch import WatchUpdate

from .blocks import BlockSolver
from .source import WatchedSource

# All in seconds of data.
BLOCK_S = 300.0
#: A fix is solved again when its data have grown by a fifth, within these limits. Once a block has
#: closed, the next changes it little.
GROWTH, LEAST_SOLVE_S, MOST_SOLVE_S, JOINING_S = 0.2, 10.0, 25.0, 75.0
#: A search that fails takes several seconds, and over the whole Earth it needs more satellites.
SEARCH_NEAR_S, SEARCH_ANYWHERE_S = 10.0, 30.0
#: By now a fix is overdue, and the usual mistakes are worth the time that trying them takes.
OVERDUE_S = 240.0
#: A search takes in this much. Each further one is another chance for a false place, so a place
#: that is found later than this must be found again, from other tracks.
SEARCHED_S = 900.0
#: A new track is a poor one for its first seconds, and can pull a young fix under the threshold. So
#: a fix is withdrawn only after this many refusals in a row, or at once if another place fits.
MOST_DOUBTS = 3
#: A fix is stale when its last measurement is this old.
STALE_S = {"static": 300.0, "vehicle": 30.0}
#: With no block joining the fix for this long, the antenna may have moved.
LOST_S = 1200.0
#: Samples are tracked this often, if live or with no fix, and a track is shown for this long.
TRACKED_S, SHOWN_S = 15.0, 5.0
#: A radio's crystal takes its count of samples from UTC at about this rate.
CRYSTAL_DRIFT = 20e-6
MOST_HISTORY_ROWS = 256


class Navigator:
    def __init__(
        self,
        rover: WatchedSource,
        references: Sequence[WatchedSource],
        sources: Sources,
        settings: Settings,
        job: Job,
    ) -> None:
        self._rover, self._references = rover, references
        self._sources, self._settings = sources, settings
        self._signal: Signal | None = None
        if sources.signal != BLIND and (given := sources.signal) is not None:
            self._signal = given if isinstance(given, Signal) else load_signal(given)
        # A blind signal is learned here. Rows need no options: their source has applied them.
        bare = Sources((), sources.ephemeris, signal=self._signal)
        self._solver = BlockSolver(bare, settings, job, rover.path.name)
        #: A reference or a vehicle ties blocks together by more than a place, and at a known site
        #: they have nothing to tell each other. Then there is only one block, which slides.
        self._slides = bool(references or settings.at) or settings.motion == "vehicle"
        self._is_placed = bool(settings.near or settings.at)
        self._fix: Fix | None = None  # the one that is shown
        self._near: Fix | None = None  # the one to start from, which may not have been shown yet
        self._settled: Fix | None = None  # the one from the closed blocks
        self._refusal: RefusedError | None = None
        self._problem: InputError | None = None  # if the latest refusal stands for one
        self._has_orbits = sources.ephemeris is not None or job.fetcher is not None
        self._history: list[History] = []
        self._rows, self._tracked_ns, self._tried_ns = no_observables(), 0, 0
        self._signals: tuple[HeardSignal, ...] = ()
        self._names: dict[str, str] = {}  # by the source's labels
        self._first_ns: int | None = None  # of the rows since the search began
        self._due_ns, self._has_searched = 0, False
        self._doubts = 0  # solutions in a row that were refused since the fix
        self._stamped_ns: int | None = None

    def update(self, now_ns: int, is_last: bool) -> WatchUpdate:
        assert self._rover.span_ns is not None
        begin_ns = self._rover.span_ns[0]
        self._stamped_ns = self._stamped_ns or begin_ns
        is_due = is_last or now_ns >= self._due_ns
        if self._is_worth_tracking(now_ns, is_due, is_last):
            self._track(now_ns)
        is_new = False
        if len(self._rows) and self._first_ns is None:
            self._first_ns = int(self._rows.time_ns[0])
            self._due_ns = self._first_ns + _ns(self._pause_s(self._first_ns))
        if len(self._rows) and (is_last or now_ns >= self._due_ns):
            if is_new := self._rows.time_ns[-1] > self._tried_ns:
                self._tried_ns = int(self._rows.time_ns[-1])
                self._solve(now_ns, is_last)
            self._due_ns = now_ns + _ns(self._pause_s(now_ns))
        if is_last and self._problem and not self._fix:
            raise self._problem
        fix, age_s = self._fix, (now_ns - self._fix.time_ns) / 1e9 if self._fix else 0.0
        is_stale = age_s > STALE_S[self._settings.motion]
        return WatchUpdate(
            time_ns=now_ns,
            elapsed_s=(now_ns - begin_ns) / 1e9,
            status="waiting" if fix is None else "stale" if is_stale else "fix",
            fix=fix,
            is_new=bool(is_new),
            signals=tuple(replace(s, name=self._names.get(s.label)) for s in self._signals),
            needed=None if fix and not is_stale else self._needed(now_ns),
            refusal=None if fix else self._why_not(),
        )

    def resume_at(self, time_ns: int) -> None:
        """After a long silence the rows are another capture's, with a start stamp of its own."""
        self._stamped_ns, self._first_ns = time_ns, self._first_ns if self._near else None

    @property
    def _is_unconfirmed(self) -> bool:
        return self._near is not None and self._near is not self._fix

    def _waited_s(self, now_ns: int) -> float:
        return (now_ns - (self._first_ns or now_ns)) / 1e9

    def _is_worth_tracking(self, now_ns: int, is_due: bool, is_last: bool) -> bool:
        if is_last or (is_due and len(self._rows)) or not self._rover.samples(now_ns):
            return True
        is_waiting = self._fix is None or is_due or self._rover.is_live
        return is_waiting and now_ns - self._tracked_ns >= _ns(TRACKED_S)

    def _track(self, now_ns: int) -> None:
        self._tracked_ns = now_ns
        if self._sources.signal == BLIND and self._signal is None:
            if not (samples := self._rover.samples(now_ns)):
                raise InputError("--signal blind needs a capture to learn from.")
            from pnt.pipeline.tracking.blind_signal import learn_blindly

            try:
                self._signal, _ = learn_blindly(samples)
            except RefusedError as error:
                self._rover.silence = error
                self._rover.forget(now_ns)
                return
        self._rows = self._rover.rows(now_ns, self._signal)
        self._signals = _signals(self._rows, now_ns)

    def _pause_s(self, now_ns: int) -> float:
        waited_s = self._waited_s(now_ns)
        if self._solver.has_closed_blocks:
            return JOINING_S
        if self._near is None:
            least_s = SEARCH_NEAR_S if self._is_placed else SEARCH_ANYWHERE_S
            return min(max(GROWTH * waited_s, least_s), BLOCK_S)
        if self._settings.motion == "vehicle" or self._doubts:
            return LEAST_SOLVE_S
        return min(max(GROWTH * waited_s, LEAST_SOLVE_S), MOST_SOLVE_S)

    def _solve(self, now_ns: int, is_last: bool) -> None:
        block_s = (now_ns - int(self._rows.time_ns[0])) / 1e9
        if self._solver.has_closed_blocks:
            assert self._settled is not None
            self._show(self._try(now_ns, self._near, False) or self._settled)
        else:
            self._search(now_ns, is_last)
        if self._near is None or self._is_unconfirmed:
            self._forget(now_ns - _ns(SEARCHED_S))
        elif self._slides:
            self._forget(now_ns - _ns(BLOCK_S))
        elif block_s >= BLOCK_S and not (is_last or self._doubts):
            self._solver.close_block()
            self._settled = self._fix
            self._forget(now_ns)
            if now_ns - self._near.time_ns > _ns(LOST_S):
                self._solver.start_anew()
                self._near, self._first_ns, self._history = None, None, []

    def _search(self, now_ns: int, is_last: bool) -> None:
        """Near the last solution if there is one, and failing that as if there were none."""
        if self._near and (fix := self._try(now_ns, self._near, diagnoses=False)):
            self._show(fix)
            return
        if self._is_unconfirmed and self._waited_s(now_ns) < SEARCHED_S:
            return
        if self._near and not self._is_unconfirmed:
            self._doubts += 1
            has_rivals = self._refusal is not None and bool(self._refusal.candidates)
            if self._doubts < MOST_DOUBTS and not (is_last or has_rivals):
                return
            self._fix, self._first_ns, self._history = None, int(self._rows.time_ns[0]), []
        waited_s, self._doubts = self._waited_s(now_ns), 0
        self._near = self._try(now_ns, None, diagnoses=is_last or waited_s >= OVERDUE_S)
        if self._near and (is_last or waited_s <= SEARCHED_S):
            self._show(self._near)
        elif self._near:
            self._first_ns = None
            self._forget(now_ns)

    def _try(self, now_ns: int, near: Fix | None, diagnoses: bool) -> Fix | None:
        self._problem = None
        try:
            references = [each.rows(now_ns, self._signal) for each in self._references]
            if references and not (references := [rows for rows in references if len(rows)]):
                raise RefusedError("The reference has heard nothing in this time.")
            fix = self._solver.solve(self._aged(self._rows), references, near, diagnoses)
        except RefusedError as error:
            self._refusal = error.with_traceback(None)
        except InputError as error:
            # At first it is a mistake to be mended, unless the frames may yet bring the orbits.
            # Later it is no reason to end a night's work.
            if self._has_orbits and not self._has_searched:
                raise
            self._problem = error.with_traceback(None)
            self._refusal = RefusedError(str(error))
        else:
            self._refusal, prefix = None, self._solver.label_prefix
            self._names = {
                each.track.removeprefix(prefix): each.name or str(each.satellite)
                for each in fix.tracks
                if each.used and each.track.startswith(prefix)
            }
            return fix
        finally:
            self._has_searched = True
        return None

    def _aged(self, rows: Observables) -> Observables:
        """A stated accuracy is that of the first sample's time, and later blocks are less sure."""
        if rows.time_sigma_s is None or self._stamped_ns is None:
            return rows
        since_s = max(int(rows.time_ns[0]) - self._stamped_ns, 0) / 1e9
        drifted_s = CRYSTAL_DRIFT * since_s * (since_s > BLOCK_S)
        return replace(rows, time_sigma_s=np.hypot(rows.time_sigma_s, drifted_s))

    def _show(self, fix: Fix) -> None:
        """A static receiver's history is that of the fixes shown."""
        assert fix.provenance is not None
        history, self._doubts = fix.history, 0
        if fix.motion == "static" and fix is not self._settled:
            if len(self._history) == MOST_HISTORY_ROWS:
                del self._history[1::2]
            columns = {name: column[-1:] for name, column in vars(history).items()}
            earlier = [row for row in self._history if row.time_ns[0] < fix.time_ns]
            self._history = [*earlier, History(**columns)]
            history = joined(self._history)
        self._fix = self._near = replace(
            fix, history=history, provenance=self._as_given(fix.provenance)
        )

    def _forget(self, until_ns: int) -> None:
        for source in self._rover, *self._references:
            source.forget(until_ns)
        self._rows = self._rows.select(self._rows.time_ns > until_ns)

    def _as_given(self, made: Provenance) -> Provenance:
        """With the user's files and settings, in place of the rows that stood for them."""
        reference = made.reference
        if reference and self._references:
            reference = self._references[0].data(reference.observables)
        return replace(
            made,
            settings=replace(made.settings, near=self._settings.near, located=False),
            rover=self._rover.data(made.rover.observables),
            reference=reference,
            capture=self._sources.capture,
        )

    def _why_not(self) -> RefusedError:
        error = self._refusal or self._rover.silence or RefusedError("There are too few data.")
        attempt = error.attempt
        if not isinstance(attempt, Attempt):
            heard = self._rover.data(self._rows)
            attempt = Attempt(Provenance(self._settings, heard, None, (), {}, None), ())
        error.attempt = replace(attempt, provenance=self._as_given(attempt.provenance))
        return error

    def _needed(self, now_ns: int) -> str:
        if self._is_unconfirmed:
            return "A place was found after many searches. New tracks must now find it again."
        if not len(self._rows):
            return str(self._rover.silence or "A signal is needed: none has been tracked lately.")
        waited_s = self._waited_s(now_ns)
        if self._refusal and (waited_s >= OVERDUE_S or self._fix or self._problem):
            return str(self._refusal)
        next_s = math.ceil(max(self._due_ns - now_ns, 0) / 1e9)
        help_ = "" if self._is_placed else " It takes fewer with --near."
        return (
            f"More satellites are needed, which takes a few minutes.{help_} Tracks so far:"
            f" {len(self._rows.tracks)}. The next search is in {next_s} s."
        )


def _ns(time_s: float) -> int:
    return round(1e9 * time_s)


def _signals(rows: Observables, until_ns: int) -> tuple[HeardSignal, ...]:
    """The last row of each track that is still running."""
    recent = rows.select(rows.time_ns > until_ns - _ns(SHOWN_S))
    cn0_db_hz = recent.columns.get("cn0_db_hz", np.full(len(recent), np.nan))
    signals = []
    for label, row in {label: row for row, label in enumerate(recent.track.tolist())}.items():
        snr, cn0 = (None if np.isnan(x) else float(x) for x in (recent.snr_db[row], cn0_db_hz[row]))
        if np.isfinite(doppler_hz := float(recent.doppler_hz[row])):
            has_frames = snr is not None or np.isfinite(recent.pseudorange_m[row])
            kind: Literal["frames", "tone"] = "frames" if has_frames else "tone"
            signals.append(HeardSignal(kind, doppler_hz, snr, cn0, label=label))
    return tuple(signals)
