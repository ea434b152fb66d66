"""The Earth's orientation: TEME, where SGP4 works, to Earth-fixed, with UT1 and polar motion."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats
from pnt.base.constants import DAY_NS, DAY_S, EARTH_RATE_RAD_S, UNIX_EPOCH_JD, UNIX_EPOCH_MJD

log = logging.getLogger(__name__)

ARCSECOND_RAD = np.pi / 648_000
J2000_JD = 2_451_545.0


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """The Earth's attitude near an epoch. Its uniform rotation holds to 3 cm per hour."""

    angle_rad: float  #: Greenwich mean sidereal time at the epoch
    polar_motion: Floats  #: 3 x 3, from the frame of the true pole to Earth-fixed

    @classmethod
    def at(cls, epoch_ns: int) -> EarthOrientation:
        day, day_ns = divmod(epoch_ns, DAY_NS)
        x_rad, y_rad, ut1_s = _iers_values(day + UNIX_EPOCH_MJD, day_ns / DAY_NS)
        day_s = day_ns / 1e9 + ut1_s
        # IAU 1982 sidereal time (Vallado et al., AIAA 2006-6753), less its whole turns.
        centuries = (day + UNIX_EPOCH_JD - J2000_JD + day_s / DAY_S) / 36_525
        sidereal_s = day_s + np.polyval([-6.2e-6, 0.093104, 8640184.812866, 24110.54841], centuries)
        polar_motion = np.array([[1, 0, x_rad], [0, 1, -y_rad], [-x_rad, y_rad, 1]])
        return cls(2 * np.pi * float(sidereal_s / DAY_S % 1), polar_motion)

    def rotation(self, time_s: ArrayLike) -> Floats:
        """Matrices (..., 3, 3) from TEME to Earth-fixed, at times from the epoch."""
        angle = self.angle_rad + EARTH_RATE_RAD_S * np.asarray(time_s, np.float64)
        spin = np.zeros((*angle.shape, 3, 3))
        spin[..., 0, 0] = spin[..., 1, 1] = np.cos(angle)
        spin[..., 0, 1] = np.sin(angle)
        spin[..., 1, 0] = -spin[..., 0, 1]
        spin[..., 2, 2] = 1
        return self.polar_motion @ spin

    @property
    def spin_ecef_rad_s(self) -> Floats:
        return EARTH_RATE_RAD_S * self.polar_motion[:, 2]

    def to_ecef(
        self, time_s: ArrayLike, position_teme_m: Floats, velocity_teme_m_s: Floats
    ) -> tuple[Floats, Floats]:
        """Earth-fixed position, and velocity relative to the turning Earth."""
        rotation = self.rotation(time_s)
        position_m = np.einsum("...ij,...j->...i", rotation, position_teme_m)
        velocity_m_s = np.einsum("...ij,...j->...i", rotation, velocity_teme_m_s)
        return position_m, velocity_m_s - np.cross(self.spin_ecef_rad_s, position_m)


@cache
def _iers_lines() -> list[str]:
    """One line a day of IERS Bulletin A, as far as it has values."""
    lines = Path(IERS_A_FILE).read_text(encoding="ascii").splitlines()
    return [line for line in lines if line[58:68].strip()]


def _iers_values(mjd: int, day_fraction: float) -> tuple[float, float, float]:
    """The pole's x and y in radians, and UT1 - UTC in seconds."""
    lines = _iers_lines()
    index = mjd - int(float(lines[0][7:15]))
    if not 0 <= index < len(lines) - 1:
        log.warning(
            "The date is outside the Earth orientation table, which can cost a few hundred metres."
            " For a recent date, run: pip install --upgrade astropy-iers-data"
        )
        index, day_fraction = min(max(index, 0), len(lines) - 2), 0.0
    today, tomorrow = (
        np.array([line[18:27], line[37:46], line[58:68]], np.float64)
        for line in lines[index : index + 2]
    )
    change = tomorrow - today
    change[2] -= round(change[2])  # a leap second at midnight is not part of the day's trend
    x_arcsec, y_arcsec, ut1_s = (today + day_fraction * change).tolist()
    return x_arcsec * ARCSECOND_RAD, y_arcsec * ARCSECOND_RAD, ut1_s
