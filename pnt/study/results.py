"""The result of a comparison, and its files."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.csv_table import format_csv
from pnt.base.tabular import require_pandas
from pnt.estimator.bound import Bound
from pnt.records.provenance import Provenance
from pnt.sim.scenarios.scenario import Scenario

from .outcomes import Outcome
from .statistics import Summary, bounded_variances_m2, finite, percentile_at_bound, summarise

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
_SCORE_COLUMNS = (
    "horizontal_error_m", "vertical_error_m", "horizontal_95_m", "vertical_95_m", "covered",
    "trajectory_rms_m", "clock_error_s", "clock_sigma_s", "clock_resolved",
    "clock_phase_error_s", "clock_phase_sigma_s", "consistency", "lat_deg", "lon_deg", "height_m",
)  # fmt: skip
_COLUMNS = (
    "trial", "method", *_SCORE_COLUMNS, "time_to_accuracy_s", "tracks_right", "tracks_wrong",
    "tracks_unnamed", "failure", "east_error_m", "north_error_m", "crb_rms_m", "crb_clock_s",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Case:
    """Every method on the same trials, at one value of the swept key."""

    value: object  #: None without a sweep
    scenario: Scenario | None  #: None for a user's own data
    accuracy_m: float
    outcomes: tuple[Outcome, ...]  #: by trial, then by method

    @cached_property
    def methods(self) -> dict[str, Summary]:
        return {
            method: summarise(
                [o.score for o in self.outcomes if o.method == method],
                self.accuracy_m,
                self._bounds(method),
            )
            for method in dict.fromkeys(outcome.method for outcome in self.outcomes)
        }

    def median_at_bound_m(self, method: str) -> tuple[Floats, Floats]:
        """Durations, and the median of Gaussian errors at the Cramér-Rao bounds after each."""
        bounds = self._bounds(method)
        times_s = next((bound.time_s for bound in bounds if bound), np.empty(0))
        variances_m2 = (bounded_variances_m2(bounds, row) for row in range(len(times_s)))
        return times_s, np.array([percentile_at_bound(v, len(bounds), 0.5) for v in variances_m2])

    def _bounds(self, method: str) -> list[Bound | None]:
        return [outcome.bound for outcome in self.outcomes if outcome.method == method]

    def horizontal_errors_m(self, method: str, elapsed_s: Floats) -> Floats:
        """(trials, times): the latest estimate's error. Infinite before the first, or if failed."""
        curves = []
        for outcome in (o for o in self.outcomes if o.method == method):
            curves.append(np.full(len(elapsed_s), np.inf))
            if outcome.score is not None:
                errors = outcome.score.errors
                latest = np.searchsorted(errors.elapsed_s, elapsed_s, "right")
                curves[-1] = np.append(np.inf, errors.horizontal_m)[latest]
        return np.array(curves)

    def to_json(self) -> dict[str, Any]:
        return {method: summary.to_json() for method, summary in self.methods.items()}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Pseudorange, Doppler, both, and any estimators of the user's, side by side."""

    name: str  #: of the scenario or the data
    trials: int  #: in each case
    swept_key: str | None  #: None without a sweep
    cases: tuple[Case, ...]  #: one for each value of a sweep, and otherwise one
    provenance: Provenance | None = None  #: of a user's own data
    truth: tuple[float, float, float] | None = None  #: where those were recorded

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's inputs."""
        if self.provenance:
            return self.provenance.files
        scenarios = (case.scenario for case in self.cases if case.scenario)
        return tuple(dict.fromkeys(path for each in scenarios for path in each.catalogue_paths))

    @property
    def methods(self) -> dict[str, Summary]:
        """The summaries of the first case, which without a sweep is the only one."""
        return self.cases[0].methods

    def to_json(self) -> dict[str, Any]:
        first = self.cases[0]
        points = [{"value": case.value, "methods": case.to_json()} for case in self.cases]
        return {
            "format": "starlink-pnt comparison",
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "trials": self.trials,
            "accuracy_m": first.accuracy_m,
            "methods": points[0]["methods"],
            "sweep": self.swept_key and {"key": self.swept_key, "points": points},
            "scenario": first.scenario and first.scenario.model_dump(),
        }

    def to_csv(self) -> str:
        """One row for each method on each trial, failed or not."""
        return format_csv(*self._table(), kind="trials", version=FORMAT_VERSION)

    def to_pandas(self) -> DataFrame:
        """The same rows as a `DataFrame`."""
        header, rows = self._table()
        return require_pandas().DataFrame(rows, columns=header)

    def _table(self) -> tuple[list[str], list[list[object]]]:
        swept = [self.swept_key] if self.swept_key else []
        rows = [
            [*[case.value] * len(swept), *map(_cells(outcome, case.accuracy_m).get, _COLUMNS)]
            for case in self.cases
            for outcome in case.outcomes
        ]
        return [*swept, *_COLUMNS], rows


def _cells(outcome: Outcome, accuracy_m: float) -> dict[str, object]:
    cells: dict[str, object] = {
        name: getattr(outcome, name) for name in ("trial", "method", "failure")
    }
    if (score := outcome.score) is not None:
        for name in (*_SCORE_COLUMNS, "east_error_m", "north_error_m"):
            cells[name] = int(value) if isinstance(value := getattr(score, name), bool) else value
        cells["time_to_accuracy_s"] = finite(score.errors.time_to_reach_s(accuracy_m))
        if score.naming:
            cells |= {f"tracks_{kind}": count for kind, count in asdict(score.naming).items()}
    if (bound := outcome.bound) is not None:
        cells["crb_rms_m"] = finite(float(np.sqrt(np.trace(bound.covariance_enu_m2[-1, :2, :2]))))
        cells["crb_clock_s"] = finite(float(bound.clock_sigma_s[-1]))
    return cells
