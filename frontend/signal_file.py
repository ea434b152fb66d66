"""A signal's description as JSON text. docs/identification.md lists the keys."""

import json
import math
from typing import Any

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints
from pnt.base.errors import InputError

from .signal import Signal

FORMAT = "starlink-pnt signal"
FORMAT_VERSION = 1
MAX_BYTES = 64 * 2**20
#: These keep a description, and the replicas made from it, within a few hundred MB.
FFT_SIZES = range(8, 2**16 + 1)
MAX_VALUES = 2**23
#: Each pair of values takes over 8 bytes, so no description within MAX_BYTES has more lists.
MAX_LISTS = MAX_BYTES // 8
MAX_CHANNELS = 64
BANDWIDTH_RANGE_HZ = (1e3, 1e10)
MAX_FRAME_S = 1.0
MAX_CHANNEL_HZ = 1e12
#: Values have a power of about 1.
MAX_VALUE = 1e3
#: Rounding a value to this many decimals adds noise 120 dB down.
DECIMALS = 6


def format_signal(signal: Signal) -> str:
    """One line for each key, and for each symbol that has known values."""
    signed = np.rint(signal.subcarriers_hz / signal.spacing_hz).astype(np.int64)
    order = np.argsort(signed)
    head = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "bandwidth_hz": signal.bandwidth_hz,
        "fft_size": signal.fft_size,
        "cp_samples": signal.cp_samples,
        "frame_s": signal.frame_s,
        "symbols_per_frame": signal.symbols_per_frame,
        "channels_hz": list(signal.channels_hz),
        "loaded": signed[order][signal.loaded[order]].tolist(),
        "pss": _pairs(signal.pss),
    }
    rows = [
        {
            "symbol": i,
            "subcarriers": signed[order][row != 0].tolist(),
            "values": _pairs(row[row != 0]),
        }
        for i, row in enumerate(signal.known[:, order])
        if i and row.any()
    ]
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)},' for key, value in head.items()]
    known = ",\n".join(f"  {json.dumps(row, allow_nan=False)}" for row in rows)
    return "\n".join(["{", *lines, ' "known": [', known, " ]", "}", ""])


def _pairs(values: Complex) -> list[list[float]]:
    pairs: list[list[float]] = np.column_stack([values.real, values.imag]).round(DECIMALS).tolist()
    return pairs


def parse_signal(text: str, name: str) -> Signal:
    """Raises InputError, naming the file and the key, for anything that cannot be used."""
    try:
        return _signal(_document(text))
    except _BadKey as error:
        raise InputError(
            f"{name}: {error} Write the description again with `pnt identify -o`."
        ) from None


class _BadKey(Exception):
    pass


def _document(text: str) -> dict[str, Any]:
    if text.count("[") + text.count("{") > MAX_LISTS:
        raise _BadKey(f"is not a signal's description: it has over {MAX_LISTS:,} lists.")
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise _BadKey(f"is not a signal's description: it is not valid JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        if isinstance(document, dict) and "useful_symbol_s" in document:
            raise _BadKey("is the result of `pnt identify`, and not the signal.json beside it.")
        raise _BadKey(f'is not a signal\'s description: "format" is not "{FORMAT}".')
    if (version := _whole(document, "format_version", range(1, 2**31))) > FORMAT_VERSION:
        raise _BadKey(f"has format version {version}, which needs a newer starlink-pnt.")
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise _BadKey(f"{key[:40]!r} is given twice, with different values.")
    return found


def _signal(document: dict[str, Any]) -> Signal:
    size = _whole(document, "fft_size", FFT_SIZES)
    prefix = _whole(document, "cp_samples", range(size + 1))
    symbols = _whole(document, "symbols_per_frame", range(2, MAX_VALUES // size + 1))
    bandwidth_hz = float(_numbers(document, "bandwidth_hz", (), *BANDWIDTH_RANGE_HZ))
    shortest_s = symbols * (size + prefix) / bandwidth_hz * (1 - 1e-9)
    frame_s = float(_numbers(document, "frame_s", (), shortest_s, MAX_FRAME_S))
    channels_hz = _numbers(document, "channels_hz", (None,), 1, MAX_CHANNEL_HZ)
    if len(channels_hz) > MAX_CHANNELS:
        raise _BadKey(f'"channels_hz" lists over {MAX_CHANNELS} channels, the limit.')
    pss = _values(document, "pss", size + prefix)
    if np.abs(pss[prefix:]).max() < 1 / MAX_VALUE:
        raise _BadKey('"pss" has no power.')
    loaded = np.zeros(size, np.bool_)
    loaded[_subcarriers(document, "loaded", size)] = True
    channels = tuple(sorted(set(channels_hz.tolist())))
    known = _known(document.get("known"), symbols, size)
    return Signal(bandwidth_hz, size, prefix, frame_s, channels, pss, known, loaded)


def _known(rows: object, symbols: int, size: int) -> Complex:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise _BadKey('"known" must be a list of objects, one for each symbol.')
    known, seen = np.zeros((symbols, size), np.complex128), set()
    for number, row in enumerate(rows, 1):
        try:
            if (symbol := _whole(row, "symbol", range(1, symbols))) in seen:
                raise _BadKey(f"symbol {symbol} is given twice.")
            columns = _subcarriers(row, "subcarriers", size)
            known[symbol, columns] = _values(row, "values", len(columns))
        except _BadKey as error:
            raise _BadKey(f'in entry {number} of "known", {error}') from None
        seen.add(symbol)
    return known


def _numbers(
    record: dict[str, Any], key: str, shape: tuple[int | None, ...], low: float, high: float
) -> Floats:
    """A number or nested lists of them, in a range. None in `shape` is any length."""
    if key not in record:
        raise _BadKey(f'"{key}" is missing.')
    if not _has_shape(record[key], shape):
        what = ("a number", "a list of numbers", f"{shape and shape[0]} pairs of numbers")
        raise _BadKey(f'"{key}" must be {what[len(shape)]}.')
    try:
        numbers = np.array(record[key], np.float64)
    except OverflowError:
        numbers = np.array(math.inf)
    if not np.all((numbers >= low) & (numbers <= high)):
        raise _BadKey(f'"{key}" must lie between {low:.9g} and {high:.9g}.')
    return numbers


def _has_shape(value: object, shape: tuple[int | None, ...]) -> bool:
    if not shape:
        return type(value) in (int, float)
    return (
        isinstance(value, list)
        and shape[0] in (None, len(value))
        and all(_has_shape(item, shape[1:]) for item in value)
    )


def _whole(record: dict[str, Any], key: str, allowed: range) -> int:
    if not (number := float(_numbers(record, key, (), allowed[0], allowed[-1]))).is_integer():
        raise _BadKey(f'"{key}" must be a whole number.')
    return int(number)


def _subcarriers(record: dict[str, Any], key: str, size: int) -> Ints:
    numbers = _numbers(record, key, (None,), -(size // 2), (size - 1) // 2)
    if np.any(numbers % 1) or len(np.unique(numbers)) < len(numbers):
        raise _BadKey(f'"{key}" must be whole numbers, each given once.')
    return numbers.astype(np.int64)


def _values(record: dict[str, Any], key: str, count: int) -> Complex:
    pairs = _numbers(record, key, (count, 2), -MAX_VALUE, MAX_VALUE).reshape(count, 2)
    return np.asarray(pairs[:, 0] + 1j * pairs[:, 1])
