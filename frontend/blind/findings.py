"""The outcome of the whole procedure."""

from dataclasses import dataclass

from pnt.frontend.signal import Signal

from .centre import Centre
from .numerology import Numerology
from .survey import Survey
from .symbols.sequences import Pss, Sss, Structure
from .symbols.template import Template


@dataclass(frozen=True)
class Step:
    """What one step found, or why it found nothing."""

    name: str
    done: bool
    note: str


@dataclass(frozen=True, eq=False)
class Findings:
    """What the captures cannot tell is None, and `steps` says why.

    Times are the transmitter's own where round numbers fit them, and otherwise as received.
    """

    surveys: tuple[Survey, ...]  #: one for each tuning that was used, the most complete first
    steps: tuple[Step, ...]
    numerology: Numerology | None
    candidates: tuple[Numerology, ...]  #: what it may be, while it is None
    frame_s: float | None
    frame_guard_s: float | None
    symbols_per_frame: int | None
    sync_symbols: tuple[int, ...] | None
    beta: float | None  #: from the frames' stretch; positive when receding
    centre: Centre | None
    template: Template | None  #: of all the tunings together
    structure: Structure | None
    pss: Pss | None
    sss: Sss | None
    signal: Signal | None

    @property
    def useful_symbol_s(self) -> float:
        if self.numerology is None:
            return self.surveys[0].useful.value_s
        return self.numerology.useful_symbol_s

    @property
    def symbol_s(self) -> float:
        return (self.numerology and self.numerology.symbol_s) or self.surveys[0].symbol.value_s

    @property
    def data_symbols(self) -> int | None:
        if self.symbols_per_frame is None or self.sync_symbols is None:
            return None
        return self.symbols_per_frame - len(self.sync_symbols)

    @property
    def pilot_subcarriers(self) -> tuple[int, ...] | None:
        """Those in the captured band, signed. They can be numbered only from a known centre."""
        if self.template is None or not self.surveys[0].centred:
            return None
        return tuple(self.template.subcarriers[self.template.pilots].tolist())

    @property
    def pss_hex(self) -> str | None:
        return self.pss.hex if self.pss else None

    @property
    def sss_hex(self) -> str | None:
        return self.sss.hex if self.sss else None
