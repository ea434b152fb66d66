"""A beam from the sky: a satellite's clock, the path, and a receiver's clock, in series."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_S
from pnt.frontend.broadcast.record import TICK_RATE_HZ, NavigationRecord
from pnt.sim import draws
from pnt.sim.hardware.clocks import PassCarrier, SatelliteClock
from pnt.sim.hardware.navigation import OnboardNavigation
from pnt.sim.samples.beams import TrueFrames
from pnt.sim.scenarios.scenario import Downlink

#: Steered departures move in steps of two ticks.
STEERING_STEP_S = 2 / TICK_RATE_HZ


@dataclass(frozen=True, eq=False)
class Transmission:
    """What one beam sends over one dwell. Slot n is due n frame periods after the epoch."""

    satellite: int | None  #: None for clutter
    begin_s: float
    end_s: float
    clock: SatelliteClock
    downlink: Downlink
    label: int  #: seeds each frame's occupancy, power and jitter
    cell_delay_s: BSpline | None = None  #: the path delay that the frame clock compensates for
    carrier: PassCarrier = field(default_factory=PassCarrier)
    #: How early frames are steered to leave, by true time. Their symbols keep the carrier's rate.
    advance_s: BSpline | None = None
    navigation: OnboardNavigation | None = None  #: None if the frames hold no readable record

    @property
    def slots(self) -> range:
        return range(round(self.begin_s / FRAME_S), round(self.end_s / FRAME_S))

    def sent_s(self, slot: Ints) -> tuple[Floats, Floats]:
        """When slots leave, without jitter, and the symbol clock's stretch at that time."""
        due_s = slot * FRAME_S
        into_s = due_s - self.begin_s
        sent_s = due_s + self.clock.late_s(into_s) + self.clock.drift * into_s
        stretch = np.full(len(slot), self.clock.drift)
        if self.cell_delay_s is not None:
            sent_s -= self.cell_delay_s(due_s) - self.cell_delay_s(self.begin_s)
            stretch -= self.cell_delay_s(due_s + FRAME_S / 2, 1)
        if self.carrier.drives_frames and (wander := self.carrier.wander) is not None:
            # A fast oscillator sends frames early, by the cycles gained since the dwell's reset.
            carrier_hz = self.downlink.channel_hz
            stretch -= wander.frequency_hz(sent_s + FRAME_S / 2) / carrier_hz
            sent_s -= (wander.cycles(sent_s) - wander.cycles(self.begin_s)) / carrier_hz
        if self.advance_s is not None:
            sent_s -= self.advance_s(due_s) - self.advance_s(self.begin_s)
            error_hz, _ = self.carrier.error(sent_s + FRAME_S / 2)
            stretch = -self.clock.carrier_error(into_s) - error_hz / self.downlink.channel_hz
        return sent_s, stretch

    def jitter_s(self, slot: Ints) -> Floats:
        return self.clock.jitter_s(slot * FRAME_S - self.begin_s)

    def departure_error_s(self, slot: Ints) -> Floats:
        """How much later than `sent_s` each frame really leaves."""
        error_s = self.jitter_s(slot) * draws.normal(slot, self.label, "jitter")
        if self.advance_s is None:
            return error_s
        late_s = self.sent_s(slot)[0] - slot * FRAME_S
        return np.asarray(np.rint((late_s + error_s) / STEERING_STEP_S) * STEERING_STEP_S - late_s)

    def record(self, slot: int) -> NavigationRecord | None:
        if self.navigation is None:
            return None
        own = np.array([slot])
        own += self.navigation.slots_ahead(own, self.label)
        sent_s = self.sent_s(own)[0] + self.departure_error_s(own)
        return self.navigation.record(own, sent_s, self.label)


@dataclass(frozen=True, eq=False)
class SimulatedLink:
    """A transmission as one receiver hears it."""

    transmission: Transmission
    delay_s: BSpline  #: the time of flight, by true time of sending
    clock_bias_s: BSpline  #: the receiver's reading minus true time, by true time
    first_reading_s: float  #: the receiver's reading at its first sample, from the epoch
    snr_db: float

    @cached_property
    def span_s(self) -> tuple[float, float]:
        slots = self.transmission.slots
        first_s, last_s = self.smooth_frames(np.array([slots[0] - 1, slots[-1] + 1])).arrival_s
        return float(first_s), float(last_s)

    def slot_near(self, arrival_s: Floats) -> Ints:
        """The slots of the dwell that arrive nearest to these times."""
        slots = self.transmission.slots
        slot = np.interp(arrival_s, self.span_s, (slots[0] - 1, slots[-1] + 1))
        return np.clip(np.rint(slot).astype(np.int64), slots[0], slots[-1])

    def smooth_frames(self, slot: Ints) -> TrueFrames:
        """Frames in the given slots, with no jitter, at the beam's mean power."""
        source = self.transmission
        sent_s, stretch = source.sent_s(slot)
        true_s = sent_s + self.delay_s(sent_s)
        middle_s = FRAME_S / 2
        scale = (1 + self.delay_s(sent_s + middle_s, 1)) * (
            1 + self.clock_bias_s(true_s + middle_s, 1)
        )
        carrier_hz = source.downlink.channel_hz
        carrier_error = source.clock.carrier_error(slot * FRAME_S - source.begin_s)
        error_hz, drift_hz_s = source.carrier.error(sent_s + middle_s)
        return TrueFrames(
            carrier_hz,
            slot,
            true_s + (self.clock_bias_s(true_s) - self.first_reading_s),
            (1 + stretch) * scale - 1,
            carrier_hz * ((1 + carrier_error) / scale - 1) + error_hz / scale,
            drift_hz_s - carrier_hz * self.delay_s(sent_s + middle_s, 2),
            np.full(len(slot), self.snr_db),
        )

    def frames(self, begin_s: float, end_s: float, frame_s: float) -> TrueFrames:
        source = self.transmission
        first, last = self.slot_near(np.array([begin_s - frame_s, end_s + frame_s]))
        slot = np.arange(first, last + 1)
        slot = slot[draws.uniform(slot, source.label, "occupancy") < source.downlink.occupancy]
        frames = self.smooth_frames(slot)
        frames.arrival_s[:] += source.departure_error_s(slot)
        frames.snr_db[:] += source.downlink.power_sigma_db * draws.normal(
            slot, source.label, "power"
        )
        return frames.select((frames.arrival_s >= begin_s) & (frames.arrival_s < end_s))

    def record(self, slot: int) -> NavigationRecord | None:
        return self.transmission.record(slot)
