"""Element sets of any past date, from the IAU's SatChecker (iausathub/satchecker on GitHub).

For an `epoch` it gives every object's latest set from the two weeks before: as one zipped CSV, or
as pages of JSON. Only Starlink's are kept.
"""

import io
import json
import logging
import shutil
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from itertools import count
from pathlib import Path

from pnt.base.arrays import Progress
from pnt.base.constants import DAY_NS, HOUR_NS, UNIX_EPOCH_JD
from pnt.base.errors import InputError
from pnt.base.notices import silenced
from pnt.base.output import write_text
from pnt.base.text import decode_text
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue, Elements, Orbit
from pnt.ephem.formats import element_sets
from pnt.ephem.formats.element_sets import MAX_SETS, MAX_VALUES
from pnt.ephem.formats.loading import parse_elements
from pnt.ephem.formats.omm import format_omm_csv
from pnt.ephem.orbits.census import may_be_starlink

from .cache import Snapshot, best_of, dated_files, dated_path, make_writable, read_cached
from .web import Answer, Client, DownloadError, ServerRefusedError, means_stop

log = logging.getLogger(__name__)

SATCHECKER = "https://satchecker.cps.iau.org"
TLE_QUERY, OMM_QUERY = "/tools/tles-at-epoch/", "/tools/omms-at-epoch/"
#: The archive holds TLEs before this day, and OMMs from it on.
FIRST_OMM_NS = parse_utc("2026-07-13")
#: 30,000 objects fill 6 MB of CSV, or 20 MB of JSON.
MAX_DOWNLOAD_BYTES = 64 * 2**20
PAGE_SETS = 5_000
#: Enough for every object at the service's default of 100 to a page.
MAX_PAGES = 1_000

#: A Starlink gets a new set about every 8 h, so by this long after a capture most have one.
AFTER_NS = 12 * HOUR_NS
#: A snapshot in the cache stands in for one that is up to this much later.
SLACK_NS = 3 * HOUR_NS
#: Sets reach the archive hours after their epochs. A snapshot that was taken before they could ...
SETTLED_NS = 12 * HOUR_NS
#: ... is taken again when it is this old.
REFRESH_NS = 2 * HOUR_NS


