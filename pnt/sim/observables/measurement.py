"""The observable level: what the receiver would measure, drawn without making any samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_S, LIGHT_M_S
from pnt.frontend.broadcast.reach import record_reach
from pnt.frontend.signal import Signal
from pnt.records.observables import UNKNOWN_SATELLITE, Observables
from pnt.sim.hardware.station import SimulatedStation
from pnt.sim.scenarios.scenario import Scenario

from .links import SimulatedLink
from .precision import FramePrecision, frame_precision
from .tags import with_tags

INTERVAL_S = 1.0
#: The receiver tracks a beam whose known symbols have this much energy per frame, over the noise.
TRACKED_ENERGY = 10.0


@dataclass(frozen=True, eq=False)
class _Crowd:
    """All the beams. They share one channel, so that each one's payload is noise to the others."""

    spans_s: Floats
    powers: Floats  #: over the thermal noise, as means over full and empty slots
    occupancy: float

    @classmethod
    def of(cls, links: Sequence[SimulatedLink], occupancy: float) -> Self:
        powers = occupancy * 10 ** (np.array([link.snr_db for link in links]) / 10)
        return cls(np.reshape([link.span_s for link in links], (-1, 2)), powers, occupancy)

    def snr(self, link: SimulatedLink, time_s: Floats) -> Floats:
        """A beam's power over that of the noise and the other beams, at times in its span."""
        own = 10 ** (link.snr_db / 10)
        sending = (self.spans_s[:, 0] <= time_s[:, None]) & (time_s[:, None] <= self.spans_s[:, 1])
        return np.asarray(own / (1 + np.maximum(sending @ self.powers - self.occupancy * own, 0)))


def true_observables(
    link: SimulatedLink, station: SimulatedStation, slot: Ints, carrier_hz: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Arrival from the first sample, pseudorange, and the Doppler at that instant, by slot."""
    frames = link.smooth_frames(slot)
    doppler_hz = frames.doppler_at(carrier_hz) - frames.doppler_rate_hz_s * FRAME_S / 2
    late_s = station.first_reading_s + frames.arrival_s - slot * FRAME_S
    return frames.arrival_s, LIGHT_M_S * late_s, doppler_hz + station.radio.lnb_hz(frames.arrival_s)


def measure(
    scenario: Scenario,
    signal: Signal,
    station: SimulatedStation,
    links: Sequence[SimulatedLink],
    start_ns: int,
    rng: np.random.Generator,
) -> Observables | None:
    """One row a second, or a burst, for each link. None if nothing is heard."""
    receiver = scenario.receiver
    keys = scenario.broadcast
    padding = (keys.least_padding, keys.most_padding) if keys.sent else (0.0, 0.0)
    slots = (receiver.burst_s or INTERVAL_S) / FRAME_S
    precision = frame_precision(
        signal,
        receiver.tuned_offset_hz,
        receiver.rate_hz,
        padding,
        slots,
        scenario.signal.occupancy,
    )
    crowd = _Crowd.of(links, scenario.signal.occupancy)
    tracks = [
        _track(scenario, precision, station, link, crowd, str(label), start_ns, rng)
        for label, link in enumerate(links)
    ]
    if not any(tracks):
        return None
    return Observables.join(tracks)


def _track(
    scenario: Scenario,
    precision: FramePrecision,
    station: SimulatedStation,
    link: SimulatedLink,
    crowd: _Crowd,
    label: str,
    start_ns: int,
    rng: np.random.Generator,
) -> Observables:
    receiver = scenario.receiver
    middle_s, slots = _windows(scenario, link.span_s)
    frames = rng.binomial(
        np.floor(slots + rng.random(len(slots))).astype(int), scenario.signal.occupancy
    )
    snr = crowd.snr(link, middle_s)
    heard = (frames > 0) & (precision.energy * snr >= TRACKED_ENERGY)
    slot, frames, snr = link.slot_near(middle_s[heard]), frames[heard], snr[heard]
    carrier_hz = scenario.signal.channel_hz  # to which the receiver moves every Doppler
    arrival_s, pseudorange_m, doppler_hz = true_observables(link, station, slot, carrier_hz)

    ones = np.ones(len(slot))
    frame_s, frame_hz = precision.sigmas(snr)
    sigma_m = LIGHT_M_S * np.hypot(frame_s, link.transmission.jitter_s(slot)) / np.sqrt(frames)
    if receiver.pseudorange_sigma_m is not None:
        sigma_m = receiver.pseudorange_sigma_m * ones
    sigma_hz = frame_hz / np.sqrt(frames)
    if receiver.doppler_sigma_hz is not None:
        sigma_hz = receiver.doppler_sigma_hz * ones
    for lost_s, count in receiver.lost:
        early_s = count / receiver.rate_hz * _follows(scenario, arrival_s, lost_s)
        arrival_s, pseudorange_m = arrival_s - early_s, pseudorange_m - LIGHT_M_S * early_s

    pseudorange_m = rng.normal(pseudorange_m, sigma_m)
    frame_m = LIGHT_M_S * FRAME_S
    rows = Observables(
        start_ns + np.rint(1e9 * arrival_s).astype(np.int64),
        np.full(len(slot), label),
        carrier_hz * ones,
        rng.normal(doppler_hz, sigma_hz),
        sigma_hz,
        pseudorange_m - pseudorange_m[:1] // frame_m * frame_m,
        sigma_m,
        10 * np.log10(snr),
        np.full(len(slot), UNKNOWN_SATELLITE),
    )
    if link.transmission.navigation is None:
        return rows
    reach = record_reach(receiver.tuned_offset_hz, receiver.rate_hz)
    return with_tags(rows, link.transmission, slot, frames, reach, rng)


def _windows(scenario: Scenario, span_s: tuple[float, float]) -> tuple[Floats, Floats]:
    """The middle of each interval that gives a row, and the whole slots recorded in it."""
    burst_s, period_s = scenario.receiver.burst_s, scenario.receiver.period_s
    if burst_s is None:
        step_s, length_s, duty = INTERVAL_S, INTERVAL_S, 1.0
    elif period_s < INTERVAL_S or burst_s > INTERVAL_S:
        step_s, length_s, duty = INTERVAL_S, INTERVAL_S, (burst_s - FRAME_S) / period_s
    else:
        step_s, length_s, duty = period_s, burst_s, 1 - FRAME_S / burst_s
    begin_s, end_s = max(span_s[0], 0.0), min(span_s[1], scenario.duration_s)
    starts_s = step_s * np.arange(begin_s // step_s, end_s / step_s)
    if burst_s is not None and burst_s > INTERVAL_S:
        duty, starts_s = 1.0, starts_s[(starts_s + INTERVAL_S / 2) % period_s < burst_s]
    first_s, last_s = np.clip([starts_s, starts_s + length_s], begin_s, max(begin_s, end_s))
    return (first_s + last_s) / 2, (last_s - first_s) * duty / FRAME_S


def _follows(scenario: Scenario, time_s: Floats, event_s: float) -> Floats:
    """1 where a time is later than an event in the same segment, and otherwise 0."""
    burst_s, period_s = scenario.receiver.burst_s, scenario.receiver.period_s
    same_segment = burst_s is None or time_s // period_s == event_s // period_s
    return np.asarray((time_s > event_s) & same_segment, np.float64)
