"""Radios that mirror, ramp, drop samples, stamp badly and scan, as in benchmarks/radios.py."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.base.errors import RefusedError
from pnt.frontend.receiver.acquisition.lock import line_pfa, refine
from pnt.frontend.receiver.acquisition.plan import make_plans
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import STEP_SIGMA_S, TrackingFilter
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.pipeline.tracking.faults import check_fit_for_a_fix
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.scanner import OnChannel, Scanner, as_on_first_lnb
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    LNB,
    UPPER_PILOTS_HZ,
    Station,
    doppler_errors,
    random_beam,
    receive,
    rms,
)
from tests.frontend.receiver.checks import tracked

BEAM = random_beam(np.random.default_rng(0), -10, doppler_rate_hz_s=-3e3)
BURSTS = [(second, 0.02) for second in range(6)]
START_NS = 1_777_939_200_250_000_000


@pytest.mark.parametrize("station", [LNB, Station(2.5e6, UPPER_PILOTS_HZ)], ids=["lower", "upper"])
@pytest.mark.parametrize("snr_db", [-3, 2])
def test_the_image_of_mirrored_pilots_is_no_track(station, snr_db):
    beam = replace(BEAM, snr_db=snr_db, doppler_hz=50e3)
    assert tracked(station.record([beam], 0.03, radio=Radio(inverted=True)), [beam]).inverted


@pytest.mark.parametrize("rate_hz_s", [0, 15e3, -15e3])
def test_a_ramp_within_bursts_is_measured_and_taken_out(rate_hz_s, caplog):
    recording = LNB.record([BEAM], None, segments=BURSTS, radio=Radio(ramp_hz_s=rate_hz_s))
    tracking = tracked(recording, [BEAM])
    assert len(tracking.faults) == ("ramps by" in caplog.text) == bool(rate_hz_s)
    for ramp in tracking.faults:
        assert ramp.rate_hz_s == pytest.approx(rate_hz_s, abs=3 * ramp.sigma_hz_s)
    error_hz, _ = doppler_errors(tracking.observables, [BEAM])
    assert rms(error_hz) < 20  # left in, the ramp would add 150 Hz
    assert np.isfinite(tracking.observables.pseudorange_m).all()


@pytest.mark.parametrize(("jitter_s", "ramp_hz_s"), [(50e-6, 0), (5e-3, 13e3)])
def test_jittered_stamps_are_named_and_leave_only_doppler(jitter_s, ramp_hz_s, caplog):
    radio = Radio(stamp_jitter_s=jitter_s, ramp_hz_s=ramp_hz_s)
    tracking = tracked(LNB.record([BEAM], None, segments=BURSTS, radio=radio), [BEAM])
    stamps, *ramps = tracking.faults
    assert (stamps.kind, stamps.joints, stamps.gapless) == ("jittered_stamps", 5, False)
    assert len(ramps) == bool(ramp_hz_s)
    assert "sample counter" in caplog.text
    assert np.isnan(tracking.observables.pseudorange_m).all()
    error_hz, sigma_hz = doppler_errors(tracking.observables, [BEAM])
    assert 0.3 < rms(error_hz / sigma_hz) < 1.8


def test_resets_between_sparse_bursts_are_not_put_down_to_the_stamps():
    beam = replace(BEAM, steps=((7, 3e-4), (22, 5e-4), (37, 2e-4)), doppler_rate_hz_s=-500)
    recording = LNB.record([beam], None, segments=[(s, 0.012) for s in range(0, 45, 5)])
    assert not tracked(recording, [beam], tracks_each=4).faults


def test_samples_lost_after_every_buffer_are_named_from_one_satellite(caplog):
    radio = Radio(buffer_loss=(262_144, 207_000))
    tracking = receive(LNB.record([BEAM], 0.45, radio=radio))
    (loss,) = tracking.faults
    assert (loss.count, loss.buffer_samples) == (4, 262_144)
    assert loss.lost_s == pytest.approx(0.083, rel=0.15)
    assert "after every buffer of about 262,144 samples" in caplog.text
    assert json.loads(json.dumps(loss.to_json()))["kind"] == "repeated_loss"
    with pytest.raises(RefusedError, match="lower rate"):
        check_fit_for_a_fix(tracking)


def test_uneven_losses_are_given_no_buffer():
    lost = tuple((time_s, 1000) for time_s in (0.02, 0.05, 0.092, 0.11, 0.135, 0.19))
    (loss,) = receive(LNB.record([BEAM], 0.21, radio=Radio(lost=lost))).faults
    assert (loss.count, loss.buffer_samples, loss.lost_s) == (6, None, None)


@pytest.mark.parametrize(
    ("station", "snrs_db"),
    [(LNB, (-9, -16)), (Station(12.5e6, CHANNEL_HZ + 30e6), (8, 3))],
    ids=["pilots", "sync"],
)
def test_ripple_and_gain_steps_neither_cost_a_track_nor_add_one(station, snrs_db):
    rng = np.random.default_rng(1)
    beams = [random_beam(rng, snr_db) for snr_db in snrs_db]
    radio = Radio(ripple_db=10, gain_steps=((0.01, 10), (0.02, -10)))
    tracked(station.record(beams, 0.03, radio=radio), beams, share=0.8)


def test_a_scan_on_two_lnbs_gives_a_track_for_each_band_and_lnb(tmp_path):
    scanner = Scanner(channels=(5,), visit_s=0.02)
    radio = Radio(ramp_hz_s=13e3)
    beam = replace(BEAM, channel_hz=CHANNELS_HZ[0], doppler_hz=1e5)
    recordings = scanner.record([OnChannel(beam, CHANNEL_HZ)], radio, 3, start_ns=START_NS)
    paths = [pnt.write_sigmf(each, tmp_path / each.name, "ci16") for each in recordings]
    tracking = pnt.track(paths, workers=1)
    rows = tracking.observables
    assert (len(tracking.tracks), len(rows)) == (4, 12)
    assert [fault.kind for fault in tracking.faults] == ["burst_ramp"] * 2
    true_hz = (1e5 - 3e3 * (rows.time_ns - START_NS) / 1e9) * CHANNEL_HZ / CHANNELS_HZ[0]
    assert rows.doppler_hz - true_hz == pytest.approx(np.where(rows.lnb == "0", 0, -435e3), abs=60)
    time_s = (rows.time_ns - START_NS) / 1e9
    moved = as_on_first_lnb(rows, time_s, beam.channel_hz, radio, scanner.second_lnb_hz)
    assert moved.doppler_hz == pytest.approx(1e5 - 3e3 * time_s, abs=60)


def test_the_false_alarms_of_a_reacquisition_count_every_line_that_it_tries():
    recording = LNB.record([], 0.1)
    span = Span(recording, recording.segments[0], 0.0, 0.1)
    replica = make_plans(STARLINK, LNB.rate_hz, LNB.center_hz)[0].full_replica
    sigmas, chances = np.array([STEP_SIGMA_S, 1e-7, 300.0]), []
    for slot in range(0, 72, 3):
        line = TrackingFilter.near(STARLINK.frame_s, replica.carrier_hz, slot, 1e-4, 0)
        line = line.on_line(np.array([1e-4, 0, 0]), sigmas)
        best = refine(span, replica, line, slot + np.arange(3))
        chances.append((line_pfa(best.scores), best.tried))
    one_line, tried = np.transpose(chances)
    assert np.mean(one_line * tried < 0.2) <= 0.2 < np.mean(one_line < 0.2)


def test_a_satellites_step_on_two_lnbs_is_no_loss():
    beam = replace(BEAM, snr_db=-5, steps=((0.03, 400e-9),))
    feeds = [LNB.record([beam], 0.06, seed=seed, start_ns=START_NS) for seed in (0, 1)]
    tracking = receive(feeds)
    assert (len(tracking.tracks), tracking.losses) == (2, ())
