"""The folder of downloads. All but orbit files are hidden, so that `--ephemeris` can take it."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from pnt.base.errors import InputError
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.formats.loading import read_catalogue
from pnt.ephem.orbits.census import Census, census

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Snapshot:
    """The constellation's element sets at one time, in the cache."""

    path: Path
    catalogue: Catalogue
    fetched_ns: int
    from_cache: bool
    time_ns: int  #: which it is of
    source: Literal["celestrak", "archive"] = "celestrak"

    @cached_property
    def census(self) -> Census:
        """A service can answer in good form with a part of the constellation."""
        return census(self.catalogue, self.time_ns)


def any_whole(snapshots: Iterable[Snapshot]) -> bool:
    return any(snapshot.census.is_whole for snapshot in snapshots)


def best_of(snapshots: Iterable[Snapshot]) -> Snapshot | None:
    """The first that is whole, and failing that the fullest."""
    short = []
    for snapshot in snapshots:
        if snapshot.census.is_whole:
            return snapshot
        short.append(snapshot)
    return max(short, key=lambda snapshot: snapshot.census.count, default=None)


def cache_folder(cache_dir: str | os.PathLike[str] | None) -> Path:
    if cache_dir is not None:
        return Path(cache_dir).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "starlink-pnt")


def make_writable(folder: Path) -> None:
    """Called before a download, so that none is spent in vain."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written. Choose another with --cache-dir.")


def read_cached(path: Path) -> Catalogue | None:
    try:
        return read_catalogue(path)
    except InputError as problem:
        log.warning("Passed over a damaged file in the cache. %s", problem)
        return None


def dated_path(folder: Path, stem: str, time_ns: int) -> Path:
    return folder / f"{stem}_{re.sub('[-:]', '', format_utc(time_ns, 0))}.csv"


def dated_files(folder: Path, stem: str) -> Iterator[tuple[int, Path]]:
    """Each file that `dated_path` named, with its time, newest first."""
    for path in sorted(folder.glob(f"{stem}_*Z.csv"), reverse=True):
        with suppress(InputError):
            yield parse_utc(path.stem.removeprefix(f"{stem}_")), path
