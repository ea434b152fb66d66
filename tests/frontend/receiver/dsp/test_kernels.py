"""Each kernel against a plain NumPy twin."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pnt.frontend.fourier import phasors, zoom_dft
from pnt.frontend.receiver.acquisition.peaks import excess_tail
from pnt.frontend.receiver.correlation.replica import make_replica
from pnt.frontend.receiver.correlation.symbols import ChannelTuning, sync_symbols
from pnt.frontend.receiver.dsp import kernels, search_kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, transform, work_array
from pnt.frontend.receiver.dsp.lanes import LANES
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK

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


@pytest.mark.parametrize("size", [1, 2, 3, 5, 24, 125, 128, 360, 3375])
def test_transform(rng, size):
    work, plan = work_array(size), plan_fft(size)
    work[:] = samples = noise(rng, size, LANES)
    transform(work, plan)
    atol = 1e-5 * size**0.5
    assert_allclose(work[plan.places // LANES], np.fft.fft(samples, axis=0), atol=atol)
    assert_allclose(work[plan.reversed // LANES], size * np.fft.ifft(samples, axis=0), atol=atol)


def test_an_fft_of_a_size_with_a_large_factor_is_refused():
    with pytest.raises(ValueError, match="prime factor"):
        plan_fft(14)


def some_windows(rng, count, size):
    """Windows of uneven lengths, and the same mixed down and padded."""
    samples, n = noise(rng, 3 * size), np.arange(size)
    starts, lengths = rng.integers(0, 2 * size, count), rng.integers(size - 12, size + 1, count)
    phases, steps = F(rng.uniform(-0.5, 0.5, (2, count)))
    rows = samples[starts[:, None] + n] * turn(phases[:, None] + np.outer(steps, n))
    return kernels.Windows(samples, starts, lengths, phases, steps), rows * (n < lengths[:, None])


@pytest.mark.parametrize(("count", "merged"), [(3, 1), (21, 1), (42, 2)])
@pytest.mark.parametrize(
    ("kernel", "length"), [(kernels.cross_spectra, 120), (kernels.sparse_cross_spectra, 15)]
)
def test_cross_spectra(rng, kernel, length, count, merged):
    windows, rows = some_windows(rng, count, 120)
    numbers = np.r_[-130:-120, -3:8]  # with a gap, and beyond the DFT's size, as a narrow radio's
    conjugate, middles, core = (
        noise(rng, 3 * merged, 21),
        120 * rng.random(count, F),
        F(np.abs(numbers) < 125),
    )
    by_cell = conjugate.reshape(3, merged, 21).transpose(1, 2, 0)
    plan, repeated = plan_fft(length), by_cell.take(range(3 + LANES), axis=2, mode="wrap")
    bins = kernels.Bins(numbers, plan.places[numbers % length], core, repeated)
    out, power = np.empty((count // merged, 21), np.complex64), np.empty(count // merged, F)
    kernel(windows, plan, bins, middles, work_array(length), out, power)
    spectra = np.fft.fft(rows)[:, numbers % 120]
    plain = spectra * turn(np.outer(middles, numbers / 120)) * np.resize(conjugate, (count, 21))
    assert_allclose(out, plain.reshape(-1, merged, 21).sum(axis=1), atol=5e-3)
    assert_allclose(power, (np.abs(spectra) ** 2 @ core).reshape(-1, merged).sum(axis=1), rtol=2e-4)


def test_chirp_transform(rng):
    windows, rows = some_windows(rng, 11, 40)
    before, response, after = noise(rng, 40), noise(rng, 60), noise(rng, 3)
    lags, out = np.array([7, 0, 19]), np.empty((11, 3), np.complex64)
    work = work_array(60), work_array(60)
    kernels.chirp_transform(windows, plan_fft(60), before, response, lags, after, *work, out)
    plain = 60 * np.fft.ifft(np.fft.fft(rows * before, 60) * response)[:, lags] * after
    assert_allclose(out, plain, atol=1e-2)


def test_weighted_sums(rng):
    weights, cells = noise(rng, 2, 5), noise(rng, 3, 5, 24)
    kernels.weighted_sums(weights, cells, out := np.empty((3, 2, 24), np.complex64))
    assert_allclose(out, weights @ cells, atol=1e-5)


@pytest.mark.parametrize("count", [1, 5, 801])  # the last takes a chirp z-transform
def test_sums_over_delays(rng, count):
    tuning = ChannelTuning(STARLINK, 62.5e6, CHANNELS_HZ[4], CHANNELS_HZ[4])
    (part,) = make_replica(tuning, [sync_symbols(tuning)]).parts
    spectra, delays_s = noise(rng, 3, 2, len(part.bins)), -0.4e-6 + 1e-9 * np.arange(count)
    plain = spectra @ turn(np.outer(part.frequencies_hz, delays_s))
    assert_allclose(part.over_delays(spectra, delays_s), plain, atol=1e-3)


def test_moments(rng):
    cells, times, hz = noise(rng, 5, 3, 16), np.linspace(0.1, 1.3, 3), F(np.r_[-9:-2, 4:13])
    rows, offsets, sums = np.array([4, 1]), rng.uniform(-1, 1, (5, 3)), np.ones((2, 3, 3), complex)
    kernels.add_moments(cells, times, hz, rows, offsets, sums)
    delay, doppler, stretch = offsets[rows].T[..., None, None]
    turned = cells[rows] * turn(hz * (delay + stretch * times[:, None]) - doppler * times[:, None])
    plain = np.vander(times, 3, True).T @ turned @ np.vander(hz, 3, True)
    assert_allclose(sums - 1, plain, rtol=1e-4, atol=1e-3)


def test_blocks_cover_each_stretch_and_nothing_beyond_it(rng):
    begins = 1e9 + np.array([0.0, 5000.3, -20.7])
    ends, places = begins + np.array([300.0, 299.7, 301.1]), np.array([0, 400, 800])
    steps, edges = rng.uniform(-0.5, 0.5, 3), np.array([0, 1 / 3, 0.7, 1 + 1e-9])
    frames = kernels.FrameCuts(places, begins, ends, begins - 12.25, steps)
    windows, middles = kernels.cut_blocks(noise(rng, 1200), frames, edges)
    exact = begins[:, None] + np.outer(ends - begins, edges.clip(0, 1))
    cuts = np.ceil(exact)
    assert np.array_equal(windows.lengths, np.diff(cuts).ravel())
    assert np.array_equal(windows.starts, (places[:, None] + cuts - cuts[:, :1])[:, :-1].ravel())
    assert_allclose(middles, ((exact[:, 1:] + exact[:, :-1]) / 2 - cuts[:, :-1]).ravel(), atol=1e-4)
    plain = steps[:, None] * (cuts[:, :-1] - frames.arrivals[:, None])
    assert_allclose(turn(windows.phases), turn(plain.ravel()), atol=1e-5)


def test_fourth_powers(rng):
    values, frequencies, delays = noise(rng, 4, 50), F(np.linspace(-1, 1, 50)), rng.random(4, F)
    kernels.fourth_powers(values, frequencies, delays, out := np.empty(4, np.complex64))
    y = values * turn(np.outer(delays, frequencies))
    assert_allclose(out, np.sum(y**4 / abs(y) ** 2, 1) / np.sum(abs(y) ** 2, 1), atol=1e-4)


def test_remove_tones(rng):
    tone = phasors(0.123 * np.arange(64))
    samples = noise(rng, 3, 64) + 100 * tone
    plain = samples - np.outer(samples @ tone.conj() / 64, tone)
    kernels.remove_tones(samples.reshape(-1), np.array([0, 128, 192]), tone[None])
    assert_allclose(samples, plain, atol=1e-3)


def test_correlate_lag_products(rng):
    samples, filters = noise(rng, 3 * 40 + 2 * LANES), noise(rng, 2, 40, LANES)
    out, work = np.empty((2, 48, LANES), np.complex64), (work_array(40), work_array(40))
    search_kernels.correlate_lag_products(samples, 3, plan_fft(40), filters, *work, out)
    for lag in range(2 * LANES):
        group, lane = divmod(lag, LANES)
        folded = (samples[lag:][:120] * samples[:120].conj()).reshape(3, 40).sum(0)
        plain = 40 * np.fft.ifft(np.fft.fft(folded) * filters[group, :, lane])
        assert_allclose(out[group, :40, lane], plain, atol=1e-3)


def test_doppler_map(rng):
    by_lag, bins, out = noise(rng, 2, 32, LANES), np.arange(-4, 5), work_array(2 * 9)
    search_kernels.doppler_map(by_lag, 13, plan_fft(45), bins, work_array(45), out)
    lags = by_lag.transpose(0, 2, 1).reshape(-1, 32)[1:13]
    plain = 2 * (turn(-np.outer(bins, np.arange(1, 13)) / 45) @ lags).real
    assert_allclose(np.hstack(out.view(F).reshape(2, 9, 16)), plain, atol=1e-4)


def test_filter_bank_lists_local_peaks_and_never_overruns(rng):
    spectra, filters, between = noise(rng, 5, 60), noise(rng, 2, 60) / 8, F([0.5, 0.3])
    bank = spectra, plan_fft(60), filters, between, 50, F(7.5), work_array(60), work_array(60)
    out = np.zeros((200, 4))
    count = search_kernels.filter_bank(*bank, out)
    lags = 60 * np.fft.ifft(spectra[:, None] * filters)
    power = np.maximum(abs(lags) ** 2, between[:, None] * abs(lags + np.roll(lags, -1, 2)) ** 2)
    is_peak = (power > 7.5) & (power > np.roll(power, 1, 2)) & (power > np.roll(power, -1, 2))
    is_peak[..., 50:] = False
    plain = np.column_stack([np.argwhere(is_peak), power[is_peak]])
    assert count > 20
    assert_allclose(sorted(out[:count].tolist()), plain, rtol=1e-5)
    assert search_kernels.filter_bank(*bank, out[:1]) == 1


def test_best_line_follows_a_line_around_the_frames_end(rng):
    times = F(np.linspace(-50, 50, 20))
    cells = F(np.concatenate([rng.uniform(0, 1000, 20), (995.5 + 0.2 * times) % 1000]))
    slopes = F([0, 0.1, 0.2, 0.3])
    found = search_kernels.best_line(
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
    root, fresh = Path(kernels.__file__).parents[3], shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "frontend", tmp_path / "pnt" / "frontend", ignore=fresh)
    shutil.copytree(root / "pnt" / "base", tmp_path / "pnt" / "base", ignore=fresh)
    (tmp_path / "pnt" / "__init__.py").touch()
    for blocked in "pnt/frontend/receiver/dsp/__pycache__", "home":
        (tmp_path / blocked).touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    code = "from pnt.frontend.receiver.dsp.kernels import *; print(round(phasor(F(.25)).imag, 3))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "1.0\n", done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
