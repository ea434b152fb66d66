"""`pnt fix`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pnt.base.errors import InputError
from pnt.cli.fix_text import describe_fix
from pnt.cli.flags.capture import CaptureFlags
from pnt.cli.flags.executor import ExecutorFlags
from pnt.cli.refusal import reporting_refusal
from pnt.cli.terminal import JsonFlag, progress_bars, show

from .ephem import CacheFlag, ServerFlag, TimeoutFlag


class UseChoice(StrEnum):
    PSEUDORANGE = "pseudorange"
    DOPPLER = "doppler"
    BOTH = "both"


class SatClockChoice(StrEnum):
    FREE = "free"
    GPS = "gps"


class MotionChoice(StrEnum):
    STATIC = "static"
    VEHICLE = "vehicle"


def parse_place(flag: str, text: str | None) -> tuple[float, ...] | None:
    """Numbers between commas, as typed or as pasted from a map."""
    if text is None:
        return None
    plain = re.sub(r"[()\[\]\N{DEGREE SIGN}]", "", text.replace("\N{MINUS SIGN}", "-"))
    try:
        return tuple(float(part) for part in plain.split(","))
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}. Give decimal degrees between commas, with south and west"
            " negative, such as -33.9,151.2."
        ) from None


@dataclass(frozen=True)
class FixFlags:
    """Those that `fix` and `watch` share."""

    ephemeris: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="TLE, OMM, OEM or SpaceX file, or a folder. Can be repeated. A capture with"
            " the navigation record needs none.",
        ),
    ] = None
    fetch: Annotated[
        bool, typer.Option("--fetch", help="Download the best orbits for the capture's date.")
    ] = False
    near: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,KM]",
            help="Where to search, and how far (100 km). Default: the whole Earth.",
        ),
    ] = None
    at: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,H", help="Hold a known site, and measure the clock and sky."),
    ] = None
    height: Annotated[
        float | None, typer.Option(metavar="M", help="Known height above the WGS 84 ellipsoid.")
    ] = None
    use: Annotated[UseChoice, typer.Option(help="The observables to fuse.")] = UseChoice.BOTH
    sat_clock: Annotated[
        SatClockChoice,
        typer.Option(help="free is today's Starlink; gps has frames on the GPS grid."),
    ] = SatClockChoice.FREE
    orbit_sigma: Annotated[
        float | None,
        typer.Option(metavar="M", help="Orbit error, in place of what source and age imply."),
    ] = None
    time_sigma: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="How far the receiver's time may be off. Default: as the file states, or seconds.",
        ),
    ] = None
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="INPUT", help="A second receiver's capture or observables."),
    ] = None
    reference_at: Annotated[
        str | None, typer.Option(metavar="LAT,LON,H", help="Where that receiver was.")
    ] = None
    motion: Annotated[MotionChoice, typer.Option(help="vehicle gives a smoothed trajectory.")] = (
        MotionChoice.STATIC
    )
    signal: Annotated[
        str | None,
        typer.Option(metavar="FILE|blind", help="A signal from pnt identify, or learn it now."),
    ] = None
    cache_dir: CacheFlag = None
    server: ServerFlag = None
    timeout: TimeoutFlag = 60.0

    def options(self) -> dict[str, Any]:
        return {
            "ephemeris": self.ephemeris or None,
            "near": parse_place("--near", self.near),
            "at": parse_place("--at", self.at),
            "height_m": self.height,
            "use": self.use.value,
            "sat_clock": self.sat_clock.value,
            "orbit_sigma_m": self.orbit_sigma,
            "time_sigma_s": self.time_sigma,
            "reference": self.reference or None,
            "reference_at": parse_place("--reference-at", self.reference_at),
            "motion": self.motion.value,
            "signal": self.signal,
            "fetch": self.fetch,
            "cache_dir": self.cache_dir,
            "server": self.server,
            "timeout_s": self.timeout,
        }


def fix(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT", help="Captures or observables files.")
    ],
    flags: FixFlags,
    executor: ExecutorFlags,
    capture: CaptureFlags,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="Write the fix's files and report here."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find position and time from captures or observables."""
    import pnt

    with reporting_refusal(output), progress_bars() as progress:
        result = pnt.fix(
            inputs,
            progress=progress,
            workers=executor.workers,
            scheduler=executor.scheduler,
            resume_dir=output,
            **flags.options(),
            **capture.options(),
        )
    if output:
        pnt.write_fix(result, output)
    show(result.to_json(), as_json, *describe_fix(result))
