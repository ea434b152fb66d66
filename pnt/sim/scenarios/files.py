"""Finding and reading a scenario's TOML file, and changing its keys."""

import logging
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pnt.base.errors import InputError, file_errors
from pnt.base.text import excerpt, read_text

from .keys import NONE, did_you_mean, full_key, idle_keys, unknown_key
from .scenario import FORMAT_VERSION, Scenario

log = logging.getLogger(__name__)

ScenarioSource: TypeAlias = str | os.PathLike[str] | Scenario

MAX_BYTES = 2**18
MAX_NESTING = 4
#: Keys that hold a path. In a file, it is taken from the file's own folder.
PATH_KEYS = (("sky", "catalogue"), ("orbits", "published"))
_TYPOGRAPHIC_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
#: A key of hundreds of dotted parts, which tomllib takes quadratic time over. Ours have two.
_DEEP_KEY = re.compile(r"^(?:[^.=#\n]*\.){200}", re.MULTILINE)
_SCALED = re.compile(r"([-+]?[\d.]+)\s*([kMG])(?:Hz|S/s|sps)?")
_EXPONENTS = {"k": "e3", "M": "e6", "G": "e9"}


def shipped_scenarios() -> dict[str, Path]:
    folder = Path(str(resources.files("pnt.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


@file_errors()
def load_scenario(source: ScenarioSource, changes: Mapping[str, object] | None = None) -> Scenario:
    """A shipped scenario by name, or a TOML file, with `changes` such as {"signal.snr_db": 0}.

    A key needs no table where only one table has it. A bad file, key or value raises `InputError`.
    """
    if isinstance(source, Scenario):
        origin, values = source.name, source.model_dump()
    else:
        path = scenario_path(source)
        origin, values = str(source), _read(path)
    changes = {full_key(key): value for key, value in (changes or {}).items()}
    for key, value in changes.items():
        table, _, name = key.rpartition(".")
        if isinstance(target := values.setdefault(table, {}) if table else values, dict):
            target[name] = value
    try:
        scenario = Scenario.model_validate(_plain(values, origin))
    except ValidationError as error:
        raise InputError(f"{origin}: {_explain(error.errors()[0])}") from None
    for key, reason in idle_keys(scenario).items():
        if key in changes:
            log.warning("%s has no effect %s.", key, reason)
    return scenario


def scenario_path(source: str | os.PathLike[str]) -> Path:
    """The user's file of that name if there is one, and otherwise the shipped scenario."""
    path, shipped = Path(os.path.expanduser(source)), shipped_scenarios()  # noqa: PTH111
    if not path.is_file() and (name := str(source).lower().removesuffix(".toml")) in shipped:
        return shipped[name]
    if not str(source) or not (path.exists() or path.suffix or len(path.parts) > 1):
        raise InputError(
            f"{excerpt(str(source))} is neither a file nor a shipped scenario."
            f"{did_you_mean(str(source), shipped)} Those are: {', '.join(shipped)}."
        )
    return path


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Keys and values from `key=value` texts."""
    pairs = (_split(assignment, "key=value") for assignment in assignments)
    return {key: parse_value(text) for key, text in pairs}


def parse_sweep(assignment: str) -> tuple[str, list[object]]:
    """A key and its values from `key=a,b,c`."""
    key, text = _split(assignment, "key=a,b,c")
    if isinstance(values := parse_value(f"[{text}]"), list):  # whose items may hold commas
        return key, [None if value == NONE else value for value in values]
    return key, [parse_value(part) for part in text.split(",") if part.strip()]


def parse_value(text: str) -> object:
    """A value as TOML has it; or `none`, a number such as 62.5M, or a word without quotes."""
    text = text.strip()
    if text.lower() in (NONE, "true", "false"):
        return {"true": True, "false": False}.get(text.lower())
    if scaled := _SCALED.fullmatch(text):
        text = scaled[1] + _EXPONENTS[scaled[2]]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def _split(assignment: str, form: str) -> tuple[str, str]:
    key, _, text = assignment.partition("=")
    if not text.strip(", "):
        raise InputError(f"{excerpt(assignment)} has no value. Write it as {form}.")
    return full_key(key), text


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, expected="a TOML scenario", max_bytes=MAX_BYTES)
    if _DEEP_KEY.search(text):
        raise InputError(f"{path}: is nested too deeply to be a scenario.")
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads(text.translate(_TYPOGRAPHIC_QUOTES))
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a scenario.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Write each line as key = value, with text in"
            " quotes and a point in decimals."
        ) from None
    if isinstance(version := values.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: is in scenario format {version}, and this version of starlink-pnt reads"
            f" format {FORMAT_VERSION}. Upgrade starlink-pnt."
        )
    for keys in (keys for keys in values.values() if isinstance(keys, dict)):
        keys.update({key: None for key, value in keys.items() if value == NONE})
    for table, key in PATH_KEYS:
        if isinstance(values.get(table), dict) and isinstance(name := values[table].get(key), str):
            values[table][key] = str(path.resolve().parent / os.path.expanduser(name))  # noqa: PTH111
    return {"name": path.stem, **values}


def _plain(value: Any, origin: str, depth: int = 0) -> Any:
    """Values as the models take them: tuples for lists, text for times and paths."""
    if depth > MAX_NESTING:
        raise InputError(f"{origin}: is nested too deeply to be a scenario.")
    if isinstance(value, dict):
        return {key: _plain(item, origin, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(_plain(item, origin, depth + 1) for item in value)
    if isinstance(value, int) and value.bit_length() > 64:  # TOML's limit, which tomllib ignores
        raise InputError(f"{origin}: has an integer that is too large for any key.")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's numbers


def _explain(error: ErrorDetails) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return unknown_key(key)
    if error["type"] == "missing":
        return f"{key} is incomplete. `pnt scenario today` shows every key's form."
    if error["type"] == "model_type":
        return f"{key} is a table. Write [{key}] on a line, with its keys below."
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] == "value_error":
        return f"{key}: {message}.".removeprefix(": ")
    wanted = message.replace("Input should", "It should").replace("valid tuple", "list")
    if isinstance(given := error["input"], str):
        return f"{key} is the text {given[:60]!r}. {wanted}."
    return f"{key} is {str(given)[:60]}. {wanted}."
