"""Delimited text as spreadsheets save it, read by column name; and written so they can open it."""

from __future__ import annotations

import csv
import logging
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import SupportsIndex

from .errors import InputError
from .numerals import decimal_mark, has_plain_points, parse_number, plain_numbers

log = logging.getLogger(__name__)

DELIMITERS = ",;\t| "
#: Titles and comments may fill this many lines above the header.
MAX_PREAMBLE_LINES = 1000
MAX_LINE_CHARS = 20_000
MAX_LINES_IN_ROW = 20
#: Short rows are padded, so a wide header over many of them can mean far more cells than the file
#: has characters. A table may have this many, or one for each two of its characters.
MAX_CELLS = 12_000_000
#: A cell by itself takes 70 bytes, so each column is kept as blocks of joined cells. No text has
#: the joint once it is decoded.
_BLOCK_CELLS, _JOINT = 2**18, "\r"
#: A line with this many cells that hold digits is data, not a title.
MIN_VALUES_IN_ROW = 4
#: A cell that starts so would be a formula or a comment. A leading apostrophe keeps it as text.
_FORMULA = re.compile(r"'*\s*[=+\-@#]")
#: Control characters but for tab and newline, which quotes keep harmless; then the separators,
#: the overrides of direction, and halves of surrogate pairs.
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_CONTROL_PICTURES = 0x2400  # Unicode's signs for the first 32


@dataclass(frozen=True)
class Header:
    """Where a table begins, and its column names in lower case."""

    index: int  #: of its line, from 0
    delimiter: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class Sheet:
    """The rows under a header, as text. Every row has a cell for each name."""

    source: str
    header: Header
    blocks: list[list[str]]  #: for each block of rows, each column's cells, joined and untrimmed
    line_numbers: list[int]

    def __contains__(self, name: str) -> bool:
        return name in self.header.names

    def cells(self, name: str) -> list[str]:
        """One column, which is all blank if the file lacks it."""
        if name not in self or not self.line_numbers:
            return [""] * len(self.line_numbers)
        if self.header.names.count(name) > 1:
            raise InputError(f"{self.source}: has two columns named {name}. Remove one.")
        column = self.header.names.index(name)
        cells = chain.from_iterable(block[column].split(_JOINT) for block in self.blocks)
        return list(map(str.strip, cells))

    def decimal_mark(self, names: Iterable[str]) -> str:
        """The decimal mark that the named columns use."""
        names = [name for name in names if name in self]
        joined = (block[k] for k in map(self.header.names.index, names) for block in self.blocks)
        if all(map(has_plain_points, joined)):
            return "."
        try:
            return decimal_mark([*chain(*map(self.cells, names))], self.header.delimiter)
        except ValueError as error:
            raise InputError(f"{self.source}: {error}") from None

    def numbers(self, name: str, mark: str) -> list[float]:
        """One column as numbers, with NaN for blanks."""
        cells = self.cells(name)
        if (plain := plain_numbers(cells, mark)) is not None:
            return plain
        values: list[float] = []
        try:
            for cell in cells:
                values.append(parse_number(cell, mark))
        except ValueError as error:
            raise self.error(len(values), f"{name} {error}. Correct it, or clear it.") from None
        return values

    def error(self, row: SupportsIndex, problem: str) -> InputError:
        return InputError(f"{self.source}: line {self.line_numbers[row]}: {problem}")


def find_header(text: str, known: Collection[str]) -> Header | None:
    """The first line that names two or more of the `known` columns."""
    commented = None  # NumPy's savetxt writes the header as a comment
    for index, line in enumerate(text.split("\n", MAX_PREAMBLE_LINES)[:MAX_PREAMBLE_LINES]):
        if len(line) > MAX_LINE_CHARS:
            break
        header = _as_header(index, line.lstrip("# "), known)
        if _is_comment(line):
            commented = header or commented
        elif header:
            return header
        elif commented and _looks_like_row(line, commented):
            break
    return commented


