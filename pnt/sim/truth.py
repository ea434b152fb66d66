"""What really happened in a trial. Only scoring and the truth file read it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_M
from pnt.base.utc import format_utc
from pnt.records.observables import Observables

from .observables.combs import nearest_tooth_hz, true_tone_hz
from .observables.links import SimulatedLink
from .observables.measurement import true_observables
from .samples.scanner import as_on_first_lnb
from .trial import Reception

#: A track is a beam's if it is this close in both. Beams differ by 100 km and 100 kHz or so.
MATCH_RANGE_M = 2e3
MATCH_DOPPLER_HZ = 10e3


@dataclass(frozen=True, eq=False)
class Truth:
    """A simulated receiver's place and clock, by its own clock's readings in Unix nanoseconds."""

    _reception: Reception

    @property
    def start_ns(self) -> int:
        return self._reception.start_ns

    def geodetic(self, time_ns: Ints) -> Floats:
        """Rows of latitude, longitude and height."""
        return self._reception.station.geodetic(self._true_s(time_ns))

    def clock_bias_s(self, time_ns: Ints) -> Floats:
        """The receiver's time minus the true time."""
        return np.asarray(self._reception.station.clock_bias_s(self._true_s(time_ns)))

    def satellites(self, observables: Observables) -> dict[str, int | None]:
        """The satellite behind most of each track's rows. None for clutter and false tracks."""
        beam, _ = self._matched(observables)
        links = self._reception.links
        numbers = np.array([*(link.transmission.satellite for link in links), None])
        return {
            track: Counter(numbers[beam[observables.track == track]]).most_common(1)[0][0]
            for track in observables.tracks
        }

    def observable_errors(self, observables: Observables) -> Floats:
        """Rows of pseudorange error in metres and Doppler error in hertz. NaN if from no beam."""
        return self._matched(observables)[1]

    def to_json(self) -> dict[str, Any]:
        """The state at the first sample, then its history by the second, and every beam."""
        reception, station = self._reception, self._reception.station
        elapsed_s = np.arange(np.ceil(reception.scenario.duration_s) + 1)
        time_ns = self.start_ns + 10**9 * elapsed_s.astype(np.int64)
        lat_deg, lon_deg, height_m = self.geodetic(time_ns).T.tolist()
        history = {
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "height_m": height_m,
            "clock_bias_s": self.clock_bias_s(time_ns).tolist(),
            "clock_drift": station.clock_bias_s(self._true_s(time_ns), 1).tolist(),
            "lnb_offset_hz": station.radio.lnb_hz(elapsed_s).tolist(),
        }
        beams = [
            {
                "satellite": link.transmission.satellite,
                "begin_s": link.span_s[0],
                "end_s": link.span_s[1],
                "snr_db": link.snr_db,
            }
            for link in reception.links
        ]
        return {
            "start_utc": format_utc(self.start_ns),
            **{name: values[0] for name, values in history.items()},
            "history": {"elapsed_s": elapsed_s.tolist(), **history},
            "beams": beams,
        }

    def _true_s(self, time_ns: Ints) -> Floats:
        return self._reception.station.true_time_s((time_ns - self._reception.epoch_ns) / 1e9)

    def _matched(self, observables: Observables) -> tuple[Ints, Floats]:
        """The beam that is nearest to each row, or -1, and the row's errors from that beam."""
        time_s = (observables.time_ns - self.start_ns) / 1e9
        beam = np.full(len(time_s), -1)
        errors = np.full((len(time_s), 2), np.nan)
        least = np.ones(len(time_s))
        lossy = bool(self._reception.station.radio.lost)  # which moves every pseudorange
        scales = np.inf if lossy else MATCH_RANGE_M, MATCH_DOPPLER_HZ
        for index, link in enumerate(self._reception.links):
            rows = np.flatnonzero((time_s >= link.span_s[0]) & (time_s <= link.span_s[1]))
            found = self._errors(link, observables.select(rows), time_s[rows])
            miss = np.linalg.norm(np.nan_to_num(found / scales), axis=1)
            closer = miss < least[rows]
            rows = rows[closer]
            beam[rows], least[rows], errors[rows] = index, miss[closer], found[closer]
        return beam, errors

    def _errors(self, link: SimulatedLink, rows: Observables, time_s: Floats) -> Floats:
        scenario, radio = self._reception.scenario, self._reception.station.radio
        if scenario.receiver.scan_channels:
            apart_hz = scenario.receiver.second_lnb_hz
            rows = as_on_first_lnb(rows, time_s, scenario.signal.channel_hz, radio, apart_hz)
        _, range_m, doppler_hz = true_observables(
            link, self._reception.station, link.slot_near(time_s), rows.carrier_hz
        )
        if rows.cn0_db_hz is not None:
            tone_hz = true_tone_hz(link, self._reception.station, time_s, rows.carrier_hz)
            tone_hz = nearest_tooth_hz(self._reception.scenario, tone_hz, rows.doppler_hz)
            doppler_hz = np.where(np.isfinite(rows.cn0_db_hz), tone_hz, doppler_hz)
        range_error_m = (rows.pseudorange_m - range_m + FRAME_M / 2) % FRAME_M - FRAME_M / 2
        return np.column_stack([range_error_m, rows.doppler_hz - doppler_hz])
