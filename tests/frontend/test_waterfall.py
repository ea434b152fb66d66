"""What a waterfall shows, and what it costs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnt.frontend import waterfall
from pnt.frontend.recording import from_samples
from pnt.frontend.waterfall import measure_waterfalls
from tests.frontend.chirps import CENTER_HZ, Chirp, recording_of


def sigmas_along(fall, chirp):
    """The level where the tone is at each look, in deviations of the noise."""
    folded_hz = (chirp.at(fall.time_s) + fall.rate_hz / 2) % fall.rate_hz - fall.rate_hz / 2
    cells = fall.edges_hz.searchsorted(folded_hz) - 1
    return fall.level_db[np.arange(len(cells)), cells] / (np.median(np.abs(fall.level_db)) / 0.6745)


@pytest.mark.parametrize(("rate_hz", "slope_hz_s"), [(250e3, -4e3), (2.4e6, -4e3), (500e3, 5e3)])
def test_a_weak_fast_tone_stands_out(monkeypatch, rate_hz, slope_hz_s):
    monkeypatch.setattr(waterfall, "MAX_LOOKS", 12)
    chirp = Chirp(25, -0.3 * rate_hz, slope_hz_s)
    (fall,) = measure_waterfalls(recording_of([chirp], rate_hz, 300))
    assert np.median(sigmas_along(fall, chirp)) > 6
    assert abs(np.median(sigmas_along(fall, replace(chirp, offset_hz=0.1 * rate_hz)))) < 1.5


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_ripple_gain_steps_and_scale_are_taken_out_and_a_spur_is_not(scale):
    samples = recording_of([Chirp(35, 12_010, 0)], 48e3, 1).source.read(0, 2**19)
    samples = samples + 0.52 * np.roll(samples, 2) * 1j  # 10 dB of ripple
    samples[2**18 :] *= 4
    samples[: 2**14] = 0
    (fall,) = measure_waterfalls(from_samples(samples * np.float32(scale), 48e3, None))
    assert np.isnan(fall.level_db[0]).all()
    assert fall.power_dbfs[-1] - fall.power_dbfs[5] == pytest.approx(12, abs=0.3)
    steady_db = np.nanmedian(fall.level_db, axis=0)
    assert fall.edges_hz[steady_db.argmax()] == pytest.approx(12_010, abs=250)
    assert steady_db.max() > 6
    assert np.quantile(np.abs(steady_db), 0.9) < 0.4


@settings(max_examples=25)
@given(
    rate_hz=st.sampled_from([1e3, 250e3, 2.4e6, 240e6]),
    lengths=st.lists(st.integers(0, 12).map(lambda n: 10**n), min_size=1, max_size=12),
    tunings=st.integers(1, 12),
)
def test_any_recording_costs_no_more_than_the_limit(monkeypatch, rate_hz, lengths, tunings):
    monkeypatch.setattr(waterfall, "MAX_SAMPLES", 2**16)
    starts = 2 * (np.cumsum(lengths) - lengths)
    visits = [
        (start / rate_hz, length / rate_hz, n % tunings * 1e6)
        for n, (start, length) in enumerate(zip(starts, lengths, strict=True))
    ]
    recording = recording_of([], rate_hz, 0, visits)
    falls = measure_waterfalls(recording)
    assert len(falls) == min(len(lengths), tunings, waterfall.MAX_TUNINGS)
    assert recording.source.samples_read <= 2**16
    for fall in falls:
        own = [(s, s + n) for s, n, hz in visits if CENTER_HZ + hz == fall.center_hz]
        assert all(any(begin <= t <= end for begin, end in own) for t in fall.time_s)
        assert np.isfinite(fall.level_db).all()
