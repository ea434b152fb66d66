"""Describes the public interface of whichever `pnt` is imported, from the outside only.

Each description maps a fact's name to its value. Run with a release on the path, this file prints
all of that release's facts, as kept in stored/COMMIT/interface.json.
"""

import dataclasses
import inspect
import io
import json
import os
import re
import shutil
import tempfile
import threading
import typing
from collections.abc import Mapping
from contextlib import contextmanager, redirect_stdout
from functools import cached_property
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from unittest.mock import patch

import typer.main
from pydantic import BaseModel

import pnt
from pnt.cli import main
from pnt.cli.app import app

SHORT = {"duration_s": 15, "site.lat_deg": 30, "site.lon_deg": -98, "site.height_m": 150}
#: One unbroken burst of one strong beam: about the least that can be identified and tracked.
BURST = {"duration_s": 0.02, "receiver.burst_s": None, "sky.satellites": 1, "signal.snr_db": 15}
#: The records inside results that callers read. What lies deeper is internal.
RECORDS = {
    "Catalogue": "",
    "Comparison": "methods",
    "Download": "",
    "Fix": "history residuals tracks dop",
    "Identification": "signal steps",
    "Overhead": "satellites",
    "Recording": "segments",
    "RecordingInfo": "levels spectrum",
    "Replay": "score",
    "Simulation": "files options truth",
    "Tracking": "tracks losses notched_tones",
}


def python_facts():
    facts = {}
    for name in pnt.__all__:
        thing = getattr(pnt, name)
        facts[name] = "class" if inspect.isclass(thing) else "function"
        facts |= _class(name, thing) if inspect.isclass(thing) else _parameters(name, thing)
    # The type of **capture is found by way of a signature, as its home is internal.
    (options,) = typing.get_args(typing.get_type_hints(pnt.open_recording)["options"])
    for name in "fix", "identify", "info", "open_recording", "track":
        *_, last = inspect.signature(getattr(pnt, name)).parameters.values()
        keywords = options if isinstance(last.annotation, str) else last.annotation.__args__[0]
        facts |= {f"{name}(**{key})": "keyword" for key in keywords.__annotations__}
    return facts | _scenario_keys("Scenario", pnt.Scenario)


def _parameters(name, function):
    facts, required = {}, []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        # Keyword-only parameters have no position that a caller could depend on.
        kind = each.kind.description + (f" {place}" if each.kind < each.VAR_POSITIONAL else "")
        if each.default is not each.empty:
            kind += f" = {each.default!r}"
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            required.append(each.name)
        facts[f"{name}({each.name})"] = kind
    return facts | {f"{name} requires": " ".join(required)}


def _class(name, kind):
    facts = _fields(name, kind)
    if issubclass(kind, Exception):
        facts[f"{name}.exit_code"] = kind.exit_code
        facts |= {f"{name} is a {base.__name__}": True for base in kind.__mro__[1:-2]}
    if kind is pnt.RefusedError:
        facts |= _parameters(name, kind)
        facts[f"{name}.candidates"] = list(kind("why", [{"lat_deg": 1}]).candidates)
    for member in dir(kind):
        if member.startswith("_") or any(member in dir(base) for base in (BaseModel, Exception)):
            continue
        value = inspect.getattr_static(kind, member)
        if isinstance(value, property | cached_property):
            facts[f"{name}.{member}"] = "property"
        elif isinstance(value, classmethod | staticmethod) or inspect.isfunction(value):
            facts |= _parameters(f"{name}.{member}", getattr(kind, member))
    return facts


def _fields(name, kind):
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = getattr(kind, "_fields", None) or getattr(kind, "model_fields", ())
    names = [each for each in names if not each.startswith("_")]
    facts = {}
    if "provenance" in names:  # internal, but for the fact that it exists
        names.remove("provenance")
        facts[f"{name}.provenance"] = "field"
    order = "keys" if issubclass(kind, BaseModel) else "fields"
    return facts | ({f"{name} {order}": names} if names else {})


def _scenario_keys(name, model):
    facts = _fields(name, model)
    for key, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        if isinstance(default, BaseModel):
            facts |= _scenario_keys(f"{name}.{key}", type(default))
        else:
            text = json.dumps(default, default=BaseModel.model_dump)
            facts[f"{name}.{key} default"] = "required" if field.is_required() else text
    return facts


def command_facts(command=None, name="pnt"):
    command = command or typer.main.get_command(app)
    facts = {f"{name} requires": " ".join(p.opts[-1] for p in command.params if p.required)}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        if each in arguments:
            facts[f"{name} argument {arguments.index(each)}"] = f"{each.name}, nargs {each.nargs}"
            continue
        takes = "no value" if each.is_flag else "values" if each.multiple else "a value"
        default = getattr(each.default, "value", each.default)
        for flag in each.opts + each.secondary_opts:
            facts[f"{name} {flag}"] = f"{each.opts[-1]} takes {takes} = {default!r}"
    for flag in command.context_settings.get("help_option_names", ()):
        facts[f"{name} {flag}"] = "help"
    for word, inner in getattr(command, "commands", {}).items():
        facts |= command_facts(inner, f"{name} {word}")
    return facts


