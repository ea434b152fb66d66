"""Starlink's current element sets from CelesTrak, and its rule of one download in two hours.

Its usage policy asks programs to stop at any answer but 200, and to tell a person. It serves only
current orbits, so every download is kept under the time it was made: it may be the only copy that
suits that day's recordings.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pnt.base.arrays import Progress
from pnt.base.constants import HOUR_NS
from pnt.base.errors import InputError
from pnt.base.output import write_text
from pnt.base.text import decode_text, read_text
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.formats.loading import parse_elements

from .cache import Snapshot, best_of, dated_files, dated_path, make_writable, read_cached
from .web import Client, ServerRefusedError, is_outdated

log = logging.getLogger(__name__)

CELESTRAK = "https://celestrak.org"
#: CSV is the smallest form of OMM, and unlike TLE it carries six- and nine-digit numbers.
ORDINARY_QUERY = "/NORAD/elements/gp.php?GROUP=starlink&FORMAT=csv"
SUPPLEMENTAL_QUERY = "/NORAD/elements/supplemental/sup-gp.php?FILE=starlink&FORMAT=csv"
#: Twenty times the size of the data for 10,000 satellites.
MAX_DOWNLOAD_BYTES = 32 * 2**20
#: CelesTrak updates its data this often, and blocks addresses that keep asking sooner.
INTERVAL_NS = 2 * HOUR_NS


@dataclass(frozen=True)
class Celestrak:
    folder: Path
    supplemental: bool

    @property
    def stem(self) -> str:
        return "starlink-supplemental" if self.supplemental else "starlink"

    def current(self, client: Client, progress: Progress) -> Snapshot:
        """From the cache if it is recent, or with a warning if the download fails."""
        cached = next(self.downloads(), None)
        if cached and _is_recent(cached.fetched_ns):  # a short one too: the rule has no exception
            return cached
        try:
            return self.download(client, progress)
        except InputError as problem:
            if (cached := best_of(self.downloads())) is None:
                raise
            log.warning("%s Using the download of %s.", problem, format_utc(cached.fetched_ns, 0))
            return cached

    def downloads(self) -> Iterator[Snapshot]:
        """Newest first."""
        latest_ns = time.time_ns() + INTERVAL_NS  # after which the clock was wrong then
        return _sound(f for f in dated_files(self.folder, self.stem) if f[0] <= latest_ns)

    def nearest(self, time_ns: int, within_ns: int) -> Snapshot | None:
        near = (f for f in dated_files(self.folder, self.stem) if abs(f[0] - time_ns) < within_ns)
        return best_of(_sound(sorted(near, key=lambda file: abs(file[0] - time_ns))))

    def download(self, client: Client, progress: Progress) -> Snapshot:
        """Ask the server, unless it refused this same request in the last two hours."""
        url = client.url(CELESTRAK, SUPPLEMENTAL_QUERY if self.supplemental else ORDINARY_QUERY)
        note = self.folder / f".{self.stem}.refused"
        _check_not_refused(note, url)
        make_writable(self.folder)
        now_ns = time.time_ns() // 10**9 * 10**9
        stage = f"Downloading {'supplemental' if self.supplemental else 'current'} element sets"
        try:
            answer = client.get(url, MAX_DOWNLOAD_BYTES, partial(progress, stage))
            try:
                text = decode_text(answer.body, url, expected="OMM", max_bytes=MAX_DOWNLOAD_BYTES)
                sets = parse_elements(text, url)
            except InputError as error:
                raise answer.unusable("catalogue") from error
        except ServerRefusedError as refusal:
            # Waiting does not mend an address.
            reason = f"{refusal}{'' if is_outdated(refusal.status) else _wait_advice(now_ns)}"
            write_text(note, f"{format_utc(now_ns, 0)}\n{reason}\n")
            raise InputError(reason) from refusal
        write_text(path := dated_path(self.folder, self.stem, now_ns), text)
        return Snapshot(path, Catalogue(tuple(sets), (str(path),)), now_ns, False, now_ns)


def _sound(files: Iterable[tuple[int, Path]]) -> Iterator[Snapshot]:
    for fetched_ns, path in files:
        if catalogue := read_cached(path):
            yield Snapshot(path, catalogue, fetched_ns, from_cache=True, time_ns=fetched_ns)


def _check_not_refused(note: Path, url: str) -> None:
    try:
        when, _, refusal = read_text(note).strip().partition("\n")
        refused_ns = parse_utc(when)
    except InputError:
        return  # no note, or none that can be read
    if refusal.startswith(url) and _is_recent(refused_ns):
        raise InputError(f"At {when}, {refusal}")


def _wait_advice(refused_ns: int) -> str:
    return (
        " CelesTrak asks programs to stop when refused, and allows one download in two hours, so"
        f" try again after {format_utc(refused_ns + INTERVAL_NS, 0)}."
    )


def _is_recent(time_ns: int) -> bool:
    return abs(time.time_ns() - time_ns) < INTERVAL_NS
