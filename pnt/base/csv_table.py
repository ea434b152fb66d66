"""The CSV files that this package writes, and the line that gives each its format version."""

import re
from collections.abc import Iterable, Sequence

from .delimited import format_rows, without_controls
from .errors import InputError

#: It begins with a literal, which makes the search of a large file fast.
_VERSION_LINE = re.compile(
    r'#(?:(?<=^#)|(?<=^"#)) ?(?i:starlink-pnt ([a-z ]{1,40}) format (\d{1,9}))', re.M
)
_CELL_BREAKS = re.compile(r'[\s,;"]+')


def format_csv(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    kind: str | None = None,
    version: int = 1,
    comments: Sequence[str] = (),
) -> str:
    """CSV text, under the line `# starlink-pnt KIND format VERSION` if `kind` is given.

    None and NaN are blank, and floats keep every digit. No text can run as a spreadsheet formula,
    or drive a terminal.
    """
    notes = [f"starlink-pnt {kind} format {version}"] if kind else []
    notes += [without_controls(_CELL_BREAKS.sub(" ", comment)) for comment in comments]
    return "".join(f"# {note}\n" for note in notes) + format_rows([header]) + format_rows(rows)


def check_version(text: str, source: str, kind: str, version: int) -> None:
    """Refuse a file of this kind that says it is in a format newer than `version`."""
    for found_kind, found in _VERSION_LINE.findall(text):
        if found_kind.lower() == kind and int(found) > version:
            raise InputError(
                f"{source}: is in {kind} format {found}, and this starlink-pnt reads up to format"
                f" {version}. Upgrade starlink-pnt."
            )
