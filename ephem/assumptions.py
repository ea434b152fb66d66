"""What is taken as known of a capture. The association and the estimator read the same record."""

from dataclasses import dataclass

from .error_budget import STAMP_SIGMA_S


@dataclass(frozen=True)
class Area:
    """A disc on the Earth that holds the receiver."""

    lat_deg: float
    lon_deg: float
    radius_m: float = 100e3


@dataclass(frozen=True)
class Assumptions:
    near: Area | None = None  #: None is the whole Earth
    located: bool = False  #: other captures have established `near`, so no place outside is a rival
    surveyed: bool = False  #: the receiver is at the centre of `near`, and at `height_m`
    height_m: float | None = None
    time_sigma_s: float | None = None  #: None for a computer's stamp, with its heavy tail
    orbit_sigma_m: float | None = None
    gps_clocks: bool = False  #: frames leave on the GPS 1/750 s grid
    moving: bool = False  #: the receiver is on a road vehicle
    #: The clock's error as broadcast times give it, to `time_sigma_s`. Without them it is about 0.
    tagged_bias_s: float | None = None

    @property
    def clock_sigma_s(self) -> float:
        """Of the Gaussian that stands in for the clock's prior."""
        return STAMP_SIGMA_S if self.time_sigma_s is None else self.time_sigma_s
