"""What bends a track's curve besides the satellite's motion. Each number is one sigma."""

from dataclasses import dataclass, replace

#: Shared by all tracks. The offset is wide enough for a wrongly stated local oscillator.
LNB_OFFSET_HZ = 2e6
LNB_DRIFT_HZ_S = 10.0
LNB_WANDER_HZ_S = 5.0  #: the part of the drift that changes within WANDER_S
CLOCK_DRIFT_M_S = 15e3  #: 50 ppm, a bare crystal
CLOCK_WANDER_M_S2 = 0.05
WANDER_S = 100.0
#: A satellite's carrier comes from a TCXO: 3 ppm.
CARRIER_OFFSET_M_S = 900.0
#: A road vehicle's mean velocity, east and north.
VEHICLE_SPEED_M_S = 20.0
#: Steps of a free frame clock that are too small to show in a track's scatter, per root second.
FRAME_WALK_M = 0.15


@dataclass(frozen=True)
class Disturbance:
    """What each track suffers by itself, as derivatives at its middle, lowest order first."""

    carrier_hz: tuple[float, ...]  #: of the Doppler alone
    frames_m: tuple[float, ...]  #: of the pseudorange alone
    path_m: tuple[float, ...] = ()  #: of both, from the receiver's own motion


#: An LNB in still air.
QUIET = Disturbance(carrier_hz=(30.0, 1.5, 0.05), frames_m=(10.0, 0.1, 0.01, 0.001))
#: An LNB in gusts, whose drift can reverse within half a minute.
ROUGH = Disturbance(carrier_hz=(300.0, 12.0, 1.5, 0.1), frames_m=(100.0, 5.0, 0.2, 0.01))
#: A vehicle that holds its course, and one that turns and brakes.
CRUISING = replace(QUIET, path_m=(200.0, 2.0, 0.1, 0.005))
TURNING = replace(QUIET, path_m=(1500.0, 15.0, 0.8, 0.1, 0.02, 0.004))


def disturbances(moving: bool) -> tuple[Disturbance, ...]:
    """The models to try in turn. The gentler one tells more, where it holds."""
    return (CRUISING, TURNING) if moving else (QUIET, ROUGH)
