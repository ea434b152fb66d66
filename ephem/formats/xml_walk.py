"""Walking through the XML of a CCSDS message, within limits."""

from collections.abc import Callable
from xml.parsers import expat

from pnt.base.errors import InputError

#: A combined message nests seven deep.
MAX_XML_DEPTH = 32
#: A segment has a dozen attributes at most. The parser holds all of a tag's at once.
MAX_XML_ATTRIBUTES = 1_000_000
#: The parser reads an unfinished tag again with each block that it is fed.
MAX_TAG_CHARS = 2**20


def walk_xml(text: str, source: str, kind: str, closed: Callable[[str, str, int], None]) -> None:
    """Call `closed` at each element's end, with its upper-case name, its text and its first line.

    A DTD is refused, and with it all entity expansion.
    """
    if text.count("=") > MAX_XML_ATTRIBUTES:
        raise InputError(f"{source}: has over {MAX_XML_ATTRIBUTES:,} XML attributes, the limit.")
    blank_lines = text.count("\n", 0, text.index("<"))
    parser = expat.ParserCreate()
    opened: list[tuple[str, int]] = []
    words: list[str] = []

    def refuse_dtd(*_: object) -> None:
        raise InputError(
            f"{source}: has a DOCTYPE, which can expand entities without limit and which {kind}"
            " never needs. Remove it."
        )

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = attributes.get("parameter") or tag.rpartition(":")[2]  # as USER_DEFINED is named
        opened.append((name.upper(), parser.CurrentLineNumber + blank_lines))
        words.clear()
        if len(opened) > MAX_XML_DEPTH:
            raise InputError(f"{source}: is nested too deeply to be {kind} XML.")

    def end(_tag: str) -> None:
        name, line = opened.pop()
        closed(name, "".join(words).strip(), line)
        words.clear()

    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_dtd
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = words.append
    try:
        for offset in range(text.index("<"), len(text), MAX_TAG_CHARS):
            before, last = parser.CurrentByteIndex, offset + MAX_TAG_CHARS >= len(text)
            parser.Parse(text[offset : offset + MAX_TAG_CHARS], last)
            if parser.CurrentByteIndex == before and not last:
                raise InputError(
                    f"{source}: has an XML tag of over {MAX_TAG_CHARS >> 20} MB, the limit."
                )
    except expat.ExpatError as error:
        raise InputError(
            f"{source}: line {error.lineno + blank_lines}: the XML is damaged or cut short"
            f" ({expat.ErrorString(error.code)}). Download it again."
        ) from None
