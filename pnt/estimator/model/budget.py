"""The error budget: every prior and process noise in the filter, by name.

Nobody states how good their LNB or a satellite's oscillator is, so most sigmas are learned from
the data, within physical bounds. Process noises are per square root of a second.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

from pnt.ephem import error_budget as real
from pnt.ephem.error_budget import Population
from pnt.ephem.orbits.error import ALONG_TRACK_DOF, TRANSVERSE_DOF

#: Exponents of the hyperpriors on learned sigmas. See `Source.hyperprior_exponent`.
FAVOURS_LARGE, FAVOURS_SMALL = 0.5, -1.0
#: The exponent that gives a variance's posterior mean, which is unbounded with under three values.
PREDICTIVE = 2.0
#: Cauchy scales of the prior on one capture's population mean of log sigma, below and above the
#: budget's. It is tighter below, since a few quiet oscillators may be luck.
POPULATION_MEAN_SCALES = (0.15, 0.5)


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
    hyperprior_exponent: float = 0.0
    dof: float = 0.0  #: of a Student-t tail
    population: Population | None = None  #: that individual sigmas are drawn from
    #: The prior on this source's population mean is centred on that source's estimate.
    follows: "Source | None" = None


def fixed(name: str, sigma: float) -> Source:
    return Source(name, sigma)


def flat(name: str, sigma: float) -> Source:
    return Source(name, sigma, tail=Tail.FLAT)


def learned(name: str, low: float, start: float, high: float, individual: bool = False) -> Source:
    """Learning starts on the high side, where mistakes cost precision and not truth."""
    return Source(name, start, (low, high), Tail.JUMPS, individual, FAVOURS_LARGE)


def student(
    name: str, scale: float, dof: float, bounds: tuple[float, float] | None = None
) -> Source:
    return Source(name, scale, bounds, Tail.STUDENT, dof=dof)


def drawn(name: str, hertz: Population, unit: float = 1.0, follows: Source | None = None) -> Source:
    """A sigma for each oscillator, from a population of the budget, in `unit`s for each hertz."""
    own = replace(hertz, median=hertz.median * unit)
    return Source(
        name, own.at(1.5), (own.at(-7), own.at(5)), individual=True, population=own, follows=follows
    )


def presumed_absent(source: Source) -> Source:
    """The same noise, held at its least until the data show it."""
    assert source.bounds
    return replace(
        source,
        sigma=source.bounds[0],
        hyperprior_exponent=FAVOURS_SMALL,
        individual=False,
        population=None,
        follows=None,
    )


# The receiver's place.
POSITION = flat("position, m", 30e3)
SURVEYED = fixed("known site, m", 0.01)
HEIGHT = student("height, m", real.HEIGHT_SCALE_M, real.HEIGHT_DOF)
KNOWN_HEIGHT = Source("known height, m", 0.1, tail=Tail.JUMPS)  # it may be a mistake
SPEED = fixed("initial speed, m/s", 30.0)
CLIMB = fixed("initial climb, m/s", 2.0)
ACCELERATION = learned("horizontal acceleration, m/s", 0.02, 1.0, 5.0)
VERTICAL_ACCELERATION = learned("vertical acceleration, m/s", 0.01, 0.1, 0.5)

# Its clock, from an OCXO to a bare crystal. Jumps are lost samples.
STAMP = student("time, s", real.STAMP_SCALE_S, real.STAMP_DOF)
TIME_RATE = fixed("sample clock error", real.SAMPLE_CLOCK_ERROR)
CLOCK = flat("clock phase, m", 30e3)
CLOCK_DRIFT = flat("clock drift, m/s", 1e3)
CLOCK_NOISE = learned("clock phase noise, m", 0.001, 0.5, 30.0)
CLOCK_WANDER = learned("clock drift noise, m/s", 0.001, real.SAMPLE_CLOCK_WALK_M_S, 5.0)

# Its LNB, which runs apart from the sample clock.
LNB_OFFSET = flat("LNB offset, Hz", 100e3)
LNB_DRIFT = fixed("LNB drift, Hz/s", real.LNB_DRIFT_HZ_S.at(1))
LNB_NOISE = learned("LNB frequency noise, Hz", 0.01, 3.0, 300.0)
LNB_WANDER = drawn("LNB drift noise, Hz/s", real.LNB_WALK_HZ_S)

# The stated carrier is taken as exact. The smoother still tells how the data would scale it.
DOPPLER_SCALE = fixed("Doppler scale", 0.0)

# The wet delay and the weather, as a share of the standard atmosphere's delay.
TROPOSPHERE = fixed("troposphere", 0.08)

# Each satellite. Orbit sigmas multiply the scales that its source and age imply.
ORBIT_ALONG = student("orbit, along track", 1.0, ALONG_TRACK_DOF, (1.0, 30.0))
# One satellite alone, with its three visible modes, must not widen the others.
ORBIT = replace(
    student("orbit, otherwise", 1.0, TRANSVERSE_DOF, (1.0, 30.0)),
    hyperprior_exponent=-3 * TRANSVERSE_DOF,
)
# An operator's claim of metres may be out by kilometres, whatever the element sets beside it do.
TABLE_ALONG = replace(ORBIT_ALONG, name="table, along track", bounds=(1.0, 1e3))
TABLE = replace(ORBIT, name="table, otherwise", bounds=(1.0, 1e3))
STATED_ORBIT = Source("stated orbit", 1.0, (1.0, 1e5), hyperprior_exponent=FAVOURS_SMALL)
COMMON_LAG = fixed("common along-track error", 1.0)  # much like a clock error
CARRIER_OFFSET = learned("satellite carrier offset, m/s", 0.001, 3e3, 1e4)
CARRIER_NOISE = learned("satellite carrier noise, m/s", 1e-4, 0.05, 10.0)  # its jumps are steps
CARRIER_WALK = drawn("carrier walk, m/s^2", real.CARRIER_WALK_HZ_S, real.WAVELENGTH_M)
CARRIER_DRIFT = drawn(
    "carrier drift, m/s^2", real.CARRIER_DRIFT_HZ_S, real.WAVELENGTH_M, CARRIER_WALK
)
# Nobody knows whether frames wander with the carrier. So where they are timed, the budget holds for
# the sum of the wander above and one that moves both, and the data share it out.
COMMON_WALK = replace(CARRIER_WALK, name="walk of carrier and frames, m/s^2")
COMMON_DRIFT = replace(
    CARRIER_DRIFT, name="drift of carrier and frames, m/s^2", follows=COMMON_WALK
)
PARTNERS = {CARRIER_WALK: COMMON_WALK, COMMON_WALK: CARRIER_WALK}
DATUM = fixed("datum", 0.0)  # where only a variable's changes can be seen

# Each track. Tones, aliases and beams have frequency offsets of their own.
# Tying two tracks across a gap is worth kilometres, so it takes more than two pairs to justify it.
TRACK_OFFSET = replace(
    learned("track frequency offset, Hz", 0.01, 100e3, 1e6), hyperprior_exponent=PREDICTIVE
)
# Once whole steps are taken out, a track and its satellite are near their LNB's level. Learning
# starts there, and never trusts them beyond what real pilots and trackers have shown.
LEVEL_OFFSET = learned("track frequency offset from its step, Hz", real.SLIP_HZ / 2, 1e3, 1e6)
LEVEL_CARRIER_OFFSET = learned(
    "satellite carrier offset from its step, m/s",
    real.PILOT_OFFSET_HZ * real.WAVELENGTH_M,
    real.CARRIER_OFFSET_HZ * real.WAVELENGTH_M,
    1e4,
)
OWN_OFFSET = fixed("frequency offset of a track apart, Hz", 1e6)
# A tracker that hears copies can slip from one to the next, which lie some 100 Hz apart.
TRACK_SLIPS = presumed_absent(learned("track frequency noise, Hz", 0.1, 0.1, 300.0))
# Copies of one curve drift apart if they came through LNBs that nobody has told apart.
TRACK_DRIFT = learned("track frequency drift, Hz/s", 0.01, 10.0, 100.0)
RANGE_BIAS = learned("track range bias, m", 0.01, 3.0, 1e3)
CARRIER_ERRORS = (
    CARRIER_OFFSET,
    CARRIER_NOISE,
    CARRIER_DRIFT,
    CARRIER_WALK,
    TRACK_OFFSET,
    TRACK_DRIFT,
)

# Each track's frame clock, unless it is on the GPS grid.
FRAME_CLOCK = flat("frame clock phase, m", 30e3)
FRAME_DRIFT = flat("frame clock drift, m/s", 1e3)
FRAME_STEPS = learned("frame clock steps, m", 0.01, 30.0, 300.0, individual=True)
FRAME_WANDER = learned("frame clock drift noise, m/s", 1e-4, 0.05, 3.0)
# Steering is by no known law. It bends the frame clock as much as twice a range does, and smoothly.
STEERING = flat("frame clock acceleration, m/s^2", 300.0)
STEERING_WALK = learned("frame clock acceleration noise, m/s^2", 0.3, 3.0, 30.0)

# The broadcast time tags. Nothing has shown which instant they mark: we take the frame's start,
# give or take two symbols. Nor is it known whether satellites and beams agree on it.
TAG_INSTANT = fixed("instant that a tag marks, m", 3e3)
# Their scale is learned from a microsecond down to 30 ns, as far as the curves' shapes allow.
TAG_BIAS = replace(
    student("satellite's tag bias, m", 300.0, 3.0, (9.0, 3e4)), hyperprior_exponent=0.25
)
TAG_BEAM_BIAS = Source("track's tag bias, m", 3.0, tail=Tail.JUMPS)

# Multiplies the sigmas that came with a track.
MEASUREMENT = Source("measurement", 1.0, (1.0, 1e4), Tail.JUMPS, individual=True)
