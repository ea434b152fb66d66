"""`pnt ephem fetch` and `pnt ephem visible`."""

from pathlib import Path
from typing import Annotated

import typer

from pnt.cli.flags.capture import parse_frequency
from pnt.cli.terminal import JsonFlag, progress_bars, show, table

ephem = typer.Typer(help="Download orbits, and see what is overhead.")

CacheFlag = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where downloads are kept, if not ~/.cache/starlink-pnt."),
]
ServerFlag = Annotated[
    str | None, typer.Option(metavar="URL", help="A mirror to ask in place of every service.")
]
TimeoutFlag = Annotated[float, typer.Option(metavar="S", help="Give up a request after this long.")]


@ephem.command()
def fetch(
    supplemental: Annotated[
        bool,
        typer.Option("--supplemental", help="Take the more accurate fits to SpaceX's predictions."),
    ] = False,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="UTC", help="Take the archive's sets from before and after this time."
        ),
    ] = None,
    for_file: Annotated[
        Path | None,
        typer.Option("--for", metavar="FILE", help="A capture or a fix.json, to fetch orbits for."),
    ] = None,
    operator: Annotated[
        bool, typer.Option("--operator", help="Take SpaceX's own ephemerides. Needs --for or --at.")
    ] = False,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,H]", help="Take the satellites about to pass over this site."
        ),
    ] = None,
    minutes: Annotated[float, typer.Option(metavar="N", help="How far ahead --at looks.")] = 10.0,
    min_elevation: Annotated[float, typer.Option(metavar="DEG", help="The mask for --at.")] = 25.0,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Also save a copy, as a file or a folder.")
    ] = None,
    cache_dir: CacheFlag = None,
    timeout: TimeoutFlag = 60.0,
    server: ServerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Download Starlink's orbits: today's, those of a past date, or SpaceX's own."""
    from pnt.io.fetch.downloads import fetch_catalogue

    with progress_bars() as progress:
        result = fetch_catalogue(
            supplemental=supplemental,
            output=output,
            cache_dir=cache_dir,
            timeout_s=timeout,
            server=server,
            date=date,
            for_file=for_file,
            operator=operator,
            at=None if at is None else _numbers(at),
            minutes=minutes,
            min_elevation_deg=min_elevation,
            progress=progress,
        ).to_json()
    origin = "from the cache, downloaded" if result["from_cache"] else "downloaded"
    summary = f"{result['satellites']:,} satellites, {origin} at {result['fetched_utc']}:"
    show(result, as_json, summary, *([result["path"]] if operator else result["files"]))


@ephem.command()
def visible(
    at: Annotated[
        str, typer.Option(metavar="LAT,LON[,H]", help="The site, in degrees and metres.")
    ],
    ephemeris: Annotated[
        list[Path] | None,
        typer.Option(help="An orbit file or folder; may be repeated. Default: the last fetch."),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="UTC", help="When. Default: now.")] = None,
    min_elevation: Annotated[float, typer.Option(metavar="DEG", help="The mask.")] = 25.0,
    carrier: Annotated[
        str, typer.Option(metavar="HZ", help="The frequency that Doppler is given for.")
    ] = "11.325GHz",
    as_json: JsonFlag = False,
) -> None:
    """List the satellites overhead, with their Doppler, to plan a recording."""
    from pnt.pipeline.visible import visible_satellites

    overhead = visible_satellites(
        ephemeris or None,
        at=_numbers(at),
        time=time,
        min_elevation_deg=min_elevation,
        carrier_hz=parse_frequency(carrier),
    )
    rows = [
        (
            seen.satellite,
            seen.name,
            f"{seen.elevation_deg:4.1f}",
            f"{seen.azimuth_deg:5.1f}",
            f"{seen.range_m / 1e3:4.0f}",
            f"{seen.doppler_hz / 1e3:+6.1f}",
            f"{seen.doppler_rate_hz_s:+5.0f}",
            None if seen.sets_in_s is None else f"{seen.sets_in_s:3.0f}",
        )
        for seen in overhead.satellites
    ]
    header = (
        "Number",
        "Name",
        "El\ndeg",
        "Az\ndeg",
        "Range\nkm",
        "Doppler\nkHz",
        "Rate\nHz/s",
        "Sets in\ns",
    )
    result = overhead.to_json()
    summary = (
        f"{len(rows)} satellites above {min_elevation:g} degrees at {result['time_utc']}."
        f" Doppler is at {overhead.carrier_hz / 1e9:g} GHz."
    )
    show(result, as_json, summary, *([table(rows, header)] if rows else []))


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise typer.BadParameter(f"--at {text!r}: write the site as 47.6,-122.3.") from None
