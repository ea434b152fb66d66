"""`simulate`: a scenario as the inputs of a fix, in memory or as files."""

import json
import os
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.base.output import all_or_none, check_not_input, write_text
from pnt.ephem.catalogue import Catalogue, Elements
from pnt.ephem.formats.omm import format_omm_csv
from pnt.frontend.recording import Recording
from pnt.io.captures import write_sigmf
from pnt.io.observables_file import write_observables
from pnt.records.observables import Observables
from pnt.records.settings import Settings

from .scenarios.files import ScenarioSource, load_scenario
from .scenarios.scenario import Scenario
from .trial import Reception, SolverOptions, draw_trial
from .truth import Truth

FORMAT_VERSION = 1
_FLAGS = {
    "near": "--near",
    "height_m": "--height",
    "use": "--use",
    "sat_clock": "--sat-clock",
    "orbit_sigma_m": "--orbit-sigma",
    "time_sigma_s": "--time-sigma",
    "reference_at": "--reference-at",
    "motion": "--motion",
}


@dataclass(frozen=True)
class SimulatedFiles:
    rover: Path
    reference: Path | None
    catalogue: Path
    truth: Path
    second_lnb: Path | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """Solve it with `fix(s.rover, s.catalogue, reference=s.reference, **s.options)`."""

    scenario: Scenario
    trial: int
    rover: Recording | Observables  #: what the receiver heard
    reference: Recording | Observables | None  #: the same for a reference, if there is one
    catalogue: Catalogue  #: as published, and so not the truth
    options: SolverOptions  #: the keywords of `fix` that the scenario implies
    truth: Truth  #: the site, the clock and each beam's satellite
    files: SimulatedFiles | None = None  #: the paths, if `simulate` was given an output
    second_lnb: Recording | None = None  #: where a scan has one. Give it to `fix` beside `rover`

    @property
    def inputs(self) -> list[Recording | Observables]:
        """All that the receiver heard."""
        return [self.rover] if self.second_lnb is None else [self.rover, self.second_lnb]

    @property
    def fix_command(self) -> str | None:
        """The command that solves the written files."""
        if (files := self.files) is None:
            return None
        values: dict[str, object] = {"--ephemeris": files.catalogue, "--reference": files.reference}
        usual = vars(Settings())
        values |= {_FLAGS[key]: value for key, value in self.options.items() if value != usual[key]}
        words = ["pnt", "fix", *(str(path) for path in (files.rover, files.second_lnb) if path)]
        for flag, value in values.items():
            if value is not None:
                parts = value if isinstance(value, tuple) else (value,)
                words += [flag, ",".join(map(str, parts))]
        return shlex.join(words)

    def to_json(self) -> dict[str, Any]:
        files = vars(self.files) if self.files else {}
        truth = self.truth.to_json()
        return {
            "scenario": self.scenario.name,
            "trial": self.trial,
            "files": {name: path and str(path) for name, path in files.items()},
            "fix_command": self.fix_command,
            "truth": {key: truth[key] for key in truth if key not in ("history", "beams")},
        }


@file_errors()
def simulate(
    scenario: ScenarioSource,
    output: str | os.PathLike[str] | None = None,
    *,
    changes: Mapping[str, object] | None = None,
    trial: int = 0,
    level: Literal["iq", "observables"] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate one trial of a scenario. Samples are made only as they are read or written.

    Args:
        scenario: the name of a shipped scenario, a TOML file, or a `Scenario`.
        output: a folder for the SigMF recording or the observables, the catalogue and the truth.
        changes: keys to override, such as {"signal.snr_db": 0}.
        trial: which draw of the scenario, numbered as `compare` numbers them.
        level: "observables" gives what the receiver would measure, in place of samples.
            A scenario's own `level` counts only if it is among the `changes`.
        progress: as for `fix`.

    Raises `InputError` for a bad scenario, key or trial, or if `output` cannot be written.
    """
    if not isinstance(trial, int) or trial < 0:
        raise InputError(f"--trial is {trial!r}. Trials are numbered from 0.")
    changes = {"level": "iq", **(changes or {}), **({"level": level} if level else {})}
    loaded = load_scenario(scenario, changes)
    drawn = draw_trial(loaded, trial)
    hear = Reception.recording if loaded.level == "iq" else Reception.observables
    reference = None if drawn.reference is None else hear(drawn.reference)
    simulation = Simulation(
        loaded,
        trial,
        hear(drawn.rover),
        reference,
        drawn.catalogue,
        drawn.options,
        Truth(drawn.rover),
        second_lnb=next(iter(drawn.rover.scan[1:]), None) if loaded.level == "iq" else None,
    )
    if output is None:
        return simulation
    return replace(simulation, files=_write(simulation, Path(output).expanduser(), progress))


@all_or_none
def _write(simulation: Simulation, folder: Path, progress: Progress | None) -> SimulatedFiles:
    scenario = simulation.scenario
    catalogue, truth = folder / "catalogue.csv", folder / "truth.json"
    for path in catalogue, truth:
        check_not_input(path, scenario.catalogue_paths)
    elements = [orbit for orbit in simulation.catalogue.orbits if isinstance(orbit, Elements)]
    if len(elements) < len(simulation.catalogue.orbits):
        raise InputError("orbits.published holds SpaceX ephemerides, which cannot be saved as OMM.")

    name = "recording" if scenario.level == "iq" else "observables"
    rover = _write_heard(simulation.rover, folder / name, scenario, progress)
    reference = second_lnb = None
    if simulation.second_lnb is not None:
        second_lnb = _write_heard(simulation.second_lnb, folder / "second-lnb", scenario, progress)
    if simulation.reference is not None:
        reference = _write_heard(simulation.reference, folder / "reference", scenario, progress)
    write_text(catalogue, format_omm_csv(elements))
    content = {
        "format": "starlink-pnt truth",
        "format_version": FORMAT_VERSION,
        **simulation.truth.to_json(),
        "reference": simulation.options["reference_at"],
        "trial": simulation.trial,
        "scenario": scenario.model_dump(),
    }
    write_text(truth, json.dumps(content, indent=1) + "\n")
    return SimulatedFiles(rover, reference, catalogue, truth, second_lnb)


def _write_heard(
    heard: Recording | Observables, stem: Path, scenario: Scenario, progress: Progress | None
) -> Path:
    if isinstance(heard, Observables):
        write_observables(heard, stem.with_suffix(".csv"))
        return stem.with_suffix(".csv")
    bits = scenario.receiver.bits
    datatype, size = ("cf32", 8) if bits is None else ("ci8", 2) if bits <= 8 else ("ci16", 4)
    existing = next(folder for folder in stem.resolve().parents if folder.exists())
    if (needed := size * heard.sample_count) > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{stem.parent}: the recording needs {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB"
            " is free. Shorten duration_s or receiver.burst_s, or use --level observables."
        )
    description = f"Simulated by starlink-pnt from the scenario {scenario.name}"
    return write_sigmf(heard, stem, datatype, gain=1.0, description=description, progress=progress)
