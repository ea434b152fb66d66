"""SpaceX's ephemerides for chosen satellites, found through its manifest.

A file is 2 MB, covers 72 h from the day and time in its name, and is replaced about every 8 h. So
it is the start that a capture misses, and a later manifest never helps an earlier capture.
"""

import logging
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

from pnt.base.arrays import Progress
from pnt.base.constants import DAY_NS, HOUR_NS
from pnt.base.errors import InputError
from pnt.base.output import atomic_path, write_text
from pnt.base.text import decode_text, read_text
from pnt.base.utc import format_utc, unix_day
from pnt.ephem.catalogue import TableFile
from pnt.ephem.formats.spacex import index_spacex, is_spacex, stated_stop_ns
from pnt.ephem.orbits.identity import is_temporary, own_name
from pnt.ephem.orbits.selection import covers

from .cache import make_writable
from .occasions import Occasion
from .web import Client, DownloadError, ServerRefusedError, means_stop

log = logging.getLogger(__name__)

STARLINK_API = "https://api.starlink.com"
FOLDER = "/public-files/ephemerides/"
#: Eight times their sizes for 10,000 satellites, and for 72 h.
MAX_MANIFEST_BYTES, MAX_FILE_BYTES = 8 * 2**20, 16 * 2**20
MANIFEST_LIFE_NS = HOUR_NS
#: A file that began this shortly before a capture has had no successor that covers it.
REPLACED_NS = 8 * HOUR_NS
#: A file's own span decides its coverage. Its name only spares downloading one that began after the
#: capture, or this long before it.
LONGEST_FILE_NS = 7 * DAY_NS
#: After this many failures in a row, the fault is not that of one file.
MAX_FAILURES = 3
MAX_LISTED = 40

#: No separator of paths, and nothing that means something in a URL.
_ENTRY = re.compile(r"MEME_(\d{1,9})_([A-Za-z0-9 \[\]()-]{0,40})_([\w-]{0,100})\.txt", re.ASCII)
_DAY_AND_TIME = re.compile(r"(\d{3})([01]\d|2[0-3])([0-5]\d)(?!\d)")


@dataclass(frozen=True)
class Ephemerides:
    """The files for an occasion, by the numbers that it gave its satellites."""

    files: Mapping[int, TableFile]
    downloaded: int
    failed: bool  #: whether a request did
    troubles: tuple[str, ...]  #: that failure, and which satellites SpaceX has no file for


