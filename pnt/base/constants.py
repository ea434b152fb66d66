"""Constants of physics, of the calendar and of Starlink that more than one layer needs."""

LIGHT_M_S = 299_792_458.0
#: The rate of the 1982 sidereal time that defines TEME.
EARTH_RATE_RAD_S = 7.292115855e-5
EARTH_MEAN_RADIUS_M = 6_371_000.0
EARTH_EQUATORIAL_RADIUS_M, EARTH_FLATTENING = 6_378_137.0, 1 / 298.257223563
EARTH_GM_M3_S2, EARTH_J2 = 3.986004418e14, 1.08263e-3
DAY_S = 86_400
HOUR_NS = 3600 * 10**9
DAY_NS = DAY_S * 10**9
UNIX_EPOCH_MJD = 40_587
UNIX_EPOCH_JD = 2_440_587.5

FRAME_RATE_HZ = 750
FRAME_S = 1 / FRAME_RATE_HZ
#: A learned frame period within this share of that is that, measured with a moving clock.
SAME_PERIOD = 2e-4
#: Pseudorange is known modulo the distance that light covers in one frame period.
FRAME_M = LIGHT_M_S * FRAME_S
#: After this long, a satellite has set; when it is heard again its errors are new ones.
PASS_GAP_S = 1200.0
#: The median absolute value of a unit normal variable.
MEDIAN_ABSOLUTE = 0.6745
MAD_TO_SIGMA = 1.4826  #: its reciprocal
