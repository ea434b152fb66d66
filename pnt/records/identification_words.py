"""An identification's parameters as labelled text, for the terminal and the report."""

from collections.abc import Callable, Mapping
from typing import Any

from pnt.frontend.blind.notes import runs

UNKNOWN = "unknown"


def _microseconds(value_s: float) -> str:
    return f"{value_s * 1e6:.6g} us"


_ROWS: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
    ("Useful symbol, T", "useful_symbol_s", _microseconds),
    ("Symbol, Tsym", "symbol_s", _microseconds),
    ("Subcarrier spacing, F", "useful_symbol_s", lambda s: f"{1e-3 / s:.6g} kHz"),
    ("Subcarriers, N", "fft_size", str),
    ("Bandwidth, Fs", "bandwidth_hz", lambda hz: f"{hz / 1e6:.9g} MHz"),
    ("Cyclic prefix, Ng", "cp_samples", str),
    ("Frame period, Tf", "frame_s", lambda s: f"{s * 1e3:.7g} ms, {1 / s:.9g} Hz"),
    ("Frame guard, Tfg", "frame_guard_s", _microseconds),
    ("Symbols per frame, Nsf", "symbols_per_frame", str),
    ("Data symbols, Nsfd", "data_symbols", str),
    ("Synchronisation symbols", "sync_symbols", runs),
    ("Pilot subcarriers in band", "pilot_subcarriers", runs),
    ("Centre, Fc, if clocks are locked", "center_hz", lambda hz: f"{hz / 1e6:.7f} MHz"),
    ("Stretch of the symbols, beta", "beta", lambda beta: f"{beta * 1e6:+.2f} ppm"),
    ("Steering of the frames", "steering", lambda share: f"{share * 1e6:+.2f} ppm"),
    ("PSS repeats", "pss_repeats", str),
    ("PSS repeats inverted", "pss_inverted", runs),
    ("PSS bits", "pss_hex", str),
    ("PSS polynomial", "pss_polynomial", str),
    ("SSS", "sss_partial_hex", str),
)


def parameter_rows(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """One row for each parameter in an identification's JSON."""
    rows = []
    for label, key, words in _ROWS:
        if key in result:
            rows.append((label, _text(result, key, words)))
        if key == "cp_samples" and result["candidates"]:
            pairs = (
                f"{c['fft_size']} at {c['bandwidth_hz'] / 1e6:.6g}" for c in result["candidates"]
            )
            rows.append(("Candidates, N at Fs", ", ".join(pairs) + " MHz"))
    if result.get("sss_read") is not None:
        rows.append(("SSS values", _sss_counts(result)))
    return rows


def _text(result: Mapping[str, Any], key: str, words: Callable[[Any], str]) -> str:
    """A value with its sigma, a bound on it, or neither."""
    if (value := result[key]) is not None:
        if not (sigma := result["sigmas"].get(key)):
            return words(value)
        ppm = 1e6 * (sigma if key in ("beta", "steering") else sigma / value)
        spread = f"{ppm / 1e4:.2g}%" if ppm >= 100 else f"{ppm:.2g} ppm"
        return f"{words(value)} (sigma {spread})"
    if key == "fft_size":
        return f"at least {result['least_fft_size']}"
    if key == "useful_symbol_s":
        low, high = sorted((words(s) for s in result["useful_symbol_range_s"]), key=_number)
        return f"{UNKNOWN}: from {low} to {high}"
    return UNKNOWN


def _number(text: str) -> float:
    return float(text.split()[0])


def _sss_counts(result: Mapping[str, Any]) -> str:
    words = f"{result['sss_read']:,} read"
    if result["sss_agreeing"] is not None:
        words += f", of which {result['sss_agreeing']:,} are Starlink's"
    return words + (f"; {result['sss_unread']:,} unread, at each ?" if result["sss_unread"] else "")
