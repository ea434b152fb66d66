"""Why nothing fitted. The usual mistakes are tried so that they can be named, never to be kept."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pnt.base.constants import EARTH_MEAN_RADIUS_M
from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S

from .coarse.places import Effort
from .exact.naming import ScoredFix
from .locating import GLANCE, QUICK, SURE_TWIN_SCORE, locate
from .prior import SLIP_SIGMA_S, WHOLE_EARTH_M, Prior
from .sky import SkyView
from .tracks.passes import Pass
from .windows import reduce_arcs, split

GPS_AHEAD_S = 18.0  #: GPS time less UTC since 2017, before the first Starlink was launched
#: With SLIP_SIGMA_S, these reach from GPS time to as far the other way.
SLIPS_S = (4.0, -10.0)
GPS_MATCH_S = 2  #: a bias this near GPS_AHEAD_S is put down to GPS time
#: Hours east of Greenwich. These are tried everywhere: summer time, and the zones of most radios.
COMMON_ZONES_H = (1, -1, 2, -4, -5, -7, -8, 8)
#: These are tried only about their own meridians. India's is the one large zone off the hour.
OTHER_ZONES_H = (-6, 9, 3, -2, 10, -3, 5.5, 11, 7, 4, 5, 6, 12, 13, -9, -10, -11, -12, 14)
#: A disc that holds the inhabited part of any zone: its centre's latitude, and its radius.
ZONE_LAT_DEG, ZONE_RADIUS_M = 15.0, 7_000e3
ZONE_SIGMA_S = 1.5  #: a clock in the wrong zone is seldom a well-kept one
LEAST_ZONE_S = 3_000.0  #: an error beyond this is a time zone's, and not a recording's length
#: The lowest tenth of a catalogue is climbing, falling, or serves phones and not dishes.
LOW_QUANTILE = 0.1
#: Between the local oscillators of Ku-band LNBs: 9.75 GHz, against 10.6, 10.75 and 11.3. Smaller
#: errors leave the names right, and show in the estimator as a scale on the Doppler.
LO_ERRORS_HZ = (850e6, -850e6, 1_000e6, -1_000e6, 1_550e6, -1_550e6)
DOWNLINK_HZ = (10.7e9, 12.75e9)
#: One user in a hundred may have given any one of those, so these log odds make it 7% likely.
WRONG_CARRIER = 2.0
AREA_CURE, HEIGHT_CURE = (f"Correct {flag}, or leave it out." for flag in ("--near", "--height"))


@dataclass(frozen=True, eq=False)
class _Mistake:
    arcs: Sequence[Arc]  #: as they should have been
    prior: Prior
    explain: Callable[[ScoredFix], str]
    effort: Effort = GLANCE


def diagnose(
    arcs: Sequence[Arc],
    sky: SkyView,
    assumed: Assumptions,
    span_s: float,
    progress: Callable[[float], None],
) -> str | None:
    """The mistake that would make the tracks fit, and its cure.

    Each mistake is another chance for a false fit, so the odds that one must reach are multiplied
    by their number (Bonferroni).
    """
    kinds = [[mistake] for mistake in _mistakes(arcs, assumed, span_s)]
    # Neighbouring carriers fit alike, so they are weighed against each other.
    kinds.insert(1, list(_carriers(arcs, assumed)))
    price = np.log(sum(map(len, kinds)))
    windows: dict[int, list[Pass]] = {}
    for done, mistakes in enumerate(kinds):
        progress(done / len(kinds))
        if found := _best_fit(mistakes, sky, assumed, windows, price):
            return found[1]
    return None


def _best_fit(
    mistakes: Sequence[_Mistake],
    sky: SkyView,
    assumed: Assumptions,
    windows: dict[int, list[Pass]],
    price: float,
) -> tuple[float, str] | None:
    """The score and advice of the best that is significant. `windows` keeps the reduced arcs."""
    found = []
    for mistake in mistakes:
        if id(mistake.arcs) not in windows:
            every = split(reduce_arcs(mistake.arcs, assumed))
            windows[id(mistake.arcs)] = max(every, key=len, default=[])
        if window := windows[id(mistake.arcs)]:
            outcome = locate(window, sky, mistake.prior, mistake.effort)
            if outcome.score > outcome.least_score + price:
                best = outcome.solutions[0]
                if best.twin_score > SURE_TWIN_SCORE + price:
                    found.append((best.score, mistake.explain(best)))
    return max(found, default=None)


def wrong_carrier_advice(
    arcs: Sequence[Arc], best: ScoredFix, sky: SkyView, assumed: Assumptions
) -> str | None:
    """For a place that another carrier beats.

    A wrong carrier leaves the times of the passes right, so it often fits some tens of km aside.
    """
    found = _best_fit(list(_carriers(arcs, assumed)), sky, assumed, {}, 0.0)
    return found[1] if found and found[0] > best.score + WRONG_CARRIER else None


def carrier_advice(stated_hz: float, true_hz: float) -> str:
    return (
        f"The tracks fit if the carrier is about {true_hz / 1e6:,.0f} MHz, and not"
        f" {stated_hz / 1e6:,.0f} MHz: the Doppler's scale shows it. Correct --lo, or the frequency"
        " in the file."
    )


def lost_samples_advice(tracks: Sequence[Pass], sky: SkyView) -> str | None:
    """For tracks whose Doppler mostly falls faster than that of a low satellite overhead."""
    if not (curved := [track for track in tracks if not track.is_short_arc]):
        return None
    every = np.arange(len(sky.constellation))
    radius_m = np.linalg.norm(sky.states(curved[0].curve.time_s, every).position_m, axis=1)
    height_m = np.quantile(radius_m, LOW_QUANTILE) - EARTH_MEAN_RADIUS_M
    wavelength_m = np.median([track.curve.wavelength_m for track in curved])
    steepest_hz_s = NOMINAL_SPEED_M_S**2 / height_m / wavelength_m
    rate_hz_s = np.median([track.curvature.value[0] for track in curved]) / wavelength_m
    if rate_hz_s < steepest_hz_s:
        return None
    return (
        f"The Doppler falls at about {rate_hz_s / 1e3:.1f} kHz/s, and these satellites give at most"
        f" {steepest_hz_s / 1e3:.1f} even overhead. Samples were probably lost, so that the"
        " recording's time runs slow: lower the sample rate, or record to a faster disk. A wrong"
        " sample rate or carrier frequency would do the same."
    )


def clock_advice(bias_s: float) -> str:
    """What to tell the user whose time stamps would fit if they were `bias_s` earlier."""
    if abs(bias_s - GPS_AHEAD_S) < GPS_MATCH_S:
        return (
            "The tracks fit if their times are GPS time, which is 18 s ahead of UTC."
            " Subtract 18 s from the times."
        )
    fast, verb = ("ahead of", "Subtract") if bias_s > 0 else ("behind", "Add")
    if abs(bias_s) > LEAST_ZONE_S:
        hours = round(bias_s / 1_800) / 2  # to the half hour
        return (
            f"The tracks fit if their times are {abs(hours):g} h {fast} UTC, as in the time zone"
            f" UTC{hours:+g}. {verb} {abs(hours):g} h, or write the zone in the times."
        )
    return (
        f"The tracks fit if the receiver's clock is {abs(bias_s):.1f} s {fast} UTC, which is more"
        f" than was allowed for. Correct the times, or allow --time-sigma {abs(bias_s) + 1:.0f}."
    )


def end_stamp_advice(solution: ScoredFix) -> str:
    bias_s = solution.estimate.bias_s
    return (
        f"The tracks fit if their times are {bias_s:.0f} s late, which is about the recording's"
        f" length. Some recorders stamp the end, and not the start: subtract {bias_s:.0f} s."
    )


def area_advice(solution: ScoredFix, prior: Prior) -> str:
    position_m = solution.estimate.position_m
    lat_deg, lon_deg, _ = geodetic_from_ecef(position_m)
    return (
        f"The tracks fit a place outside the area given: {lat_deg:.2f}, {lon_deg:.2f}, which is"
        f" {prior.distance_m(position_m) / 1e3:.0f} km from its centre. {AREA_CURE}"
    )


def _carriers(arcs: Sequence[Arc], assumed: Assumptions) -> Iterator[_Mistake]:
    """Each other local oscillator that leaves the tracks in the downlink's band."""
    stated_hz, prior = np.array([arc.carrier_hz[0] for arc in arcs]), Prior.of(assumed)
    usual = replace(prior, bias_sigma_s=min(prior.bias_sigma_s, SLIP_SIGMA_S))
    effort = GLANCE if prior.is_flat else QUICK
    for error_hz in LO_ERRORS_HZ:
        true_hz = stated_hz + error_hz
        if DOWNLINK_HZ[0] <= true_hz.min() and true_hz.max() <= DOWNLINK_HZ[1]:
            moved = [replace(arc, carrier_hz=arc.carrier_hz + error_hz) for arc in arcs]
            yield _Mistake(moved, usual, _saying(carrier_advice(stated_hz[0], true_hz[0])), effort)