def json_facts(name, value):
    """The JSON type at each path, with a list's items merged. Null says only that a key exists."""
    types = {dict: "object", list: "array", str: "string", bool: "boolean", type(None): "null"}
    facts = {name: types.get(type(value), "number")}
    if name.endswith(".format_version"):
        facts[name] = value
    elif isinstance(value, dict):
        for key, inner in value.items():
            facts |= json_facts(f"{name}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            if isinstance(inner, dict):
                found = json_facts(f"{name}[]", inner)
                facts |= {key: found[key] for key in found if facts.get(key, "null") == "null"}
    return facts


def _file_facts(folder):
    facts = {}
    for path in sorted(folder.glob("*/*")):
        name = path.relative_to(folder).as_posix()
        facts[name] = "file"
        if path.suffix in (".json", ".geojson", ".sigmf-meta"):
            facts |= json_facts(name, json.loads(path.read_text()))
        elif path.suffix == ".csv":
            lines = path.read_text().splitlines()
            facts[f"{name} columns"] = next(x for x in lines if not x.startswith("#")).split(",")
            if named := re.match(r"# (starlink-pnt .* format) \d", lines[0]):
                facts[f"{name} heading"] = named[1]
    return facts


def _record_facts(name, result):
    facts = _fields(name, type(result))
    for member in RECORDS[name].split():
        inner = getattr(result, member)
        if isinstance(inner, Mapping):
            facts |= {f"{name}.{member}[{key}]": "key" for key in inner}
            inner = tuple(inner.values())
        if type(inner) not in (tuple, list):
            kind = type(inner)
        elif inner:
            kind = type(inner[0])
        else:
            kind = typing.get_args(typing.get_type_hints(type(result))[member])[0]
        facts |= _fields(f"{name}.{member}", kind)
    return facts


@contextmanager
def _mirror(catalogue):
    """A stand-in for CelesTrak, on this machine."""

    class Handler(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            return str(catalogue)

    with HTTPServer(("127.0.0.1", 0), Handler) as server, patch.dict(os.environ, no_proxy="*"):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def _sets(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


@patch("matplotlib.figure.Figure.draw", lambda *_: None)  # blank figures are much quicker
def output_facts(folder):
    """Run each command in an empty folder. `demo` is slow, and gives what `replay` gives."""
    facts = {}

    def run(name, *arguments, code=0):
        with redirect_stdout(io.StringIO()) as out:
            try:
                main([*name.split(), *map(str, arguments), "--json"])
            except SystemExit as stop:
                ended = stop.code
        assert ended == code, out.getvalue()
        printed = json.loads(out.getvalue())
        facts.update(json_facts(f"pnt {name} --json" + (f" exit {code}" if code else ""), printed))

    short, iq, sim = ["disciplined", *_sets(SHORT)], folder / "iq", folder / "simulate"
    catalogue, capture = sim / "catalogue.csv", iq / "recording.sigmf-meta"
    run("scenario", "today")
    simulation = pnt.simulate("disciplined", iq, changes=SHORT | BURST, level="iq")
    run("simulate", *short, "--level=observables", "-o", sim)
    run("info", capture)
    run("info", folder / "absent", code=2)
    (tracked := folder / "track").mkdir()
    run("track", capture, "--workers=1", "-o", tracked / "obs.csv", "--frames", tracked / "f.csv")
    told = [f"--ephemeris={catalogue}", "--near=30,-98", "--sat-clock=gps", "--orbit-sigma=1"]
    run("fix", sim / "observables.csv", *told, "-o", folder / "fix")
    run("fix", tracked / "obs.csv", *told, code=3)
    when = json.loads((folder / "fix" / "fix.json").read_text())["time_utc"]
    few = folder / "few.csv"
    few.write_text("".join(catalogue.read_text().splitlines(keepends=True)[:600]))
    sky = f"--ephemeris={few}", "--at=30,-98", f"--time={when}", "--min-elevation=5"
    run("ephem visible", *sky)
    with _mirror(few) as url:
        cache = folder / "cache"
        run("ephem fetch", f"--server={url}", f"--cache-dir={cache}")
        download = pnt.fetch_catalogue(server=url, cache_dir=cache)
    replay = pnt.replay("disciplined", changes=SHORT)
    comparison = pnt.compare("disciplined", changes=SHORT, trials=1, workers=1)
    found = pnt.identify(capture, bandwidth_hint_hz=240e6, sequences=True)
    # These are too slow to run twice, so to_json() stands for what their commands print.
    for name, result, write in (
        ("identify", found, pnt.write_identification),
        ("replay", replay, pnt.write_replay),
        ("compare", comparison, pnt.write_comparison),
    ):
        facts |= json_facts(f"pnt {name} --json", json.loads(json.dumps(result.to_json())))
        write(result, folder / name)
    records = {
        "Catalogue": pnt.load_catalogue(few),
        "Comparison": comparison,
        "Download": download,
        "Fix": replay.fix,
        "Identification": found,
        "Overhead": pnt.visible_satellites(few, at=(30, -98), time=when, min_elevation_deg=5),
        "Recording": pnt.open_recording(capture),
        "RecordingInfo": pnt.info(capture),
        "Replay": replay,
        "Simulation": simulation,
        "Tracking": pnt.track(capture, workers=1),
    }
    for name, result in records.items():
        facts |= _record_facts(name, result)
    facts |= _class("Simulation.truth", type(simulation.truth))  # it has methods, and no fields
    shutil.rmtree(cache)  # its files are named by the time
    return facts | _file_facts(folder)


def _kept(name, was, now):
    if name.endswith(" keys"):  # given only by name, so new ones may come between them
        return [key for key in now if key in was] == was
    if isinstance(was, list):  # fields and columns have positions, so they grow only at the end
        return now[: len(was)] == was
    return was in ("null", now)


def breaks(released, today):
    """What was removed or changed."""
    found = []
    for name, was in released.items():
        now = today.get(name)
        if name not in today:
            found.append(f"{name} is gone")
        elif not _kept(name, was, now):
            found.append(f"{name} was {was!r} and is {now!r}")
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outputs = output_facts(Path(scratch))
    parts = {"python": python_facts(), "commands": command_facts(), "outputs": outputs}
    print(json.dumps(parts, indent=1))
