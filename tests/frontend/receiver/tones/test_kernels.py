"""Each kernel against plain NumPy."""

import numpy as np
import pytest

from pnt.frontend.receiver.tones import kernels
from pnt.frontend.receiver.tones.search import strongest_lines
from pnt.frontend.receiver.tones.window import long_fft


@pytest.mark.parametrize(
    ("blocks", "climb"), [(32, -1.9), (32, 0.0), (32, 0.6), (27, 1.3), (4, -1)]
)
def test_the_tree_finds_a_line(blocks, climb):
    middles = 100 + climb * (np.arange(blocks) - (blocks - 1) / 2)
    power = np.exp(-(((np.arange(200) - middles[:, None]) / 2) ** 2)).astype(np.float32)
    lines = strongest_lines(power, kernels.STEEPEST)
    score, middle, found = lines[:, lines[0].argmax()]
    assert 0.9 * blocks < score <= blocks
    assert middle == pytest.approx(100, abs=1)
    assert found == pytest.approx(climb, abs=2 / blocks)


def test_turn():
    samples, time_s = np.ones(9000, np.complex64), -0.5 + np.arange(9000) / 9000
    kernels.turn(samples, -0.5, 1 / 9000, np.array([123.4, -5000.0, 60.0]))
    cycles = 123.4 * time_s - 2500 * time_s**2 + 10 * time_s**3
    np.testing.assert_allclose(samples, np.exp(-2j * np.pi * cycles), atol=1e-4)


def test_the_loop_gives_the_least_squares_fit_of_the_unwrapped_phase():
    time_s, walk, variance = np.linspace(-0.5, 0.5, 32), 1e-4, np.full(32, 4e-4)
    design = np.vander(time_s, 4, increasing=True) / [1, 1, 2, 6]
    phase = design @ [0.1, 3.0, 2.0, -5.0] + np.random.default_rng(0).normal(0, 0.02, 32)
    start, prior = np.array([0.0, 2.8, 1.0, 0.0]), np.diag([1.0, 1.0, 9.0, 100.0])
    start[0] = phase[0] - design[0, 1:] @ start[1:]
    state, covariance = start.copy(), prior.copy()
    kernels.follow_phase((phase + 0.5) % 1 - 0.5, variance, design, walk, state, covariance)
    steps = np.arange(1, 33)
    weights = np.linalg.inv(np.diag(variance) + walk * np.minimum.outer(steps, steps))
    expected = np.linalg.inv(design.T @ weights @ design + np.linalg.inv(prior))
    fit = start + expected @ design.T @ weights @ (phase - design @ start)
    np.testing.assert_allclose(state[1:], fit[1:], atol=1e-6)
    np.testing.assert_allclose(covariance[1:, 1:], expected[1:, 1:], atol=1e-8)


@pytest.mark.parametrize("count", [1000, 65_536, 3**2 * 5**5])
def test_a_split_fft(count):
    samples = np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)
    spectrum = long_fft(samples.copy())
    np.testing.assert_allclose(spectrum, np.fft.fft(samples, norm="ortho"), atol=1e-4)
    np.testing.assert_allclose(long_fft(spectrum, inverse=True), samples, atol=1e-4)
