"""Forms that are not read. Most would pass for raw samples under --format, so each is named."""

from __future__ import annotations

import codecs
import re
import struct
from pathlib import Path

from pnt.frontend.formats.samples.storage import Extent, PlainFile

_PACKETS = "Extract the payloads to a raw file, or convert it to SigMF"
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
    if any(_is_vita_49(Extent.whole(PlainFile.at(path)), order) for order in "><"):
        return f"VITA 49 packets, which are not read. {_PACKETS}"
    return None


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
