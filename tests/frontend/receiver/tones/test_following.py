"""Tones, from samples to observables. benchmarks/tones.py has the same at full size."""

from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.frontend.receiver.tones.chunks import plan_searches, scan_tone_chunk
from pnt.frontend.receiver.tones.reception import assemble_tones
from pnt.frontend.recording import from_samples
from pnt.frontend.starlink import TONE_SPACING_HZ
from tests.frontend.receiver.tones.bench import (
    MIDPOINT_HZ,
    START_NS,
    comb,
    errors_hz,
    record,
    with_phase_noise,
)


def track(recording):
    return pnt.track(recording, workers=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def rows_of(tracking, number):
    rows = tracking.observables
    return rows.select(rows.track == tracking.tone_tracks[number].track)


@pytest.mark.parametrize("rate_hz_s", [-5000, -2100, -400])
def test_a_tone_of_20_db_hz_is_found(rate_hz_s):
    tone = comb(0.4, 10.4, -5 * rate_hz_s, rate_hz_s, 20, jerk=20)
    result = track(record([tone], 11, 64e3))
    (found,) = result.tone_tracks
    assert (len(result.frames), result.tracks, found.tones) == (0, (), 1)
    assert len(result.observables) >= 8
    assert found.cn0_db_hz == pytest.approx(20, abs=1)
    assert (
        0.5 < rms(errors_hz(result.observables, tone) / result.observables.doppler_sigma_hz) < 1.6
    )


@pytest.mark.parametrize(
    ("scatter_hz", "memory_s", "locked"), [(0, 1, True), (3, 0.005, False), (10, 0.2, False)]
)
def test_sigmas_are_honest_whether_or_not_the_phase_holds(scatter_hz, memory_s, locked):
    tone = comb(-1, 46, 13e3, -900, 30, jerk=14)
    sent = with_phase_noise(tone, scatter_hz, memory_s, np.random.default_rng(0))
    result = track(record([sent], 45, 32e3))
    (found,) = result.tone_tracks
    errors = errors_hz(result.observables, tone)
    assert (found.locked_share > 0.5) == locked
    assert rms(errors) < max(1.5 * scatter_hz, 0.03)
    # A sigma that is learned from the track's own scatter is widened for its uncertainty.
    least = 0.6 if scatter_hz else 0.75
    assert least < rms(errors / result.observables.doppler_sigma_hz) < 1.25


def test_one_track_through_the_edge_a_fade_and_steps_of_level_and_frequency():
    tone = comb(0, 24, 20e3, -3000, 40, jerk=30)
    tone.cn0_db_hz[tone.time_s > 4.4] = 24
    tone.cn0_db_hz[(tone.time_s > 7.2) & (tone.time_s < 11.5)] = -20
    tone.frequency_hz[tone.time_s > 18.1] += 300
    result = track(record([tone], 24, 50e3, tones=((0, 20),), gain_steps=((14.5, 15),)))
    assert (len(result.tone_tracks), len(result.observables) >= 19) == (1, True)
    assert result.observables.doppler_hz.min() < -35e3
    assert np.abs(errors_hz(result.observables, tone)).max() < 3


def test_crossing_combs_with_missing_tones_are_one_track_each():
    falling = comb(0, 7, 30e3, -3500, 27, 20, teeth=(-4, -3, -1, 2, 4))
    slower = comb(0, 7, 22e3, -1200, 30, -15, teeth=(-2, -1, 0, 2))
    result = track(record([falling, slower], 7, 300e3))  # in which the outer tones alias
    order = np.argsort([found.doppler_rate_hz_s for found in result.tone_tracks])
    assert [result.tone_tracks[number].tones for number in order] == [5, 4]
    for number, sent in zip(order, (falling, slower), strict=True):
        rows = rows_of(result, number)
        assert len(rows) == 7
        assert rms(errors_hz(rows, sent)) < 0.2
        total_db = sent.cn0_db_hz[0] + 10 * np.log10(len(sent.gains))
        assert np.median(rows.cn0_db_hz) == pytest.approx(total_db, abs=1)


@pytest.mark.parametrize("is_stretched", [True, False])
def test_a_comb_is_one_track_as_its_tones_come_and_go(is_stretched):
    dwells = [(0, 4, (-1, 0, 1)), (4.2, 8, (0, 1)), (8.2, 12, (-1,)), (12.2, 16, (-1, 1))]
    sent = [comb(*times_s, 20e3, -3000, 38, 30, teeth) for *times_s, teeth in dwells]
    sent = sent if is_stretched else [replace(each, doppler_share=None) for each in sent]
    result = track(record(sent, 16, 160e3))
    assert [found.tones for found in result.tone_tracks] == [3]
    assert len(result.observables) == 16
    assert np.abs(errors_hz(result.observables, comb(0, 16, 20e3, -3000, 38, 30))).max() < 0.5


def test_two_satellites_that_cross_slowly_are_two_tracks():
    tones = comb(0, 9, 9.5e3, -2100, 32), comb(0, 9, 9e3, -2000, 28)
    result = track(record(tones, 9, 32e3))
    rates_hz_s = sorted(found.doppler_rate_hz_s for found in result.tone_tracks)
    assert rates_hz_s == pytest.approx([-2100, -2000], abs=5)


def test_a_handover_to_a_tone_nearby_starts_a_new_track():
    leaving, arriving = comb(0, 4.1, 9e3, -2000, 27), comb(4.1, 9, 7.8e3, -1780, 31)
    result = track(record([leaving, arriving], 9, 32e3))
    rates_hz_s = [found.doppler_rate_hz_s for found in result.tone_tracks]
    assert rates_hz_s == pytest.approx([-2000, -1780], abs=5)


def test_a_comb_of_another_spacing_is_one_track_too():
    sent = comb(0, 5, 5e3, -2000, 30, teeth=(-1, 0, 1), spacing_hz=0.37 * TONE_SPACING_HZ)
    assert [found.tones for found in track(record([sent], 5, 64e3)).tone_tracks] == [3]


def test_sidebands_and_the_image_of_a_strong_tone_are_no_tracks():
    tone = comb(0, 12, 28e3, -1900, 55, teeth=(-2, -1, 0, 1, 2), spacing_hz=125)
    tone = replace(tone, gains=(0.1, 0.3, 1, 0.3, 0.1))
    recording = record([tone], 12, 64e3)
    samples = recording.source.read(0, recording.sample_count)
    result = track(from_samples(samples + 0.04 * samples.conj(), 64e3, MIDPOINT_HZ, START_NS))
    assert [found.tones for found in result.tone_tracks] == [1]
    assert np.abs(errors_hz(result.observables, tone)).max() < 1


def test_spurs_are_reported_and_never_tracks():
    spurs = {"tones": ((0, 40), (11e3, -15), (-7e3, -29))}
    drifting = comb(0, 20, 3e3, 95, 35)
    with pytest.raises(pnt.RefusedError, match=r"No tone.*spurs.*\+11\.000"):
        track(record([drifting], 20, 32e3, **spurs))
    result = track(record([comb(0, 8, 12e3, -3000, 28)], 8, 32e3, tones=spurs["tones"][:2]))
    assert len(result.tone_tracks) == 1
    assert [spur.offset_hz for spur in result.spurs] == pytest.approx([0, 11e3], abs=1)


def test_silence_has_no_tones():
    with pytest.raises(pnt.RefusedError, match="No tone"):
        track(from_samples(np.zeros(96_000, np.complex64), 32e3, MIDPOINT_HZ))


@pytest.mark.parametrize(("burst_s", "cn0_db_hz"), [(0.12, 30), (0.02, 36)])
def test_bursts(burst_s, cn0_db_hz):
    tone = comb(0, 12, 60e3, -2800, cn0_db_hz, 25)
    segments = [(second, burst_s) for second in range(12)]
    result = track(record([tone], None, 250e3, segments=segments, tones=((0, 0),)))
    assert (len(result.tone_tracks), len(result.observables), len(result.spurs)) == (1, 12, 1)
    assert rms(errors_hz(result.observables, tone) / result.observables.doppler_sigma_hz) < 2


def test_a_wide_capture_between_channels():
    tone = comb(0, 3, 1.3e6, -3000, 32)
    result = track(record([tone], 3, 4e6, center_hz=11_948.8e6))
    assert set(result.observables.carrier_hz) == {11_950e6}
    assert errors_hz(result.observables, tone) == pytest.approx([-1.2e6] * 3, abs=0.3)


def test_an_inverted_spectrum_is_left_as_it_is_with_a_warning(caplog):
    result = track(record([comb(0, 4, 5e3, -3000, 30)], 4, 32e3, inverted=True))
    assert result.tone_tracks[0].doppler_rate_hz_s == pytest.approx(3000, abs=1)
    assert "probably inverted" in caplog.text


def searched(recording, *, has_frames=False, inverted=False):
    (search,) = plan_searches(
        recording, recording.segments, has_frames=has_frames, inverted=inverted, exhaustive=False
    )
    return search


def test_a_spectrum_known_to_be_inverted_gives_the_same_rows():
    samples = record([comb(0, 6, 5e3, -2000, 35, jerk=40)], 6, 32e3).source.read(0, 192_000)
    tracks = []
    for heard, inverted in (samples, False), (samples.conj(), True):
        search = searched(from_samples(heard, 32e3, MIDPOINT_HZ), inverted=inverted)
        scans = [scan for chunk in search.chunks() for scan in scan_tone_chunk(chunk)]
        tracks += assemble_tones([(search, scans)])[0]
    upright, mirrored = tracks
    assert mirrored.doppler_hz == pytest.approx(upright.doppler_hz, abs=0.005)
    assert mirrored.doppler_sigma_hz == pytest.approx(upright.doppler_sigma_hz, rel=0.1)


def test_many_looks_give_no_more_false_alarms_than_a_few():
    looks = searched(record([], 3600, 2.5e6), has_frames=True).looks()
    assert sum(span.pfa for chunk in looks for span in chunk.spans) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("rate_hz", "center_hz", "burst_s", "most_share"),
    [
        (250e6, MIDPOINT_HZ, 1, 0.031),
        (2.5e6, MIDPOINT_HZ + 115e6, 1, 0.034),
        (2.5e6, MIDPOINT_HZ + 115e6, 0.12, 0),
        (25e6, MIDPOINT_HZ, 0.006, 0),
    ],
)
def test_captures_of_frames_are_only_glanced_at(rate_hz, center_hz, burst_s, most_share):
    segments = [(0, 60)] if burst_s == 1 else [(second, burst_s) for second in range(60)]
    recording = record([], None, rate_hz, center_hz, segments=segments)
    searches = plan_searches(
        recording, recording.segments, has_frames=True, inverted=False, exhaustive=False
    )
    assert not any(search.is_likely for search in searches)
    spans = [span for search in searches for chunk in search.looks() for span in chunk.spans]
    looked_s = sum(span.end_s - span.begin_s for span in spans)
    assert most_share / 2 <= looked_s / (60 * burst_s) <= most_share
