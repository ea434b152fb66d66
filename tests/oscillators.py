"""Changes that take a scenario's real oscillators and steering away."""

from pnt.sim.scenarios.clocks import STEADY_CARRIER_PPM
from pnt.sim.scenarios.scenario import REAL_OSCILLATORS

STEADY_OSCILLATORS: dict[str, float] = {
    **dict.fromkeys(REAL_OSCILLATORS, 0.0),
    "clocks.carrier_ppm": STEADY_CARRIER_PPM,
}
#: Frame clocks that run free, and stretch the symbols with them.
UNSTEERED = {"clocks.steering": None, "clocks.drift_ppm": 10}
