"""The error budget: every prior and process noise in the filter, by name.

Nobody states how good their LNB or a satellite's oscillator is, so most sigmas are learned from
the data, within physical bounds. Process noises are per square root of a second.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from ..ephem.orbit_error import COMMON_ALONG_SIGMA

#: Leans of the priors on learned sigmas. See `Source.lean`.
CAUTIOUS, SCEPTICAL = 0.5, -1.0


class Tail(Enum):
    GAUSSIAN = auto()
    JUMPS = auto()  #: Gaussian, but for rare values of any size: outliers and steps
    STUDENT = auto()
    #: No prior knowledge. The sigma only keeps the arithmetic sound, and the mean follows the
    #: solution, so that it pulls nowhere.
    FLAT = auto()


@dataclass(frozen=True)
class Source:
    name: str
    sigma: float  #: fixed, or where learning starts
    bounds: tuple[float, float] | None = None  #: of a learned sigma
    tail: Tail = Tail.GAUSSIAN
    #: Each variable or track has a sigma of its own, not one for the whole source.
    individual: bool = False
    #: The prior on a learned sigma goes as this power of it, per unit of its logarithm. Positive,
    #: a noise that the data cannot rule out is taken to be there. Negative, it has to be shown.
    lean: float = 0.0


def fixed(name: str, sigma: float) -> Source:
    return Source(name, sigma)


def flat(name: str, sigma: float) -> Source:
    return Source(name, sigma, tail=Tail.FLAT)


def learned(name: str, low: float, start: float, high: float, individual: bool = False) -> Source:
    """Learning starts on the high side, where mistakes cost precision and not truth."""
    return Source(name, start, (low, high), Tail.JUMPS, individual, CAUTIOUS)


def presumed_absent(source: Source) -> Source:
    """The same noise, held at its least until the data show it."""
    assert source.bounds
    return replace(source, sigma=source.bounds[0], lean=SCEPTICAL)


# The receiver's place.
POSITION = flat("position, m", 30e3)
HEIGHT = fixed("height, m", 4e3)  # about sea level; the highest roads are at 5 km
KNOWN_HEIGHT = Source("known height, m", 0.1, tail=Tail.JUMPS)  # it may be a mistake
SPEED = fixed("initial speed, m/s", 30.0)
CLIMB = fixed("initial climb, m/s", 2.0)
ACCELERATION = learned("horizontal acceleration, m/s", 0.02, 1.0, 5.0)
VERTICAL_ACCELERATION = learned("vertical acceleration, m/s", 0.01, 0.1, 0.5)

# Its clock, from an OCXO to a bare crystal. Jumps are lost samples.
TIME_RATE = fixed("sample clock error", 20e-6)
CLOCK = flat("clock phase, m", 30e3)
CLOCK_DRIFT = flat("clock drift, m/s", 1e3)
CLOCK_NOISE = learned("clock phase noise, m", 0.001, 0.5, 30.0)
CLOCK_WANDER = learned("clock drift noise, m/s", 0.001, 0.5, 5.0)

# Its LNB, which runs apart from the sample clock.
LNB_OFFSET = flat("LNB offset, Hz", 100e3)
LNB_DRIFT = fixed("LNB drift, Hz/s", 15.0)
LNB_NOISE = learned("LNB frequency noise, Hz", 0.01, 3.0, 300.0)
LNB_WANDER = learned("LNB drift noise, Hz/s", 0.001, 2.0, 20.0)

# The wet delay and the weather, as a share of the standard atmosphere's delay.
TROPOSPHERE = fixed("troposphere", 0.08)

# Each satellite. Orbit sigmas multiply the scales that its source and age imply.
ORBIT_ALONG = Source("orbit, along track", 1.0, (1.0, 30.0), Tail.STUDENT)
ORBIT = Source("orbit, otherwise", 1.0, (1.0, 30.0), Tail.STUDENT)
STATED_ORBIT = Source("stated orbit", 1.0, (1.0, 1e5), lean=SCEPTICAL)
COMMON_LAG = fixed("common along-track error", COMMON_ALONG_SIGMA)  # much like a clock error
CARRIER_OFFSET = learned("satellite carrier offset, m/s", 0.001, 3e3, 1e4)
CARRIER_DRIFT = learned("satellite carrier drift, m/s^2", 1e-5, 0.1, 1.0)
CARRIER_NOISE = learned("satellite carrier noise, m/s", 1e-4, 0.05, 10.0)

# Each track. Tones, aliases and beams have frequency offsets of their own.
TRACK_OFFSET = learned("track frequency offset, Hz", 0.01, 100e3, 1e6)
RANGE_BIAS = learned("track range bias, m", 0.01, 3.0, 1e3)
CARRIER_ERRORS = CARRIER_OFFSET, CARRIER_NOISE, CARRIER_DRIFT, TRACK_OFFSET

# Each track's frame clock, unless it is on the GPS grid.
FRAME_CLOCK = flat("frame clock phase, m", 30e3)
FRAME_DRIFT = flat("frame clock drift, m/s", 1e3)
FRAME_STEPS = learned("frame clock steps, m", 0.01, 30.0, 300.0, individual=True)
FRAME_WANDER = learned("frame clock drift noise, m/s", 1e-4, 0.05, 3.0)

# Multiplies the sigmas that came with a track.
MEASUREMENT = Source("measurement", 1.0, (1.0, 1e4), Tail.JUMPS, individual=True)
