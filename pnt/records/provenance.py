"""What a result was made from: all that its report says of the inputs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pnt.frontend.frames import Frames
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal

from .capture_options import CaptureOptions
from .observables import Observables
from .settings import Settings

if TYPE_CHECKING:  # observables alone need no receiver, nor its compiler
    from pnt.frontend.levels import Spectrum
    from pnt.frontend.receiver.correlation.pss_comb import Comb
    from pnt.frontend.waterfall import Waterfall

    from .identification import Identification


@dataclass(frozen=True, eq=False)
class SignalView:
    """What the samples look like, in the recording in which most was heard."""

    spectrum: Spectrum  #: of its first tuning
    center_hz: float | None
    retuned: bool
    frames: Frames | None  #: timed from that recording's first sample. None if nothing was heard
    comb: Comb | None
    waterfalls: tuple[Waterfall, ...] = ()  #: one for each tuning, up to a limit
    start_ns: int | None = None  #: of that recording
    name: str = ""
    inverted: bool = False  #: whether its spectrum is the mirror of the sky's


@dataclass(frozen=True, eq=False)
class ReceiverData:
    """What one receiver measured, and where it came from."""

    observables: Observables
    recordings: tuple[Recording, ...]
    view: SignalView | None  #: None without recordings
    files: tuple[Path, ...]
    given: tuple[str, ...]  #: the paths as typed; empty if any input was an object in memory


@dataclass(frozen=True, eq=False)
class Provenance:
    settings: Settings
    rover: ReceiverData
    reference: ReceiverData | None
    ephemeris: tuple[str, ...]
    capture: CaptureOptions
    signal: Signal | Path | None  #: None for Starlink's
    learned: Identification | None = None  #: if the signal was learned from the inputs
    catalogued: bool = True  #: False if the only orbits were those that the satellites broadcast
    fetched: bool = False  #: whether orbits could be downloaded

    @property
    def files(self) -> tuple[Path, ...]:
        reference = self.reference.files if self.reference else ()
        signal = (self.signal,) if isinstance(self.signal, Path) else ()
        return (*self.rover.files, *reference, *map(Path, self.ephemeris), *signal)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What a fix had heard when it was refused. With no signal, its observables have no rows."""

    provenance: Provenance
    warnings: tuple[str, ...]
