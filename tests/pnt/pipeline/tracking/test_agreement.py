from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.frontend.broadcast.readings import UNREAD, Readings
from pnt.pipeline.tracking.agreement import confirmed
from pnt.pipeline.tracking.tagging import with_broadcast
from pnt.records.observables import Observables
from tests.steady_beams import NUMBER, SteadyBeam

BEAM = SteadyBeam(steering=-40e-6)
BURSTS = np.add.outer(1875 * np.arange(6), [0, 1]).ravel()


def arrival_s(slot):
    sent_s = (BEAM.record(int(slot)).gps_ns - BEAM.record(0).gps_ns) / 1e9
    return 3e-3 + sent_s * (1 + 20e-6 + 0.1e-6 * sent_s)


def whole(slots, ahead=()):
    ahead = dict(ahead)
    return Readings.join(
        [Readings.of_record(arrival_s(n), BEAM.record(int(n) + ahead.get(n, 0))) for n in slots]
    )


def single(field, values, slots=BURSTS):
    pairs = zip(slots, values, strict=False)
    return Readings.join([Readings.of_field(arrival_s(n), **{field: value}) for n, value in pairs])


@given(st.dictionaries(st.sampled_from(BURSTS.tolist()), st.integers(1, 13), max_size=3))
def test_records_of_later_slots_are_rejected(ahead):
    kept = confirmed(whole(BURSTS, ahead))
    assert kept.arrival_s.tolist() == [arrival_s(n) for n in BURSTS if n not in ahead]


def test_of_two_records_that_disagree_the_later_slots_goes():
    assert confirmed(whole([0, 1], {0: 5})).arrival_s.tolist() == [arrival_s(1)]
    assert len(confirmed(whole([0]))) == 1


@pytest.mark.parametrize(
    ("numbers", "believed"),
    [([7] * 4, []), ([7] * 5 + [8, 9], [7]), ([7] * 5 + [1, 2, 3, 4, 5, 6], [])],
)
def test_an_uncoded_number_needs_a_majority_of_many_frames(numbers, believed):
    assert np.unique(confirmed(single("number", numbers)).number).tolist() == believed


@given(st.dictionaries(st.integers(0, 11), st.integers(10, 60), max_size=4))
def test_uncoded_times_and_positions_lose_their_wrong_bits(flips):
    records = [BEAM.record(int(n)) for n in BURSTS]
    times = [each.gps_ns ^ (1 << flips[k] if k in flips else 0) for k, each in enumerate(records)]
    places = np.array([each.position_ecef_m for each in records])
    places[list(flips), 0] += [2.0 ** (bit / 3) for bit in flips.values()]
    right = {arrival_s(n) for k, n in enumerate(BURSTS) if k not in flips}
    for field, values in ("gps_ns", times), ("position_ecef_m", places.tolist()):
        assert set(confirmed(single(field, values)).arrival_s) == right
        assert not len(confirmed(single(field, values[:4])))


def test_a_row_gets_the_transmit_time_of_its_own_frame():
    slots = np.array([375, 1125, 1875])
    blank, time_ns = np.full(3, np.nan), np.rint([1e9 * arrival_s(n) for n in slots]).astype(int)
    rows = Observables(
        time_ns,
        np.array(["0", "0", "1"]),
        np.full(3, 11e9),
        np.zeros(3),
        *[blank] * 4,
        np.full(3, -1),
    )
    tagged = with_broadcast(rows, {"0": whole(np.arange(30, 1500, 180))}, 0, 0.0)
    late_ns = tagged.transmit_gps_ns[:2] - [BEAM.record(n).gps_ns for n in (375, 1125)]
    assert np.abs(late_ns).max() <= 3
    assert tagged.transmit_sigma_s[:2] == pytest.approx(20e-9, rel=0.25)
    assert tagged.starlink_number.tolist() == [NUMBER, NUMBER, UNREAD]
    lag_s = tagged.state_lag_s[0]
    moved_m = tagged.satellite_states[0, :3] - lag_s * tagged.satellite_states[0, 3:]
    np.testing.assert_allclose(moved_m, BEAM.record(375).position_ecef_m, atol=0.1)
    assert with_broadcast(replace(rows), {}, 0, 0.0).columns.keys() == rows.columns.keys()
