"""Tracks in; satellites, a rough place and a rough time out. Or a refusal that says why not."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..arc import Arc
from ..constellation import Constellation
from ..errors import AssignmentError
from ..geodesy import geodetic_from_ecef
from .hypotheses import hypotheses
from .locating import QUICK, SURE_MARGIN, THOROUGH, Outcome, is_same_place, locate
from .mistakes import area_advice, clock_advice, diagnose
from .naming import Name
from .passes import Pass, distinct_passes
from .prior import WHOLE_EARTH_M, Prior
from .records import Assignment, Search
from .sky import Sky
from .windows import follow, middle_of, reduce_arcs, split

log = logging.getLogger(__name__)

#: Windows of a long recording that are tried before it is given up.
MOST_ATTEMPTS = 3
#: Log odds at which the tracks overrule the stated doubt about the clock.
WRONG_CLOCK_SCORE = 7.0
#: A place that leaves more of the satellites unexplained may be a look-alike of one elsewhere.
SUSPICIOUS_SHARE = 1 / 3
#: Satellites that a search needs as a rule, with element sets up to a day old.
NEEDED_NEAR, NEEDED_ANYWHERE = 4, 7


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A search of one window."""

    windows: Sequence[Sequence[Pass]]
    window: int
    outcome: Outcome


def assign(
    arcs: Sequence[Arc],
    constellation: Constellation,
    search: Search,
    progress: Callable[[str, float], None] | None = None,
) -> Assignment:
    """Name each arc's satellite and place the receiver to a few km, or raise AssignmentError."""
    report = progress or (lambda stage, fraction: None)
    sky, prior = Sky(constellation, search.orbit_sigma_m), Prior.of(search)
    for number in sorted({arc.satellite for arc in arcs if arc.satellite is not None}):
        if constellation.index_of(number) is None:
            log.warning("Satellite %d is not in the catalogue, so its tracks are not used.", number)

    tracks = reduce_arcs(arcs, search)
    attempt = _search(split(tracks), sky, prior, partial(report, "Searching for the place"))
    if attempt is None or not attempt.outcome.is_significant:
        raise _refusal(arcs, attempt, sky, search, partial(report, "Trying the usual mistakes"))
    _check(attempt, sky, prior)
    elsewhere = _name_the_rest(attempt, sky, prior, partial(report, "Naming the tracks"))
    straight = {track.curve.arc for track in tracks if not track.is_curved}
    found = hypotheses(arcs, constellation, attempt.outcome.solutions, elsewhere, straight)
    return Assignment(found, attempt.outcome.score_map)


def _search(
    windows: Sequence[Sequence[Pass]], sky: Sky, prior: Prior, progress: Callable[[float], None]
) -> _Attempt | None:
    """The first attempt that finds a place, or else the best one."""
    attempts = []
    progress(0.0)
    for window in _most_promising(windows, prior.moving):
        outcome = locate(windows[window], sky, prior, THOROUGH, progress)
        attempts.append(_Attempt(windows, window, outcome))
        if outcome.is_significant:
            break
    progress(1.0)
    return max(attempts, key=lambda attempt: attempt.outcome.score, default=None)


def _most_promising(windows: Sequence[Sequence[Pass]], moving: bool) -> list[int]:
    """A vehicle's place is wanted at the start, so then the earliest window that will do."""
    enough = NEEDED_ANYWHERE * (1 if moving else 2)
    counts = [min(len(distinct_passes(window)), enough) for window in windows]
    return sorted(range(len(windows)), key=lambda window: -counts[window])[:MOST_ATTEMPTS]


def _is_suspicious(attempt: _Attempt) -> bool:
    names = attempt.outcome.solutions[0].estimate.names
    sharp = [track for track in attempt.windows[attempt.window] if track.is_sharp]
    return sum(track.curve.arc not in names for track in sharp) > SUSPICIOUS_SHARE * len(sharp)


