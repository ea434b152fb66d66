"""Pseudorange and Doppler, about once a second per track: what the solver works from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.tabular import Tabular

UNKNOWN_SATELLITE = UNTAGGED = -1
#: The longest label that an observables file may hold.
MAX_LABEL_CHARS = 100


@dataclass(frozen=True, eq=False)
class Observables(Tabular):
    """Columns of equal length, in order of time. NaN marks a value that was not measured."""

    time_ns: Ints  #: the receiver clock's UTC reading at arrival, as Unix nanoseconds
    track: NDArray[np.str_]  #: label of one unbroken arc of one signal
    carrier_hz: Floats  #: nominal RF frequency at which the Doppler was measured
    doppler_hz: Floats  #: received minus nominal, with oscillator offsets
    doppler_sigma_hz: Floats
    #: c times (arrival reading minus a multiple of 1/750 s), continuous along a track.
    pseudorange_m: Floats
    pseudorange_sigma_m: Floats
    snr_db: Floats  #: in band, during a frame
    satellite: Ints  #: catalogue number where the user knows it, else UNKNOWN_SATELLITE
    #: False when the recording had no start time, so that `time_ns` counts from its first sample.
    dated: bool = True
    lnb: NDArray[np.str_] | None = None  #: label of the LNB that heard the row; blank if unstated
    #: Rows with one label were timed by one start stamp. Blank if unstated.
    capture: NDArray[np.str_] | None = None
    #: The stated accuracy of the row's time stamps against UTC, one sigma. NaN if unstated.
    time_sigma_s: Floats | None = None
    #: Of a tone, or of a comb's tones together. NaN in rows that come from frames.
    cn0_db_hz: Floats | None = None

    # What the satellite broadcast. A row may have any part of it.
    starlink_number: Ints | None = None  #: the n of STARLINK-n, or UNKNOWN_SATELLITE
    #: When the frame that arrived at `time_ns` was sent, as GPS time since 1980, or UNTAGGED.
    transmit_gps_ns: Ints | None = None
    transmit_sigma_s: Floats | None = None  #: of the time of flight that those two times give
    #: The satellite's Earth-fixed state, and its velocity in that turning frame.
    satellite_x_m: Floats | None = None
    satellite_y_m: Floats | None = None
    satellite_z_m: Floats | None = None
    satellite_vx_m_s: Floats | None = None
    satellite_vy_m_s: Floats | None = None
    satellite_vz_m_s: Floats | None = None
    state_lag_s: Floats | None = None  #: how long after this row's frame that state's was sent

    @classmethod
    def _blanks(cls) -> Mapping[str, object]:
        unmeasured = (
            name for name in COLUMNS if name.startswith(("doppler", "pseudorange", "snr"))
        )
        return {
            **dict.fromkeys(unmeasured, np.nan),
            "satellite": UNKNOWN_SATELLITE,
            **OPTIONAL_COLUMNS,
        }

    def __len__(self) -> int:
        return len(self.time_ns)

    @property
    def tracks(self) -> list[str]:
        """The track labels, in order of first appearance."""
        return list(dict.fromkeys(self.track.tolist()))

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """Every column by name, less the optional ones that are absent."""
        found = {name: getattr(self, name) for name in (*COLUMNS, *OPTIONAL_COLUMNS)}
        return {name: column for name, column in found.items() if column is not None}

    def filled(self, name: str) -> NDArray[Any]:
        """An optional column, which is all blank if it is absent."""
        column: NDArray[Any] | None = getattr(self, name)
        return np.full(len(self), OPTIONAL_COLUMNS[name]) if column is None else column

    @property
    def is_tagged(self) -> Mask:
        """Which rows have a time of transmission."""
        return np.asarray(self.filled("transmit_gps_ns") != UNTAGGED)

    @property
    def satellite_states(self) -> Floats:
        """(rows, 6): the broadcast position and velocity, with NaN for what was not read."""
        return np.column_stack([self.filled(name) for name in STATE_COLUMNS])

    @staticmethod
    def join(parts: Sequence[Observables]) -> Observables:
        """The rows of several, in order of time. An optional column is blank where one lacks it."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS
        }
        for name in OPTIONAL_COLUMNS:
            if any(getattr(part, name) is not None for part in parts):
                columns[name] = np.concatenate([part.filled(name) for part in parts])
        return replace(parts[0], **columns).select(np.argsort(columns["time_ns"], kind="stable"))

    def select(self, rows: Mask | Ints) -> Observables:
        """The given rows, by mask or by index."""
        columns: dict[str, Any] = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, **columns)


STATE_COLUMNS = (
    *(f"satellite_{axis}_m" for axis in "xyz"),
    *(f"satellite_v{axis}_m_s" for axis in "xyz"),
)
#: The optional columns that come from the navigation record.
BROADCAST_COLUMNS: dict[str, float] = {
    "starlink_number": UNKNOWN_SATELLITE,
    "transmit_gps_ns": UNTAGGED,
    **dict.fromkeys(("transmit_sigma_s", *STATE_COLUMNS, "state_lag_s"), np.nan),
}
#: The columns that may be None, and what each holds in a row that does not state it.
OPTIONAL_COLUMNS: dict[str, str | float] = {
    "lnb": "",
    "capture": "",
    "time_sigma_s": np.nan,
    "cn0_db_hz": np.nan,
    **BROADCAST_COLUMNS,
}
#: The columns that are always there.
COLUMNS = tuple(f.name for f in fields(Observables) if f.name not in ("dated", *OPTIONAL_COLUMNS))
