"""The four syntaxes of OMM, each reduced to keywords and values: JSON, CSV, XML and KVN."""

import json
import re
from collections.abc import Iterator
from xml.parsers import expat

from ...base.delimited import find_header, read_sheet
from ...base.errors import InputError
from .omm import KEYWORDS, NUMERIC_KEYWORDS, Message

#: A combined XML message nests seven deep.
MAX_XML_DEPTH = 32

_KVN_LINE = re.compile(r"\s*(?:USER_DEFINED_)?(\w+)\s*=(.*)", re.IGNORECASE)
_KVN_MARK = re.compile(r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_JSON_MARK = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_BLANK = re.compile(r"\s*")


def find_messages(text: str, source: str) -> list[Message] | None:
    """The messages in some text, or None if it is in none of OMM's syntaxes."""
    if _JSON_MARK.match(text):
        return _from_json(text, source) or None
    if text.lstrip().startswith("<"):
        return _XmlReader(source).read(text) or None
    if _KVN_MARK.search(text):
        return list(_from_kvn(text))
    if header := find_header(text, [keyword.lower() for keyword in KEYWORDS]):
        sheet = read_sheet(text, header, source)
        mark = sheet.decimal_mark(keyword.lower() for keyword in NUMERIC_KEYWORDS)
        columns = [sheet.cells(keyword.lower()) for keyword in KEYWORDS]
        return [
            Message(f"line {number}", dict(zip(KEYWORDS, row, strict=True)), mark)
            for number, *row in zip(sheet.line_numbers, *columns, strict=True)
        ]
    return None


def _from_json(text: str, source: str) -> list[Message]:
    """Every object with elements, whether in a list, under a key, or one to a line."""
    messages: list[Message] = []

    def collect(pairs: list[tuple[str, object]]) -> None:
        values = {
            keyword: value.strip()
            for key, value in pairs
            if isinstance(value, str) and (keyword := key.strip().upper()) in KEYWORDS
        }
        if not values.keys().isdisjoint(NUMERIC_KEYWORDS):
            messages.append(Message(f"record {len(messages) + 1}", values))

    decoder = json.JSONDecoder(object_pairs_hook=collect, parse_float=str, parse_int=str)
    position = 0
    try:
        while (blank := _BLANK.match(text, position)) and blank.end() < len(text):
            _, position = decoder.raw_decode(text, blank.end())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}: line {error.lineno}: the JSON is damaged or cut short ({error.msg})."
            " Download it again."
        ) from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply to be OMM JSON.") from None
    return messages


def _from_kvn(text: str) -> Iterator[Message]:
    """Messages of `KEYWORD = value [unit]` lines. A version line or a repeat begins the next."""
    values: dict[str, str] = {}
    start = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := _KVN_LINE.match(line)):
            continue
        keyword, value = match[1].upper(), match[2].strip()
        if values and (keyword == "CCSDS_OMM_VERS" or keyword in values):
            yield Message(f"line {start}", values)
            values = {}
        if keyword in KEYWORDS:
            start = start if values else number
            values[keyword] = value if keyword == "OBJECT_NAME" else value.split("[")[0].strip()
    if values:
        yield Message(f"line {start}", values)


class _XmlReader:
    """Collects each `segment`'s values. It refuses a DTD, and with it all entity expansion."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.messages: list[Message] = []
        self.open_tags: list[str] = []
        self.text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_dtd
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append

    def read(self, text: str) -> list[Message]:
        blank_lines = text[: text.index("<")].count("\n")
        try:
            self.parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.source}: line {error.lineno + blank_lines}: the XML is damaged or cut"
                f" short ({expat.ErrorString(error.code)}). Download it again."
            ) from None
        return self.messages

    def _refuse_dtd(self, *_: object) -> None:
        raise InputError(
            f"{self.source}: has a DOCTYPE, which can expand entities without limit and which OMM"
            " never needs. Remove it."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].upper()
        self.open_tags.append(attributes.get("parameter", name))  # as USER_DEFINED is named
        self.text.clear()
        if len(self.open_tags) > MAX_XML_DEPTH:
            raise InputError(f"{self.source}: is nested too deeply to be OMM XML.")
        if name == "SEGMENT":
            self.messages.append(Message(f"line {self.parser.CurrentLineNumber}", {}))

    def _end(self, _tag: str) -> None:
        keyword = self.open_tags.pop()
        if keyword in KEYWORDS and "SEGMENT" in self.open_tags and self.messages:
            self.messages[-1].values[keyword] = "".join(self.text).strip()
