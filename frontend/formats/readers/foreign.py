"""Forms that are not read. Most would pass for raw samples under --format, so each is named."""

from __future__ import annotations

import codecs
import re
import struct
from pathlib import Path

import numpy as np

from pnt.frontend.formats.samples.storage import Extent, PlainFile

_PACKETS = "Extract the payloads to a raw file, or convert it to SigMF"
_SPECTROGRAM = "a spectrogram, which has powers and no I and Q. Give the recording itself"
_SAVE_V7 = "Load it, and save it with -v7"
_BINARY = (
    (rb"\x89HDF\r\n", "an HDF5 file. For Digital RF, give the channel's folder. In Octave, "
                      "save with -v7"),
    (rb"Octave-1-[LB]", f"in Octave's own binary format. {_SAVE_V7}"),
    (rb"[\x00\x0a\x14\x1e\x28\x32]\0{3}.{8}[\0\1]\0{3}[\x02-\x40]\0{3}[A-Za-z]\w*\0",
     f"a version 4 MAT-file. {_SAVE_V7}"),
    (rb"BLUE(?:EEEI|IEEE)", "a BLUE file. Convert it to SigMF"),
    (rb"RSASIQHT:", "a Tektronix SIQ file. Save its header apart, and give the .siqd as raw"),
    (rb"\{TYPE: ?SM", "a Rohde & Schwarz waveform. Export it as raw samples"),
    (rb"TDSm", "a TDMS file. Export it as raw samples"),
    (rb"HEADER\nUTC_START", "an STRF spectrogram. Mark its curves in rfplot, and give the .dat"),
    (rb"\d{4}-\d\d-\d\dT[\d:.]{8,18}Z?\0+[\x01-\x80]\0\0", f"a SatNOGS waterfall: {_SPECTROGRAM}"),
    (rb"\x0c\0{3}HEADER_START|SIMPLE  = ", f"an astronomer's filterbank or image: {_SPECTROGRAM}"),
    (rb"\x89PNG\r\n|\xff\xd8\xff.\0.(?:JFIF|Exif)|GIF8[79]a|%PDF-\d",
     "a picture or a document, not samples. Give the recording itself"),
    (rb"ID3[\2-\4]\0|....ftyp[a-zM]", "compressed audio or video. Record the baseband"),
    (rb"RIFX....WAVE|riff\x2e\x91|fLaC|ZIQ_|OggS\0|FORM....AIF[FC]|\.snd\0",
     "in a container that is not read. Convert it to WAV"),
    (rb"\x28\xb5\x2f\xfd|BZh\d1AY|7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "compressed. Unpack it"),
    (rb"(?:\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\xa1\xb2(?:\xc3\xd4|\x3c\x4d)\0\x02"
     rb"|\n\r\r\n....(?:\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
     f"network packets (pcap), which are not read. {_PACKETS}"),
    (rb"VRLP", f"VITA 49 packets, which are not read. {_PACKETS}"),
    (rb"\x5a\xb9\xf7\x2b", f"KrakenSDR's packets, which are not read. {_PACKETS}"),
)  # fmt: skip
_TEXT = (
    (r"# Created by Octave|(?:.*\n){0,3}# name: .*\n# type: ",
     f"in Octave's text format. {_SAVE_V7}"),
    (r'\s*\{\s*"collection"\s*:',
     "a SigMF collection, and collections are not read. Give one of its .sigmf-meta files"),
    (r"\s*\d{5}\.\d+[ \t]+\d{7}", "STRF's Doppler points, not samples. Give it to `pnt fix`"),
)  # fmt: skip
_SAMPLES_AS_TEXT = (
    "samples as text, which are not read. Record in binary (in bladeRF-cli, format=bin), or "
    "load the numbers and save them with numpy.save"
)
_NUMBERS = re.compile(r"""[-+\d.eEijIJ,;()\[\]"\s]+""")
_NUMBER = re.compile(r"\d[\d.]*")
_FEWEST_NUMBERS = 8
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
_PRINTABLE = re.compile(rb"[ -~\t\r\n]{24,}")
#: A tag, a key with its value, or a line of words.
_SETTING = re.compile(
    rb'</?[A-Za-z]\w{2,40}>|[A-Za-z]{2}"? {0,40}(?:= ?["\']|[=:] {0,40}(?:"|\d\d))'
    rb"|[A-Za-z]{3}[ =:]{1,40}[\w.]{1,40} {0,40}[\r\n#]"
)
_BINARY_HEADER_BYTES, _LATER_BYTES, _FEWEST_CHANNELS = 64, 2**14, 32
#: Noise passes for a VITA 49 packet's successor once in some thousands, and quiet noise more often.
_PACKETS_EXAMINED, _PACKETS_IN_STEP = 32, 20
_LAST_PACKET_TYPE, _LAST_DATA_TYPE = 7, 3


def foreign_form(path: Path, head: bytes) -> str | None:
    """What a file is and the cure, if its contents are known not to be plain samples."""
    for pattern, advice in _BINARY:
        if re.match(pattern, head, re.DOTALL):
            return advice
    if text := as_text(head):
        known = (advice for pattern, advice in _TEXT if re.match(pattern, text))
        other = "text, not samples. Give the recording itself"
        return next(known, _SAMPLES_AS_TEXT if is_sample_text(text) else other)
    file = Extent.whole(PlainFile.at(path))
    if any(_is_vita_49(file, order) for order in "><"):
        return f"VITA 49 packets, which are not read. {_PACKETS}"
    if _is_old_satnogs(head):
        return f"a SatNOGS waterfall: {_SPECTROGRAM}"
    return _text_header(file, head)


def header_note(file: Extent) -> tuple[str, ...]:
    """A warning for raw samples that begin as a binary header does: a word, then small numbers."""
    head, later = file.part(0, _BINARY_HEADER_BYTES).read(), _later(file)
    word = re.match(rb"[A-Z][A-Z0-9_]{3,}|[A-Za-z][a-z]{5,}", head)
    if not word or bytes(3) not in head or later.count(bytes(3)) > len(later) / 1000:
        return ()
    return (
        f"it begins {word[0].decode()!r}, which may be a header of an unknown kind. It is read as"
        " samples, and would shift every arrival. If it is one, cut it off with tail -c.",
    )


def _text_header(file: Extent, head: bytes) -> str | None:
    """Samples can pass for printable characters, but not for settings, and not only at first."""
    found = _PRINTABLE.match(head.removeprefix(codecs.BOM_UTF8))
    if not found or not _is_settings(found[0]):
        return None
    if any(map(_is_settings, _PRINTABLE.findall(_later(file)))):
        return None
    return (
        f"headed by text of a kind that is not read, which begins {found[0][:40].decode()!r}."
        " Cut it off with tail -c, and give what it states with --format, --rate and --center"
    )


def _is_settings(text: bytes) -> bool:
    return len(_SETTING.findall(text)) > 1 or text.startswith((b"<?xml", b'{"'))


def _later(file: Extent) -> bytes:
    """Some bytes from beyond any header."""
    return file.part(file.size - min(file.size // 4, _LATER_BYTES)).read()


def _is_old_satnogs(head: bytes) -> bool:
    """It begins with floats: the number of channels, and then their evenly spaced frequencies."""
    floats = np.frombuffer(head, "<f4", min(len(head) // 4, _FEWEST_CHANNELS + 1))
    if len(floats) <= _FEWEST_CHANNELS or not np.isfinite(floats).all():
        return False
    count, steps = float(floats[0]), np.diff(floats[1:].astype(np.float64))
    is_count = count.is_integer() and _FEWEST_CHANNELS <= count <= 2**20
    return bool(is_count and steps.min() > 0.5 * steps.max() > 0 and floats[1] < 0)


def as_text(head: bytes) -> str | None:
    """The text, if bytes are lines of mostly ASCII, in an 8-bit encoding or in UTF-16."""
    for mark in _BYTE_ORDER_MARKS:
        head = head.removeprefix(mark)
    for characters in head, head[0::2], head[1::2]:
        is_wide = len(characters) < len(head)
        if is_wide and head.count(0) < 0.4 * len(head):
            continue
        plain = sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in characters)
        if plain > 0.8 * len(characters) and not _CONTROL.search(characters):
            text = characters.decode("latin-1")
            if "\n" in text or "\r" in text or text.startswith('{"') or is_sample_text(text):
                return text
    return None


def is_sample_text(head: str) -> bool:
    """Whether text is nothing but numbers, below any heading."""
    body = head[len(head) // 2 :]
    return bool(_NUMBERS.fullmatch(body)) and len(_NUMBER.findall(body)) >= _FEWEST_NUMBERS


def _is_vita_49(file: Extent, order: str) -> bool:
    """Whether each word's length leads to another, and those of each stream count up.

    A packet's first word has its type in bits 31-28, its flags in 27-20, a count modulo 16 in 19-16
    and its length in words below. Odd types of data packet follow it with a stream's number.
    """
    layout = struct.Struct(f"{order}II")
    counts: dict[tuple[int, int], int] = {}
    in_step = 0
    for _ in range(_PACKETS_EXAMINED):
        if file.size < layout.size:
            break
        word, stream = file.unpack(layout.format)
        kind, count, words = word >> 28, word >> 16 & 0xF, word & 0xFFFF
        if kind > _LAST_PACKET_TYPE or words < 2:
            return False
        if kind <= _LAST_DATA_TYPE:
            key = word >> 20, stream * (kind % 2)
            in_step += (counts.get(key, count) + 1) % 16 == count
            counts[key] = count
        if 4 * words > file.size:
            return in_step >= _PACKETS_IN_STEP // 2
        file = file.part(4 * words)
    # A few packets will do if the last ends where the file does.
    return in_step >= (_PACKETS_IN_STEP if file.size else 2) and len(counts) <= in_step
