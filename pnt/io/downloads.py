"""The cache of catalogues from CelesTrak, and the rule of one download in two hours.

CelesTrak serves only current orbits, so every download is kept, under the time it was made: it may
be the only copy that suits that day's recordings.
"""

import logging
import os
import re
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError, file_errors
from ..base.output import write_text
from ..base.text import read_text
from ..base.utc import format_utc, parse_utc
from .catalogues import load_catalogue
from .celestrak import CELESTRAK, ServerRefusedError, download, query_url

log = logging.getLogger(__name__)

#: CelesTrak updates its data this often, and blocks addresses that keep asking sooner.
INTERVAL_NS = 2 * 3600 * 10**9


@dataclass(frozen=True)
class Download:
    """A catalogue from CelesTrak, on disk."""

    path: Path
    satellites: int
    fetched_ns: int  #: when it left the server, as Unix nanoseconds
    from_cache: bool
    supplemental: bool

    def to_json(self) -> dict[str, Any]:
        return {
            "path": str(self.path),
            "satellites": self.satellites,
            "fetched_utc": format_utc(self.fetched_ns, 0),
            "from_cache": self.from_cache,
            "supplemental": self.supplemental,
        }


@file_errors()
def fetch_catalogue(
    *,
    supplemental: bool = False,
    output: str | os.PathLike[str] | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    timeout_s: float = 60.0,
    server: str | None = None,
) -> Download:
    """Starlink's current element sets as OMM CSV, from the cache if it is under two hours old.

    `supplemental` asks for those fitted to SpaceX's ephemerides. `output` names a copy, `cache_dir`
    replaces ~/.cache/starlink-pnt, and `server` is a mirror of CelesTrak. Returns a `Download`,
    with its `path`. If the download fails or outlasts `timeout_s` seconds, the newest cached file
    is returned with a warning. With none, it raises `InputError`.
    """
    if not 0 < timeout_s <= 3600:
        raise InputError(f"--timeout is {timeout_s:g}. Give seconds, above 0 and up to 3600.")
    url = query_url(CELESTRAK if server is None else server, supplemental)
    cache = _Cache(_folder(cache_dir), supplemental)
    result = cache.newest()
    if result is None or not _is_recent(result.fetched_ns):
        try:
            result = cache.refresh(url, timeout_s)
        except InputError as problem:
            if result is None:
                raise
            log.warning("%s Using the download of %s.", problem, format_utc(result.fetched_ns, 0))
    if output is None:
        return result
    write_text(Path(output), read_text(result.path))
    return replace(result, path=Path(output))


def cached_catalogues() -> list[Path]:
    """The newest ordinary and supplemental downloads in the default cache, where there are any."""
    newest = (_Cache(_folder(None), supplemental).newest() for supplemental in (False, True))
    return [download.path for download in newest if download]


@dataclass(frozen=True)
class _Cache:
    folder: Path
    supplemental: bool

    @property
    def stem(self) -> str:
        return "starlink-supplemental" if self.supplemental else "starlink"

    def newest(self) -> Download | None:
        """The latest download that can still be read."""
        for path in sorted(self.folder.glob(f"{self.stem}_*Z.csv"), reverse=True):
            try:
                fetched_ns = parse_utc(path.stem.removeprefix(f"{self.stem}_"))
                if fetched_ns <= time.time_ns() + INTERVAL_NS:  # else the clock was wrong then
                    return self._describe(path, fetched_ns, from_cache=True)
            except ValueError as problem:
                log.warning("Passed over a damaged file in the cache. %s", problem)
        return None

    def refresh(self, url: str, timeout_s: float) -> Download:
        """Ask the server, unless it refused this same request in the last two hours."""
        note = self.folder / f".{self.stem}.refused"
        _check_not_refused(note, url)
        self.folder.mkdir(parents=True, exist_ok=True)
        if not os.access(self.folder, os.W_OK):  # found out before the one download is spent
            raise InputError(f"{self.folder}: cannot be written. Choose another with --cache-dir.")
        now_ns = time.time_ns() // 10**9 * 10**9
        try:
            text = download(url, timeout_s)
        except ServerRefusedError as refusal:
            write_text(note, f"{format_utc(now_ns, 0)}\n{refusal}\n")
            raise InputError(f"{refusal} {_wait_advice(now_ns)}") from refusal
        path = self.folder / f"{self.stem}_{re.sub('[-:]', '', format_utc(now_ns, 0))}.csv"
        write_text(path, text)
        return self._describe(path, now_ns, from_cache=False)

    def _describe(self, path: Path, fetched_ns: int, from_cache: bool) -> Download:
        return Download(path, len(load_catalogue(path)), fetched_ns, from_cache, self.supplemental)


def _check_not_refused(note: Path, url: str) -> None:
    try:
        when, _, refusal = read_text(note).strip().partition("\n")
        refused_ns = parse_utc(when)
    except InputError:
        return  # no note, or none that can be read
    if refusal.startswith(url) and _is_recent(refused_ns):
        raise InputError(f"At {when}, {refusal} {_wait_advice(refused_ns)}")


def _wait_advice(refused_ns: int) -> str:
    return (
        "CelesTrak asks programs to stop when refused, and allows one download in two hours, so"
        f" try again after {format_utc(refused_ns + INTERVAL_NS, 0)}."
    )


def _is_recent(time_ns: int) -> bool:
    return abs(time.time_ns() - time_ns) < INTERVAL_NS


def _folder(cache_dir: str | os.PathLike[str] | None) -> Path:
    if cache_dir is not None:
        return Path(cache_dir)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "starlink-pnt")
