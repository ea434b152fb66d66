"""The one place where a text file's bytes become text, however it was saved or compressed."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from io import BufferedIOBase, BytesIO
from pathlib import Path

import numpy as np

from .errors import InputError

#: Every tracked object in OMM XML, the bulkiest form, takes about half of these.
MAX_BYTES = 128 * 2**20
MAX_LINES = 4_000_000
#: Real catalogues expand by 3 to 30 times. Small files are let off the ratio.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 2**20
HEAD_BYTES = 4096
#: Control characters are a tenth of random bytes. Text has a stray one at most.
MAX_CONTROL_SHARE = 0.01

_DECOMPRESSORS: dict[bytes, Callable[[BytesIO], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or plain text",
    b"{\\rtf": "rich text. Save it as plain text",
    b"%PDF": "a PDF document. Give the data as plain text",
}
#: What web pages and word processors put in place of spaces and minus signs, or add unseen.
_PASTED = (
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)
#: Windows-1252's character for each byte, or Latin-1's where it has none.
_LEGACY = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x100))
_ESCAPED_BYTE = 0xDC00  # plus the byte, is what `surrogateescape` decodes it to
_STEP_CHARS = 2**20
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_WEB_PAGE = re.compile(r"<(!doctype\s+html|html|head|title|h1)[\s>]", re.IGNORECASE)


def read_text(path: Path, *, expected: str = "a text file", max_bytes: int = MAX_BYTES) -> str:
    """A file's text, with plain spaces and newlines. `expected` names its kind in messages."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            if not head.startswith(tuple(_DECOMPRESSORS)):
                _check_is_text(head, str(path), expected)
            too_large = path.stat().st_size > max_bytes
            data = b"" if too_large else head + file.read(max_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder. Give {expected}.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path}: is over {max_bytes / 2**20:g} MB, the limit for {expected}."
            " Check that it is the right file, or split it."
        )
    return decode_text(data, str(path), expected=expected, max_bytes=max_bytes)


def decode_text(data: bytes, name: str, *, expected: str, max_bytes: int = MAX_BYTES) -> str:
    """As `read_text`, for bytes that came from `name`."""
    data = _decompressed(data, name, max_bytes)
    _check_is_text(data[:HEAD_BYTES], name, expected)
    text = unpasted(_decoded(data))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):
        text = _CODE_FENCE.sub("", text)
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if not text or text.isspace():
        raise InputError(f"{name}: is empty. Give {expected}.")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: has over {MAX_LINES:,} lines, the limit. Split it.")
    return text


def unpasted(text: str) -> str:
    """With plain spaces and minus signs, and no invisible marks."""
    if not text.isascii():
        for pasted, plain in _PASTED.items():  # `translate` is slow outside ASCII
            text = text.replace(pasted, plain)
    return text


def check_size(path: Path, lines: int, size: int = 0, max_bytes: int = MAX_BYTES) -> None:
    """Refuse to write a file that `read_text` would refuse."""
    if lines > MAX_LINES or size > max_bytes:
        raise InputError(
            f"{path}: is not written. It would be over {max_bytes / 2**20:g} MB or {MAX_LINES:,}"
            " lines, and could not be read again. Write it as several files."
        )


def is_web_page(text: str) -> bool:
    return _WEB_PAGE.search(text, 0, HEAD_BYTES) is not None


def excerpt(text: str, length: int = 80) -> str:
    """The first words of some text, without markup, quoted for a message."""
    words = " ".join(re.sub(r"<[^<>]*>", " ", text[:HEAD_BYTES]).split())
    return repr(words[:length] + "..." * (len(words) > length))


def _decompressed(data: bytes, name: str, max_bytes: int) -> bytes:
    for magic, opener in _DECOMPRESSORS.items():
        if not data.startswith(magic):
            continue
        limit = min(max_bytes, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * len(data)))
        try:
            with opener(BytesIO(data)) as file:
                expanded: bytes = file.read(limit + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{name}: is compressed, but damaged or cut short. Download or copy it again."
            ) from error
        if len(expanded) > limit:
            raise InputError(
                f"{name}: expands past the limit of {max_bytes / 2**20:g} MB or {MAX_EXPANSION}"
                " times its size. If you trust it, unpack it yourself."
            )
        return expanded
    return data


def _check_is_text(head: bytes, name: str, expected: str) -> None:
    for magic, kind in _CONTAINERS.items():
        if head.startswith(magic):
            raise InputError(f"{name}: is {kind}.")
    if head[257:263] in (b"ustar\x00", b"ustar "):
        raise InputError(f"{name}: is a tar archive. Unpack it.")
    padded = _decoded(head)
    text = padded.rstrip("\x00") or padded
    if len(_CONTROL.findall(text)) > MAX_CONTROL_SHARE * len(text):
        raise InputError(f"{name}: is a binary file, not text. Give {expected}.")


def _decoded(data: bytes) -> str:
    """UTF-8 wherever it is valid, and Windows-1252 for the bytes that are left.

    Numbers and keywords are ASCII in every code page, so only a label's spelling is at stake.
    """
    if wide := _wide_encoding(data[:HEAD_BYTES]):
        return data.decode(wide, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    steps = range(0, len(text), _STEP_CHARS)
    return "".join(_with_legacy(text[first : first + _STEP_CHARS]) for first in steps)


def _with_legacy(text: str) -> str:
    codes = np.array([text]).view(np.uint32)
    escaped = codes >> 8 == _ESCAPED_BYTE >> 8
    legacy = np.array([_LEGACY]).view(np.uint32)[codes & 0xFF]
    return np.where(escaped, legacy, codes).astype("<u4").tobytes().decode("utf-32-le")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or unmarked UTF-16 by the zero half of each letter."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, low, high in ("utf-16-le", 0, 1), ("utf-16-be", 1, 0):
        if head[high::2].count(0) > 0.45 * len(head) and 0 not in head[low::2]:
            return encoding
    return None
