"""What is believed of the receiver's place and clock before the tracks are weighed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import EARTH_MEAN_RADIUS_M
from pnt.ephem.assumptions import Area, Assumptions
from pnt.ephem.error_budget import HEIGHT_SCALE_M, USUAL_HEIGHT_M
from pnt.ephem.geometry.geodesy import ecef_from_geodetic

#: The Gaussian that stands in for the budget's heavy-tailed height.
HEIGHT_SIGMA_M = 2 * HEIGHT_SCALE_M
KNOWN_HEIGHT_SIGMA_M = 30.0
#: Wider priors than these are flat over any one solution, and are treated so.
WIDEST_M, WIDEST_S = 150e3, 10.0
#: How far a computer's clock may be off without anyone noticing.
SLIP_SIGMA_S = 4.0
WHOLE_EARTH_M = np.pi * EARTH_MEAN_RADIUS_M


@dataclass(frozen=True, eq=False)
class Prior:
    centre_m: Floats  #: Earth-fixed
    radius_m: float  #: over the ground; WHOLE_EARTH_M reaches everywhere
    height_m: float
    height_sigma_m: float
    bias_s: float  #: receiver minus true time
    bias_sigma_s: float
    moving: bool
    located: bool  #: as in `Assumptions`

    @classmethod
    def of(cls, assumed: Assumptions) -> Prior:
        known = assumed.height_m is not None
        height_m = USUAL_HEIGHT_M if assumed.height_m is None else assumed.height_m
        area = assumed.near or Area(0.0, 0.0, WHOLE_EARTH_M)
        return cls(
            ecef_from_geodetic(area.lat_deg, area.lon_deg, height_m),
            min(area.radius_m, WHOLE_EARTH_M),
            height_m,
            KNOWN_HEIGHT_SIGMA_M if known else HEIGHT_SIGMA_M,
            0.0,
            max(assumed.clock_sigma_s, 1e-3),
            assumed.moving,
            assumed.located,
        )

    @property
    def area_m2(self) -> float:
        chord_m = 2 * EARTH_MEAN_RADIUS_M * np.sin(self.radius_m / EARTH_MEAN_RADIUS_M / 2)
        return float(np.pi * chord_m**2)

    @property
    def sigma_m(self) -> float:
        """Of the Gaussian that has the disc's density at its centre, or WIDEST_M if less."""
        return float(min(self.radius_m / np.sqrt(2), WIDEST_M))

    @property
    def is_flat(self) -> bool:
        return self.sigma_m == WIDEST_M

    def distance_m(self, position_m: Floats) -> Floats:
        """Over the ground, from the centre."""
        sine = np.linalg.norm(np.cross(position_m, self.centre_m), axis=-1)
        return np.asarray(EARTH_MEAN_RADIUS_M * np.arctan2(sine, position_m @ self.centre_m))
