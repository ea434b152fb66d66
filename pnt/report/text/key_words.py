"""A scenario's keys and their values in words, for the axes and headings of a sweep."""

from .scenario_recipes import typed_value

#: By the ending of a key's name, the longest first.
_UNITS = {
    "_db_hz": "dB-Hz", "_deg_s": "°/s", "_hz_s": "Hz/s", "_m_s": "m/s", "_deg": "°", "_ppm": "ppm",
    "_ppb": "ppb", "_db": "dB", "_hz": "Hz", "_km": "km", "_ms": "ms", "_ns": "ns", "_h": "h",
    "_m": "m", "_s": "s",
}  # fmt: skip
#: Where a key's own words, after those for its table, would not do.
_WORDS = {
    "signal.snr_db": "SNR",
    "signal.occupancy": "Share of slots that hold a frame",
    "receiver.rate_hz": "Sample rate",
    "receiver.burst_s": "Length of a burst",
    "receiver.period_s": "Time between bursts",
    "receiver.clock_bias_s": "Receiver clock error, one sigma",
    "sky.satellites": "Satellites at a time",
    "sky.min_elevation_deg": "Elevation mask",
    "orbits.sigma_m": "Orbit error on each axis",
    "orbits.age_h": "Age of the element sets",
    "clocks.model": "Satellite clocks",
    "comb.cn0_db_hz": "C/N0 of a tone",
    "site.lat_deg": "Latitude",
    "site.lon_deg": "Longitude",
}
_TABLES = {"clocks": "satellite", "orbits": "orbit", "sky": "", "solve": "stated", "site": ""}
_SPELLINGS = {"snr": "SNR", "lnb": "LNB", "cn0": "C/N0", "doppler": "Doppler", "utc": "UTC"}
#: Its values are given in millions.
_RATE = "receiver.rate_hz"


def key_words(key: str) -> tuple[str, str]:
    """What a key is called, and its unit if it has one."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    table, _, name = key.removesuffix(ending).rpartition(".")
    words = " ".join(_SPELLINGS.get(w, w) for w in (_TABLES.get(table, table), *name.split("_")))
    words = _WORDS.get(key, words.strip())
    return words[0].upper() + words[1:], "MS/s" if key == _RATE else _UNITS.get(ending, "")


def key_label(key: str) -> str:
    words, unit = key_words(key)
    return f"{words} ({unit})" if unit else words


def value_text(key: str, value: object) -> str:
    """In the unit of `key_words`."""
    if isinstance(value, float):
        return f"{value / 1e6 if key == _RATE else value:g}"
    return value if isinstance(value, str) else typed_value(value)


def setting_text(key: str, *values: object) -> str:
    """Such as "SNR: 5 dB", or with two values "SNR: -10 → 10 dB"."""
    words, unit = key_words(key)
    shown = " → ".join(value_text(key, value) for value in values)
    return f"{words}: {shown} {unit * (values[-1] is not None)}".strip()
