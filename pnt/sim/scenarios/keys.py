"""A scenario's keys: finding the one that was meant, and listing them all with their meanings."""

import difflib
import json
from collections.abc import Iterable

from pydantic import BaseModel

from pnt.base.errors import InputError

from .scenario import Scenario, Shell

#: TOML has no null, so this text stands for one.
NONE = "none"
COMMENT_COLUMN = 28
#: What people call a key, where its spelling is no guide.
_OTHER_NAMES = {
    "bandwidth_hz": "receiver.rate_hz",
    "sample_rate_hz": "receiver.rate_hz",
    "orbit_error_m": "orbits.sigma_m",
    "clock_quality": "clocks.model",
    "latitude": "site.lat_deg",
    "longitude": "site.lon_deg",
}
_SAMPLE_KEYS = (
    "signal.power_sigma_db",
    *(f"broadcast.{name}" for name in ("padding", "least_padding", "most_padding")),
    *(f"receiver.{name}" for name in ("bits", "tones", "gain_steps", "clip", "inverted")),
    *(f"receiver.{name}" for name in ("scan_channels", "second_lnb_hz", "ramp_hz_s")),
    *(f"receiver.{name}" for name in ("stamp_jitter_s", "ripple_db")),
)
_OBSERVABLE_KEYS = ("receiver.pseudorange_sigma_m", "receiver.doppler_sigma_hz")
_WANDER_KEYS = ("clocks.carrier_spread", "clocks.frames_follow_carrier")


def _keys(model: type[BaseModel], prefix: str = "") -> Iterable[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _keys(type(field.default), f"{name}.")
        else:
            yield prefix + name


KEYS = tuple(_keys(Scenario))
TABLES = tuple(dict.fromkeys(key.partition(".")[0] for key in KEYS if "." in key))


def full_key(key: str) -> str:
    """A key with its table, from any way of typing it."""
    typed = key.strip().lower().replace("-", "_")
    if typed in KEYS:
        return typed
    if len(found := [known for known in KEYS if known.endswith(f".{typed}")]) == 1:
        return found[0]
    raise InputError(unknown_key(key.strip()))


def unknown_key(key: str) -> str:
    """Name the key that was most likely meant, in whichever table it is."""
    name = key.lower().rpartition(".")[2]
    if key.startswith("sky.shells."):
        hint = did_you_mean(name, Shell.model_fields)
    elif key in TABLES:
        hint = f" It is a table, with {', '.join(_in_table(key))}."
    else:
        by_name = {known.rpartition(".")[2]: known for known in (*TABLES, *KEYS)} | _OTHER_NAMES
        begins = [short for short in by_name if name and short.startswith(name)]
        close = begins or difflib.get_close_matches(name, by_name, n=1)
        hint = f" Did you mean {by_name[min(close, key=len)]}?" if close else ""
    return f"{key[:60]!r} is not a scenario key.{hint} `pnt scenario today` lists them all."


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def idle_keys(scenario: Scenario) -> dict[str, str]:
    """The keys that the others leave without effect, each with the reason."""
    iq, orbits, clocks = scenario.level == "iq", scenario.orbits, scenario.clocks
    rules = (
        (not iq, _SAMPLE_KEYS, "without --level iq"),
        (iq, _OBSERVABLE_KEYS, "without --level observables"),
        (
            not clocks.carrier_wanders,
            _WANDER_KEYS,
            "without clocks.carrier_drift_hz_s or clocks.carrier_walk_hz_s",
        ),
        (
            not clocks.carrier_jump_hz,
            ["clocks.carrier_jump_interval_s"],
            "without clocks.carrier_jump_hz",
        ),
        (scenario.comb.cn0_db_hz is None, _in_table("comb")[1:], "without comb.cn0_db_hz"),
        (not scenario.signal.frames, _in_table("signal")[1:-1], "while signal.frames is false"),
        (not scenario.broadcast.sent, _in_table("broadcast")[1:], "while broadcast.sent is false"),
        (scenario.reference.distance_km is None, ["reference.shared_km"], "without a reference"),
        (clocks.steering is None, ["clocks.steering_km"], "without clocks.steering"),
        (clocks.model == "gps", _in_table("clocks")[1:], "while clocks.model is gps"),
        (scenario.receiver.burst_s is None, ["receiver.period_s"], "without receiver.burst_s"),
        (orbits.sigma_m is not None, ["orbits.age_h"], "unless orbits.sigma_m is none"),
        (scenario.sky.catalogue, ["orbits.age_h", "sky.shells"], "with sky.catalogue"),
        (orbits.published, _in_table("orbits")[:-1], "with orbits.published"),
        (
            not scenario.solve.time_stated,
            ["solve.time_sigma_s"],
            "while solve.time_stated is false",
        ),
    )
    return {key: reason for holds, keys, reason in rules if holds for key in keys}


def format_scenario(scenario: BaseModel) -> str:
    """TOML that reads back as the same scenario, with every key and its meaning."""
    lines = []
    for name, field in type(scenario).model_fields.items():
        if isinstance(value := getattr(scenario, name), BaseModel):
            lines += ["", _commented(f"[{name}]", value.__doc__), format_scenario(value)]
        else:
            first, *rest = f"{name} = {_toml(value)}".split("\n")
            lines += [_commented(first, field.description), *rest]
    return "\n".join(lines)


def _in_table(table: str) -> list[str]:
    return [key for key in KEYS if key.startswith(f"{table}.")]


def _commented(line: str, comment: str | None) -> str:
    return f"{line:{COMMENT_COLUMN}}  # {comment}"


def _toml(value: object) -> str:
    if isinstance(value, Shell):
        return "\n    {" + ", ".join(f"{key} = {_toml(item)}" for key, item in value) + "}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]".replace(" \n", "\n")
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    return _toml(NONE) if value is None else json.dumps(value).removesuffix(".0")


def _escaped(char: str) -> str:
    return char if char.isprintable() and char not in '"\\' else f"\\U{ord(char):08X}"
