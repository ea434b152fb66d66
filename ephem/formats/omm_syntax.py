"""The four syntaxes of OMM, each reduced to keywords and values: JSON, CSV, XML and KVN.

Each message is handed on as soon as it is whole, so that a file of rubbish is refused early.
"""

import json
import re
from collections.abc import Callable

from pnt.base.delimited import Header, find_header, read_sheet
from pnt.base.errors import InputError
from pnt.ephem.catalogue import Elements

from .element_sets import MAX_SETS, PROBE_CHARS, check_count, check_values, numbered_lines
from .omm import KEYWORDS, NUMERIC_KEYWORDS, SYNONYMS, Message, MessageTally
from .xml_walk import walk_xml

_KVN_LINE = re.compile(r"\s*(?:USER_DEFINED_)?(\w+)\s*=(.*)", re.IGNORECASE)
_KVN_MARK = re.compile(r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_JSON_MARK = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_BLANK = re.compile(r"\s*")
_MEANINGS = {keyword: keyword for keyword in KEYWORDS} | SYNONYMS
_ORBITAL = frozenset({*NUMERIC_KEYWORDS, "TLE_LINE1", "TLE_LINE2"})


def parse_omm(text: str, source: str) -> list[Elements] | None:
    """Every good element set in some text, or None if it is in none of OMM's syntaxes."""
    head, tally = text[:PROBE_CHARS], MessageTally(source)
    read: Callable[[str, MessageTally], None]
    if _JSON_MARK.match(head):
        read = _read_json
    elif head.lstrip().startswith("<"):
        read = _read_xml
    elif _KVN_MARK.search(head):
        read = _read_kvn
    elif header := find_header(head, [name.lower() for name in _MEANINGS]):
        _read_csv(text, header, tally)
        return tally.finish()
    else:
        return None
    read(text, tally)
    return tally.finish() if tally.good or tally.skipped else None


def _read_json(text: str, tally: MessageTally) -> None:
    """Every object with elements, whether in a list, under a key, or one to a line."""
    check_values(tally.source, text.count(",") + text.count("["), text)
    check_count(tally.source, text.count("{"), 2 * MAX_SETS, "objects")  # some nest each set

    def collect(pairs: list[tuple[str, object]]) -> None:
        tally.spend(len(pairs) + 1)
        values = {
            keyword: value.strip()
            for key, value in pairs
            if isinstance(value, str) and (keyword := _MEANINGS.get(key.strip().upper()))
        }
        if not values.keys().isdisjoint(_ORBITAL):
            tally.add(Message(f"record {len(tally.good) + tally.skipped + 1}", values))

    decoder = json.JSONDecoder(object_pairs_hook=collect, parse_float=str, parse_int=str)
    position = 0
    try:
        while (blank := _BLANK.match(text, position)) and blank.end() < len(text):
            _, position = decoder.raw_decode(text, blank.end())
            tally.spend()
    except json.JSONDecodeError as error:
        raise InputError(
            f"{tally.source}: line {error.lineno}: the JSON is damaged or cut short ({error.msg})."
            " Download it again."
        ) from None
    except RecursionError:
        raise InputError(f"{tally.source}: is nested too deeply to be OMM JSON.") from None


def _read_csv(text: str, header: Header, tally: MessageTally) -> None:
    lines = text.count("\n")
    check_count(tally.source, lines, MAX_SETS, "rows")
    cells = max(lines * len(header.names), text.count(header.delimiter))
    check_values(tally.source, cells, text)
    sheet = read_sheet(text, header, tally.source)
    mark = sheet.decimal_mark(keyword.lower() for keyword in NUMERIC_KEYWORDS)
    present = [name for name in _MEANINGS if name.lower() in sheet]
    keywords = [_MEANINGS[name] for name in present]
    columns = [sheet.cells(name.lower()) for name in present]
    for number, *row in zip(sheet.line_numbers, *columns, strict=True):
        tally.add(Message(f"line {number}", dict(zip(keywords, row, strict=True)), mark))


def _read_kvn(text: str, tally: MessageTally) -> None:
    """Messages of `KEYWORD = value [unit]` lines. A version line or a repeat begins the next."""
    values: dict[str, str] = {}
    start = 0
    for number, line in numbered_lines(text):
        tally.spend()
        if not (match := _KVN_LINE.match(line)):
            continue
        keyword, value = match[1].upper(), match[2].strip()
        if values and (keyword == "CCSDS_OMM_VERS" or keyword in values):
            tally.add(Message(f"line {start}", values))
            values = {}
        if keyword in KEYWORDS:
            start = start if values else number
            values[keyword] = value if keyword == "OBJECT_NAME" else value.split("[")[0].strip()
    if values:
        tally.add(Message(f"line {start}", values))


def _read_xml(text: str, tally: MessageTally) -> None:
    """Each `segment` is a message."""
    values: dict[str, str] = {}

    def closed(name: str, words: str, line: int) -> None:
        tally.spend()
        if name == "SEGMENT":
            tally.add(Message(f"line {line}", values.copy()))
            values.clear()
        elif name in KEYWORDS:
            values[name] = words

    walk_xml(text, tally.source, "OMM", closed)
