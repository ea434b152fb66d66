"""Whether a search's best place can be trusted, and what to tell the user if not."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnt.base.constants import DAY_S
from pnt.base.errors import RefusedError
from pnt.base.utc import format_duration
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.ephem.orbits.error import age_s

from .exact.naming import ScoredFix
from .locating import (
    QUICK,
    SAME_BIAS_S,
    SURE_MARGIN,
    SURE_TWIN_SCORE,
    Ranking,
    is_same_place,
    locate,
)
from .mistakes import area_advice, clock_advice
from .prior import SLIP_SIGMA_S, WHOLE_EARTH_M, WIDEST_S, Prior
from .sky import SkyView
from .tracks.passes import GATE_SIGMAS, TYPICAL_SPEED_M_S, Pass, distinct_passes

log = logging.getLogger(__name__)

#: Log odds at which the tracks overrule the clock's stated sigma, at which they are worth
#: a warning, and at which a first estimate of them is worth a search.
WRONG_CLOCK, WARNING_CLOCK, SUSPECT_CLOCK = 4.0, 1.0, -1.0
#: With a clock that is seconds off, the satellites that fly one way still fit a place nearby, and
#: can score this much.
PARTIAL_SCORE = 25.0
#: A clock that has slipped is sought with this many times the stated sigma.
SLIP_FACTOR = 2.5
STATED_SIGMAS = 2  #: a clock within this many of its stated sigma is never blamed
#: A place that leaves more of the tracks unexplained may be a look-alike of one elsewhere.
SUSPICIOUS_SHARE = 1 / 3
#: Satellites that a search needs as a rule, under free clocks with element sets up to a day old.
NEEDED_NEAR, NEEDED_ANYWHERE = 5, 10
#: At this age a set is five times as far off as at its epoch, and each name is that much weaker.
OLD_ORBITS_S = 1.5 * DAY_S
CHECK_THE_TIME = (
    "Check the date and time, the carrier frequency, and that the catalogue is from within a day or"
    " two of the recording. A start that is minutes late may be from a recorder that stamps the"
    " end."
)


def check(outcome: Ranking, tracks: Sequence[Pass], sky: SkyView, prior: Prior) -> None:
    """Raise RefusedError for a place that beats chance, but not its rivals.

    Some of those lie beyond what the user stated of the clock and, unless it is located, the area.
    """
    best = outcome.solutions[0]
    if is_doubtful(best, tracks) or best.slip_gain > SUSPECT_CLOCK:
        _check_clock(best, tracks, sky, prior)
    if outcome.is_ambiguous(prior):
        raise _ambiguity(outcome, prior)
    if _leaves_many(best, tracks) and prior.radius_m < WHOLE_EARTH_M and not prior.located:
        wider = locate(tracks, sky, replace(prior, radius_m=WHOLE_EARTH_M), QUICK)
        rivals = (r for r in wider.solutions if not is_same_place(r.estimate, best.estimate))
        if (rival := next(rivals, None)) and rival.score > best.score - SURE_MARGIN:
            raise RefusedError(area_advice(rival, prior))


def is_doubtful(best: ScoredFix, tracks: Sequence[Pass]) -> bool:
    """Whether a wrong clock or carrier could have given as good a place."""
    return best.score < PARTIAL_SCORE or _leaves_many(best, tracks)


def _leaves_many(best: ScoredFix, tracks: Sequence[Pass]) -> bool:
    sharp = [track.curve.arc in best.estimate.names for track in tracks if track.is_sharp]
    return sharp.count(False) > SUSPICIOUS_SHARE * len(sharp)


def _check_clock(best: ScoredFix, tracks: Sequence[Pass], sky: SkyView, prior: Prior) -> None:
    sigma_s = max(SLIP_SIGMA_S, SLIP_FACTOR * prior.bias_sigma_s)
    if sigma_s > WIDEST_S:
        return
    slipped = replace(prior, bias_sigma_s=sigma_s)
    reach_m = GATE_SIGMAS * sigma_s * TYPICAL_SPEED_M_S
    around = replace(slipped, centre_m=best.estimate.position_m, radius_m=reach_m)
    rivals = locate(tracks, sky, slipped, QUICK, within=None if prior.located else around).solutions
    odds = [(best.slip_gain, best.slip_s)]
    odds += [
        (rival.score - best.score, rival.estimate.bias_s)
        for rival in rivals
        if rival.twin_score > SURE_TWIN_SCORE
    ]
    # A rival whose clock is within the stated sigma scores higher for some other reason.
    allowed_s = STATED_SIGMAS * prior.bias_sigma_s
    beyond = (each for each in odds if abs(each[1] - prior.bias_s) > allowed_s)
    gain, bias_s = max(beyond, default=(0.0, 0.0))
    if gain > WRONG_CLOCK:
        raise RefusedError(clock_advice(bias_s))
    if gain > WARNING_CLOCK:
        log.warning(
            "The tracks fit somewhat better if the receiver's clock is %+.1f s from UTC. Each"
            " second moves the fix by several km: unless you trust the clock, raise --time-sigma.",
            bias_s,
        )


def refusal(
    outcome: Ranking | None, tracks: Sequence[Pass], sky: SkyView, prior: Prior
) -> RefusedError:
    """For tracks that fit no place, even under the usual mistakes."""
    if outcome is None:
        return RefusedError(
            "No track is long enough, or curves as a passing satellite's does. A track needs some"
            " seconds of Doppler that falls by kilohertz a second, or of arrival times that do not"
            " pre-compensate the path delay."
        )
    heard, needed = len(distinct_passes(tracks)), NEEDED_ANYWHERE if prior.is_flat else NEEDED_NEAR
    if prior.located:
        return RefusedError("Its tracks do not fit the others' place better than chance.")
    more = "for longer, with tracks of 10 s or more"
    if prior.is_flat:
        more += f", or {_narrowing(prior)}"
    more += f".{_old_orbits(sky)}"
    if outcome.beats_chance:
        return RefusedError(
            "The best place explains the satellites of one shell, and little else. A shell repeats"
            f" itself, so such a place is found at any wrong time. {CHECK_THE_TIME} If they are"
            f" right, record {more}"
        )
    if heard >= needed:
        where = " in the area" if prior.radius_m < WHOLE_EARTH_M else ""
        return RefusedError(
            f"No place{where} explains the tracks of about {heard} satellites better than chance."
            f" {CHECK_THE_TIME} If they are right, record {more}"
        )
    lack = (
        f"Too little data: this search needs the curves of about {needed} satellites, and the"
        f" tracks show {heard}. Record {more}"
    )
    if len(outcome.contenders) < 2:
        return RefusedError(lack)
    ambiguity = _ambiguity(outcome, prior)
    return RefusedError(f"{lack} {ambiguity}", ambiguity.candidates)


def _narrowing(prior: Prior) -> str:
    return "give --near" if prior.radius_m == WHOLE_EARTH_M else "narrow the area"


def _old_orbits(sky: SkyView) -> str:
    constellation = sky.constellation
    median_s = np.median([age_s(orbit, constellation.epoch_ns) for orbit in constellation.orbits])
    if median_s < OLD_ORBITS_S:
        return ""
    return (
        f" The orbits are {format_duration(float(median_s))} from the recording, which blurs every"
        " name: newer ones may be enough."
    )


def _ambiguity(outcome: Ranking, prior: Prior) -> RefusedError:
    candidates, listed = [], []
    biases_s = [solution.estimate.bias_s for solution in outcome.contenders]
    times_differ = max(biases_s) - min(biases_s) > SAME_BIAS_S
    for solution, bias_s in zip(outcome.contenders, biases_s, strict=True):
        lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(solution.estimate.position_m))
        candidates.append({"lat_deg": lat_deg, "lon_deg": lon_deg, "score": solution.score})
        clock = f" with the clock {bias_s:+.0f} s off" if times_differ else ""
        listed.append(f"{lat_deg:.2f}, {lon_deg:.2f}{clock}")
    return RefusedError(
        f"The place is ambiguous: {len(candidates)} places explain the tracks about equally"
        f" ({'; '.join(listed)}). Hear more satellites, or {_narrowing(prior)}.",
        candidates,
    )
