"""Each kernel against plain NumPy."""

import numpy as np
import pytest
from scipy import fft

from pnt.frontend.receiver.tones import kernels
from pnt.frontend.receiver.tones.search import LineTree
from pnt.frontend.receiver.tones.spectra import block_powers, fast_count, in_lanes, long_fft
from pnt.frontend.receiver.tones.window import noise_level


@pytest.mark.parametrize(
    ("blocks", "climb"), [(32, -1.9), (32, 0.0), (32, 0.6), (27, 1.3), (4, -1)]
)
def test_the_tree_finds_a_line(blocks, climb):
    middles = 100 + climb * (np.arange(blocks) - (blocks - 1) / 2)
    power = np.exp(-(((np.arange(200) - middles[:, None]) / 2) ** 2)).astype(np.float32)
    tree = LineTree(*power.shape)
    tree.power[:] = power
    lines = tree.lines(kernels.STEEPEST, 0.5)
    score, middle, found = lines[:, lines[0].argmax()]
    assert tree.strongest(kernels.STEEPEST) == (middle, found)
    assert 0.9 * blocks < score < 1.0001 * blocks  # its lowest bits hold the climb
    assert middle == pytest.approx(100, abs=1)
    assert found == pytest.approx(climb, abs=2 / blocks)


def along_a_line(power, climb):
    """The sums of one climb, from each cell of the first row."""
    if len(power) == 1:
        return power[0]
    early, late = (along_a_line(half, climb >> 1) for half in np.split(power, 2))
    cells = np.arange(len(late)) + ((climb + 1) >> 1)
    return early + np.where((cells >= 0) & (cells < len(late)), late.take(cells, mode="clip"), 0)


@pytest.mark.parametrize(("rows", "reach"), [(32, 64), (32, 25), (2, 4), (1, 0)])
def test_best_lines(rows, reach):
    tree = np.random.default_rng(0).standard_exponential((2 * rows, 150), np.float32)
    climbs = range(-reach, min(reach + 1, kernels.STEEPEST * rows))
    sums = np.array([along_a_line(tree[rows:], climb) for climb in climbs])
    best = np.zeros(150, np.int32)
    kernels.best_lines(tree, tree[1].view(np.int32), reach, best)
    for found in best.view(np.float32), sums[best & kernels.CLIMB_MASK, np.arange(150)]:
        np.testing.assert_allclose(found, sums.max(axis=0), rtol=4e-5)


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view("c8")[..., 0]


def test_scale_cells():
    parts, edges = np.ones((3, 50), np.float32), np.array([1, 4, 2, 3], np.float32)
    kernels.scale_cells(parts, edges)
    np.testing.assert_allclose(parts.ravel(), np.interp(np.arange(150) / 50, range(4), edges), 1e-6)


@pytest.mark.parametrize("blocks", [1, 11, 16])
def test_block_powers_and_their_level(blocks):
    by_block, factors = noise(2, blocks, 135)
    gains, power = np.logspace(-6, 6, blocks, dtype="f4"), np.empty((blocks, 135), np.float32)
    block_powers(by_block, in_lanes(factors), gains, power)
    np.testing.assert_allclose(
        power, gains[:, None] * abs(np.fft.fft(by_block * factors)) ** 2, 1e-3
    )
    np.testing.assert_allclose(noise_level(power), np.median(power, axis=1) / np.log(2), 1e-6)


def test_power_slopes():
    by_block, design = noise(5, 16), np.vander(np.linspace(-1, 1, 5), 3)
    (power, slope), sums, step_hz = np.empty((2, 5)), np.zeros((4, 3)), 0.01
    curvature = kernels.power_slopes(by_block, 1e-3, design, power, slope, sums)
    turns = np.outer([-step_hz, 0, step_hz], 1e-3 * np.arange(16))
    below, at, above = np.abs(np.exp(-2j * np.pi * turns) @ by_block.T) ** 2 / 16
    np.testing.assert_allclose([power, slope], [at, (above - below) / (2 * step_hz)], 1e-4)
    assert curvature == pytest.approx(np.sum(2 * at - above - below) / step_hz**2, rel=1e-4)
    np.testing.assert_allclose(sums, [*(design.T * power) @ design, slope @ design])


def test_turn():
    samples, time_s = np.ones(9000, np.complex64), -0.5 + np.arange(9000) / 9000
    kernels.turn(samples, -0.5, 1 / 9000, np.array([123.4, -5000.0, 60.0]))
    cycles = 123.4 * time_s - 2500 * time_s**2 + 10 * time_s**3
    np.testing.assert_allclose(samples, np.exp(-2j * np.pi * cycles), atol=1e-4)


def test_the_loop_gives_the_least_squares_fit_of_the_unwrapped_phase():
    time_s, variance = np.linspace(-0.5, 0.5, 32), np.full(32, 4e-4)
    design = np.vander(time_s, 4, increasing=True) / [1, 1, 2, 6]
    phase = design @ [0.1, 3.0, 2.0, -5.0] + np.random.default_rng(0).normal(0, 0.02, 32)
    start, prior = np.array([0.0, 2.8, 1.0, 0.0]), np.diag([1.0, 1.0, 9.0, 100.0])
    start[0] = phase[0] - design[0, 1:] @ start[1:]
    walks, verdicts = np.array([0, 1e-4]), np.empty((2, 2))
    states, covariances = np.array([start, start]), np.array([prior, prior])
    wrapped = (phase + 0.5) % 1 - 0.5
    kernels.follow_phase(wrapped, variance, design, walks, states, covariances, verdicts)
    steps, miss = np.arange(1, 33), phase - design @ start
    for walk, state, covariance, (cost, _) in zip(
        walks, states, covariances, verdicts, strict=True
    ):
        errors = np.diag(variance) + walk * np.minimum.outer(steps, steps)
        weights = np.linalg.inv(errors)
        expected = np.linalg.inv(design.T @ weights @ design + np.linalg.inv(prior))
        fit = start + expected @ design.T @ weights @ miss
        np.testing.assert_allclose(state[1:], fit[1:], atol=1e-6)
        np.testing.assert_allclose(covariance[1:, 1:], expected[1:, 1:], atol=1e-8)
        total = errors + design @ prior @ design.T
        likelihood = miss @ np.linalg.solve(total, miss) + np.linalg.slogdet(total)[1]
        assert cost == pytest.approx(likelihood - np.log(total[0, 0]))


@pytest.mark.parametrize("count", [1000, 65_536, 3**2 * 5**5, 31 * 1024])
def test_a_split_fft(count):
    samples = np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)
    spectrum = long_fft(samples.copy())
    np.testing.assert_allclose(spectrum, np.fft.fft(samples, norm="ortho"), atol=1e-4)
    np.testing.assert_allclose(long_fft(spectrum, inverse=True), samples, atol=1e-4)


@pytest.mark.parametrize("most", [1, 7, 2047, 31_999, 2_400_000])
def test_fast_count(most):
    count = fast_count(most)
    assert fft.next_fast_len(count, real=True) == count <= most
    assert fft.next_fast_len(count + 1, real=True) > most
