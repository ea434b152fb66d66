"""Dating a stream by its arrivals, on a simulated clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnt.frontend import arrivals
from pnt.frontend.arrivals import ArrivalLog

RATE_HZ, BLOCK, START_S = 2.4e6, 131_072, 1000.0
BLOCK_S = BLOCK / RATE_HZ


def arrival_times(seed, seconds=20, delay_s=0.005, ppm=0.0, lost=(), stalls=(), block=BLOCK):
    """`lost` holds (block, seconds missing before it), and `stalls` (from, for) in seconds."""
    count = int(seconds * RATE_HZ / block)
    taken_s = np.arange(1, count + 1) * block / RATE_HZ * (1 + 1e-6 * ppm)
    for number, lost_s in lost:
        taken_s[number:] += lost_s
    times_s = taken_s + np.random.default_rng(seed).exponential(delay_s, count)
    for begin_s, length_s in stalls:
        times_s[(times_s > begin_s) & (times_s < begin_s + length_s)] = begin_s + length_s
    return START_S + np.maximum.accumulate(times_s)


def timing(times_s, block=BLOCK, pieces=1):
    log = ArrivalLog(RATE_HZ)
    for time_s in times_s.tolist():
        for piece in range(pieces):
            log.add(block // pieces, time_s + 2e-5 * piece)
    return log.timing()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    delay_s=st.floats(1e-4, 0.03),
    ppm=st.floats(-100, 100),
    pieces=st.sampled_from([1, 4]),
    stall=st.tuples(st.sampled_from([0.0, 5.0, 12.0]), st.floats(0, 4)),
)
def test_jitter_drift_and_stalls_neither_move_the_start_nor_lose_samples(
    seed, delay_s, ppm, pieces, stall
):
    found = timing(arrival_times(seed, 20, delay_s, ppm, stalls=[stall]), pieces=pieces)
    assert found.start_s == pytest.approx(START_S, abs=0.003)
    assert (found.dropouts, found.unplaced_s) == ((), 0)


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), lost_s=st.floats(0.03, 30), number=st.integers(20, 300))
def test_a_loss_is_measured_and_placed(seed, lost_s, number):
    found = timing(arrival_times(seed, lost=[(number, lost_s)]), pieces=4)
    (dropout,) = found.dropouts
    assert (dropout.sample, found.unplaced_s) == (number * BLOCK, 0)
    assert dropout.lost_s == pytest.approx(lost_s, abs=0.003)
    assert found.start_s == pytest.approx(START_S, abs=0.003)


def test_a_loss_after_a_stall_follows_the_drivers_backlog():
    # The reader stalls from 5 to 7 s. The driver keeps 15 blocks, and drops the rest.
    first_lost = int(5 / BLOCK_S) + 15
    lost_s = 7 - first_lost * BLOCK_S
    found = timing(arrival_times(0, lost=[(first_lost, lost_s)], stalls=[(5, 2)]))
    (dropout,) = found.dropouts
    assert dropout.sample == first_lost * BLOCK
    assert dropout.lost_s == pytest.approx(lost_s, abs=0.003)


def test_a_loss_after_every_buffer_is_counted_and_widens_the_start():
    lost = [(number, 0.083) for number in range(1, 183)]
    found = timing(arrival_times(0, block=2 * BLOCK, lost=lost), block=2 * BLOCK)
    assert found.unplaced_s == pytest.approx(182 * 0.083, rel=0.02)
    assert found.sigma_s >= found.unplaced_s


@pytest.mark.parametrize("ppm", [-3000, 2000, 10_000, 170_000])
def test_a_wrong_rate_cuts_no_gaps(ppm):
    found = timing(arrival_times(1, 60, 0.001, ppm))
    assert not found.dropouts
    assert found.unplaced_s == pytest.approx(60e-6 * ppm, rel=0.4)


@pytest.mark.parametrize("speed", [1.05, 1.5, 4, 300])
def test_a_replay_has_no_time(speed):
    assert timing(arrival_times(0, 60, stalls=[(20, 10)]) / speed) is None


@pytest.mark.parametrize(("speed", "is_dated"), [(1, True), (1.5, False), (0.7, False)])
def test_four_blocks_date_a_stream_only_at_a_radios_pace(speed, is_dated):
    found = timing(arrival_times(0, 2.2, block=10 * BLOCK) / speed, block=10 * BLOCK)
    assert (found is not None) == is_dated


def test_a_long_log_stays_small_and_right(monkeypatch):
    monkeypatch.setattr(arrivals, "_MAX_DELIVERIES", 512)
    log = ArrivalLog(RATE_HZ)
    for time_s in arrival_times(0, 600, ppm=80, lost=[(7000, 0.3)]).tolist():
        log.add(BLOCK, time_s)
    found = log.timing()
    assert len(log._ends) <= 512
    assert found.start_s == pytest.approx(START_S, abs=0.002)
    (dropout,) = found.dropouts
    assert dropout.lost_s == pytest.approx(0.3, abs=0.003)
    assert dropout.earliest <= 7000 * BLOCK <= dropout.latest


def test_a_run_of_losses_widens_the_time_and_a_late_end_is_told():
    found = timing(arrival_times(0, lost=[(number, 0.1) for number in range(100, 200, 2)]))
    assert sum(dropout.lost_s for dropout in found.dropouts) == pytest.approx(5, abs=0.01)
    assert found.sigma_s > 1
    found = timing(arrival_times(0, lost=[(363, 1.0)]))
    assert (found.dropouts, found.late_end_s) == ((), pytest.approx(1, abs=0.05))


def test_a_backlog_that_is_still_draining_at_the_end_is_no_gap():
    times_s = arrival_times(0, delay_s=0.002)
    times_s[-30:] += np.linspace(0.5, 0.2, 30)
    found = timing(times_s)
    assert (found.dropouts, found.unplaced_s) == ((), 0)
    assert found.late_end_s == pytest.approx(0.2, abs=0.02)
