"""The 95% radius, and when a count of whole frames can be believed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.base.constants import FRAME_M, FRAME_S
from pnt.base.uncertainty import radius_95_m
from pnt.estimator.filtering.ambiguity import ResidualLine, common_clock, whole_frames


def test_the_radius_of_a_circle_and_of_a_line():
    assert radius_95_m(4 * np.eye(2)) == pytest.approx(2 * np.sqrt(-2 * np.log(0.05)))
    assert radius_95_m(np.diag([4.0, 1e-12])) == pytest.approx(2 * 1.95996, rel=1e-4)


@given(st.floats(0.01, 1), st.floats(0, np.pi), st.floats(1e-2, 1e4))
def test_the_radius_holds_95_percent_of_any_ellipse(ratio, angle, size_m):
    cos, sin = np.cos(angle), np.sin(angle)
    root = size_m * np.array([[cos, -sin * ratio], [sin, cos * ratio]])
    misses_m = np.linalg.norm(root @ np.random.default_rng(0).normal(size=(2, 20_000)), axis=0)
    assert np.mean(misses_m < radius_95_m(root @ root.T)) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("sigma_frames", [0.02, 0.1, 0.15, 0.2, 0.3, 1.0])
def test_a_count_of_frames_is_right_or_withheld(sigma_frames):
    estimates = np.random.default_rng(0).normal(7, sigma_frames, 5000)
    counts = [whole_frames(frames * FRAME_S, sigma_frames * FRAME_S) for frames in estimates]
    assert set(counts) <= {7, None}
    if sigma_frames <= 0.1:
        assert counts.count(7) > 0.99 * len(counts)


@given(st.floats(-0.5, 0.5), st.floats(-3e4, 3e4), st.integers(0, 2**32))
def test_tracks_are_put_on_one_clock_whatever_its_phase(phase_frames, drift_m_s, seed):
    rng = np.random.default_rng(seed)
    times_s, frames = np.sort(rng.uniform(0, 300, 12)), rng.integers(-20, 20, 12)
    values_m = (phase_frames + frames) * FRAME_M + drift_m_s * times_s + rng.normal(0, 5e3, 12)
    clock = common_clock(
        [ResidualLine(t, m, drift_m_s) for t, m in zip(times_s, values_m, strict=True)]
    )
    assert np.ptp(clock.frames - frames) == 0
    assert clock.stray_share == 0