def _check(attempt: _Attempt, sky: Sky, prior: Prior) -> None:
    """A place can beat chance and still be wrong, if what the user stated is."""
    outcome = attempt.outcome
    best = outcome.solutions[0]
    if best.free_bias_gain > WRONG_CLOCK_SCORE:
        raise AssignmentError(clock_advice(best.free_bias_s))
    if len(outcome.contenders) > 1:
        raise _ambiguity(outcome)
    if prior.radius_m < WHOLE_EARTH_M and _is_suspicious(attempt):
        anywhere = replace(prior, radius_m=WHOLE_EARTH_M)
        wider = locate(attempt.windows[attempt.window], sky, anywhere, QUICK)
        for rival in wider.solutions[:1]:
            if rival.score > best.score - SURE_MARGIN and not is_same_place(
                rival.estimate, best.estimate
            ):
                raise AssignmentError(area_advice(rival, prior))


def _name_the_rest(
    attempt: _Attempt, sky: Sky, prior: Prior, progress: Callable[[float], None]
) -> dict[int, tuple[Name, ...]]:
    """Outwards in time from the window that gave the place."""
    windows, first = attempt.windows, attempt.window
    start, time_s = attempt.outcome.solutions[0].estimate, middle_of(windows[first])
    names: dict[int, tuple[Name, ...]] = {}
    done = 1
    for onward in (windows[first + 1 :], windows[:first][::-1]):
        for solution in follow(onward, time_s, start, sky, prior):
            names |= solution.names if solution else {}
            done += 1
            progress(done / len(windows))
    return names


def _ambiguity(outcome: Outcome) -> AssignmentError:
    candidates = []
    for solution in outcome.contenders:
        lat_deg, lon_deg, _ = geodetic_from_ecef(solution.estimate.position_m)
        candidates.append(
            {"lat_deg": float(lat_deg), "lon_deg": float(lon_deg), "score": solution.score}
        )
    listed = "; ".join(f"{c['lat_deg']:.2f}, {c['lon_deg']:.2f}" for c in candidates)
    return AssignmentError(
        f"The place is ambiguous: {len(candidates)} places explain the tracks about equally"
        f" ({listed}). Choose an area with --near, or record for longer to hear more satellites.",
        candidates,
    )


def _refusal(
    arcs: Sequence[Arc],
    attempt: _Attempt | None,
    sky: Sky,
    search: Search,
    progress: Callable[[float], None],
) -> AssignmentError:
    prior = Prior.of(search)
    window = attempt.windows[attempt.window] if attempt else []
    heard = len(distinct_passes(window))
    suspects = [arcs[track.curve.arc] for track in window] if heard >= 3 else arcs
    if advice := diagnose(suspects, sky, prior, search, progress):
        return AssignmentError(advice)
    if attempt is None:
        return AssignmentError(
            "No track is long enough, or curves as a passing satellite's does. A track needs some"
            " seconds of Doppler that falls by kilohertz a second, or of arrival times that do not"
            " pre-compensate the path delay."
        )
    needed = NEEDED_ANYWHERE if prior.is_flat else NEEDED_NEAR
    if heard >= needed:
        return AssignmentError(
            f"No place{' in the area' * (prior.radius_m < WHOLE_EARTH_M)} explains the tracks of"
            f" about {heard} satellites better than chance, nor does any usual mistake of time or"
            " sign. Check the date and time, the carrier frequency, and that the catalogue is"
            " from within a day or two of the recording."
        )
    lack = (
        f"Too little data: the tracks show the curves of about {heard} satellites, and this"
        f" search needs about {needed}. Record for longer, with tracks of 10 s or more"
        + (", or give --near." if prior.is_flat else ".")
    )
    if len(attempt.outcome.contenders) > 1:
        ambiguity = _ambiguity(attempt.outcome)
        return AssignmentError(f"{lack} {ambiguity}", ambiguity.candidates)
    return AssignmentError(lack)
