"""Points that are seconds apart, linked by what an orbit allows.

No one step of such a curve is sure, so all the ways of linking the points are weighed together: a
multiple-hypothesis tracker (Reid 1979), whose hypotheses merge when their curves end alike. That
leaves a lattice, from which whole groupings are drawn. Points that are together in nearly all of
them make a piece. The scatter, the share of strays, and whether all the points are of one pass, are
chosen by their evidence.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from heapq import nlargest
from itertools import product
from typing import TypeAlias

import numpy as np

from pnt.base.arrays import Floats, Ints

from .passes import PassForecast, forecast
from .points import STEADY_HZ_S, WANDER_HZ

#: From a careful mark to a wide bin of a waterfall.
SCATTERS_HZ = (2 * WANDER_HZ, 250.0, 800.0, 2000.0, 5000.0)
#: Shares of strays, and their chances among marks made by hand. Leftovers have them in reverse.
STRAY_SHARES, STRAY_CHANCES = (0.03, 0.5, 0.98), (0.96, 0.03, 0.01)
#: The chance that a point is not its curve's last.
GOES_ON = 0.8
#: The wait for a curve's next point is as likely in each octave, from about the first of these.
#: It lasts at most the second, or the third while only so many other points come.
SHORT_WAIT_S, LONG_WAIT_S, LONGEST_WAIT_S = 3.0, 30.0, 60.0
FEW_POINTS = 8
#: With more points than this in a long wait, the hypotheses are too many to weigh.
MAX_WAITING_POINTS, MAX_POINTS = 50, 3000
#: Points fall anywhere in the band, which is no narrower than a pass's Doppler.
NARROWEST_BAND_HZ = 500e3
SURE = 0.95
LEAST_POINTS = 3
#: A forecast is made from this many points, over at most this long. Hypotheses merge on fewer.
REMEMBERED_POINTS, REMEMBERED_S, DISTINCT_POINTS = 12, 75.0, 4
#: The hypotheses that are kept while the scatter is sought, and then; and the least share of one.
FEW_HYPOTHESES, HYPOTHESES, NEGLIGIBLE = 12, 300, 1e-5
DRAWS = 300
#: Bounds on any pass at Ku band, which save working out a forecast.
STEEPEST_HZ_S, SHARPEST_HZ_S2, BOUND_SIGMAS = 8000.0, 170.0, 12.0

_Chain: TypeAlias = tuple[int, ...]


@dataclass(slots=True, eq=False)
class _Linking:
    """A hypothesis about the points so far."""

    chains: tuple[_Chain, ...]  #: the curves that may go on, by its likeliest history
    weight: float = 0.0
    #: Each way to it, as the hypothesis before and the point that the newest follows, or -1.
    ways: list[tuple["_Linking", int]] = field(default_factory=list)
    way_weights: list[float] = field(default_factory=list)


def is_sparse(time_s: Floats) -> bool:
    """Whether the ways of linking some points are few enough to weigh."""
    waiting = time_s.searchsorted(time_s + LONG_WAIT_S / 2)
    waiting -= time_s.searchsorted(time_s - LONG_WAIT_S / 2)
    return 0 < len(time_s) <= MAX_POINTS and float(np.median(waiting)) <= MAX_WAITING_POINTS


def link_sparse(
    time_s: Floats, hz: Floats, time_sigma_s: float, carrier_hz: float, *, are_leftovers: bool
) -> tuple[list[Ints], float]:
    """The points of each piece, and their scatter. The points are in order of time."""
    chances = STRAY_CHANCES[::-1] if are_leftovers else STRAY_CHANCES
    lattices = [_Lattice(time_s, hz, each, time_sigma_s, carrier_hz) for each in SCATTERS_HZ]
    evidences = {
        (lattice, share): lattice.weigh(share, FEW_HYPOTHESES)[0] + math.log(chance)
        for lattice, (share, chance) in product(lattices, zip(STRAY_SHARES, chances, strict=True))
    }
    lattice, share = max(evidences, key=evidences.__getitem__)
    if not are_leftovers:  # as many files hold one pass as hold several
        evidence, points, scatter_hz = max((*each.one_pass(), each.scatter_hz) for each in lattices)
        if evidence > evidences[lattice, share] and len(points) >= LEAST_POINTS:
            return [np.array(points)], scatter_hz
    labels = _draw(lattice.weigh(share, HYPOTHESES)[1], len(hz))
    return list(_pieces(labels, time_s, lattice.wait_s)), lattice.scatter_hz


class _Lattice:
    def __init__(
        self, time_s: Floats, hz: Floats, scatter_hz: float, time_sigma_s: float, carrier_hz: float
    ) -> None:
        self.scatter_hz = scatter_hz
        self._time_s: list[float] = time_s.tolist()
        self._hz: list[float] = hz.tolist()
        watched_s = float(np.minimum(np.diff(time_s), LONGEST_WAIT_S).sum()) + LONG_WAIT_S
        self._density = len(hz) / watched_s / max(float(np.ptp(hz)), NARROWEST_BAND_HZ)
        few_s = FEW_POINTS * watched_s / len(hz)
        self.wait_s = min(max(few_s, LONG_WAIT_S), LONGEST_WAIT_S)
        self._slack_hz = BOUND_SIGMAS * math.hypot(scatter_hz, STEEPEST_HZ_S / 2 * time_sigma_s)

        @cache
        def expected(chain: _Chain) -> PassForecast:
            points = [n for n in chain if time_s[chain[-1]] - time_s[n] <= REMEMBERED_S]
            return forecast(time_s[points], hz[points], scatter_hz, time_sigma_s, carrier_hz)

        self._expected, self._gains = expected, cache(self._gain)

    def weigh(self, stray_share: float, most: int) -> tuple[float, list[_Linking]]:
        """The log of the evidence and the hypotheses at the last point."""
        # A curve pays for its end as it begins, so that hypotheses compare fairly at any time.
        begins = (1 - stray_share) * (1 - GOES_ON) ** 2
        alone = stray_share + begins
        # Curves and strays begin as a Poisson process, and the count of points is given.
        count = len(self._hz)
        variance = count * (stray_share + (1 - stray_share) * (1 + GOES_ON) / (1 - GOES_ON))
        evidence = count * (1 - stray_share) * GOES_ON + math.log(math.tau * variance) / 2
        current = [_Linking((), 1.0)]
        for point, now_s in enumerate(self._time_s):
            following: dict[tuple[_Chain, ...], _Linking] = {}
            for old in current:
                chains = tuple(c for c in old.chains if now_s - self._time_s[c[-1]] <= self.wait_s)
                _offer(following, old, (*chains, (point,)), -1, alone)
                for at, chain in enumerate(chains):
                    gain = self._gains(chain, point) * (begins / alone if len(chain) == 1 else 1)
                    if gain * old.weight > NEGLIGIBLE * alone * current[0].weight:
                        longer = (*chain[1 - REMEMBERED_POINTS :], point)
                        others = chains[:at] + chains[at + 1 :]
                        _offer(following, old, (*others, longer), chain[-1], gain)
            current = nlargest(most, following.values(), key=lambda each: each.weight)
            total = sum(each.weight for each in current)
            current = [each for each in current if each.weight > NEGLIGIBLE * total]
            for each in current:
                each.weight /= total
            evidence += math.log(total)
        return evidence, current

    def one_pass(self) -> tuple[float, list[int]]:
        """The same evidence for a single curve from the first point on, and its points."""
        count, stray_share = len(self._hz), STRAY_SHARES[0]
        points, evidence = [0], count - math.log(count)
        for point in range(1, count):
            gain = self._gains(tuple(points[-REMEMBERED_POINTS:]), point) / GOES_ON
            evidence += math.log(max(gain, stray_share / count))
            if gain > stray_share / count:
                points.append(point)
        return evidence, points

    def _gain(self, chain: _Chain, point: int) -> float:
        """The density of a point as a curve's next, over that of all points."""
        time_s, hz, last = self._time_s, self._hz, chain[-1]
        wait_s, change_hz = time_s[point] - time_s[last], hz[point] - hz[last]
        if wait_s > REMEMBERED_S or change_hz < -STEEPEST_HZ_S * wait_s - self._slack_hz:
            return 0.0
        if change_hz > STEADY_HZ_S * wait_s + self._slack_hz:
            return 0.0
        if len(chain) > 1 and (before_s := time_s[last] - time_s[chain[-2]]):
            bend_hz = change_hz - (hz[last] - hz[chain[-2]]) * wait_s / before_s
            bound_hz = SHARPEST_HZ_S2 * wait_s / 2 + self._slack_hz / before_s
            if abs(bend_hz) > bound_hz * (wait_s + before_s):
                return 0.0
        waits = 1 / (wait_s + SHORT_WAIT_S) / math.log1p(self.wait_s / SHORT_WAIT_S)
        density = self._expected(chain).density(time_s[point], hz[point])
        return GOES_ON * waits * density / self._density