def _saying(advice: str) -> Callable[[ScoredFix], str]:
    return lambda _: advice


def _mistakes(arcs: Sequence[Arc], assumed: Assumptions, span_s: float) -> Iterator[_Mistake]:
    def blame_clock(solution: ScoredFix) -> str:
        return clock_advice(solution.estimate.bias_s)

    stated = Prior.of(assumed)
    prior = replace(stated, bias_sigma_s=min(stated.bias_sigma_s, SLIP_SIGMA_S))
    if any(np.isfinite(arc.doppler_hz).any() for arc in arcs):
        inverted = [replace(arc, doppler_hz=-arc.doppler_hz) for arc in arcs]
        advice = (
            "The tracks fit if the Doppler is inverted. It must be positive when a satellite"
            " approaches: change its sign, or swap I and Q."
        )
        yield _Mistake(inverted, prior, _saying(advice), QUICK)
    if any(arc.satellite is not None for arc in arcs):
        unlabelled = [replace(arc, satellite=None) for arc in arcs]
        wrong = "The tracks fit other satellites than those named. Remove the satellite column."
        yield _Mistake(unlabelled, prior, _saying(wrong), QUICK)
    if assumed.height_m is not None:
        level = replace(Prior.of(replace(assumed, height_m=None)), bias_sigma_s=prior.bias_sigma_s)
        yield _Mistake(arcs, level, _saying(f"The tracks fit another height. {HEIGHT_CURE}"))
    if prior.radius_m < WHOLE_EARTH_M:
        anywhere = replace(prior, radius_m=WHOLE_EARTH_M)
        yield _Mistake(arcs, anywhere, lambda solution: area_advice(solution, prior), QUICK)
    if stated.bias_sigma_s <= SLIP_SIGMA_S:
        for bias_s in (GPS_AHEAD_S, *SLIPS_S):
            slipped = replace(prior, bias_s=bias_s, bias_sigma_s=SLIP_SIGMA_S)
            yield _Mistake(arcs, slipped, blame_clock)
    if span_s > GPS_AHEAD_S + SLIP_SIGMA_S:
        # The tracks may stop before the recording does, which is often a whole minute long.
        minutes_s = 60.0 * ceil((span_s - SLIP_SIGMA_S) / 60)
        lengths_s = [span_s + SLIP_SIGMA_S / 2]
        for length_s in lengths_s + [minutes_s] * (minutes_s > lengths_s[0] + SLIP_SIGMA_S):
            late = replace(prior, bias_s=length_s, bias_sigma_s=SLIP_SIGMA_S)
            yield _Mistake(arcs, late, end_stamp_advice)
    for hours in COMMON_ZONES_H + OTHER_ZONES_H:
        zoned = replace(prior, bias_s=3_600.0 * hours, bias_sigma_s=ZONE_SIGMA_S)
        if prior.radius_m == WHOLE_EARTH_M and hours in OTHER_ZONES_H:
            centre_m = ecef_from_geodetic(ZONE_LAT_DEG, 15.0 * hours, prior.height_m)
            zoned = replace(zoned, centre_m=centre_m, radius_m=ZONE_RADIUS_M)
        yield _Mistake(arcs, zoned, blame_clock)
