"""Along-track errors found at a known site, beside what they really were."""

import numpy as np

import pnt
from pnt.sim.sky.constellation import true_orbits
from tests.reference import TRUE_CATALOGUE, catalogue_of, truth_of


def orbit_errors_m(errors, published, true):
    """Rows of along-track, radial and cross-track error: `true` minus `published`."""
    rows = [e.satellite for e in errors], [e.time_ns for e in errors]
    (position_m, velocity_m_s), (true_m, _) = (
        pnt.satellite_states(c, *rows) for c in (published, true)
    )
    cross = np.cross(position_m, velocity_m_s + np.cross([0, 0, 7.292115e-5], position_m))
    radial, cross = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (position_m, cross))
    ahead, up, aside = (
        np.sum(true_m * axis, axis=1) for axis in (np.cross(cross, radial), radial, cross)
    )
    radius_m = np.linalg.norm(position_m, axis=1)
    return np.column_stack(
        [radius_m * np.arctan2(ahead, up), np.hypot(ahead, up) - radius_m, aside]
    )


def found_m(errors):
    """The same rows as estimated, and their sigmas."""
    axes = "along_track", "radial", "cross_track"
    return (
        np.array([[getattr(e, f"{axis}_{kind}") for axis in axes] for e in errors])
        for kind in ("m", "sigma_m")
    )


def real_site(data, name):
    """A Seattle capture's fix by the earlier catalogue, and its errors by the later one."""
    path = data / f"doppler/{name}.csv"
    truth, earlier = truth_of(path), pnt.load_catalogue(catalogue_of(data, name))
    fix = pnt.fix(path, earlier, at=(truth["lat_deg"], truth["lon_deg"], truth["height_m"]))
    later = pnt.load_catalogue(data / truth.get("later_catalogue", TRUE_CATALOGUE))
    return fix, orbit_errors_m(fix.satellite_errors, earlier, later)


def simulated_site(name, trial=0, **changes):
    """A trial, its fix at the true place, and the true errors of its satellites' orbits."""
    made = pnt.simulate(name, trial=trial, changes=changes, level="observables")
    at = made.truth.geodetic(np.array([made.truth.start_ns]))[0].tolist()
    options = made.options | {"near": None, "height_m": None, "at": at}
    fix = pnt.fix(made.rover, made.catalogue, reference=made.reference, **options)
    true = pnt.Catalogue(true_orbits(made.scenario).elements)
    return made, fix, orbit_errors_m(fix.satellite_errors, made.catalogue, true)
