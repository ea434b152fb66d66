"""Learning the signal from the recordings that are to be tracked."""

from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.frontend.recording import ArraySource, Segment
from pnt.frontend.starlink import STARLINK
from pnt.pipeline.positioning.gathering import usable_sat_clock
from pnt.pipeline.tracking.blind_signal import blind_suggestion, learn_blindly
from pnt.report.pages.identification import learned_signal_section
from tests.frontend.blind.captures import CHANNEL_HZ, as_recording, noise, simulated, small_signal
from tests.spoilers import FailingDisk

SMALL = small_signal()


def samples_of(recording):
    return recording.source.read(0, recording.sample_count)


def quiet(count=100_000):
    return as_recording(0.03 * noise(np.random.default_rng(0), count))


@pytest.fixture(scope="module")
def heard():
    return as_recording(samples_of(simulated(0, 25e6, 0.015, signal=SMALL, snr_db=10)))


def test_the_strongest_burst_of_several_files_is_learned_from(heard):
    """The signal is in the second of five bursts: not at the start, the middle or the end."""
    count, hush = heard.sample_count, samples_of(quiet(heard.sample_count))
    bursts = replace(
        heard,
        segments=tuple(Segment(n * count, count, 20.0 * n, CHANNEL_HZ) for n in range(5)),
        source=ArraySource(np.concatenate([hush, samples_of(heard), hush, hush, hush])),
    )
    failing = replace(heard, source=FailingDisk())
    with pytest.raises(OSError, match="Input/output"):
        learn_blindly([failing])
    signal, identification = learn_blindly([failing, quiet(), bursts])
    assert (signal.fft_size, signal.cp_samples, signal.frame_s) == (256, 16, SMALL.frame_s)
    assert len(pnt.track(heard, signal=signal, workers=1).frames) >= 0.015 / SMALL.frame_s - 2
    learned, against, _ = learned_signal_section(identification).tables
    assert ("Subcarriers, N", "256") in learned.rows
    assert ("N is 256, not 1024.",) in against.rows


def test_each_channel_that_was_recorded_is_named(heard):
    (segment,) = heard.segments
    higher = replace(heard, segments=(replace(segment, center_hz=CHANNEL_HZ + 250e6),))
    signal, _ = learn_blindly([heard, higher])
    assert signal.channels_hz == pytest.approx([CHANNEL_HZ, CHANNEL_HZ + 250e6], abs=20e3)


def test_an_inverted_starlink_is_learned_the_right_way_up():
    samples = samples_of(simulated(1, 25e6, 0.02, signal=STARLINK, snr_db=10))
    signal, identification = learn_blindly([as_recording(samples.conj())])
    assert identification.differences == ()
    assert signal.channels_hz == pytest.approx([CHANNEL_HZ], abs=20e3)


def test_too_little_to_track_is_refused_with_the_step_that_failed(heard):
    with pytest.raises(pnt.RefusedError, match=r"OFDM signal is there.*Frame period"):
        learn_blindly([as_recording(samples_of(heard)[:30_000])])


def test_gps_clocks_hold_only_for_frames_on_the_grid():
    assert usable_sat_clock(STARLINK, "gps") == "gps"
    assert usable_sat_clock(replace(STARLINK, frame_s=1 / 375), "gps") == "gps"
    assert usable_sat_clock(SMALL, "gps") == "free"


def test_blind_is_suggested_only_where_there_is_ofdm(heard):
    assert "--signal blind" in blind_suggestion([quiet(), heard])
    assert blind_suggestion([quiet()]) is None
    assert blind_suggestion([quiet(100)]) is None
