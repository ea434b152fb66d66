"""One satellite under two numbers, and two satellites that could be taken for one."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.catalogue import Elements, Orbit, is_broadcast

from .constellation import Constellation
from .discord import offsets_m

#: Until a new satellite is catalogued it goes by a number from the analysts' block of five digits,
#: or by one of nine digits.
TEMPORARY_NUMBERS = (range(70_000, 100_000), range(700_000_000, 1_000_000_000))
#: Two orbits this close, along, radial and cross, and heading the same way, are one satellite's.
#: Satellites in service keep hundreds of km apart.
SAME_PLACE_M = np.array([30e3, 2e3, 2e3])
#: A manoeuvre can put one satellite where another's elements say, if they are this close.
RIVAL_PLACE_M = np.array([400e3, 20e3, 30e3])
#: Planes that cross at a greater angle give Dopplers that nobody would confuse.
SAME_HEADING_RAD = np.radians(0.5)

_OWN_NAME = re.compile(r"STARLINK[-_ ]?0*(\d+)", re.IGNORECASE)


def own_name(name: str) -> str | None:
    """The part of a name that belongs to one Starlink for life, unlike `OBJECT A`."""
    match = _OWN_NAME.match(name)
    return f"STARLINK-{match[1]}" if match else None


def is_temporary(number: int) -> bool:
    return number in TEMPORARY_NUMBERS[0] or number in TEMPORARY_NUMBERS[1]


def final_numbers(orbits: Sequence[Orbit], time_ns: int) -> dict[int, int]:
    """For each temporary number whose satellite is here under a better one, that number.

    They are matched by name; or where either has no name of its own, by place at the given time.
    """
    if not any(is_temporary(orbit.number) for orbit in orbits):
        return {}
    numbers: dict[str | None, set[int]] = defaultdict(set)
    for orbit in orbits:
        numbers[own_name(orbit.name)].add(orbit.number)
    nameless = numbers.pop(None, set()).difference(*numbers.values())
    found: dict[int, int] = {}
    for alike in numbers.values():
        final = [number for number in alike if not is_temporary(number)] or [min(alike)]
        if len(final) == 1:
            found |= dict.fromkeys(alike - {final[0]}, final[0])
    matched = {*found, *found.values()}
    freshest = {
        orbit.number: orbit
        for orbit in sorted(orbits, key=lambda orbit: -_remoteness_ns(orbit, time_ns))
        if orbit.number not in matched and not is_broadcast(orbit)  # tracks may bear its number
    }
    return found | _by_place(list(freshest.values()), nameless, time_ns)


def rivals(sky: Constellation, numbers: Collection[int], time_s: float) -> dict[int, list[int]]:
    """For each of some satellites, the element sets that fly so close that it might be one."""
    own = np.flatnonzero(np.isin(sky.numbers, list(numbers)))
    sets = (index for index, orbit in enumerate(sky.orbits) if isinstance(orbit, Elements))
    close = _neighbours(sky, own, sets, time_s, RIVAL_PLACE_M)
    return dict(zip(sky.numbers[own].tolist(), close, strict=True))


def _remoteness_ns(orbit: Orbit, time_ns: int) -> int:
    return abs(orbit.epoch_ns - time_ns) if isinstance(orbit, Elements) else 0


def _by_place(orbits: list[Orbit], nameless: set[int], time_ns: int) -> dict[int, int]:
    temporary = [orbit for orbit in orbits if is_temporary(orbit.number)]
    final = [orbit for orbit in orbits if not is_temporary(orbit.number)]
    if not any(orbit.number in nameless for orbit in temporary):
        final = [orbit for orbit in final if orbit.number in nameless]
    if not temporary or not final:
        return {}
    sky, split = Constellation([*temporary, *final], time_ns), len(temporary)
    close = _neighbours(sky, range(split), range(split, len(sky)), 0.0, SAME_PLACE_M)
    # In a stack that has just been launched, no telling which is which.
    claims = Counter(number for near in close for number in near)
    return {
        orbit.number: near[0]
        for orbit, near in zip(temporary, close, strict=True)
        if len(near) == 1 and claims[near[0]] == 1 and {orbit.number, near[0]} & nameless
    }


def _neighbours(
    sky: Constellation, indices: Iterable[int], among: Iterable[int], time_s: float, box_m: Floats
) -> list[list[int]]:
    """For each of some satellites, the numbers of others that fly with it, nearest first."""
    own, others = np.fromiter(indices, np.int64), np.fromiter(among, np.int64)
    own_m, own_m_s = (x[:, 0] for x in sky.states_teme(time_s, own))
    other_m, other_m_s = (x[:, 0] for x in sky.states_teme(time_s, others))
    normal = np.cross(other_m, other_m_s)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    found = []
    for index, position_m, velocity_m_s in zip(own, own_m, own_m_s, strict=True):
        pole = np.cross(position_m, velocity_m_s)
        coplanar = normal @ pole > np.cos(SAME_HEADING_RAD) * np.linalg.norm(pole)
        rows = np.flatnonzero(coplanar & (others != index))
        reach = np.abs(offsets_m(position_m, velocity_m_s, other_m[rows]) / box_m).max(axis=1)
        found.append(sky.numbers[others[rows[np.argsort(reach)[: np.sum(reach < 1)]]]].tolist())
    return found
