"""Position and time from recordings of Starlink's Ku-band downlink.

The names in `__all__` are the public API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for type checkers and editors, which do not run __getattr__
    from .captures import open_recording as open_recording
    from .captures import write_sigmf as write_sigmf
    from .catalogues import load_catalogue as load_catalogue
    from .downloads import fetch_catalogue as fetch_catalogue
    from .ephem.catalogue import Catalogue as Catalogue
    from .errors import InputError as InputError
    from .errors import PntError as PntError
    from .errors import RefusedError as RefusedError
    from .fix_files import write_fix as write_fix
    from .frames_file import read_frames as read_frames
    from .frames_file import write_frames as write_frames
    from .frontend.frames import Frames as Frames
    from .frontend.recording import Recording as Recording
    from .given_states import fix_from_states as fix_from_states
    from .identification import Identification as Identification
    from .identification import identify as identify
    from .identification import load_signal as load_signal
    from .identification import write_identification as write_identification
    from .inspection import RecordingInfo as RecordingInfo
    from .inspection import info as info
    from .observables import Observables as Observables
    from .observables_file import read_observables as read_observables
    from .observables_file import write_observables as write_observables
    from .planning import visible_satellites as visible_satellites
    from .positioning import fix as fix
    from .report.writing import plot as plot
    from .report.writing import write_report as write_report
    from .sim.scenario import Scenario as Scenario
    from .sim.scenario_file import load_scenario as load_scenario
    from .sim.simulation import Simulation as Simulation
    from .sim.simulation import simulate as simulate
    from .solution import Fix as Fix
    from .study.comparing import compare as compare
    from .study.demonstration import demo as demo
    from .study.replaying import Replay as Replay
    from .study.replaying import replay as replay
    from .study.replaying import write_replay as write_replay
    from .study.results import Comparison as Comparison
    from .study.results import write_comparison as write_comparison
    from .tracking import Tracking as Tracking
    from .tracking import track as track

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
