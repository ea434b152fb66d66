"""Reading orbit files and folders into one catalogue. A file's contents decide its format."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from pnt.base.errors import InputError
from pnt.base.text import HEAD_BYTES, excerpt, is_web_page, read_text
from pnt.ephem.catalogue import Catalogue, Elements

from .oem import is_oem, parse_oem
from .omm_syntax import parse_omm
from .spacex import index_spacex, is_spacex
from .tle import is_tle, parse_tle

log = logging.getLogger(__name__)

EXPECTED = "a TLE, OMM, OEM or SpaceX ephemeris file"
#: A few days of SpaceX's files, at three a day for each satellite.
MAX_FOLDER_FILES = 200_000
#: A server's refusal in plain text is a sentence or two.
MAX_NOTICE_CHARS = 1000


def read_catalogue(path: Path, progress: Callable[[str, float], None] | None = None) -> Catalogue:
    """The orbits in a file, or in a folder and the folders below it."""
    if not path.is_dir():
        return _read_file(path)
    files = list(islice(_files_below(path), MAX_FOLDER_FILES + 1))
    if len(files) > MAX_FOLDER_FILES:
        raise InputError(
            f"{path}: holds over {MAX_FOLDER_FILES:,} files, the limit. Give a smaller folder."
        )
    parts, problems = [], []
    for done, file in enumerate(files, 1):
        try:
            parts.append(_read_file(file))
        except InputError as problem:
            problems.append(str(problem))
        if progress:
            progress("Reading orbits", done / len(files))
    if not parts:
        detail = problems[0] if problems else f"Give {EXPECTED}, or run: pnt ephem fetch"
        raise InputError(f"{path}: this folder holds no orbit files. {detail}")
    if problems:
        log.warning(
            "%s: skipped %d of %d files. The first is %s",
            path,
            len(problems),
            len(files),
            problems[0],
        )
    return merged(parts)


def merged(parts: Sequence[Catalogue]) -> Catalogue:
    return Catalogue(
        orbits=tuple(orbit for part in parts for orbit in part.orbits),
        files=tuple(file for part in parts for file in part.files),
        table_files=tuple(file for part in parts for file in part.table_files),
    )


def parse_elements(text: str, source: str) -> list[Elements]:
    """The element sets in TLE or OMM text."""
    if is_web_page(text):
        raise InputError(
            f"{source}: is a web page, probably an error page saved in place of the catalogue."
            f" It says {excerpt(text)}. Download the raw file, or run: pnt ephem fetch"
        )
    if (sets := parse_omm(text, source)) is not None:
        return sets
    if is_tle(text):
        return parse_tle(text, source)
    guess = "may be an error page or a server's message" if len(text) < MAX_NOTICE_CHARS else ""
    raise InputError(
        f"{source}: holds no orbits{guess and ', and ' + guess}. It begins {excerpt(text)}."
        f" Give {EXPECTED}, or run: pnt ephem fetch"
    )


def _read_file(path: Path) -> Catalogue:
    if not _begins_as_spacex(path):
        text = read_text(path, expected=EXPECTED)
        if is_oem(text):
            return Catalogue(tuple(parse_oem(text, str(path))), (str(path),))
        if not is_spacex(text[:HEAD_BYTES].encode()):
            return Catalogue(tuple(parse_elements(text, str(path))), (str(path),))
    return Catalogue((), (str(path),), (index_spacex(path),))


def _begins_as_spacex(path: Path) -> bool:
    """A quick look, which spares reading 2 MB. A pipe is left alone: it can be read only once."""
    if not os.access(path, os.R_OK) or not path.is_file():
        return False
    with path.open("rb") as file:
        return is_spacex(file.read(HEAD_BYTES))


def _files_below(folder: Path) -> Iterator[Path]:
    """Regular files in order of name, less hidden ones. Links to folders are not followed."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(Path.is_file, paths)
