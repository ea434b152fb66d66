"""Joint data association: naming all the tracks at once, at one place.

The likelihood of any set of names is exact for the linearised model: the shared unknowns and each
satellite's errors are integrated out. Names change a track at a time and a satellite at a time,
until no change helps. The odds of those changes are the probabilities.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.ephem.assignment.coarse.places import UNNAMED
from pnt.ephem.assignment.sky import KIND_CHANCES
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode

from .candidates import CATALOGUED, SATELLITE_VARIABLES, UNCATALOGUED, Candidates
from .conditions import CONDITION_CHANCES, Condition
from .information import integrate, log_evidence, posterior, prior_information
from .shared import BIAS, HORIZONTAL, LAG

WRONG_LABEL_CHANCE = 0.01
#: How much likelier a track is to continue an adjacent one than to be any other given satellite.
REPEAT_ODDS = 15.0
#: A lone track may be clutter or an uncatalogued satellite. Tracks that join up into
#: one pass cannot be clutter. Both shares are learned, starting as if from one in this many.
CLUTTER_ONE_IN, UNCATALOGUED_ONE_IN = 25, 50
#: A track is tried under a name this probable, so that its satellite's other tracks can join it.
TRIAL_PROBABILITY = 0.03
#: Recordings differ in their share of clutter: these shares, with these chances.
CLUTTER_SHARES, SHARE_CHANCES = np.array([[0.02, 0.1, 0.3, 0.6], [0.4, 0.35, 0.2, 0.05]])
MOST_SWEEPS = 4
SUREST = 200.0  #: log odds that still leave room in a float


@dataclass(frozen=True, eq=False)
class Odds:
    """The ways to explain one track, or one satellite's tracks, given the other names."""

    visit: Ints  #: the last is UNNAMED
    probability: Floats
    ratio: float = 0.0  #: the likelihood of all the names together, over that of clutter

    @classmethod
    def of(cls, visit: Ints, log_ratio: Floats, clutter_share: float) -> Odds:
        distinct, inverse = np.unique(visit, return_inverse=True)
        ratio = np.exp(log_ratio - max(log_ratio.max() - SUREST, 0)) + 1e-200
        weight = np.append(np.bincount(inverse, ratio), clutter_share / (1 - clutter_share))
        return cls(np.append(distinct, UNNAMED), weight / weight.sum(), float(ratio.sum()))

    def __getitem__(self, visit: int) -> float:
        return float(self.probability[self.visit == visit].sum())

    @property
    def likeliest(self) -> int:
        """The likeliest visit, however likely clutter is."""
        return int(self.visit[np.argmax(self.probability[:-1])])


@dataclass(frozen=True, eq=False)
class _Group:
    """The tracks that are given to one visit."""

    information: Floats
    kind: int  #: the likeliest kind of satellite
    reduced: Floats  #: on the shared unknowns alone, as that kind
    log_share: float  #: that kind's share of the evidence
    uncatalogued: int  #: the same two, were it uncatalogued
    uncatalogued_log_share: float


