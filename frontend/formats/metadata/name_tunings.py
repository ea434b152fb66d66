"""The centre, rate and sample type that recorders put in their files' names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from decimal import Decimal

from pnt.frontend.formats.samples.encoding import Encoding, find_encoding

#: Extensions of GNU Radio, Universal Radio Hacker, PortaPack and bladeRF that name no type.
_EXTENSIONS = {
    "cfile": "cf32", "complex": "cf32", "complex16s": "ci8", "complex16u": "cu8",
    "complex32s": "ci16", "complex32u": "cu16", "c16": "ci16", "c8": "ci8", "sc16q11": "ci16",
    "sc8q7": "ci8",
}  # fmt: skip
#: Older SatDump's. To other programs they mean real samples, so they count only behind its names.
BARE_EXTENSIONS = {"f32": "cf32", "s16": "ci16", "s8": "ci8", "u8": "cu8"}
_TYPE_WORDS = BARE_EXTENSIONS | {
    "fc": "cf32", "float32": "cf32", "signed16": "ci16", "signed8": "ci8", "unsigned8": "cu8",
    "hackrf": "ci8", "rtlsdr": "cu8",
}  # fmt: skip
_TYPES = (
    r"_\d+sps_\d+hz\.(f32|s16|s8|u8)(?!\w)",  # SatDump
    r"gqrx_\d{8}_\d{6}_\d+_\d+_(fc)",
    r"sigdigger_.*_(float32|signed16|signed8|unsigned8)_iq",
    r"_(hackrf|rtlsdr)_\d+[kmg]?hz_\d+[km]?sps\.iq$",  # RF Analyzer
    r"(?<![^_ -])((?:cf32|ci16)(?:_[lb]e)?|fc32|cs16|sc16|ci8|cs8|sc8|cu8)(?![^_ .-])",
)

_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
#: Whole layouts, in which a figure's place says what it is.
_LAYOUTS = (
    r"gqrx_\d{8}_\d{6}_(?P<center>\d{1,12})_(?P<rate>\d{1,12})_fc",
    r"sigdigger_(?:\d{8}_\d{6}z_)?(?P<rate>\d{1,12})_(?P<center>\d{1,12})_[a-z]+\d+_iq",
    rf"_(?P<center>{_NUMBER}m)_(?P<rate>{_NUMBER}k)\.",  # rtl_433
    # Universal Radio Hacker, whose decimal mark is an underscore
    r"-(?P<center>\d{1,3}(?:_\d{1,3})?[kmg])hz-(?P<rate>\d{1,3}(?:_\d{1,3})?[km])sps",
)
_RATE_WORDS, _CENTER_WORDS = "fs|sr|rate|samprate|samplerate", "fc|cf|freq|frequency|center|centre"
#: What is labelled as something else is not the centre.
_NOT_CENTER = re.compile(
    rf"(?<![a-z])(?:{_RATE_WORDS}|bw|bandwidth|span|lo|lnb|offset)[-_ =]?[\d.,]+ ?[kmg]?hz"
)
_CENTER = re.compile(rf"(?<![^_ -])({_NUMBER}|\d{{2,5}},\d{{1,6}}) ?([kmg]?)hz(?![a-z])")
_LABELLED_CENTER = re.compile(
    rf"(?<![a-z])(?:{_CENTER_WORDS})[-_ =]?(\d{{8,12}}|{_NUMBER}(?:[kmg]|e\d\d?))(?:hz)?(?![^_ .-])"
)
#: People write 62.5 MS/s as "62msps", so whole millions are not believed.
_RATE_NUMBER = r"(\d{4,12}|\d{1,6}(?:\.\d{1,6})?k|\d{1,3}\.\d{1,6}(?:m|e6))"
_RATES = (
    rf"(?<![^_ -]){_RATE_NUMBER} ?sps(?![a-z])",
    rf"(?<![a-z])(?:{_RATE_WORDS})[-_ =]?{_RATE_NUMBER}(?:hz|sps)?(?![^_ .-]|\.\d)",
)


@dataclass(frozen=True)
class NamedHertz:
    hz: float
    step_hz: float  #: of its last digit

    def agrees_with(self, hz: float) -> bool:
        return abs(hz - self.hz) <= self.step_hz


def type_of_extension(name: str) -> Encoding | None:
    for extension in reversed(name.lower().split(".")[1:]):
        if encoding := find_encoding(_EXTENSIONS.get(extension, extension)):
            return encoding
    return None


def type_in(name: str) -> Encoding | None:
    words = (match[1] for pattern in _TYPES if (match := re.search(pattern, name.lower())))
    word = next(words, "")
    return type_of_extension(name) or find_encoding(_TYPE_WORDS.get(word, word))


def tuning_in(name: str, is_dated: bool) -> tuple[NamedHertz | None, NamedHertz | None]:
    """The centre and the rate."""
    name = name.lower()
    for pattern in _LAYOUTS:
        if match := re.search(pattern, name):
            return _hertz(match["center"]), _hertz(match["rate"])
    rates = (_hertz(match[1]) for pattern in _RATES if (match := re.search(pattern, name)))
    rate = next(rates, None)
    if labelled := _LABELLED_CENTER.search(name):
        return _hertz(labelled[1]), rate
    if len(centers := _CENTER.findall(_NOT_CENTER.sub("", name))) == 1:
        digits, prefix = centers[0]
        # In a name that a person typed, "20MHz" may as well be the bandwidth.
        if is_dated or prefix in ("", "k") or len(digits.partition(".")[2]) >= 3:
            return _hertz(digits + prefix), rate
    return None, rate


def _hertz(text: str) -> NamedHertz:
    for prefix, power in ("k", "e3"), ("m", "e6"), ("g", "e9"):
        text = text.replace(prefix, power)
    value = Decimal(re.sub("[_,]", ".", text))
    return NamedHertz(float(value), 10.0 ** int(value.as_tuple().exponent))