@dataclass(frozen=True)
class Archive:
    client: Client
    progress: Progress

    @property
    def folder(self) -> Path:
        return self.client.folder / "archive"

    def around(self, time_ns: int) -> list[Snapshot]:
        """The sets from before a time and from after it. If only one fails, that is a warning."""
        later_ns = min(time_ns + AFTER_NS, time.time_ns())
        found: dict[Path, Snapshot] = {}
        problems: list[InputError] = []
        for epoch_ns in min(time_ns, later_ns), later_ns:
            snapshot = best_of(self._cached(epoch_ns))
            is_settled = snapshot and (snapshot.path in found or _is_settled(snapshot))
            if not is_settled and not any(map(means_stop, problems)):
                try:
                    snapshot = self._download(epoch_ns // HOUR_NS * HOUR_NS, snapshot, problems)
                except InputError as problem:
                    problems.append(problem)
            if snapshot:
                found.setdefault(snapshot.path, snapshot)
        if not found:
            raise problems[0]
        if problems:
            log.warning("%s Using %s.", problems[0], " and ".join(path.name for path in found))
        return list(found.values())

    def _cached(self, wanted_ns: int) -> Iterator[Snapshot]:
        """Each snapshot that will do, latest first."""
        for epoch_ns, path in dated_files(self.folder, "starlink"):
            if 0 <= wanted_ns - epoch_ns < SLACK_NS and (catalogue := read_cached(path)):
                snapshot = Snapshot(
                    path, catalogue, path.stat().st_mtime_ns, True, epoch_ns, "archive"
                )
                if snapshot.census.count:
                    yield snapshot

    def _download(
        self, epoch_ns: int, kept: Snapshot | None, problems: list[InputError]
    ) -> Snapshot:
        """A short answer adds to what was `kept`. A demand to stop after one joins `problems`."""
        make_writable(self.folder)
        path = dated_path(self.folder, "starlink", epoch_ns)
        sets: dict[int, Elements] = {}

        def snapshot() -> Snapshot:
            catalogue = Catalogue(tuple(sets.values()), (str(path),))
            return Snapshot(path, catalogue, time.time_ns(), False, epoch_ns, "archive")

        def add(orbits: Iterable[Orbit]) -> None:
            for each in orbits:
                if isinstance(each, Elements) and may_be_starlink(each):
                    sets[each.number] = max(
                        sets.get(each.number, each), each, key=lambda one: one.epoch_ns
                    )

        try:
            # Debris has its oddities, and only the Starlinks are wanted.
            with silenced(element_sets.log):
                for answer in self._answers(epoch_ns, self.folder / f".{path.stem}"):
                    add(answer)
                    if snapshot().census.is_whole:
                        break
        except DownloadError as problem:
            if not sets:
                raise
            if means_stop(problem):
                problems.append(problem)
        if kept and not snapshot().census.is_whole:
            add(kept.catalogue.orbits)
        write_text(path, format_omm_csv(sets.values()))
        return snapshot()

    def _answers(self, epoch_ns: int, pages: Path) -> Iterator[list[Elements]]:
        """The archive's answer to each way of asking in turn. After the last, it raises."""
        when = format_utc(epoch_ns, 0)
        report = partial(self.progress, f"Downloading the element sets of {when}")
        usual, other = (
            self.client.url(SATCHECKER, f"{query}?epoch={UNIX_EPOCH_JD + epoch_ns / DAY_NS:.6f}")
            for query in (TLE_QUERY, OMM_QUERY)[:: 1 if epoch_ns < FIRST_OMM_NS else -1]
        )
        problem: InputError = ServerRefusedError(
            f"{usual}: the archive has no element sets from the two weeks before {when}. Check the"
            " date, or try again later."
        )
        for url in usual, other:  # the day of the change has been moved before
            try:
                for sets in self._zipped_then_paged(url, pages, report):
                    if sets:
                        problem = ServerRefusedError(
                            f"{url}: the archive sent {len(sets):,} objects, and no Starlink among"
                            " them. The fault is the service's, and may pass."
                        )
                    yield sets
            except ServerRefusedError as refusal:
                if refusal.status != HTTPStatus.NOT_FOUND:
                    raise
                problem = refusal if url == usual else problem
        raise problem

    def _zipped_then_paged(
        self, url: str, pages: Path, report: Callable[[float], None]
    ) -> Iterator[list[Elements]]:
        """The zip is one request, and the heavier for the server. Pages may pass where it fails."""
        try:
            sets = _unzipped(self.client.get(f"{url}&format=zip", MAX_DOWNLOAD_BYTES, report))
        except DownloadError as problem:
            if means_stop(problem):
                raise
        else:
            shutil.rmtree(pages, ignore_errors=True)
            yield sets
            if not sets:
                return
        sets = self._paged(url, pages, report)
        shutil.rmtree(pages, ignore_errors=True)
        yield sets

    def _paged(self, url: str, folder: Path, report: Callable[[float], None]) -> list[Elements]:
        """Whole pages are kept in `folder` until all have come, so that the next try resumes."""
        sets: list[Elements] = []
        seen, first = 0, None
        for number in count(1):
            address, saved = f"{url}&page={number}&per_page={PAGE_SETS}", None
            # The first is always asked for, since it tells whether the others still hold.
            if first:
                saved = folder / f"{zlib.crc32(url.encode())}-{first.total}-{number}.json"
            if saved and saved.is_file():
                answer = Answer(address, saved.read_bytes(), delimited=True)
                saved.unlink()  # in case it is damaged
            else:
                answer = self.client.get(address, MAX_DOWNLOAD_BYTES, lambda _: None)
            page = _ArchivePage.of(answer, number)
            first = first or page
            due = min(first.size, first.total - seen)
            if page.total != first.total or page.count < due:
                raise ServerRefusedError(
                    f"{address}: page {number} is {'short' if page.count else 'empty'}: it has"
                    f" {page.count:,} of its {due:,} element sets, so the catalogue would have"
                    " gaps. Try again later."
                )
            if saved:
                write_text(saved, page.text)
            sets += page.sets
            seen += page.count
            report(min(seen / max(first.total, 1), 1.0))
            if seen >= first.total:
                break
        return sets


def _is_settled(snapshot: Snapshot) -> bool:
    """Whether there is no call to ask for a better."""
    is_final = snapshot.fetched_ns - snapshot.time_ns > SETTLED_NS
    is_recent = time.time_ns() - snapshot.fetched_ns < REFRESH_NS
    return snapshot.census.is_whole and (is_final or is_recent)


@dataclass(frozen=True)
class _ArchivePage:
    text: str
    sets: list[Elements]
    count: int  #: of its records, bad ones included
    size: int  #: of a full page, which the server may have capped
    total: int

    @classmethod
    def of(cls, answer: Answer, number: int) -> "_ArchivePage":
        try:
            text = decode_text(answer.body, answer.url, expected="JSON")
            if sum(map(text.count, ",[{")) > MAX_VALUES:
                raise ValueError("too many values")
            content = json.loads(text)
            envelope = content[0] if isinstance(content, list) else content
            records, total = len(envelope["data"]), int(envelope["total_results"])
            size = int(envelope.get("per_page", records))
            if int(envelope.get("page", number)) != number or size < min(total, 1):
                raise ValueError("another page")
            sets = parse_elements(text, answer.url) if records else []
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
            raise answer.unusable(f"page {number} of the archive") from error
        if total > min(MAX_SETS, MAX_PAGES * size):
            raise ServerRefusedError(
                f"{answer.url}: offers {total:,} element sets at {size:,} to a page. The limits are"
                f" {MAX_SETS:,} sets and {MAX_PAGES:,} pages."
            )
        return cls(text, sets, records, size, total)


def _unzipped(answer: Answer) -> list[Elements]:
    """No member is ever written out, so its name is of no account."""
    try:
        with zipfile.ZipFile(io.BytesIO(answer.body)) as archive:
            (member,) = (each for each in archive.infolist() if not each.filename.endswith("/"))
            with archive.open(member) as file:
                data = file.read(MAX_DOWNLOAD_BYTES + 1)
        if len(data) > MAX_DOWNLOAD_BYTES:
            raise ValueError("too large")
        text = decode_text(data, answer.url, expected="CSV", max_bytes=MAX_DOWNLOAD_BYTES)
        return parse_elements(text, answer.url) if "\n" in text.strip() else []
    except Exception as error:  # zipfile passes on those of each decompressor, and of struct
        raise answer.unusable("zipped catalogue") from error
