"""The start of a fix: from whatever the user gave, to observables and a catalogue."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..base.arrays import Progress
from ..base.errors import InputError, file_errors
from ..ephem.catalogue import Catalogue
from ..ephem.orbits.selection import check_covers
from ..frontend.signal import Signal
from ..io.catalogues import OrbitSource, load_catalogue
from ..io.fetcher import Fetcher
from ..records.capture_options import CaptureOptions
from ..records.provenance import Provenance
from ..records.settings import Settings
from .fetching import with_element_sets
from .inputs import Input, Inputs
from .stages.capture_split import split_captures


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
) -> tuple[Provenance, Catalogue]:
    """Read the inputs and the orbits, and track any captures. The arguments are those of `fix`.

    With a `fetcher`, the element sets for the captures' dates are added to any that were given.
    """
    if (reference is None) != (settings.reference_at is None):
        raise InputError("--reference and --reference-at go together: give both, or neither.")
    if ephemeris is None and fetcher is None:
        raise InputError("No orbits were given. Add --fetch, or name a file with --ephemeris.")
    capture = capture or CaptureOptions()
    signal = Path(signal) if isinstance(signal, str | os.PathLike) else signal
    # Everything that can be refused quickly is, before any capture is tracked.
    receivers = [Inputs(given, capture) for given in (inputs, reference) if given is not None]
    spans, catalogue = receivers[0].recorded_spans, Catalogue(())
    if ephemeris is not None:
        catalogue = load_catalogue(ephemeris, progress=progress)
    if fetcher:
        catalogue = with_element_sets(catalogue, (start_ns for start_ns, _ in spans), fetcher)
    check_covers(catalogue, spans)
    rover, *others = (receiver.hear(signal, progress) for receiver in receivers)
    base = next(iter(others), None)
    if fetcher:
        starts_ns = (rows.span_ns[0] for rows in split_captures(rover.observables))
        catalogue = with_element_sets(catalogue, starts_ns, fetcher)
    return Provenance(settings, rover, base, catalogue.files, capture, signal), catalogue
