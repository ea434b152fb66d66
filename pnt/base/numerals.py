"""Numbers as people write them: with a decimal point or comma, and perhaps grouped thousands."""

import math
import re
from collections.abc import Sequence

#: What spreadsheets, R, pandas and databases write for no value.
BLANKS = frozenset({"", "-", "--", "#n/a", "n/a", "na", "nan", "-nan", "none", "null", "\\n"})
#: A spreadsheet converts the cells that it understands, and so can leave both marks in one file.
EITHER_MARK = ".,"


def _numeral(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?(?=[{mark}]?\d){whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", re.ASCII)


_DIGITS = b"0123456789"
_PLAIN = _DIGITS + b".eE+-"
_GROUPING = {".": ",", ",": ".", EITHER_MARK: ""}
_NUMERALS = {mark: _numeral(mark, grouping) for mark, grouping in _GROUPING.items()}
_TO_PYTHON = {
    mark: str.maketrans(mark, "." * len(mark), grouping + " '\u2019")
    for mark, grouping in _GROUPING.items()
}


def parse_number(text: str, mark: str = ".") -> float:
    """A finite number written with the decimal `mark`, or NaN for a blank."""
    if _NUMERALS[mark].fullmatch(text):
        if math.isfinite(value := float(text.translate(_TO_PYTHON[mark]))):
            return value
    elif text.lower() in BLANKS:
        return math.nan
    raise ValueError(f"{text[:40]!r} is not a number")


def plain_numbers(cells: Sequence[str], mark: str) -> list[float] | None:
    """As `parse_number` of each, many times faster, or None unless Python would write them so."""
    if "." not in mark or "".join(cells).encode(errors="replace").translate(None, _PLAIN):
        return None
    try:
        values = [float(cell) if cell else math.nan for cell in cells]
    except ValueError:
        return None
    return None if math.inf in values or -math.inf in values else values


def has_plain_points(cells: str) -> bool:
    """Whether some numbers, one to a line, have no comma and none of them has two points."""
    joined = cells.encode(errors="replace")
    return b"," not in joined and b".." not in joined.translate(None, _DIGITS)


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The decimal mark of a file, from its numbers that can be read in only one way."""
    with_mark = [cell for cell in cells if "." in cell or "," in cell]
    proof: dict[str, str] = {}
    grouped = False
    for cell in with_mark:
        marks = [mark for mark in ".," if _NUMERALS[mark].fullmatch(cell)]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
            grouped |= _GROUPING[marks[0]] in cell
    if len(proof) == 1:
        return next(iter(proof))
    if proof and not grouped:
        return EITHER_MARK
    if proof:
        raise ValueError(
            f"has numbers such as {proof['.']!r} and {proof[',']!r}, so a spreadsheet may have"
            " taken decimal marks for thousands. Use the original file."
        )
    doubtful = [cell for cell in with_mark if "," in cell and _NUMERALS[","].fullmatch(cell)]
    if not doubtful:
        return "."
    if delimiter == ";" and not any("." in cell for cell in with_mark):
        return ","  # semicolons are what spreadsheets use where the comma is the decimal mark
    raise ValueError(
        f"the comma in {doubtful[0]!r} could mark decimals or thousands."
        " Save the numbers with a decimal point and no grouping."
    )
