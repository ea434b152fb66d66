"""The flags that describe a capture, for every command that opens one."""

import math
import re
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

if TYPE_CHECKING:
    from pnt.records.capture_options import CaptureOptions

_FREQUENCY = re.compile(
    r"(\d+\.?\d*|\.\d+)(?:e([+-]?\d{1,3}))?\s*([kmg]?)(?:hz|sps|s/s|s)?", re.IGNORECASE
)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}  # nobody means millihertz


def parse_frequency(text: str) -> float:
    """Read 62.5e6, 62.5M, 2.5 MS/s or 11.325GHz as hertz."""
    if match := _FREQUENCY.fullmatch(str(text).strip().replace("_", "")):
        digits, exponent, prefix = match.groups("0")
        # One decimal conversion, so that 11.325G is exactly 11325000000.
        hz = float(f"{digits}e{int(exponent) + _EXPONENTS[prefix.lower()]}")
        if math.isfinite(hz):
            return hz
    raise typer.BadParameter(f"{text!r} is not a frequency. Write 62.5e6, 62.5M or 11.325GHz.")


def _flag(name: str, summary: str, **settings: Any) -> Any:
    return typer.Option(name, help=summary, **settings)


def _hz_flag(name: str, summary: str) -> Any:
    return _flag(name, summary, parser=parse_frequency, metavar="HZ")


@dataclass(frozen=True)
class CaptureFlags:
    """The fields are `open_recording`'s keywords. Flags win over a file's metadata."""

    rate_hz: Annotated[float | None, _hz_flag("--rate", "Sample rate, such as 2.5M.")] = None
    center_hz: Annotated[
        float | None, _hz_flag("--center", "Centre frequency, such as 11.325GHz.")
    ] = None
    format: Annotated[
        str | None,
        _flag("--format", "Sample type: cf32, ci16, ci8, cu8 or any SigMF type.", metavar="TYPE"),
    ] = None
    start: Annotated[
        str | None,
        _flag("--start", "Time of the first sample, such as 2026-05-05T01:05:12Z.", metavar="UTC"),
    ] = None
    lo_hz: Annotated[
        float | None, _hz_flag("--lo", "The LNB's oscillator, added to a centre given at IF.")
    ] = None
    rx_channel: Annotated[
        str | None,
        _flag("--rx-channel", "Which of a file's channels: a name, or 0, 1...", metavar="N"),
    ] = None
    rx_channels: Annotated[
        int | None,
        _flag("--rx-channels", "How many channels take turns in a raw file.", metavar="N"),
    ] = None
    verify_hash: Annotated[
        bool, _flag("--verify-hash", "Check SigMF's SHA-512. Reads the whole file.")
    ] = False

    def options(self) -> "CaptureOptions":
        """The flags as keywords: `open_recording(path, **flags.options())`."""
        return cast("CaptureOptions", asdict(self))
