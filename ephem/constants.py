"""Physical constants, and the one number that the ephemeris side needs from the signal."""

LIGHT_M_S = 299_792_458.0
#: The rate of the 1982 sidereal time that defines TEME.
EARTH_RATE_RAD_S = 7.292115855e-5
EARTH_MEAN_RADIUS_M = 6_371_000.0
DAY_S = 86_400
DAY_NS = DAY_S * 10**9
UNIX_EPOCH_MJD = 40_587
UNIX_EPOCH_JD = 2_440_587.5

FRAME_S = 1 / 750
#: Pseudorange is known modulo the distance that light covers in one frame period.
FRAME_M = LIGHT_M_S * FRAME_S
