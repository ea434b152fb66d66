"""The satellites' paths as seen from a fix, so that its report needs no orbits."""

import numpy as np

from pnt.base.constants import LIGHT_M_S
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes
from pnt.ephem.orbits.constellation import Constellation
from pnt.estimator.summary import Solution
from pnt.records.fix import CapturePart, SkyPath
from pnt.records.settings import Motion

#: A spline through points this far apart follows a Doppler curve to a few hertz.
STEP_NS = 6 * 10**9
#: A low orbit crosses the sky within 600 s, to each side of any moment at which it is in view.
STEPS_ASIDE = 101


def sky_paths(
    orbits: Constellation, solution: Solution, capture: CapturePart, motion: Motion
) -> dict[int, SkyPath]:
    """The whole passes of the satellites that one capture gave to the fix."""
    history, heard = solution.history, solution.residuals
    during = (heard.time_ns >= capture.start_ns) & (heard.time_ns <= capture.stop_ns)
    paths = {}
    for number in np.unique(heard.satellite[during]).tolist():
        if (index := orbits.index_of(number)) is None:
            continue
        steps = np.unique(heard.time_ns[during & (heard.satellite == number)] // STEP_NS)
        time_ns = STEP_NS * np.unique(steps[:, None] + np.arange(-STEPS_ASIDE, STEPS_ASIDE + 1))
        true_s = (time_ns - orbits.epoch_ns) / 1e9 - (capture.clock_bias_s or 0.0)
        (position_m,), (velocity_m_s,) = orbits.states_ecef(true_s, np.array([index]))
        rows = np.full(len(time_ns), -1)
        if motion == "vehicle":
            rows = np.minimum(history.time_ns.searchsorted(time_ns), len(history.time_ns) - 1)
        lat_deg, lon_deg = history.lat_deg[rows], history.lon_deg[rows]
        offset_m = position_m - ecef_from_geodetic(lat_deg, lon_deg, history.height_m[rows])
        direction = offset_m / np.linalg.norm(offset_m, axis=1, keepdims=True)
        enu = np.einsum("rij,rj->ri", local_axes(lat_deg, lon_deg), direction)
        ratio = -(direction * velocity_m_s).sum(axis=1) / LIGHT_M_S
        known = np.isfinite(ratio)
        paths[number] = SkyPath(time_ns[known], enu[known], ratio[known])
    return paths
