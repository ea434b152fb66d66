"""What blind identification learned of a signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal

from .capture_options import CaptureOptions
from .identification_words import parameter_rows

if TYPE_CHECKING:
    from pnt.frontend.blind.findings import Findings, Step
    from pnt.frontend.blind.survey import Survey

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Identification:
    """What some captures show of their signal. `to_json` has the numbers, None where unknown."""

    findings: Findings  #: the parameters and known symbols, with each step's evidence
    differences: tuple[str, ...]  #: from Starlink's published signal, found only afterwards
    recordings: tuple[Recording, ...]
    given: tuple[str, ...]  #: the paths as typed; empty if any capture was an object in memory
    capture: CaptureOptions  #: the options that the captures were opened with
    bandwidth_hint_hz: float | None  #: as given to `identify`
    sequences: bool  #: whether `to_json` and `rows` spell out the PSS and SSS
    warnings: tuple[str, ...]
    #: How many of the SSS values that were read are Starlink's. None if they cannot be compared.
    sss_agreeing: int | None = None

    @property
    def name(self) -> str:
        return ", ".join(recording.name for recording in self.recordings)

    @property
    def signal(self) -> Signal | None:
        """The description that `track` and `fix` can correlate with."""
        return self.findings.signal

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.findings.steps

    @property
    def evidence(self) -> Survey:
        """Each step's curves, for the tuning that showed the most."""
        return self.findings.surveys[0]

    @property
    def verdict(self) -> str:
        if self.differences:
            return "This differs from Starlink's published signal."
        return "All that was found agrees with Starlink's published signal."

    def to_json(self) -> dict[str, Any]:
        found, numerology, centre = self.findings, self.findings.numerology, self.findings.centre
        channel = self.evidence.channel
        return {
            "format_version": FORMAT_VERSION,
            "useful_symbol_s": None if found.is_useful_rough else found.useful_symbol_s,
            "useful_symbol_range_s": list(found.useful_range_s),
            "symbol_s": found.symbol_s,
            "fft_size": numerology and numerology.fft_size,
            "least_fft_size": numerology.fft_size if numerology else found.least_fft_size,
            "bandwidth_hz": numerology and numerology.bandwidth_hz,
            "cp_samples": numerology and numerology.cp_samples,
            "candidates": [asdict(candidate) for candidate in found.candidates],
            "frame_s": found.frame_s,
            "frame_guard_s": found.frame_guard_s,
            "symbols_per_frame": found.symbols_per_frame,
            "data_symbols": found.data_symbols,
            "sync_symbols": _listed(found.sync_symbols),
            "pilot_subcarriers": _listed(found.pilot_subcarriers),
            "occupied_subcarriers": channel.occupied,
            "gutter_subcarriers": len(channel.gutter) if channel.gutter else None,
            "center_hz": centre and centre.hz,
            "center_confirmed": centre and centre.is_confirmed,
            "beta": found.beta,
            "steering": found.steering and found.steering.beta,
            "sigmas": self._sigmas(),
            **(self._sequences_json() if self.sequences else {}),
            "differences": list(self.differences),
            "steps": [asdict(step) for step in self.steps],
            "warnings": list(self.warnings),
        }

    def _sigmas(self) -> dict[str, float]:
        """Of each value that is stated. It is 0 for a designer's round number."""
        found, numerology = self.findings, self.findings.numerology
        sigmas = {
            "useful_symbol_s": None if found.is_useful_rough else found.useful.sigma_s,
            "symbol_s": found.symbol.sigma_s,
            "bandwidth_hz": numerology and numerology.bandwidth_hz * found.useful.relative_sigma,
            "frame_s": found.frame and found.frame.sigma_s,
            "center_hz": found.centre and found.centre.sigma_hz,
            "beta": found.stretch and found.stretch.sigma,
            "steering": found.steering and found.steering.sigma,
        }
        if found.frame and found.frame_guard_s is not None:
            symbols_s = (found.symbols_per_frame or 0) * found.symbol.sigma_s
            sigmas["frame_guard_s"] = found.frame_guard_s and symbols_s
        return {key: sigma for key, sigma in sigmas.items() if isinstance(sigma, float)}

    def _sequences_json(self) -> dict[str, Any]:
        found, structure = self.findings, self.findings.structure
        register = found.pss.register if found.pss else None
        return {
            "pss_repeats": structure and structure.repeats,
            "pss_inverted": _listed(structure.inverted if structure else None),
            "pss_hex": found.pss_hex,
            "pss_polynomial": register and register.polynomial,
            "pss_state": _listed(register.state if register else None),
            "sss_hex": found.sss_hex,
            "sss_digits": found.sss and found.sss.text,
            "sss_partial_hex": found.sss and found.sss.partial_hex,
            "sss_read": found.sss and found.sss.read,
            "sss_unread": found.sss and found.sss.unread,
            "sss_agreeing": self.sss_agreeing,
        }

    def rows(self) -> list[tuple[str, str]]:
        """The parameters as (label, text), for people."""
        return parameter_rows(self.to_json())


def _listed(numbers: Sequence[int] | None) -> list[int] | None:
    return None if numbers is None else list(numbers)
