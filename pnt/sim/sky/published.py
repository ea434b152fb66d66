"""The catalogue that the solver is given: the true orbits, made wrong as published ones are."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri
from sgp4.earth_gravity import wgs72

from pnt.base.arrays import Floats
from pnt.ephem.catalogue import Catalogue
from pnt.sim.scenarios.scenario import OrbitKeys

from .constellation import TrueOrbits, user_catalogue

#: How far successive real element sets of one Starlink differ, in km, by age, by axis (along,
#: radial, cross) and by percentile. Each age has 5,000 to 10,000 satellites, from May 2026.
AGES_H = (6.0, 16.0, 27.0)
PERCENTILES = np.array([50, 90, 99])
DIFFERENCES_KM = np.array(
    [
        [[1.8, 13, 240], [0.09, 0.5, 3.1], [0.07, 0.25, 0.6]],
        [[4.8, 23, 235], [0.12, 0.6, 3.2], [0.09, 0.30, 0.7]],
        [[10, 56, 500], [0.16, 0.8, 4.5], [0.14, 0.38, 0.8]],
    ]
)
#: Beyond these ages the table's trend is no guide.
AGE_LIMITS_H = (1.0, 72.0)
#: The tails stop at 1 in 1,000, where a satellite is as good as missing.
TAIL_LIMIT = ndtri(1 - 0.001 / 2)
#: A manoeuvre spoils every axis, so the errors' sizes share this much of their variance.
SHARED_SEVERITY = 0.5
#: Drag is misjudged for the whole constellation at once, so a share of the along-track errors lean
#: one way. These make the median error 0.2 to 0.65 of the median size, as in real catalogues.
LEANING_SHARES = (0.1, 0.5)
DISPLACED = "eccentricity", "inclination_deg", "raan_deg", "arg_perigee_deg", "mean_anomaly_deg"


def published_catalogue(
    truth: TrueOrbits, settings: OrbitKeys, time_ns: int, rng: np.random.Generator
) -> Catalogue:
    if settings.published is not None:
        return user_catalogue(settings.published)
    count = len(truth.elements)
    age_s = (time_ns - np.array([elements.epoch_ns for elements in truth.elements])) / 1e9
    kept, manoeuvred = rng.random((2, count)) >= [
        [settings.missing_share],
        [1 - settings.manoeuvre_share],
    ]
    if settings.sigma_m is None:
        errors_m = element_errors_m(np.abs(age_s) / 3600, rng)
    else:
        errors_m = rng.normal(0, settings.sigma_m, (5, count))
    errors_m[0] += manoeuvred * np.copysign(1e3 * settings.manoeuvre_km, errors_m[0])
    rows = _displaced(truth.columns, age_s, errors_m).T.tolist()
    return Catalogue(
        tuple(
            replace(elements, **dict(zip(DISPLACED, row, strict=True)))
            for elements, row, keep in zip(truth.elements, rows, kept.tolist(), strict=True)
            if keep
        )
    )


def element_errors_m(age_h: Floats, rng: np.random.Generator) -> Floats:
    """Rows of along-track, radial and cross-track error, then the last two a quarter orbit on."""
    axes = [0, 1, 2, 1, 2]
    common, *own = rng.standard_normal((1 + len(axes), len(age_h)))
    rank = ndtr(SHARED_SEVERITY**0.5 * common + (1 - SHARED_SEVERITY) ** 0.5 * np.array(own))
    # Each size is the table's percentile at that rank: log-linear in a normal deviate above the
    # median, and proportional to it below.
    deviate = np.minimum(ndtri((1 + rank) / 2), TAIL_LIMIT)
    knots = ndtri((1 + PERCENTILES / 100) / 2)
    by_age = make_interp_spline(AGES_H, np.log(DIFFERENCES_KM), k=1)
    log_km = by_age(np.clip(age_h, *AGE_LIMITS_H))[:, axes]
    weights = make_interp_spline(knots, np.eye(len(knots)), k=1)(np.maximum(deviate, knots[0]))
    size_km = np.exp(np.einsum("anp,nap->an", weights, log_km)) * np.minimum(deviate / knots[0], 1)
    signs = rng.choice([-1, 1], size_km.shape)
    signs[0, rng.random(len(age_h)) < rng.uniform(*LEANING_SHARES)] = rng.choice([-1, 1])
    return np.asarray(1e3 * size_km * signs)


def _displaced(columns: Floats, age_s: Floats, errors_m: Floats) -> Floats:
    """Eccentricity, and the four angles in degrees, of near-circular orbits with these errors."""
    motion, eccentricity, inclination, node, perigee, anomaly = columns
    radius_m = 1e3 * np.cbrt(wgs72.mu / motion**2)
    along, radial, cross, radial_later, cross_later = errors_m / radius_m
    latitude = perigee + anomaly + motion * age_s
    # A change d in the eccentricity vector lowers the orbit by Re(d exp(-j u)) at the argument of
    # latitude u, and advances the satellite by -2 Im(d exp(-j u)), which the anomaly takes back.
    change = -(radial + 1j * radial_later) * np.exp(1j * latitude)
    vector = eccentricity * np.exp(1j * perigee) + change
    tilt = (cross + 1j * cross_later) * np.exp(1j * latitude)
    node_change = -tilt.real / np.maximum(np.sin(inclination), 0.01)
    advance = along - 2 * radial_later - node_change * np.cos(inclination)
    angles = (
        np.abs(inclination + tilt.imag),
        node + node_change,
        np.angle(vector),
        perigee + anomaly + advance - np.angle(vector),
    )
    return np.vstack([np.abs(vector), np.degrees(angles) % 360])