def read_sheet(text: str, header: Header, source: str) -> Sheet:
    """The rows below a header, less comments, blank rows, units and repeats of the header."""
    lines = text.split("\n")
    if sum(_looks_like_row(line, header) for line in lines[: header.index]) > 1:
        raise InputError(
            f"{source}: has rows above its header, which is at line {header.index + 1}, as if the"
            " header had been sorted with them. Move it to the top."
        )
    width = len(header.names)
    if (len(lines) - header.index) * width > (most := max(MAX_CELLS, len(text) // 2)):
        raise InputError(
            f"{source}: has {len(lines):,} lines under {width} columns, and the limit is"
            f" {most:,} cells. Split it, or remove the columns that are not read."
        )
    table: list[str] = []
    blocks: list[list[str]] = []
    line_numbers: list[int] = []
    last_width = width
    for number, cells in _records(lines, header, source):
        if len(table) >= _BLOCK_CELLS:
            blocks.append(_joined(table, width))
            table = []
        if len(cells) == width and cells[0][:1].isdigit():  # nearly every row
            table += cells
            line_numbers.append(number)
            last_width = width
            continue
        cells = list(map(str.strip, cells))
        is_units = not line_numbers and not any(map(str.isdigit, "".join(cells)))
        if not any(cells) or is_units or _repeats(cells, header):
            continue
        if number == len(lines) and len(cells) < last_width:
            log.warning("%s: line %d, the last, is cut short and was left out.", source, number)
            continue
        # Between spaces a blank cell leaves no trace, so there is no telling which is missing.
        if any(cells[width:]) or (header.delimiter == " " and len(cells) < width):
            raise InputError(
                f"{source}: line {number}: has {len(cells)} cells under {width} column names."
                " Separate the cells with commas, or with semicolons if numbers have commas."
            )
        last_width = min(len(cells), width)
        table += cells[:width] + [""] * (width - len(cells))
        line_numbers.append(number)
    if table:
        blocks.append(_joined(table, width))
    return Sheet(source, header, blocks, line_numbers)


def _joined(table: list[str], width: int) -> list[str]:
    return [_JOINT.join(table[column::width]) for column in range(width)]


def format_rows(rows: Iterable[Sequence[object]]) -> str:
    """CSV text. None and NaN are blank, floats keep every digit, and text stays text."""
    return "".join(",".join(map(_format_cell, row)) + "\n" for row in rows)


def as_cell(text: str) -> str:
    """Text as it is stored, but for any quotes."""
    text = without_controls(text)
    return f"'{text}" if _FORMULA.match(text) and not re.fullmatch(r"-?[\d.]+", text) else text


def label(cell: str) -> str:
    """A cell's text, without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def without_controls(text: str) -> str:
    """Text with a visible sign for each control character, so that labels stay distinct."""
    return _CONTROL.sub(
        lambda found: chr(_CONTROL_PICTURES + ord(found[0])) if found[0] < " " else "\ufffd", text
    )


def _format_cell(value: object) -> str:
    if isinstance(value, float):
        return str(value) if math.isfinite(value) else ""
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else _format_text(str(value))


@lru_cache(maxsize=1024)
def _format_text(text: str) -> str:
    text = as_cell(text)
    if re.search(r'[",;\t\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _as_header(index: int, line: str, known: Collection[str]) -> Header | None:
    words = _column_name(line)
    if sum(name in words for name in known) < 2:
        return None
    for delimiter in DELIMITERS:
        names = tuple(map(_column_name, _split(line, delimiter)))
        count = sum(name in known for name in set(names))
        # Spaces also separate the words of a title, so with them most names must be known.
        if count >= 2 and (delimiter != " " or 2 * count > len(names)):
            return Header(index, delimiter, names)
    return None


def _looks_like_row(line: str, header: Header) -> bool:
    cells = [] if _is_comment(line) else _split(line, header.delimiter)
    with_digits = sum(any(map(str.isdigit, cell)) for cell in cells)
    return len(cells) == len(header.names) and with_digits >= MIN_VALUES_IN_ROW


def _records(lines: list[str], header: Header, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. A quoted cell may run over several lines."""
    pending, delimiter = "", header.delimiter
    for number, line in enumerate(lines[header.index + 1 :], header.index + 2):
        if not pending and (not line or ("#" in line and _is_comment(line))):
            continue
        if not pending and '"' not in line and delimiter != " " and len(line) <= MAX_LINE_CHARS:
            yield number, line.split(delimiter)
            continue
        pending += line
        if len(pending) > MAX_LINE_CHARS or pending.count("\n") >= MAX_LINES_IN_ROW:
            raise InputError(
                f"{source}: line {number}: a row is over the limit of {MAX_LINE_CHARS:,} characters"
                f" or {MAX_LINES_IN_ROW} lines. Look for an unclosed quote, or lost line breaks."
            )
        reader = csv.reader([pending.strip(" "), ""], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
        if reader.line_num > 1:  # it ended inside quotes
            pending += "\n"
            continue
        yield number, cells
        pending = ""
    if pending:
        raise InputError(f"{source}: ends inside a quoted cell. Close the quote.")


def _split(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", '"# '))  # a spreadsheet quotes one that has commas


@lru_cache(maxsize=1024)
def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _repeats(cells: list[str], header: Header) -> bool:
    return not cells[0][:1].isdigit() and all(
        _column_name(cell) == name for cell, name in zip(cells, header.names, strict=False)
    )
