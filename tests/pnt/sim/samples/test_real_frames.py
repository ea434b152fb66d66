import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import load_scenario
from pnt.frontend.broadcast.headers import decode_header, padding_start
from pnt.frontend.broadcast.layout import DATA_SUBCARRIERS, PADDING_WORD, RESOURCE_COUNT
from pnt.frontend.starlink import SCRAMBLER
from pnt.sim.samples.real_frames import RealFrames
from pnt.sim.trial import draw_trial

SHORT = {"duration_s": 20, "sent": True, "satellites": 1, "drift_ppm": 0, "clutter_tracks": 0}
QUIET = {"old_step_ns": 0, "new_step_ns": 0, "clock_drift_ppm": 0, "clock_walk_ppb": 0}


def resources(payload, seed):
    values = payload.draw(302, DATA_SUBCARRIERS, np.random.default_rng(seed))
    return (values / np.where(SCRAMBLER, SCRAMBLER, 1)[:, DATA_SUBCARRIERS])[2:].ravel()


@pytest.mark.parametrize("seed", range(3))
def test_padding_starts_where_the_headers_say(seed):
    values = resources(RealFrames(padding_shares=(0.2, 0.8)), seed)
    h1 = decode_header(values.real.copy())
    start = padding_start(h1, decode_header(values.real[228 + h1.listed_resources :].copy()))
    assert np.array_equal(values[start:], 1 - 2.0 * np.resize(PADDING_WORD, len(values) - start))
    assert np.abs(values[start - 1000 : start].imag).mean() > 0.3
    assert np.mean(np.abs(values) ** 2) == pytest.approx(1, abs=0.01)


def test_the_padding_of_2022_is_like_the_pilots():
    values = resources(RealFrames(padding="constant", padding_shares=(0.5, 0.5)), 0)
    np.testing.assert_allclose(values[-1000:], np.exp(0.25j * np.pi), atol=1e-6)


@given(st.floats(0, 1), st.integers(0, 999))
def test_a_frame_has_the_padding_that_was_asked_for(share, seed):
    bits, edges = RealFrames(padding_shares=(share, share)).opening(np.random.default_rng(seed))
    padded = (RESOURCE_COUNT - edges[-1]) / (RESOURCE_COUNT - len(bits))
    assert share - 0.002 <= padded <= share + 0.06


@pytest.mark.parametrize(("law", "followed"), [(None, 1), ("one-way", 0), ("round-trip", -1)])
def test_steering_moves_departures_and_not_symbols(law, followed):
    scenario = load_scenario("today", SHORT | QUIET | {"steering": law, "steering_km": 5})
    link = draw_trial(scenario).rover.links[0]
    slot = link.transmission.slots.start + np.array([0, 5000, 10_000])
    frames = link.smooth_frames(slot)
    range_s = link.delay_s(slot / 750)
    bend_s, range_bend_s = np.diff(frames.arrival_s, 2), np.diff(range_s, 2)
    assert bend_s / range_bend_s == pytest.approx(followed, abs=0.03)
    np.testing.assert_allclose(frames.stretch, link.delay_s(slot / 750, 1), atol=1.5e-6)


@pytest.mark.parametrize("offset_ms", [2, 100])
def test_a_tag_is_the_true_departure_with_its_noise(offset_ms):
    changes = {"steering": "round-trip", "offset_ms": offset_ms, "tag_offset_ns": 500}
    trial = draw_trial(load_scenario("today", SHORT | changes | {"misplaced_share": 0.1}))
    sent = trial.rover.links[0].transmission
    slot = sent.slots.start + np.arange(0, 11_250, 45)
    epoch_ns = trial.rover.epoch_ns + (18 - 315_964_800) * 10**9
    tags_ns = np.array([sent.record(each).gps_ns - epoch_ns for each in slot])
    error_ns = tags_ns - 1e9 * (sent.sent_s(slot)[0] + sent.departure_error_s(slot))
    own = error_ns < 1e6
    assert own.mean() == pytest.approx(0.9, abs=0.06)
    assert error_ns[own].mean() == pytest.approx(500, abs=35)
    assert error_ns[own].std() == pytest.approx(40, rel=0.2)
