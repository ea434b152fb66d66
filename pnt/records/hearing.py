"""What a quick listen heard. It is for people at the antenna, and no fix is made from it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class HeardSignal:
    """One satellite's frames, or its tone or comb."""

    kind: Literal["frames", "tone"]
    doppler_hz: float  #: with the LNB's error in it
    snr_db: float | None = None  #: of frames: in band, during one
    cn0_db_hz: float | None = None  #: of a tone, or of a comb's tones together
    doppler_rate_hz_s: float | None = None  #: only a tone shows it at once
    label: str = ""  #: stays with the signal for as long as it is heard
    name: str | None = None  #: of its satellite, once a fix has told it

    def __str__(self) -> str:
        strength = f"SNR {self.snr_db:.1f} dB, " if self.snr_db is not None else ""
        strength += f"C/N0 {self.cn0_db_hz:.1f} dB-Hz, " if self.cn0_db_hz is not None else ""
        return f"{self.kind}, {strength}Doppler {self.doppler_hz / 1e3:+.1f} kHz"


@dataclass(frozen=True)
class Hearing:
    """The outcome of some looks, each at a second of samples or less."""

    signals: tuple[HeardSignal, ...]  #: in the latest look, strongest first
    time_s: float  #: of that look's end, from the first sample
    looks: int
    satellites: int  #: about how many in all the looks, told apart by their Doppler

    @property
    def heard(self) -> bool:
        return self.satellites > 0

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "signals": [asdict(signal) for signal in self.signals]}
