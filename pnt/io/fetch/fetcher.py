"""Which service to ask for the orbits of a given time."""

import logging
import os
import time
from collections.abc import Iterable
from contextlib import suppress

from pnt.base.arrays import Progress
from pnt.base.constants import DAY_NS, HOUR_NS
from pnt.base.errors import InputError
from pnt.base.utc import format_utc, parse_utc

from .cache import Snapshot, any_whole, cache_folder
from .celestrak import Celestrak
from .occasions import Occasion
from .satchecker import Archive
from .spacex_files import Ephemerides, Operator
from .web import Client

log = logging.getLogger(__name__)

DEFAULT_TIMEOUT_S = 60.0
#: Until a capture is this old, the current sets are as near to it as the archive's would be.
CURRENT_NS = 12 * HOUR_NS
#: If the right service fails, current sets this far from a capture are still worth a try.
LAST_RESORT_NS = 7 * DAY_NS
#: Earlier downloads from CelesTrak are used too, if they were made this near to a capture.
KEPT_NS = DAY_NS
#: Captures this close together share their element sets.
SHARED_NS = 3 * HOUR_NS
FIRST_LAUNCH_NS = parse_utc("2019-05-24")


class Fetcher:
    """The three services behind one cache."""

    def __init__(
        self,
        cache_dir: str | os.PathLike[str] | None = None,
        server: str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        progress: Progress | None = None,
    ) -> None:
        self.client = Client(cache_folder(cache_dir), server, timeout_s)
        self.progress: Progress = progress or (lambda stage, fraction: None)
        self._served_ns: list[int] = []

    def current(self, supplemental: bool) -> Snapshot:
        return Celestrak(self.client.folder, supplemental).current(self.client, self.progress)

    def archived(self, time_ns: int) -> list[Snapshot]:
        if not FIRST_LAUNCH_NS <= time_ns <= time.time_ns() + HOUR_NS:
            when = (
                "in the future" if time_ns > FIRST_LAUNCH_NS else "before Starlink's first launch"
            )
            raise InputError(f"{format_utc(time_ns, 0)} is {when}. Check the date.")
        return Archive(self.client, self.progress).around(time_ns)

    def ephemerides(self, occasion: Occasion) -> Ephemerides:
        return Operator(self.client, self.progress).covering(occasion)

    def unserved(self, times_ns: Iterable[int]) -> list[int]:
        """The times that need element sets of their own, beyond those asked for before."""
        before = len(self._served_ns)
        for time_ns in sorted(times_ns):
            if all(abs(time_ns - served_ns) > SHARED_NS for served_ns in self._served_ns):
                self._served_ns.append(time_ns)
        return self._served_ns[before:]

    def element_sets(self, time_ns: int) -> list[Snapshot]:
        """The best that can be had for a time. With none at all, it raises `InputError`."""
        age_ns = abs(time.time_ns() - time_ns)
        sources = [self._current_for, self.archived]
        if age_ns > CURRENT_NS:
            sources = sources[::-1] if age_ns < LAST_RESORT_NS else [self.archived]
        found: list[Snapshot] = []
        problems = []
        for source in sources:
            try:
                found += source(time_ns)
            except InputError as problem:
                problems.append(str(problem))
            if any_whole(found):
                break
        if age_ns > CURRENT_NS or not any_whole(found):
            found += self._kept(time_ns)
        found = list({snapshot.path: snapshot for snapshot in found}.values())
        if not found:
            raise InputError(
                f"No element sets could be fetched for {format_utc(time_ns, 0)}. "
                + " ".join(problems)
            )
        if problems:
            names = " and ".join(snapshot.path.name for snapshot in found)
            log.warning("%s Using %s.", " ".join(problems), names)
        warn_of_short(found)
        return found

    def made_whole(self, found: list[Snapshot], time_ns: int) -> list[Snapshot]:
        """One service's snapshots. If they are all short, the other's too, where it is whole."""
        others: list[Snapshot] = []
        if not any_whole(found):
            with suppress(InputError):  # the warning of the shortfall says enough
                if found[0].source == "celestrak":
                    others = self.archived(time_ns)
                elif abs(time.time_ns() - time_ns) < LAST_RESORT_NS:
                    others = [self.current(supplemental=False)]
            if not any_whole(others):
                others = self._kept(time_ns, kinds=[False])
        found = [*found, *(snapshot for snapshot in others if snapshot.census.is_whole)]
        warn_of_short(found)
        return found

    def _kept(self, time_ns: int, kinds: Iterable[bool] = (False, True)) -> list[Snapshot]:
        kept = (Celestrak(self.client.folder, kind).nearest(time_ns, KEPT_NS) for kind in kinds)
        return list(filter(None, kept))

    def _current_for(self, time_ns: int) -> list[Snapshot]:
        """Both of CelesTrak's kinds. A whole download since the capture is never made again."""
        found = []
        for supplemental in False, True:
            kept = Celestrak(self.client.folder, supplemental).nearest(time_ns, KEPT_NS)
            try:
                since = kept is not None and kept.fetched_ns >= time_ns and kept.census.is_whole
                found.append(kept if kept and since else self.current(supplemental))
            except InputError as problem:
                if not supplemental:
                    raise
                log.warning("%s Going on without the supplemental sets.", problem)
        return found


def warn_of_short(snapshots: list[Snapshot]) -> None:
    short = [snapshot for snapshot in snapshots if not snapshot.census.is_whole]
    whole = [snapshot.path.name for snapshot in snapshots if snapshot.census.is_whole]
    if short:
        fullest = max(short, key=lambda snapshot: snapshot.census.count)
        log.warning(
            "%s: the download is short, with %s. %s",
            fullest.path,
            fullest.census,
            f"{whole[0]} is whole, and makes up for it."
            if whole
            else "A fix may fail for want of the rest. Try later, and it will be asked for again.",
        )
