"""The CSV files that this package writes, and the line that gives each its format version."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .delimited import format_rows, without_controls
from .errors import InputError
from .numerals import parse_number

#: It begins with a literal, which makes the search of a large file fast.
_VERSION_LINE = re.compile(
    r'#(?:(?<=^#)|(?<=^"#)) ?(?i:starlink-pnt ([a-z ]{1,40}) format (\d{1,9}))', re.M
)
_CELL_BREAKS = re.compile(r'[\s,;"]+')
_PLAIN_NUMERAL = b"0123456789.eE+-"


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


def format_numbers(columns: Sequence[NDArray[Any]]) -> bytes:
    """Rows of numbers alone, as `format_csv` would give them but for 0.00001 in place of 1e-05.

    A JSON writer finds the shortest exact digits several times faster than Python does.
    """
    from pydantic_core import to_json

    width = len(columns)
    cells: list[object] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place::width] = column.tolist()
    if not cells:
        return b""
    text = np.frombuffer(to_json(cells, inf_nan_mode="null"), np.uint8)[1:].copy()
    ends = np.append(np.flatnonzero(text == ord(",")), len(text) - 1)
    text[ends[width - 1 :: width]] = ord("\n")
    # Exponents have two digits in a released file.
    short = (text[ends - 2] == ord("-")) & (text.take(ends - 3, mode="clip") == ord("e"))
    whole = np.insert(text, ends[short] - 1, ord("0")).tobytes()
    return whole.replace(b"null", b"") if b"n" in whole else whole


def parse_numbers(text: str, width: int) -> Floats:
    """Lines of `width` numbers between commas, with NaN for blanks. Raises ValueError if not."""
    from pydantic_core import from_json

    lines = text.strip("\n").encode()
    if not lines:
        return np.empty((0, width))
    separators = (b"," * (width - 1) + b"\n") * (lines.count(b"\n") + 1)
    if lines.translate(None, _PLAIN_NUMERAL) == separators[:-1]:
        cells = b"[" + lines.replace(b"\n", b",") + b"]"
        cells = cells.replace(b",,", b",NaN,").replace(b",,", b",NaN,").replace(b",]", b",NaN]")
        with suppress(ValueError, OverflowError):  # JSON lacks some forms, such as ".5"
            if not np.isinf(values := np.array(from_json(cells), np.float64)).any():
                return values.reshape(-1, width)
    rows = [line.split(",") for line in text.split("\n") if line and not line.startswith("#")]
    if wrong := next((row for row in rows if len(row) != width), None):
        raise ValueError(f"a row has {len(wrong)} cells under {width} column names")
    return np.reshape([parse_number(cell) for row in rows for cell in row], (-1, width))


def check_version(text: str, source: str, kind: str, version: int) -> None:
    """Refuse a file of this kind that says it is in a format newer than `version`."""
    for found_kind, found in _VERSION_LINE.findall(text):
        if found_kind.lower() == kind and int(found) > version:
            raise InputError(
                f"{source}: is in {kind} format {found}, and this starlink-pnt reads up to format"
                f" {version}. Upgrade starlink-pnt."
            )
