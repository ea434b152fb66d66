"""What a satellite says of itself in its frames, with the errors that a scenario gives it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_RATE_HZ, FRAME_S
from pnt.ephem.catalogue import Elements, starlink_number
from pnt.frontend.broadcast import record
from pnt.frontend.broadcast.record import NavigationRecord
from pnt.sim import draws
from pnt.sim.scenarios.broadcast import BroadcastKeys

#: The record of a later slot has been seen up to 17 ms ahead.
MOST_SLOTS_AHEAD = 13
MOST_ADVANCE_TICKS = 2**23 - 1


@dataclass(frozen=True, eq=False)
class OnboardNavigation:
    """Times are true ones, in seconds from the trial's epoch."""

    number: int
    epoch_gps_s: int
    orbit_ecef_m: BSpline  #: as the satellite believes it to be
    keys: BroadcastKeys
    tag_bias_s: float

    def state_ecef(self, sent_s: Floats) -> tuple[Floats, Floats]:
        time_s = sent_s + 1e-3 * self.keys.state_epoch_ms
        return self.orbit_ecef_m(time_s), self.orbit_ecef_m(time_s, 1)

    def slots_ahead(self, slot: Ints, label: int) -> Ints:
        """How many slots later than its own each frame's record belongs."""
        chance = draws.uniform(slot, label, "misplaced")
        ahead = np.ceil(MOST_SLOTS_AHEAD * draws.uniform(slot, label, "ahead")).astype(np.int64)
        return np.where(chance < self.keys.misplaced_share, ahead, 0)

    def record(self, slot: Ints, sent_s: Floats, label: int) -> NavigationRecord:
        """Of the one frame in `slot`, which leaves at `sent_s`."""
        error_s = self.tag_bias_s + 1e-9 * self.keys.tag_noise_ns * draws.normal(slot, label, "tag")
        late_ticks = round(record.TICK_RATE_HZ * (sent_s - slot * FRAME_S + error_s).item())
        advance = record.LATEST_TICKS - late_ticks
        # A frame clock that is far off is counted from another slot.
        excess = advance - min(max(advance, 0), MOST_ADVANCE_TICKS)
        slots = int(math.copysign(math.ceil(abs(excess) / record.TICKS_PER_SLOT), excess))
        count = FRAME_RATE_HZ * self.epoch_gps_s + slot.item() - slots
        interval, within = divmod(count, record.SLOTS_PER_INTERVAL)
        (position_m,), (velocity_m_s,) = self.state_ecef(sent_s)
        return NavigationRecord(
            self.number,
            tuple(position_m.tolist()),
            tuple(velocity_m_s.astype(np.float32).tolist()),
            interval * record.INTERVAL_S,
            within,
            advance - slots * record.TICKS_PER_SLOT,
        )


def draw_navigation(
    keys: BroadcastKeys, elements: Elements, orbit_ecef_m: BSpline, epoch_gps_s: int, seed: int
) -> OnboardNavigation:
    """The tags' bias and the state's error belong to the satellite."""
    rng = draws.generator(seed, "navigation", elements.number)
    bias_s = 1e-9 * rng.normal(keys.tag_offset_ns, keys.tag_bias_ns)
    believed_m = orbit_ecef_m.c + rng.normal(0, keys.state_sigma_m, 3)
    return OnboardNavigation(
        starlink_number(elements.name) or elements.number,
        epoch_gps_s,
        BSpline(orbit_ecef_m.t, believed_m, orbit_ecef_m.k),
        keys,
        bias_s,
    )
