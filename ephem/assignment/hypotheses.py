"""Solutions as the caller sees them: by track label and catalogue number."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from pnt.ephem.arc import Arc
from pnt.ephem.orbits.constellation import Constellation

from .coarse.places import CLUTTER_CHANCE, UNNAMED
from .exact.joint import WRONG_LABEL_CHANCE
from .exact.naming import Name, ScoredFix
from .records import Hypothesis, Match, Rival
from .tracks.copies import MergedTrack, ghosts

MOST_HYPOTHESES = 5
#: A wrong name harms a fix more than a missing one, so even odds are not enough.
NAMING_PROBABILITY = 0.75
#: A name's odds take the other names as given, so the surest are too sure. A doubt under the first
#: figure falls only as this power. `benchmarks.cold_start` shows the calibration.
TEMPERED_DOUBT, TEMPERING = 0.1, 0.7


def hypotheses(
    arcs: Sequence[Arc],
    merged_tracks: Sequence[MergedTrack],
    constellation: Constellation,
    solutions: Sequence[ScoredFix],
    elsewhere: Mapping[int, Sequence[Name]],
    straight: Collection[int],
) -> tuple[Hypothesis, ...]:
    """The best solution, its likeliest variants, and the rival places.

    Names are by merged track, and each member gets them. `elsewhere` names those of other
    windows. `straight` ones cannot be satellites.
    """
    owner = {arc: index for index, merged in enumerate(merged_tracks) for arc in merged.members}
    repeats = {k: v for merged in merged_tracks for k, v in ghosts(arcs, merged.members).items()}

    def hypothesis(solution: ScoredFix, names: Mapping[int, Sequence[Name]]) -> Hypothesis:
        matches = tuple(
            replace(
                _match(arc, names.get(owner[index], ()), owner[index] in straight, constellation),
                ghost_of=arcs[repeats[index]].label if index in repeats else None,
            )
            for index, arc in enumerate(arcs)
        )
        estimate = solution.estimate
        return Hypothesis(
            estimate.position_m, estimate.sigma_m, estimate.bias_s, solution.score, matches
        )

    names = {**elsewhere, **solutions[0].names}
    best = hypothesis(solutions[0], names)
    others = [hypothesis(rival, rival.names) for rival in solutions[1:] if rival.score > 0]
    by_arc = {arc: names[index] for arc, index in owner.items() if index in names}
    others += _variants(best, arcs, by_arc, constellation)
    others.sort(key=lambda other: -other.score)
    return (best, *others[: MOST_HYPOTHESES - 1])


def rivals(solutions: Sequence[ScoredFix]) -> tuple[Rival, ...]:
    """All but the first, with their shares of the posterior."""
    shares = softmax([solution.score for solution in solutions]).tolist()
    return tuple(
        Rival(share, solution.estimate.position_m, solution.estimate.sigma_m)
        for share, solution in zip(shares[1:], solutions[1:], strict=True)
    )


def _match(arc: Arc, names: Sequence[Name], straight: bool, constellation: Constellation) -> Match:
    index = None if arc.satellite is None else constellation.index_of(arc.satellite)
    if arc.satellite is not None and index is None:
        return Match(arc.label, None, 1 - WRONG_LABEL_CHANCE)
    if not names:  # nothing was learned, unless it is that no satellite moves like this
        unnamed = 1.0 if straight else CLUTTER_CHANCE if index is None else WRONG_LABEL_CHANCE
        names = [Name(UNNAMED, unnamed)]
        if index is not None:
            names.append(Name(index, 1 - unnamed))
    if index is None:
        index = names[0].satellite if names[0].probability >= NAMING_PROBABILITY else UNNAMED
    name = next((name for name in names if name.satellite == index), Name(index, 0.0))
    match = _as_match(arc, name, constellation)
    return replace(
        match,
        probability=_tempered(match.probability),
        contradicts_label=arc.satellite is not None and name.probability < 0.5,
    )


def _tempered(probability: float) -> float:
    share = (1 - probability) / TEMPERED_DOUBT
    return probability if share > 1 else 1 - TEMPERED_DOUBT * math.pow(share, TEMPERING)


def _as_match(arc: Arc, name: Name, constellation: Constellation) -> Match:
    number = None if name.satellite == UNNAMED else int(constellation.numbers[name.satellite])
    return Match(arc.label, number, name.probability, name.shift_s)


def _variants(
    best: Hypothesis,
    arcs: Sequence[Arc],
    names: Mapping[int, Sequence[Name]],
    constellation: Constellation,
) -> list[Hypothesis]:
    """The best hypothesis with one satellite's uncertain tracks given their next likeliest name."""
    swaps: dict[tuple[int | None, int | None], dict[int, Match]] = {}
    for index, candidates in names.items():
        current = best.matches[index]
        matches = (_as_match(arcs[index], name, constellation) for name in candidates)
        other = next((m for m in matches if m.satellite != current.satellite), None)
        if other and other.probability > 0 and arcs[index].satellite is None:
            swaps.setdefault((current.satellite, other.satellite), {})[index] = other
    variants = []
    for swap in swaps.values():
        odds = {k: m.probability / max(best.matches[k].probability, 1e-9) for k, m in swap.items()}
        highest = max(odds.values())
        # Tracks that stand or fall together have the same odds.
        changed = {index: swap[index] for index in swap if odds[index] > highest / 2}
        variant = tuple(changed.get(index, match) for index, match in enumerate(best.matches))
        score = best.score + float(np.log(min(highest, 1.0)))
        variants.append(replace(best, score=score, matches=variant))
    return variants