@dataclass(frozen=True)
class _Entry:
    """A name in the manifest or in the cache."""

    file_name: str
    number: int
    name: str
    rest: str

    @classmethod
    def of(cls, file_name: str) -> "_Entry | None":
        match = _ENTRY.fullmatch(file_name)
        return cls(file_name, int(match[1]), match[2], match[3]) if match else None

    @property
    def local_name(self) -> str:
        return f"MEME_{self.number}_{re.sub(r'[^A-Za-z0-9-]', '-', self.name)}_{self.rest}.txt"

    def start_ns(self, near_ns: int) -> int | None:
        """To the minute. The name has no year, so the one nearest to a time is taken."""
        if not (match := _DAY_AND_TIME.match(self.rest)) or not 1 <= int(match[1]) <= 366:
            return None
        day, hour, minute = map(int, match.groups())
        year = datetime.fromtimestamp(near_ns // 10**9, UTC).year
        since_ns = (day - 1) * DAY_NS + (60 * hour + minute) * 60 * 10**9
        starts_ns = (unix_day(year + step, 1) * DAY_NS + since_ns for step in (-1, 0, 1))
        return min(starts_ns, key=lambda start_ns: abs(start_ns - near_ns))


@dataclass(frozen=True)
class Operator:
    client: Client
    progress: Progress

    @property
    def folder(self) -> Path:
        return self.client.folder / "operator"

    def covering(self, occasion: Occasion) -> Ephemerides:
        """For each of its satellites and their rivals, a file that covers the whole occasion."""
        wanted, start_ns, stop_ns = occasion.wanted, occasion.start_ns, occasion.stop_ns
        files = self._cached(wanted, start_ns, stop_ns)
        improvable = {
            number: name
            for number, name in wanted.items()
            if number not in files or files[number].start_ns < start_ns - REPLACED_NS
        }
        try:
            offers = self._offers(improvable, start_ns) if improvable else {}
        except InputError as error:
            return Ephemerides(files, 0, True, (str(error),))
        done, problem = self._download_all(offers)
        files = self._cached(wanted, start_ns, stop_ns) if done else files
        undone, troubles = offers.keys() - done, []
        if problem:
            troubles.append(f"{len(undone)} of SpaceX's files were not downloaded. {problem}")
        if missing := [n for n in occasion.satellites if n not in files and n not in undone]:
            troubles.append(_describe_missing(missing, occasion))
        return Ephemerides(files, len(done), problem is not None, tuple(troubles))

    def _cached(
        self, wanted: Mapping[int, str], start_ns: int, stop_ns: int
    ) -> dict[int, TableFile]:
        entries = _entries([path.name for path in self.folder.glob("MEME_*.txt")])
        files = {}
        for number, own in _by_satellite(entries, wanted).items():
            sound = filter(None, (self._indexed(entry) for entry in own))
            if good := [f for f in sound if covers(f.start_ns, f.stop_ns, start_ns, stop_ns)]:
                files[number] = max(good, key=lambda file: file.created_ns)
        return files

    def _indexed(self, entry: _Entry) -> TableFile | None:
        """The cache's copy, unless it has none or a damaged one."""
        try:
            return index_spacex(self.folder / entry.local_name)
        except InputError:
            return None

    def _offers(self, wanted: Mapping[int, str], start_ns: int) -> dict[int, _Entry]:
        """Of each satellite, the latest file that may cover a time, unless the cache has it."""

        def offers_in(entries: list[_Entry]) -> dict[int, _Entry]:
            found = {}
            for number, own in _by_satellite(entries, wanted).items():
                leads_ns = {
                    entry: start_ns - (entry.start_ns(start_ns) or start_ns) for entry in own
                }
                timely = [entry for entry in own if 0 <= leads_ns[entry] < LONGEST_FILE_NS]
                if timely and not self._indexed(latest := min(timely, key=leads_ns.__getitem__)):
                    found[number] = latest
            return found

        with suppress(OSError, InputError):
            fetched_ns = self._manifest.stat().st_mtime_ns
            offers = offers_in(_entries(read_text(self._manifest).split("\n")))
            fresh = abs(time.time_ns() - fetched_ns) < MANIFEST_LIFE_NS
            if fresh or (fetched_ns > start_ns and not offers):
                return offers
        return offers_in(self._download_manifest())

    @property
    def _manifest(self) -> Path:
        return self.folder / ".manifest"

    def _download_manifest(self) -> list[_Entry]:
        make_writable(self.folder)
        url = self.client.url(STARLINK_API, f"{FOLDER}MANIFEST.txt")
        answer = self.client.get(
            url, MAX_MANIFEST_BYTES, lambda done: self.progress("Downloading the manifest", done)
        )
        try:
            text = decode_text(answer.body, url, expected="a list", max_bytes=MAX_MANIFEST_BYTES)
        except InputError:
            text = ""
        lines = list(filter(None, map(str.strip, text.split("\n"))))
        if not (entries := _entries(lines)):
            raise answer.unusable("list of ephemeris files")
        if not answer.delimited and not _ENTRY.fullmatch(lines[-1]):
            raise DownloadError(f"{url}: the download was cut short. Check the network.")
        if odd := [line for line in lines if not _ENTRY.fullmatch(line)]:
            log.warning(
                "%s: passed over %d lines that are not plain names of ephemeris files, such as %r.",
                url,
                len(odd),
                odd[0][:80],
            )
        write_text(self._manifest, "".join(f"{entry.file_name}\n" for entry in entries))
        return entries

    def _download_all(self, offers: Mapping[int, _Entry]) -> tuple[set[int], InputError | None]:
        done: set[int] = set()
        first_problem, failures = None, 0
        for index, (number, entry) in enumerate(offers.items()):

            def report(part: float, before: int = index) -> None:
                self.progress("Downloading SpaceX's ephemerides", (before + part) / len(offers))

            try:
                self._download(entry, report)
                done.add(number)
                failures = 0
            except InputError as problem:
                first_problem, failures = first_problem or problem, failures + 1
                if (
                    isinstance(problem, ServerRefusedError)
                    and problem.status == HTTPStatus.NOT_FOUND
                ):
                    self._manifest.unlink(missing_ok=True)  # its files have been replaced since
                if failures == MAX_FAILURES or means_stop(problem):
                    break
        return done, first_problem

    def _download(self, entry: _Entry, report: Callable[[float], None]) -> None:
        """The file enters the cache only once it is known to be whole."""
        make_writable(self.folder)
        url = self.client.url(STARLINK_API, FOLDER + quote(entry.file_name))
        answer = self.client.get(url, MAX_FILE_BYTES, report, immutable=True)
        if not is_spacex(answer.body):
            raise answer.unusable("ephemeris")
        with atomic_path(self.folder / entry.local_name) as scratch:
            scratch.write_bytes(answer.body)
            try:
                file = index_spacex(scratch, entry.local_name)
                promised_ns = stated_stop_ns(answer.body) or 0
            except InputError as error:
                raise DownloadError(f"{url}: {str(error).removeprefix(f'{scratch}: ')}") from None
            if not answer.delimited and file.stop_ns < promised_ns:
                raise DownloadError(
                    f"{url}: the download was cut short at {format_utc(file.stop_ns, 0)}. Check the"
                    " network."
                )


def _describe_missing(missing: list[int], occasion: Occasion) -> str:
    wanted, start_ns = occasion.satellites, occasion.start_ns
    listed = [f"{number} ({wanted[number]})".removesuffix(" ()") for number in missing[:MAX_LISTED]]
    more = f" and {len(missing) - MAX_LISTED} more" if len(missing) > MAX_LISTED else ""
    return (
        f"SpaceX has no ephemeris that covers {format_utc(start_ns, 0)} for {len(missing)} of"
        f" {len(wanted)} satellites: {', '.join(listed)}{more}. It replaces each file after about"
        " 8 hours."
    )


def _entries(file_names: list[str]) -> list[_Entry]:
    return list(filter(None, map(_Entry.of, file_names)))


def _by_satellite(entries: list[_Entry], wanted: Mapping[int, str]) -> dict[int, list[_Entry]]:
    """By number; or by name, where one side still has a new satellite's temporary number."""
    by_name = {own_name(name): number for number, name in wanted.items() if own_name(name)}
    found: dict[int, list[_Entry]] = {number: [] for number in wanted}
    for entry in entries:
        if entry.number in wanted:
            found[entry.number].append(entry)
        elif (number := by_name.get(own_name(entry.name))) and (
            is_temporary(number) or is_temporary(entry.number)
        ):
            found[number].append(entry)
    return found
