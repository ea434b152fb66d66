"""Each kernel against a plain NumPy twin."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pnt.frontend.receiver import kernels
from pnt.frontend.receiver.fourier import phasors, zoom_dft
from pnt.frontend.receiver.peaks import excess_tail

F = np.float32


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), F).view(np.complex64)[..., 0].copy()


def turn(turns):
    return np.exp(2j * np.pi * np.asarray(turns, float))


def test_phasors_keep_their_precision_after_many_turns():
    turns = np.linspace(-1, 1, 1001)
    assert_allclose(phasors(1e9 + turns), turn(turns), atol=2e-6)


def test_zoom_dft(rng):
    rows = noise(rng, 2, 100)
    plain = rows @ turn(-np.outer(np.arange(100), -0.21 + 0.003 * np.arange(37)))
    assert_allclose(zoom_dft(rows, -0.21, 0.003, 37), plain, atol=1e-4)


def test_mix_windows(rng):
    samples, out = noise(rng, 300), np.ones((2, 90), np.complex64)
    starts, lengths, phases, steps = (
        np.array([3, 200]),
        np.array([90, 71]),
        [0.1, -0.4],
        [0.3, -0.07],
    )
    kernels.mix_windows(samples, starts, lengths, F(phases), F(steps), out)
    for row, start, length, phase, step in zip(out, starts, lengths, phases, steps, strict=True):
        plain = samples[start : start + length] * turn(phase + step * np.arange(length))
        assert_allclose(row, np.pad(plain, (0, 90 - length)), atol=2e-4)


def test_cross_spectra(rng):
    spectra, conjugate, bins = noise(rng, 6, 64), noise(rng, 3, 21), np.arange(-10, 11)
    ramps, core = rng.random(6, F), F(np.abs(bins) < 8)
    out, power = np.empty((6, 21), np.complex64), np.empty(6, F)
    kernels.cross_spectra(spectra, bins % 64, F(bins), ramps, conjugate, core, out, power)
    plain = spectra[:, bins] * turn(np.outer(ramps, bins)) * np.tile(conjugate, (2, 1))
    assert_allclose(out, plain, atol=2e-4)
    assert_allclose(power, np.abs(spectra[:, bins]) ** 2 @ core, rtol=1e-5)


def test_moments(rng):
    cells, frequencies, delays = noise(rng, 4, 50), F(np.linspace(-1, 1, 50)), rng.random(4, F)
    kernels.moments(cells, frequencies, delays, out := np.empty((4, 3), np.complex64))
    plain = cells * turn(np.outer(delays, frequencies)) @ np.vander(frequencies, 3, True)
    assert_allclose(out, plain, atol=5e-4)


def test_fourth_powers(rng):
    values, frequencies, delays = noise(rng, 4, 50), F(np.linspace(-1, 1, 50)), rng.random(4, F)
    kernels.fourth_powers(values, frequencies, delays, out := np.empty(4, np.complex64))
    y = values * turn(np.outer(delays, frequencies))
    assert_allclose(out, np.sum(y**4 / abs(y) ** 2, 1) / np.sum(abs(y) ** 2, 1), atol=1e-4)


def test_remove_tones(rng):
    tone = phasors(0.123 * np.arange(64))
    samples = noise(rng, 3, 64) + 100 * tone
    plain = samples - np.outer(samples @ tone.conj() / 64, tone)
    kernels.remove_tones(samples.reshape(-1), 3, tone[None])
    assert_allclose(samples, plain, atol=1e-3)


def test_fold_lag_products(rng):
    samples = noise(rng, 3 * 40 + 5)
    kernels.fold_lag_products(samples, 3, out := np.empty((5, 40), np.complex64))
    plain = [(samples[d:][:120] * samples[:120].conj()).reshape(3, 40).sum(0) for d in range(5)]
    assert_allclose(out, plain, atol=1e-4)


def test_pick_peaks_lists_local_peaks_and_never_overruns():
    rows, out = np.zeros((2, 256), np.complex64), np.zeros((8, 3))
    rows[0, 10:13], rows[1, 100], rows[1, 150], rows[1, 210] = [3, 5, 4], 4j, 2, 9
    count = kernels.pick_peaks(rows, 200, F(0.1), F(7.5), out)
    assert out[:count].tolist() == [[0, 11, 25], [1, 100, 16]]
    assert kernels.pick_peaks(rows, 200, F(0.1), F(7.5), out[:1]) == 1


def test_best_line_follows_a_line_around_the_frames_end(rng):
    times = F(np.linspace(-50, 50, 20))
    cells = F(np.concatenate([rng.uniform(0, 1000, 20), (995.5 + 0.2 * times) % 1000]))
    slopes = F([0, 0.1, 0.2, 0.3])
    found = kernels.best_line(
        np.array([0, 20, 40]), cells, np.tile(times, 2), np.ones(40, F), slopes, 1000.0
    )
    assert found[:3] == (20, 1, 2)
    assert found[3] in (995, 996)


def test_the_false_alarm_formula_holds_on_noise(rng):
    excess = np.maximum(rng.exponential(size=(100_000, 16)) - 1.5, 0).sum(axis=1)
    for level in 2, 8, 12:
        assert np.mean(excess > level) == pytest.approx(excess_tail(level, 16, 1.5), rel=0.1)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Files stand where the cache folders would go, since permissions do not bind every user.
    root, fresh = Path(kernels.__file__).parents[2], shutil.ignore_patterns("__pycache__")
    for folder in "frontend", "pnt/base":
        shutil.copytree(root / folder, tmp_path / "installed" / Path(folder).name, ignore=fresh)
    for blocked in "installed/frontend/receiver/__pycache__", "home":
        (tmp_path / blocked).touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    code = "from installed.frontend.receiver.kernels import *; print(round(phasor(F(.25)).imag, 3))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "1.0\n", done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
