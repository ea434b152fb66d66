"""`pnt ephem fetch`: current element sets, those of a past date, or SpaceX's own ephemerides."""

import logging
import os
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.base.output import all_or_none, atomic_path, check_not_input, write_text
from pnt.base.text import MAX_BYTES
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Elements
from pnt.ephem.formats.element_sets import MAX_SETS
from pnt.ephem.formats.loading import merged
from pnt.ephem.formats.omm import format_omm_csv
from pnt.ephem.orbits.selection import select_orbits
from pnt.ephem.orbits.visible import passing
from pnt.records.settings import site_of

from .cache import Snapshot, best_of, cache_folder
from .celestrak import Celestrak
from .fetcher import Fetcher, warn_of_short
from .occasions import Occasion, read_occasions

log = logging.getLogger(__name__)

#: Two hours bring some 2,000 satellites, or 4 GB, over a site.
MAX_MINUTES = 120.0


@dataclass(frozen=True)
class Download:
    """Orbits on disk."""

    path: Path  #: a file or a folder, to give as `ephemeris`
    satellites: int
    fetched_ns: int  #: when the last of it left the server, as Unix nanoseconds
    from_cache: bool
    supplemental: bool
    source: Literal["celestrak", "archive", "operator"] = "celestrak"
    files: tuple[Path, ...] = ()  #: those that were asked for. A folder may hold others too
    missing: tuple[int, ...] = ()  #: the satellites that are left without an operator's file

    def to_json(self) -> dict[str, Any]:
        return {
            "path": str(self.path),
            "satellites": self.satellites,
            "fetched_utc": format_utc(self.fetched_ns, 0),
            "from_cache": self.from_cache,
            "supplemental": self.supplemental,
            "source": self.source,
            "files": list(map(str, self.files)),
            "missing": list(self.missing),
        }


@file_errors()
def fetch_catalogue(
    *,
    supplemental: bool = False,
    output: str | os.PathLike[str] | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    timeout_s: float = 60.0,
    server: str | None = None,
    date: str | None = None,
    for_file: str | os.PathLike[str] | None = None,
    operator: bool = False,
    at: Sequence[float] | None = None,
    minutes: float = 10.0,
    min_elevation_deg: float = 25.0,
    progress: Progress | None = None,
) -> Download:
    """Download Starlink's orbits: by default CelesTrak's current element sets, as OMM CSV.

    Args:
        supplemental: take CelesTrak's fits to SpaceX's ephemerides.
        output: a file or a folder for a copy. The operator's files need a folder.
        cache_dir: replaces ~/.cache/starlink-pnt. What it holds is not downloaded again.
        timeout_s: for each request.
        server: a mirror, with the same paths, to ask in place of every service.
        date: an ISO 8601 time. The archive's sets from before and after it are taken.
        for_file: a capture, observables or a fix.json, to take the time from.
        operator: take SpaceX's ephemerides, for the satellites of the fix in `for_file` ...
        at: ... or for those that pass over (lat_deg, lon_deg[, height_m]), above
            `min_elevation_deg`, in the `minutes` from now or from `date`, or during `for_file`.
        progress: as for `fix`.

    Returns a `Download`, with its `path`. If a service fails, what the cache holds is returned with
    a warning. With nothing to return, it raises `InputError`.
    """
    dated = date is not None or for_file is not None
    for clash, advice in (
        (date is not None and for_file is not None, "Give --date or --for, not both."),
        (supplemental and (dated or operator), "--supplemental is for current element sets only."),
        (at is not None and not operator, "--at chooses SpaceX's files. Add --operator."),
        (operator and at is None and for_file is None, "--operator needs --for FIX.json or --at."),
        (not 0 < minutes <= MAX_MINUTES, f"--minutes must be above 0, and up to {MAX_MINUTES:g}."),
        (not 0 <= min_elevation_deg <= 90, "--min-elevation must be 0 to 90 degrees."),
    ):
        if clash:
            raise InputError(advice)
    fetcher = Fetcher(cache_dir, server, timeout_s, progress)
    start_ns = time.time_ns() if date is None else parse_utc(date)
    occasions = [Occasion(start_ns, start_ns + round(60e9 * minutes))]
    inputs = [] if for_file is None else [Path(for_file).expanduser()]
    if inputs:
        occasions = read_occasions(inputs[0])
    target = None if output is None else Path(output)
    if target:
        check_not_input(target, inputs)

    if operator:
        if target and target.is_file():
            raise InputError(f"{target}: is a file. SpaceX's ephemerides need a folder.")
        if at is not None:
            occasions = [_overhead(fetcher, o, site_of(at), min_elevation_deg) for o in occasions]
        result = _ephemerides(fetcher, occasions)
        return _copied(result, target) if target else result
    if dated:
        times_ns = fetcher.unserved(occasion.start_ns for occasion in occasions)
        found = (fetcher.made_whole(fetcher.archived(time_ns), time_ns) for time_ns in times_ns)
        return _archived(list({each.path: each for each in chain(*found)}.values()), target)
    now = fetcher.current(supplemental)
    if supplemental:
        warn_of_short([now])
    else:
        now = best_of(fetcher.made_whole([now], start_ns)) or now
    if target:
        _copy(now.path, target := target / now.path.name if target.is_dir() else target)
    path = target or now.path
    count = len(now.catalogue)
    return Download(path, count, now.fetched_ns, now.from_cache, supplemental, now.source, (path,))


