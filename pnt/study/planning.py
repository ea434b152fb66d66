"""`plan`: what a recording can give at best, before it is made."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from time import time_ns
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pnt.base.arrays import Floats, Progress
from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.base.notices import silenced
from pnt.base.tabular import Tabular
from pnt.base.uncertainty import radius_95_m
from pnt.base.utc import format_utc, parse_utc
from pnt.estimator.bound import Bound
from pnt.frontend.broadcast.reach import record_reach
from pnt.records.settings import Use, site_of
from pnt.sim.scenarios import files
from pnt.sim.scenarios.files import ScenarioSource, load_scenario
from pnt.sim.scenarios.scenario import Scenario
from pnt.sim.trial import draw_trial

from .bounds import METHODS, durations_s, trial_bounds
from .statistics import finite

FORMAT_VERSION = 1
DEFAULT_SKIES, MAX_SKIES = 3, 1000
#: What each step changes in a scenario. A scenario that is as good already is not offered it.
GPS_TIMED = {
    "receiver.clock_bias_s": 1e-6,
    "receiver.clock_drift_ppm": 0.001,
    "receiver.lnb_wander_hz_s": 0.0,
    "receiver.lnb_drift_hz_s": 0.0,
    "receiver.lnb_walk_hz_s": 0.0,
}
PRECISE_ORBIT_M, REFERENCE_KM = 10.0, 25.0


@dataclass(frozen=True, eq=False)
class Outlook(Tabular):
    """Cramér-Rao bounds against duration, as medians over skies. Infinite where there is none."""

    duration_s: Floats
    horizontal_rms_m: Floats
    horizontal_95_m: Floats  #: the radius of Gaussian errors at that bound
    vertical_rms_m: Floats
    clock_rms_s: Floats

    def to_json(self) -> dict[str, Any]:
        return {f.name: list(map(finite, getattr(self, f.name).tolist())) for f in fields(self)}


@dataclass(frozen=True, eq=False)
class Improvement:
    """The same skies with one thing made better, by both observables."""

    changes: Mapping[str, object]  #: to the scenario
    outlook: Outlook


@dataclass(frozen=True, eq=False)
class RecordingPlan:
    """The best that any estimator could do with a scenario, and what would make that better."""

    scenario: Scenario
    trials: int  #: how many skies the medians are over
    methods: Mapping[str, Outlook]  #: by "pseudorange", "doppler" and "both"
    improvements: Mapping[str, Improvement]  #: by "clock", "orbits" and "reference"

    def to_json(self) -> dict[str, Any]:
        return {
            "format": "starlink-pnt plan",
            "format_version": FORMAT_VERSION,
            "name": self.scenario.name,
            "trials": self.trials,
            "methods": {name: outlook.to_json() for name, outlook in self.methods.items()},
            "improvements": {
                name: {"changes": dict(step.changes), **step.outlook.to_json()}
                for name, step in self.improvements.items()
            },
            "scenario": self.scenario.model_dump(),
        }


@file_errors()
def plan(
    scenario: ScenarioSource = "today",
    ephemeris: str | os.PathLike[str] | None = None,
    *,
    at: Sequence[float] | None = None,
    time: str | None = None,
    duration_s: float | None = None,
    rate_hz: float | None = None,
    changes: Mapping[str, object] | None = None,
    trials: int = DEFAULT_SKIES,
    progress: Progress | None = None,
) -> RecordingPlan:
    """The Bayesian Cramér-Rao bound on position and time, against the length of a recording.

    Args:
        scenario: as for `simulate`. It describes the radio, the signal and the clocks.
        ephemeris: element sets, as a file or folder, in place of the scenario's own satellites.
        at: latitude and longitude in degrees, and perhaps a height in metres.
        time: when the recording starts, in ISO 8601. With `ephemeris`, the default is now.
        duration_s, rate_hz: its greatest length, and the radio's sample rate.
        changes: any other keys to override.
        trials: nobody knows which satellites will serve a place, so this many skies are drawn.
        progress: as for `fix`.

    Nothing is solved. A bad argument raises `InputError`, and an unheard sky `RefusedError`.
    """
    if not isinstance(trials, int) or not 1 <= trials <= MAX_SKIES:
        raise InputError(f"--trials is {trials!r}. Give from 1 to {MAX_SKIES:,}.")
    given: dict[str, object] = {"duration_s": duration_s, "receiver.rate_hz": rate_hz}
    if at is not None:
        given |= zip(("site.lat_deg", "site.lon_deg", "site.height_m"), site_of(at), strict=True)
    if time is not None or ephemeris is not None:
        start_ns = time_ns() if time is None else parse_utc(time)
        given |= {"start_utc": format_utc(start_ns, 0), "start_spread_s": 0.0}
    if ephemeris is not None and not isinstance(ephemeris, str | os.PathLike):
        raise InputError("plan takes its orbits as the path of one file or folder.")
    given["sky.catalogue"] = ephemeris
    stated = {key: value for key, value in given.items() if value is not None}
    loaded = load_scenario(scenario, {"level": "observables", **(changes or {}), **stated})

    steps, report = _steps(loaded), progress or (lambda _stage, _fraction: None)
    methods, improvements = _outlooks(loaded, trials, METHODS), {}
    for done, (name, step) in enumerate(steps.items(), 1):
        report("Bounding", done / (len(steps) + 1))
        with silenced(files.log):
            better = load_scenario(loaded, step)
        improvements[name] = Improvement(step, _outlooks(better, trials, ("both",))["both"])
    report("Bounding", 1.0)
    return RecordingPlan(loaded, trials, methods, improvements)


def _steps(scenario: Scenario) -> dict[str, dict[str, object]]:
    steps: dict[str, dict[str, object]] = {}
    now = {key: getattr(scenario.receiver, key.partition(".")[2]) for key in GPS_TIMED}
    if better := {key: value for key, value in GPS_TIMED.items() if value < now[key]}:
        steps["clock"] = dict(better)
    orbits, receiver, sent = scenario.orbits, scenario.receiver, scenario.broadcast
    reach = record_reach(receiver.tuned_offset_hz, receiver.rate_hz)
    broadcast = sent.sent and sent.readable and "position" in reach.names
    coarse = orbits.published or orbits.sigma_m is None or orbits.sigma_m > PRECISE_ORBIT_M
    if coarse and not broadcast:
        steps["orbits"] = {"orbits.sigma_m": PRECISE_ORBIT_M}
        steps["orbits"] |= {"orbits.published": None} if orbits.published else {}
    if scenario.reference.distance_km is None:
        steps["reference"] = {"reference.distance_km": REFERENCE_KM}
    return steps


def _outlooks(scenario: Scenario, trials: int, methods: Sequence[Use]) -> dict[str, Outlook]:
    skies, refusals = [], []
    with threadpool_limits(1, "blas"):
        for number in range(trials):
            try:
                skies.append(trial_bounds(draw_trial(scenario, number), methods))
            except RefusedError as refusal:
                skies.append({})
                refusals.append(refusal)
    if len(refusals) == trials:
        raise refusals[0]
    times_s = durations_s(scenario)
    medians = (np.median([_figures(sky.get(m), len(times_s)) for sky in skies], 0) for m in methods)
    return {m: Outlook(times_s, *columns) for m, columns in zip(methods, medians, strict=True)}


def _figures(bound: Bound | None, count: int) -> Floats:
    """The columns of an `Outlook`, of one sky."""
    figures = np.full((4, count), math.inf)
    if bound is not None:
        rows = np.isfinite(bound.clock_sigma_s)
        covariance_m2 = bound.covariance_enu_m2[rows]
        east_m2, north_m2, up_m2 = np.abs(np.diagonal(covariance_m2, axis1=1, axis2=2)).T
        figures[:, rows] = (
            np.sqrt(east_m2 + north_m2),
            radius_95_m(covariance_m2[:, :2, :2]),
            np.sqrt(up_m2),
            bound.clock_sigma_s[rows],
        )
    return figures
