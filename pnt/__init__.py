"""Position and time from recordings of Starlink's Ku-band downlink.

The names in `__all__` are the public API. Everything else may change.
"""

from importlib import import_module
from typing import Any

# Each name is imported on first use, so that the command line starts quickly.
_HOMES = {
    "Catalogue": "ephem.catalogue",
    "Comparison": "study.results",
    "Fix": "solution",
    "Frames": "frontend.frames",
    "Identification": "identification",
    "InputError": "errors",
    "Observables": "observables",
    "PntError": "errors",
    "Recording": "frontend.recording",
    "RecordingInfo": "inspection",
    "RefusedError": "errors",
    "Replay": "study.replaying",
    "Scenario": "sim.scenario",
    "Simulation": "sim.simulation",
    "Tracking": "tracking",
    "compare": "study.comparing",
    "demo": "study.demonstration",
    "fetch_catalogue": "downloads",
    "fix": "positioning",
    "fix_from_states": "given_states",
    "identify": "identification",
    "info": "inspection",
    "load_catalogue": "catalogues",
    "load_scenario": "sim.scenario_file",
    "load_signal": "identification",
    "open_recording": "captures",
    "plot": "report.writing",
    "read_frames": "frames_file",
    "read_observables": "observables_file",
    "replay": "study.replaying",
    "simulate": "sim.simulation",
    "track": "tracking",
    "visible_satellites": "planning",
    "write_comparison": "study.results",
    "write_fix": "fix_files",
    "write_frames": "frames_file",
    "write_identification": "identification",
    "write_observables": "observables_file",
    "write_replay": "study.replaying",
    "write_report": "report.writing",
    "write_sigmf": "captures",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
