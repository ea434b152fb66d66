"""Loading orbits, from any mix of files and folders."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeAlias

from pnt.base.errors import InputError, file_errors
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.formats.loading import merged, read_catalogue

OrbitSource: TypeAlias = str | os.PathLike[str] | Catalogue


@file_errors()
def load_catalogue(
    sources: OrbitSource | Iterable[OrbitSource],
    *,
    progress: Callable[[str, float], None] | None = None,
) -> Catalogue:
    """Read TLE, OMM and SpaceX ephemeris files, or folders of them, into one catalogue.

    A source may be a `Catalogue`. `progress` is as for `fix`. A bad file raises `InputError`.
    """
    several = [sources] if isinstance(sources, str | os.PathLike | Catalogue) else list(sources)
    if not several or "" in several:
        raise InputError("No orbits were given. Name a file with --ephemeris: see pnt ephem fetch.")
    parts = [
        source if isinstance(source, Catalogue) else read_catalogue(Path(source), progress)
        for source in several
    ]
    return parts[0] if len(parts) == 1 else merged(parts)