class JointAssociation:
    """A name for every track, and the means to improve them."""

    def __init__(
        self, candidates: Candidates, priors: Floats, labels: Sequence[int | None], in_view: float
    ) -> None:
        """`labels` are satellite indices. `in_view` is how many satellites are in view."""
        self.candidates, self._priors, self._labels = candidates, priors, labels
        self._prior: Floats = priors[0]
        self._log_in_view = float(np.log(in_view))
        self._clutter_share, self._uncatalogued_share = 1 / CLUTTER_ONE_IN, 1 / UNCATALOGUED_ONE_IN
        self._size = len(self._prior) - 1
        self._shared = np.append(np.arange(self._size), -1)
        self._satellite_first = np.r_[self._size + np.arange(SATELLITE_VARIABLES), self._shared]
        self._orbit_prior = prior_information(candidates.sigmas)
        self._orbit_prior[..., -1, -1] -= 2 * np.log(KIND_CHANCES)
        self._rows = [np.flatnonzero(candidates.track == track) for track in range(len(labels))]
        self._log_prior = np.array([self._log_chance(row) for row in range(len(candidates.track))])
        #: What a named track's other conditions add to its log odds against being uncatalogued.
        self._other_conditions = np.zeros(len(labels))
        self._groups: dict[int, _Group] = {}
        self.choice: Ints = np.full(len(labels), UNNAMED)  #: each track's candidate
        self.track_odds = [Odds(np.array([UNNAMED]), np.ones(1))] * len(labels)
        self.group_odds: dict[int, Odds] = {}

    @property
    def visits(self) -> Ints:
        """Each track's visit, or UNNAMED."""
        return np.where(self.choice == UNNAMED, UNNAMED, self.candidates.visit[self.choice])

    def start(self, satellites: Sequence[int], conditions: Sequence[int]) -> None:
        """Begin from the given satellite indices, where they are among the candidates."""
        candidates = self.candidates
        for track, rows in enumerate(self._rows):
            same = candidates.satellite[candidates.visit[rows]] == satellites[track]
            if (found := rows[same & (candidates.condition[rows] == conditions[track])]).size:
                self.choice[track] = found[0]
        for _ in range(2):  # a satellite's kind depends on the others
            for visit in set(self.visits.tolist()):
                self._regroup(visit)

    def settle(self) -> None:
        # The tracks with the fewest candidates go first, since they mislead least.
        order = np.argsort([len(rows) for rows in self._rows], kind="stable")
        for _ in range(MOST_SWEEPS):
            before = self.visits
            for track in order.tolist():
                self._rename_track(track)
            self.group_odds = {}
            for visit in list(self._groups):
                self._rename_group(visit)
            prior = self._prior
            self._choose_prior()
            self._clutter_share = _unnamed_share(self._independent_odds(), CLUTTER_ONE_IN)
            self._uncatalogued_share = _unnamed_share(self.group_odds.values(), UNCATALOGUED_ONE_IN)
            if np.array_equal(before, self.visits) and np.array_equal(prior, self._prior):
                return

    def _independent_odds(self) -> list[Odds]:
        """Of each satellite, and of each unnamed track that is sharp enough to count."""
        visits = self.visits
        lone = np.flatnonzero((visits == UNNAMED) & ~self.candidates.crowded)
        return [self._odds_of(visit) for visit in self._groups] + [self.track_odds[k] for k in lone]

    def _odds_of(self, visit: int) -> Odds:
        return self.group_odds.get(visit) or self.track_odds[int(np.argmax(self.visits == visit))]

    def _choose_prior(self) -> None:
        """Take the prior that suits the names best."""
        evidence = log_evidence(self._total() - self._prior + self._priors)
        self._prior = self._priors[np.argmax(evidence)]

    def solution(self) -> tuple[Floats, Floats, dict[int, float]]:
        """The shared unknowns' mean and covariance, and each visit's along-track error in s."""
        mean, covariance = posterior(self._total())
        shift_s = {}
        for visit, group in self._groups.items():
            orbit_prior = self._orbit_prior[visit, CATALOGUED, group.kind]
            information = group.information[self._size :, self._size :] + orbit_prior
            information[:-1, -1] -= group.information[self._size : -1, : self._size] @ mean
            lag_m = mean[LAG] @ self.candidates.lag_scale_m[visit]
            along_m = posterior(information)[0][Mode.ALONG] + lag_m
            shift_s[visit] = float(along_m) / NOMINAL_SPEED_M_S
        return mean, covariance, shift_s

    def log_likelihood(self) -> float:
        return float(log_evidence(self._total())) - sum(g.log_share for g in self._groups.values())

    def score(self) -> float:
        """The log Bayes factor against satellites that are scattered at random.

            score = log p(z | names) - log p(z | scattered) - n log N
                  + log sum_c P(c) prod_v [(c + (1-c) R_v) / r_v] prod_t [c + (1-c) min(R_t, 1)]

        z is the named tracks' data, N is `in_view`, and n counts the visits that no label names.
        c is the share of clutter. R is the `Odds.ratio` of a visit v or a sharp unnamed track t,
        and r_v is the chosen name's part of it. In a scattered sky a visit's tracks still belong
        together, so a satellite counts once. Place and time then mean nothing, and are held.
        """
        free = np.delete(np.arange(self._size + 1), np.r_[HORIZONTAL, BIAS])
        scattered = self._prior.copy()
        scattered[-1, -1] = np.sum(
            self._prior[free[:-1], -1] ** 2 / np.diag(self._prior)[free[:-1]]
            - np.log(np.diag(self._prior)[free[:-1]])
        )
        visits = self.visits
        score = self.log_likelihood() + float(self._other_conditions[visits != UNNAMED].sum())
        for visit, group in self._groups.items():
            orbit_prior = self._orbit_prior[visit, UNCATALOGUED, group.uncatalogued]
            scattered += self._reduce(group.information, orbit_prior)
            score += group.uncatalogued_log_share
            members = np.flatnonzero(visits == visit).tolist()
            if self.candidates.satellite[visit] not in [self._labels[track] for track in members]:
                score -= self._log_in_view
        score -= float(log_evidence(scattered[np.ix_(free, free)]))

        # Each satellite and lone track could also be clutter, or another satellite.
        clutter = np.log(SHARE_CHANCES)
        for visit in self._groups:
            odds = self._odds_of(visit)
            named = odds.ratio * odds[visit] / max(1 - odds[UNNAMED], 1e-300)
            clutter += np.log(CLUTTER_SHARES + (1 - CLUTTER_SHARES) * odds.ratio) - np.log(named)
        for track in np.flatnonzero((visits == UNNAMED) & ~self.candidates.crowded):
            ratio = min(self.track_odds[track].ratio, 1.0)
            clutter += np.log(CLUTTER_SHARES + (1 - CLUTTER_SHARES) * ratio)
        return score + float(np.logaddexp.reduce(clutter))

    def likelihood_ratios(self) -> tuple[Ints, Floats]:
        """Each satellite and sharp lone track: its index or UNNAMED, and its `Odds.ratio`."""
        satellite = [self.candidates.satellite[visit] for visit in self._groups]
        ratio = [odds.ratio for odds in self._independent_odds()]
        return np.array(satellite + [UNNAMED] * (len(ratio) - len(satellite))), np.array(ratio)

    def _log_chance(self, row: int) -> float:
        """A candidate's log prior weight, where all uncatalogued satellites weigh `in_view`."""
        candidates = self.candidates
        label = self._labels[candidates.track[row]]
        chance = CONDITION_CHANCES[candidates.condition[row]]
        if label == candidates.satellite[candidates.visit[row]]:
            return float(np.log(chance / WRONG_LABEL_CHANCE)) + self._log_in_view
        return float(np.log(chance))

    def _total(self, without: int = UNNAMED) -> Floats:
        return sum((g.reduced for v, g in self._groups.items() if v != without), self._prior)

    def _reduce(self, information: Floats, orbit_prior: Floats) -> Floats:
        information = information.copy()
        information[self._size :, self._size :] += orbit_prior
        order = self._satellite_first
        return integrate(information[np.ix_(order, order)], SATELLITE_VARIABLES)

    def _evidence(self, information: Floats, rest: Floats, visit: Ints) -> Floats:
        """(rows, 2, kinds): of each matrix with the rest, as CATALOGUED and UNCATALOGUED."""
        information = information.copy()
        information[:, self._shared[:, None], self._shared] += rest
        reduced = integrate(information, self._size)
        return log_evidence(reduced[:, None, None] + self._orbit_prior[visit])

    def _regroup(self, visit: int) -> None:
        self._groups.pop(visit, None)
        rows = self.choice[self.visits == visit]
        if visit == UNNAMED or not rows.size:
            return
        information = self.candidates.information_matrix[rows].sum(axis=0)
        evidence = self._evidence(information[None], self._total(), np.array([visit]))[0]
        kind = evidence.argmax(axis=1).tolist()
        share = (evidence.max(axis=1) - np.logaddexp.reduce(evidence, axis=1)).tolist()
        reduced = self._reduce(information, self._orbit_prior[visit, CATALOGUED, kind[CATALOGUED]])
        listed = kind[CATALOGUED], reduced, share[CATALOGUED]
        self._groups[visit] = _Group(information, *listed, kind[UNCATALOGUED], share[UNCATALOGUED])

    def _gain(self, information: Floats, visit: Ints) -> tuple[Floats, Floats]:
        """What each matrix adds to the log likelihood.

        First with its visit's other tracks, (2, rows), as CATALOGUED and as UNCATALOGUED. Then as
        an uncatalogued satellite by itself.
        """
        total = self._total()
        evidence = self._evidence(information, total, visit) - log_evidence(total)
        gain = np.logaddexp.reduce(evidence, axis=2).T
        uncatalogued = gain[UNCATALOGUED].copy()
        for taken in self._groups.keys() & set(visit.tolist()):
            rows = np.flatnonzero(visit == taken)
            added = np.concatenate([information[rows], 0 * information[:1]])
            together = self._groups[taken].information + added
            after = self._evidence(together, self._total(without=taken), np.array([taken]))
            joined = np.logaddexp.reduce(after, axis=2)
            gain[:, rows] = (joined[:-1] - joined[-1]).T
        return gain, uncatalogued

    def _rename_track(self, track: int) -> None:
        candidates, rows = self.candidates, self._rows[track]
        if not rows.size:
            return
        old_visit, old_choice = int(self.visits[track]), self.choice[track]
        old_group = self._groups.get(old_visit)
        self.choice[track] = UNNAMED
        self._regroup(old_visit)
        visit, condition = candidates.visit[rows], candidates.condition[rows]
        gain, uncatalogued = self._gain(candidates.information_matrix[rows], visit)
        # Clutter need not be a satellite at all, so it does not suffer for a bad fit.
        log_chance = np.log(CONDITION_CHANCES[condition])
        uncatalogued += log_chance + candidates.misfit[rows] / 2
        clutter = np.logaddexp.reduce(uncatalogued.reshape(len(Condition), -1).max(axis=1))
        weight = gain[CATALOGUED] + self._log_prior[rows] - clutter - self._log_in_view
        weight += np.log(REPEAT_ODDS) * np.isin(visit, self.visits[candidates.adjacent[track]])
        # Unlisted satellites explain a blurred track about as well as uncatalogued ones: even odds.
        odds = Odds.of(visit, weight, 0.5 if candidates.crowded[track] else self._clutter_share)
        self.track_odds[track] = odds
        # A trial must not drag the place, so it is for tracks that only one satellite comes near.
        rivals = 1 - odds[odds.likeliest] - odds[UNNAMED]
        on_trial = not candidates.crowded[track] and odds.likeliest not in self._groups
        if odds[odds.likeliest] > max(TRIAL_PROBABILITY if on_trial else 0.5, rivals):
            self.choice[track] = rows[np.argmax(np.where(visit == odds.likeliest, weight, -np.inf))]
            alike = (gain + log_chance)[:, visit == odds.likeliest]
            others = np.logaddexp.reduce(alike, axis=1) - alike[:, alike[CATALOGUED].argmax()]
            self._other_conditions[track] = others[CATALOGUED] - others[UNCATALOGUED]
        if self.choice[track] != old_choice:
            self._regroup(int(self.visits[track]))
        elif old_group:
            self._groups[old_visit] = old_group

    def _rename_group(self, visit: int) -> None:
        """Tracks of one satellite vouch for each other, so they must also be judged together."""
        candidates, members = self.candidates, np.flatnonzero(self.visits == visit)
        if len(members) < 2:
            return
        alike = [
            {int(candidates.visit[row]): row for row in rows if candidates.condition[row] == own}
            for rows, own in (
                (self._rows[k], candidates.condition[self.choice[k]]) for k in members
            )
        ]
        rivals = np.array(sorted(set.intersection(*map(set, alike))))
        rows = np.array([[by_visit[rival] for by_visit in alike] for rival in rivals])
        group = self._groups.pop(visit)
        gain, uncatalogued = self._gain(candidates.information_matrix[rows].sum(axis=1), rivals)
        by_label = self._log_prior[rows] - np.log(CONDITION_CHANCES[candidates.condition[rows]])
        weight = gain[CATALOGUED] + by_label.max(axis=1) + self._other_conditions[members].sum()
        log_ratio = weight - uncatalogued.max() - self._log_in_view
        odds = Odds.of(rivals, log_ratio, self._uncatalogued_share)
        best = int(np.argmax(weight))
        self.group_odds[int(rivals[best])] = odds
        if rivals[best] == visit:
            self._groups[visit] = group
        else:
            self.choice[members] = rows[best]
            self._regroup(int(rivals[best]))


def _unnamed_share(odds: Collection[Odds], usually_one_in: int) -> float:
    return (1 + sum(each[UNNAMED] for each in odds)) / (usually_one_in + len(odds))
