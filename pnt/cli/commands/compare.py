"""`pnt compare`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import RenderableType

from pnt.cli.flags.capture import CaptureFlags
from pnt.cli.flags.executor import ExecutorFlags
from pnt.cli.flags.scenario import SHIPPED, ScenarioFlags
from pnt.cli.terminal import JsonFlag, progress_bars, show, table
from pnt.report.text.fix_words import format_metres
from pnt.report.text.study_words import (
    LEGEND,
    SWEEP_LEGEND,
    case_rows,
    failure_lines,
    scenario_line,
    sweep_rows,
)

from .fix import MotionChoice, SatClockChoice, parse_place

if TYPE_CHECKING:
    from pnt.study.results import Comparison


def _flag(metavar: str | None, summary: str = "As for pnt fix.") -> Any:
    return typer.Option(metavar=metavar, help=summary)


@dataclass(frozen=True)
class DataFlags:
    truth: Annotated[str | None, _flag("LAT,LON,H", "Where the receiver really was.")] = None
    ephemeris: Annotated[list[Path] | None, _flag("FILE")] = None
    near: Annotated[str | None, _flag("LAT,LON[,KM]")] = None
    height: Annotated[float | None, _flag("M")] = None
    sat_clock: Annotated[SatClockChoice | None, _flag(None)] = None
    orbit_sigma: Annotated[float | None, _flag("M")] = None
    time_sigma: Annotated[float | None, _flag("S")] = None
    reference: Annotated[list[Path] | None, _flag("INPUT")] = None
    reference_at: Annotated[str | None, _flag("LAT,LON,H")] = None
    motion: Annotated[MotionChoice | None, _flag(None)] = None
    signal: Annotated[str | None, _flag("FILE")] = None

    def options(self) -> dict[str, Any]:
        return {
            "truth": parse_place("--truth", self.truth),
            "ephemeris": self.ephemeris or None,
            "near": parse_place("--near", self.near),
            "height_m": self.height,
            "sat_clock": self.sat_clock and self.sat_clock.value,
            "orbit_sigma_m": self.orbit_sigma,
            "time_sigma_s": self.time_sigma,
            "reference": self.reference or None,
            "reference_at": parse_place("--reference-at", self.reference_at),
            "motion": self.motion and self.motion.value,
            "signal": self.signal,
        }


def compare(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO | INPUT...",
            help=f"A TOML file, or {SHIPPED}. With --truth, your own captures or observables.",
        ),
    ],
    flags: ScenarioFlags,
    executor: ExecutorFlags,
    data: DataFlags,
    capture: CaptureFlags,
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draws of a scenario (50), or spans of your data (1)."),
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="KEY=A,B,C", help="Run the same trials at each value.")
    ] = None,
    accuracy: Annotated[
        float | None, typer.Option(metavar="M", help="Time how long this accuracy takes.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write the trials and report here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare pseudorange, Doppler and both, on the same trials."""
    import pnt
    from pnt.sim.scenarios.files import parse_sweep

    with progress_bars() as progress:
        result = pnt.compare(
            source,
            trials=trials,
            changes=flags.changes(),
            sweep=None if sweep is None else parse_sweep(sweep),
            accuracy_m=accuracy,
            workers=executor.workers,
            scheduler=executor.scheduler,
            progress=progress,
            **data.options(),
            **capture.options(),
        )
    if output:
        pnt.write_comparison(result, output)
    show(result.to_json(), as_json, *_describe(result))


def _describe(result: Comparison) -> list[RenderableType]:
    first = result.cases[0]
    heading = scenario_line(first.scenario) if first.scenario else result.name
    if result.swept_key is None:
        header, rows = case_rows(first)
        return [heading, "", table(rows, header), "", *failure_lines(first), LEGEND]
    failures = [
        f"At {case.value}, {line}" for case in result.cases for line in failure_lines(case)[:1]
    ]
    header, points = sweep_rows(result)
    trials = f"{result.trials} trials at each value, timed to {format_metres(first.accuracy_m)}."
    return [heading, trials, "", table(points, header), "", *failures, SWEEP_LEGEND]