def cached_catalogues() -> list[Path]:
    """The newest ordinary and supplemental downloads in the default cache, where there are any."""
    newest = (best_of(Celestrak(cache_folder(None), kind).downloads()) for kind in (False, True))
    return [snapshot.path for snapshot in newest if snapshot]


def _archived(snapshots: list[Snapshot], target: Path | None) -> Download:
    catalogue = merged([snapshot.catalogue for snapshot in snapshots])
    result = Download(
        Path(os.path.commonpath([snapshot.path.parent for snapshot in snapshots])),
        len(catalogue),
        max(snapshot.fetched_ns for snapshot in snapshots),
        all(snapshot.from_cache for snapshot in snapshots),
        supplemental=False,
        source="archive",
        files=tuple(snapshot.path for snapshot in snapshots),
    )
    if target is None:
        return result
    if target.is_dir() or not (target.suffix or target.exists()):
        return _copied(result, target)
    sets = dict.fromkeys(orbit for orbit in catalogue.orbits if isinstance(orbit, Elements))
    text = format_omm_csv(sets)
    if len(sets) >= MAX_SETS or len(text.encode()) > MAX_BYTES:
        raise InputError(f"{target}: {len(sets):,} sets are too many for one file. Give a folder.")
    write_text(target, text)
    return replace(result, path=target, files=(target,))


def _overhead(
    fetcher: Fetcher, occasion: Occasion, site: tuple[float, float, float], mask_deg: float
) -> Occasion:
    """The occasion, with the satellites that pass over a site during it."""
    snapshots = fetcher.element_sets(min(occasion.start_ns, time.time_ns()))
    span_s = (occasion.stop_ns - occasion.start_ns) / 1e9
    sky = select_orbits(merged([each.catalogue for each in snapshots]), occasion.start_ns, span_s)
    above = {orbit.number: orbit.name for orbit in passing(sky, site, mask_deg, span_s)}
    if not above:
        raise InputError(
            f"No satellite passes above {mask_deg:g} degrees there. Lower --min-elevation."
        )
    return replace(occasion, satellites=above, rivals=())


def _ephemerides(fetcher: Fetcher, occasions: Sequence[Occasion]) -> Download:
    if not any(occasion.satellites for occasion in occasions):
        raise InputError(
            "--for names no satellite. Give the fix.json that pnt fix -o writes, add --at, or run"
            " pnt fix --fetch, which does it all."
        )
    files: dict[Path, int] = {}
    missing: dict[int, None] = {}
    troubles, downloaded = list[str](), 0
    for occasion in occasions:
        found = fetcher.ephemerides(occasion)
        files |= {file.path: number for number, file in found.files.items()}
        missing |= dict.fromkeys(n for n in occasion.satellites if n not in found.files)
        troubles += found.troubles
        downloaded += found.downloaded
    if not files:
        raise InputError(" ".join(troubles))
    for trouble in troubles:
        log.warning("%s", trouble)
    fetched_ns = max(path.stat().st_mtime_ns for path in files)
    folder, count = next(iter(files)).parent, len(set(files.values()))
    return Download(
        folder, count, fetched_ns, not downloaded, False, "operator", tuple(files), tuple(missing)
    )


@all_or_none
def _copied(result: Download, folder: Path) -> Download:
    copies = tuple(folder / path.name for path in result.files)
    for path, copy in zip(result.files, copies, strict=True):
        _copy(path, copy)
    return replace(result, path=folder, files=copies)


def _copy(path: Path, copy: Path) -> None:
    with atomic_path(copy) as scratch:
        shutil.copyfile(path, scratch)
