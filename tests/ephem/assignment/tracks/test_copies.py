from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pnt.base.constants import LIGHT_M_S
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.tracks.copies import ghosts, merge_copies


def arc_of(rng, first_s, last_s, closest_s=20.0, miss_m=600e3, carrier_hz=11.3e9, offset_hz=0.0):
    time_s = np.arange(first_s, last_s) + rng.uniform(0, 1)
    along_m = 7e3 * (time_s - closest_s)
    doppler_hz = -7e3 * along_m / np.hypot(along_m, miss_m) * carrier_hz / LIGHT_M_S + offset_hz
    ones = np.ones(len(time_s))
    noisy_hz = rng.normal(doppler_hz, 5)
    return Arc("", time_s, carrier_hz * ones, noisy_hz, 5 * ones, np.nan * ones, np.nan * ones)


@given(seed=st.integers(0, 1000), offset_hz=st.floats(-5e5, 5e5))
def test_copies_on_any_channel_are_merged_and_other_satellites_are_not(seed, offset_hz):
    rng = np.random.default_rng(seed)
    arcs = [
        arc_of(rng, 0, 30),
        arc_of(rng, 0, 28, miss_m=640e3),
        arc_of(rng, 15, 42, carrier_hz=12.6e9, offset_hz=offset_hz),
        arc_of(rng, 0, 25, closest_s=5.0),
        arc_of(rng, 32, 55, offset_hz=-offset_hz),  # it meets the first only through the third
    ]
    found = merge_copies(arcs)
    assert [sorted(merged.members) for merged in found] == [[0, 2, 4], [1], [3]]
    assert np.ptp(found[0].arc.time_s) > 52
    assert ghosts(arcs, found[0].members) == {}


def test_a_ghost_adds_no_measurement():
    arc = arc_of(np.random.default_rng(0), 0, 30)
    arcs = [arc, replace(arc, doppler_hz=arc.doppler_hz + 125)]
    (merged,) = merge_copies(arcs)
    assert len(merged.arc.time_s) == len(arc.time_s)
    assert ghosts(arcs, merged.members) == {1: 0}


def test_copies_through_two_lnbs_may_drift_apart_but_not_through_one():
    rng = np.random.default_rng(0)
    first, second = arc_of(rng, 0, 30), arc_of(rng, 0, 30)
    second = replace(second, doppler_hz=second.doppler_hz + 40 * second.time_s)
    for labels, count in ("ab", 1), ("aa", 2):
        arcs = [replace(arc, lnb=lnb) for arc, lnb in zip((first, second), labels, strict=True)]
        assert len(merge_copies(arcs)) == count