def _offer(
    following: dict[tuple[_Chain, ...], _Linking],
    old: _Linking,
    chains: tuple[_Chain, ...],
    followed: int,
    gain: float,
) -> None:
    key, weight = tuple([chain[-DISTINCT_POINTS:] for chain in chains]), old.weight * gain
    if (new := following.get(key)) is None:
        new = following[key] = _Linking(chains)
    elif weight > max(new.way_weights):
        new.chains = chains
    new.weight += weight
    new.ways.append((old, followed))
    new.way_weights.append(weight)


def _draw(ends: list[_Linking], count: int) -> Ints:
    """Groupings from the posterior, as (point, draw): the last point of each point's curve."""
    rng, labels = random.Random(0), []
    for end in rng.choices(ends, [each.weight for each in ends], k=DRAWS):
        label, linking = list(range(count)), end
        for point in reversed(range(count)):
            ways = linking.ways
            linking, followed = rng.choices(ways, linking.way_weights)[0] if ways[1:] else ways[0]
            if followed >= 0:
                label[followed] = label[point]
        labels.append(label)
    return np.array(labels).T


def _pieces(labels: Ints, time_s: Floats, wait_s: float) -> Iterator[Ints]:
    """Each point goes with the piece whose last points it is surely on one curve with."""
    pieces: list[list[int]] = []
    current: list[list[int]] = []
    for point, now_s in enumerate(time_s.tolist()):
        current = [piece for piece in current if now_s - time_s[piece[-1]] <= wait_s]
        shares = [np.mean(labels[piece[-2:]] == labels[point], axis=1).min() for piece in current]
        if shares and max(shares) >= SURE:
            current[int(np.argmax(shares))].append(point)
        else:
            pieces.append([point])
            current.append(pieces[-1])
    return (np.array(piece) for piece in pieces if len(piece) >= LEAST_POINTS)
