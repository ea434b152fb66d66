"""The start of a fix: from whatever the user gave, to observables and a catalogue."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.arrays import Progress
from ..base.constants import FRAME_S, SAME_PERIOD
from ..base.errors import InputError, file_errors
from ..base.notices import collected_warnings
from ..ephem.catalogue import Catalogue
from ..ephem.orbits.selection import check_covers
from ..frontend.signal import Signal
from ..io.catalogues import OrbitSource, load_catalogue
from ..io.fetcher import Fetcher
from ..io.signal_files import load_signal
from ..records.capture_options import CaptureOptions
from ..records.provenance import Provenance
from ..records.settings import BLIND, SatClock, Settings
from .batch import Batch
from .fetching import with_element_sets
from .inputs import Input, Inputs
from .stages.capture_split import split_captures
from .stages.refusal import attempting

if TYPE_CHECKING:
    from ..records.identification import Identification

log = logging.getLogger(__name__)


@file_errors()
def gather(
    inputs: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource] | None,
    settings: Settings,
    reference: Input | Sequence[Input] | None = None,
    signal: Signal | str | os.PathLike[str] | None = None,
    capture: CaptureOptions | None = None,
    progress: Progress | None = None,
    fetcher: Fetcher | None = None,
    batch: Batch | None = None,
) -> tuple[Provenance, Catalogue]:
    """Read the inputs and the orbits, and track any captures. The arguments are those of `fix`.

    With a `fetcher`, the element sets for the captures' dates are added to any that were given.
    """
    if (reference is None) != (settings.reference_at is None):
        raise InputError("--reference and --reference-at go together: give both, or neither.")
    if ephemeris is None and fetcher is None:
        raise InputError("No orbits were given. Add --fetch, or name a file with --ephemeris.")
    capture = capture or CaptureOptions()
    # Everything that can be refused quickly is, before any capture is tracked.
    with collected_warnings() as warnings:
        receivers = [Inputs(given, capture) for given in (inputs, reference) if given is not None]
    spans, catalogue = receivers[0].recorded_spans, Catalogue(())
    if ephemeris is not None:
        catalogue = load_catalogue(ephemeris, progress=progress)
    if fetcher:
        catalogue = with_element_sets(catalogue, (start_ns for start_ns, _ in spans), fetcher)
    check_covers(catalogue, spans)

    described: Signal | Path | None = None
    learned: Identification | None = None

    def heard_so_far() -> Provenance:
        rover, *others = (receiver.heard_so_far() for receiver in receivers)
        base = next(iter(others), None)
        return Provenance(settings, rover, base, catalogue.files, capture, described, learned)

    with attempting(heard_so_far, warnings):
        described, learned = _signal_for(receivers, signal, progress)
        if described is not None:
            settings = replace(settings, sat_clock=usable_sat_clock(described, settings.sat_clock))
        rover, *_ = (receiver.hear(described, batch or Batch(), progress) for receiver in receivers)
    if fetcher:
        starts_ns = (rows.span_ns[0] for rows in split_captures(rover.observables))
        catalogue = with_element_sets(catalogue, starts_ns, fetcher)
    return heard_so_far(), catalogue


def _signal_for(
    receivers: Sequence[Inputs],
    signal: Signal | str | os.PathLike[str] | None,
    progress: Progress | None,
) -> tuple[Signal | Path | None, Identification | None]:
    """A blind signal is learned once, so that two receivers time their frames alike."""
    if signal != BLIND:
        return Path(signal) if isinstance(signal, str | os.PathLike) else signal, None
    from .blind_signal import learn_blindly

    if not (recordings := receivers[0].recordings or receivers[-1].recordings):
        raise InputError("--signal blind needs a capture to learn from, and these are observables.")
    return learn_blindly(recordings, progress)


def usable_sat_clock(signal: Signal | Path, sat_clock: SatClock) -> SatClock:
    """The estimator counts Starlink's whole frames, so "gps" holds only on their grid."""
    if sat_clock != "gps":
        return sat_clock
    frame_s = (load_signal(signal) if isinstance(signal, Path) else signal).frame_s
    if math.isclose(frame_s / FRAME_S, round(frame_s / FRAME_S), rel_tol=SAME_PERIOD):
        return sat_clock
    log.warning(
        "--sat-clock gps means frames on the 1/750 s grid, and these come at %.6g Hz. The"
        " satellites' clocks are taken as free.",
        1 / frame_s,
    )
    return "free"
