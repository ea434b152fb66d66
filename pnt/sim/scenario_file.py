"""Finding and reading a scenario's TOML file, and changing its keys."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..ephem.text import excerpt, read_text
from ..errors import InputError, public_errors
from .scenario import FORMAT_VERSION, Scenario, Shell

ScenarioSource: TypeAlias = str | os.PathLike[str] | Scenario

MAX_BYTES = 2**18
MAX_NESTING = 4
#: Keys that hold a path. In a file, it is taken from the file's own folder.
PATH_KEYS = (("sky", "catalogue"), ("orbits", "published"))
_TYPOGRAPHIC_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_SCALED = re.compile(r"([-+]?[\d.]+)\s*([kMG])(?:Hz|S/s|sps)?")
_EXPONENTS = {"k": "e3", "M": "e6", "G": "e9"}


def _keys(model: type[BaseModel], prefix: str = "") -> Iterable[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _keys(type(field.default), f"{name}.")
        else:
            yield prefix + name


KEYS = tuple(_keys(Scenario))
TABLES = tuple(dict.fromkeys(key.partition(".")[0] for key in KEYS if "." in key))


def shipped_scenarios() -> dict[str, Path]:
    folder = Path(str(resources.files("pnt.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


@public_errors()
def load_scenario(source: ScenarioSource, changes: Mapping[str, object] | None = None) -> Scenario:
    """A shipped scenario by name, or a TOML file, with `changes` such as {"signal.snr_db": 0}.

    A key needs no table where only one table has it. None restores "left out".
    """
    if isinstance(source, Scenario):
        origin, values = source.name, source.model_dump()
    else:
        path = scenario_path(source)
        origin, values = str(source), _read(path)
    for key, value in (changes or {}).items():
        table, _, name = full_key(key).rpartition(".")
        if isinstance(target := values.setdefault(table, {}) if table else values, dict):
            target[name] = value
    try:
        return Scenario.model_validate(_plain(values, origin))
    except ValidationError as error:
        raise InputError(f"{origin}: {_explain(error.errors()[0])}") from None


def scenario_path(source: str | os.PathLike[str]) -> Path:
    """The user's file of that name if there is one, and otherwise the shipped scenario."""
    path, shipped = Path(os.path.expanduser(source)), shipped_scenarios()  # noqa: PTH111
    if not path.is_file() and (name := str(source).lower().removesuffix(".toml")) in shipped:
        return shipped[name]
    if not str(source) or not (path.exists() or path.suffix or len(path.parts) > 1):
        raise InputError(
            f"{excerpt(str(source))} is neither a file nor a shipped scenario."
            f"{_did_you_mean(str(source), shipped)} Those are: {', '.join(shipped)}."
        )
    return path


def full_key(key: str) -> str:
    """A key with its table, from any way of typing it."""
    typed = key.strip().lower().replace("-", "_")
    if typed in KEYS:
        return typed
    if len(found := [known for known in KEYS if known.endswith(f".{typed}")]) == 1:
        return found[0]
    raise InputError(_unknown(key.strip()))


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Keys and values from `key=value` texts."""
    pairs = (_split(assignment, "key=value") for assignment in assignments)
    return {key: parse_value(text) for key, text in pairs}


def parse_sweep(assignment: str) -> tuple[str, list[object]]:
    """A key and its values from `key=a,b,c`."""
    key, text = _split(assignment, "key=a,b,c")
    return key, [parse_value(part) for part in text.split(",") if part.strip()]


def parse_value(text: str) -> object:
    """A value as TOML has it; or `none`, a number such as 62.5M, or a word without quotes."""
    text = text.strip()
    if text.lower() in ("none", "true", "false"):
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
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's numbers


def _explain(error: ErrorDetails) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return _unknown(key)
    if error["type"] == "missing":
        return f"{key} is incomplete. See docs/scenarios.md."
    if error["type"] == "model_type":
        return f"{key} is a table. Write [{key}] on a line, with its keys below."
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] == "value_error":
        return f"{key}: {message}.".removeprefix(": ")
    wanted = message.replace("Input should", "It should").replace("valid tuple", "list")
    return f"{key} is {str(error['input'])[:60]!r}. {wanted}."


def _unknown(key: str) -> str:
    """Name the key that was most likely meant, in whichever table it is."""
    name = key.lower().rpartition(".")[2]
    if key.startswith("sky.shells."):
        hint = _did_you_mean(name, Shell.model_fields)
    elif key in TABLES:
        hint = f" It is a table, with {', '.join(k for k in KEYS if k.startswith(f'{key}.'))}."
    else:
        by_name = {known.rpartition(".")[2]: known for known in (*TABLES, *KEYS)}
        begins = [short for short in by_name if name and short.startswith(name)]
        close = begins or difflib.get_close_matches(name, by_name, n=1)
        hint = f" Did you mean {by_name[min(close, key=len)]}?" if close else ""
    return f"{key[:60]!r} is not a scenario key.{hint or ' See docs/scenarios.md.'}"


def _did_you_mean(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f" Did you mean {close[0]}?" if close else ""
