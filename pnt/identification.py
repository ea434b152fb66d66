"""Identifying a signal blindly, comparing it with Starlink's, and saving its description."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from .captures import Capture, CaptureOptions, PathName, open_recordings
from .ephem.text import read_text
from .errors import InputError, RefusedError, public_errors
from .frontend import signal_file
from .frontend.arrays import Progress
from .frontend.recording import Recording
from .frontend.signal import Signal
from .frontend.starlink import STARLINK
from .notices import collected_warnings
from .output import check_not_input, write_text

if TYPE_CHECKING:  # loading a description should not wait for the estimators to be imported
    from .frontend.blind.findings import Findings, Step
    from .frontend.blind.survey import Survey

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
SIGNAL_NAME, RESULT_NAME = "signal.json", "identification.json"


@dataclass(frozen=True, eq=False)
class Identification:
    """What some captures show of their signal. `to_json` has the numbers, None where unknown."""

    findings: Findings
    differences: tuple[str, ...]  #: from Starlink's published signal, found only afterwards
    recordings: tuple[Recording, ...]
    given: tuple[str, ...]  #: the paths as typed; empty if any capture was an object in memory
    capture: CaptureOptions
    bandwidth_hint_hz: float | None
    sequences: bool  #: whether `to_json` and `rows` spell out the PSS and SSS
    warnings: tuple[str, ...]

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
            "useful_symbol_s": found.useful_symbol_s,
            "symbol_s": found.symbol_s,
            "fft_size": numerology and numerology.fft_size,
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
            **(self._sequences_json() if self.sequences else {}),
            "differences": list(self.differences),
            "steps": [asdict(step) for step in self.steps],
            "warnings": list(self.warnings),
        }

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
        }

    def rows(self) -> list[tuple[str, str]]:
        """The parameters as (label, text), for people."""
        from .identification_words import parameter_rows

        return parameter_rows(self.to_json())


def _listed(numbers: Sequence[int] | None) -> list[int] | None:
    return None if numbers is None else list(numbers)


@public_errors()
def identify(
    captures: Capture | Sequence[Capture],
    *,
    bandwidth_hint_hz: float | None = None,
    sequences: bool = False,
    output: PathName | None = None,
    progress: Progress | None = None,
    **options: Unpack[CaptureOptions],
) -> Identification:
    """Learn an OFDM signal's parameters and known symbols, with nothing known beforehand.

    `bandwidth_hint_hz` is a guess of the channel's width, for captures that are narrower. Captures
    at overlapping tunings are stitched. `output` is as for `write_identification`. Raises
    RefusedError if there is no OFDM signal. A later step that fails only leaves its results None.
    """
    from .frontend.blind import procedure
    from .signal_differences import differences

    hint_hz = _checked_hint(bandwidth_hint_hz)
    with collected_warnings() as warnings:
        recordings = tuple(open_recordings(captures, **options))
        if not recordings:
            raise InputError("No capture was given.")
        if output is not None:
            _check_output(Path(output), recordings)
        found = procedure.identify(recordings, hint_hz, progress)
    result = Identification(
        findings=found,
        differences=differences(found, STARLINK),
        recordings=recordings,
        given=_paths(captures),
        capture=options,
        bandwidth_hint_hz=hint_hz,
        sequences=sequences,
        warnings=tuple(warnings),
    )
    if output is not None:
        write_identification(result, output)
    return result


def _paths(captures: Capture | Sequence[Capture]) -> tuple[str, ...]:
    several = captures if isinstance(captures, list | tuple) else [captures]
    paths = tuple(str(each) for each in several if isinstance(each, str | os.PathLike))
    return paths if len(paths) == len(several) else ()


def _checked_hint(hz: float | None) -> float | None:
    low_hz, high_hz = signal_file.BANDWIDTH_RANGE_HZ
    if hz is not None and not (isinstance(hz, Real) and low_hz <= hz <= high_hz):
        raise InputError(
            f"--bandwidth-hint is {hz!r}. Give the channel's width in hertz, such as 240e6, between"
            f" {low_hz:g} and {high_hz:g}."
        )
    return None if hz is None else float(hz)


def _is_description(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.is_dir()


def _check_output(path: Path, recordings: Sequence[Recording]) -> None:
    if not _is_description(path) and path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file. Give a folder, or a name that ends in .json.")
    for each in (path, path / SIGNAL_NAME, path / RESULT_NAME):
        check_not_input(each, [file for recording in recordings for file in recording.files])


@public_errors()
def write_identification(result: Identification, output: PathName) -> list[Path]:
    """Write the description to FILE.json; or to a folder, with the result and the report.

    Return the paths. If no description was learned, a folder gets the rest, and a file is refused.
    """
    path = Path(output)
    _check_output(path, result.recordings)
    missing = f"no description was learned: it {result.steps[-1].note}"
    if _is_description(path):
        if result.signal is None:
            raise RefusedError(f"{result.name}: {missing} Run without -o to see each step.")
        write_text(path, signal_file.format_signal(result.signal))
        return [path]

    from .report.writing import write_report

    written = [path / RESULT_NAME]
    write_text(written[0], json.dumps(result.to_json(), indent=2, allow_nan=False) + "\n")
    if result.signal is None:
        log.warning("%s is not written, as %s", SIGNAL_NAME, missing)
        (path / SIGNAL_NAME).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    else:
        written += write_identification(result, path / SIGNAL_NAME)
    return [*written, write_report(result, path)]


@public_errors()
def load_signal(path: PathName) -> Signal:
    """Read a description that `identify` saved, given its file or its folder."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on an unknown user)
    if file.is_dir():
        file /= SIGNAL_NAME
    expected = "a signal's description from `pnt identify -o`"
    text = read_text(file, expected=expected, max_bytes=signal_file.MAX_BYTES)
    return signal_file.parse_signal(text, str(file))
