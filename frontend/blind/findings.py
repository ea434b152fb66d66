"""The outcome of the whole procedure."""

import math
from dataclasses import dataclass

from pnt.frontend.signal import Signal

from .centre import Centre, ClockStretch
from .numerology import ROUGH, SIGMAS, Measured, Numerology
from .survey import Survey
from .symbols.sequences import Pss, Sss, Structure
from .symbols.template import Template

#: Bursts start their symbols afresh, which may move Tsym by this share of the prefix.
BURST_BIAS = 0.02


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
    least_fft_size: int
    candidates: tuple[Numerology, ...]  #: what it may be, while it is None
    frame: Measured | None
    frame_guard_s: float | None
    symbols_per_frame: int | None
    sync_symbols: tuple[int, ...] | None
    stretch: ClockStretch | None  #: of the symbols
    centre: Centre | None
    template: Template | None  #: of all the tunings together
    structure: Structure | None
    pss: Pss | None
    sss: Sss | None
    signal: Signal | None

    @property
    def useful(self) -> Measured:
        """T. The sigma of a time is 0 if it is the designer's round number."""
        measured = self.surveys[0].useful
        if self.numerology is None:
            return measured
        sigma_s = 0.0 if self.numerology.is_round else measured.sigma_s
        return Measured(self.numerology.useful_symbol_s, sigma_s)

    @property
    def symbol(self) -> Measured:
        measured = self.surveys[0].symbol
        if self.surveys[0].layout is None:
            bias_s = BURST_BIAS * self.surveys[0].prefix.length_s
            measured = Measured(measured.value_s, math.hypot(measured.sigma_s, bias_s))
        if self.numerology is None or self.numerology.symbol_s is None:
            return measured
        sigma_s = 0.0 if self.numerology.is_round else measured.sigma_s
        return Measured(self.numerology.symbol_s, sigma_s)

    @property
    def is_useful_rough(self) -> bool:
        """Whether T is known only as a range."""
        return self.useful.relative_sigma > ROUGH

    @property
    def useful_range_s(self) -> tuple[float, float]:
        useful, slack_s = self.useful, SIGMAS * self.useful.sigma_s
        return useful.value_s - slack_s, min(useful.value_s + slack_s, self.symbol_s)

    @property
    def useful_symbol_s(self) -> float:
        return self.useful.value_s

    @property
    def symbol_s(self) -> float:
        return self.symbol.value_s

    @property
    def frame_s(self) -> float | None:
        return self.frame.value_s if self.frame else None

    @property
    def beta(self) -> float | None:
        return self.stretch.beta if self.stretch else None

    @property
    def steering(self) -> ClockStretch | None:
        """How much more than the symbols the frames' period is stretched."""
        if not (self.stretch and self.frame and (arrivals := self.surveys[0].arrivals)):
            return None
        own = ClockStretch.of(arrivals.period, self.frame)
        sigma = math.hypot(own.sigma, self.stretch.sigma)
        return None if self.frame.sigma_s else ClockStretch(own.beta - self.stretch.beta, sigma)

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
