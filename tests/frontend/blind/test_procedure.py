"""The whole procedure on simulated and real captures. `benchmarks.identification` has the rates."""

import ast
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import pnt
from pnt.frontend import blind
from pnt.frontend.starlink import STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.payload import Payload
from pnt.sim.samples.real_frames import RealFrames
from tests.frontend.blind.captures import (
    CHANNEL_HZ,
    PAPER,
    PAPER_TABLE,
    as_recording,
    from_formula,
    misses,
    noise,
    parameters_of,
    pss_hex_of,
    simulated,
    small_signal,
    sss_hexes_of,
)
from tests.other_signals import random_signal, with_coda, with_random_sequences

SMALL = small_signal()


def identified(captures, **options):
    return pnt.identify(captures, sequences=True, **options).to_json()


def test_the_procedure_never_loads_starlinks_constants():
    code = "import sys, pnt.frontend.blind.procedure; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pnt.frontend.blind.symbols.sequences" in loaded.split()
    assert "pnt.frontend.starlink" not in loaded.split()


def test_the_procedure_holds_no_copy_of_them():
    telling = {240e6, 234375, 750, 302, 298, 1056, 1020, 4.4e-6, 10.7e9, 250e6}
    for path in Path(blind.__file__).parent.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        assert not telling & {node.value for node in nodes if isinstance(node, ast.Constant)}, path


def test_the_papers_table_from_the_papers_capture():
    capture = simulated(0, 62.5e6, 0.04, snr_db=5.5, occupancy=0.5)
    found = identified(capture, bandwidth_hint_hz=230e6)
    assert misses(found, PAPER_TABLE) == {}
    assert found["sync_symbols"] == [0, 1, 300, 301]
    assert found["differences"] == []
    assert (found["pss_hex"], found["sss_hex"]) == (None, None)  # a quarter of the band was heard
    assert 200 < found["sss_read"] == found["sss_agreeing"] == 1020 - found["sss_unread"]
    assert any(
        all(
            digit in ("?", true) for digit, true in zip(found["sss_partial_hex"], each, strict=True)
        )
        for each in sss_hexes_of(STARLINK)
    )
    assert found["sss_partial_hex"].count("?") <= found["sss_unread"] / 2 + 2


def test_the_centre_of_a_narrow_capture_that_its_gutter_cuts_in_two():
    found = identified(simulated(0, 25e6, 0.1, snr_db=5.5, occupancy=0.5), bandwidth_hint_hz=230e6)
    assert misses(found, PAPER_TABLE) == {}


def test_without_a_hint_a_narrow_capture_gives_only_the_times():
    found = identified(simulated(1, 25e6, 0.03, snr_db=8, payload=Payload(redundancy=0.6)))
    assert found["useful_symbol_s"] == pytest.approx(PAPER_TABLE["useful_symbol_s"], rel=2e-3)
    assert found["symbol_s"] == pytest.approx(PAPER_TABLE["symbol_s"], rel=1e-4)
    assert (found["fft_size"], found["bandwidth_hz"]) == (None, None)
    assert {"fft_size": 1024, "bandwidth_hz": 240e6, "cp_samples": 32} in found["candidates"]
    (step,) = (step for step in found["steps"] if step["name"] == "N, Fs and Ng")
    assert not step["done"]
    assert "--bandwidth-hint" in step["note"]


def test_the_published_sequences_are_read_from_the_whole_channel():
    found = identified(from_formula(0, PAPER, 0.016))
    assert found["pss_hex"] == "C1B5D191024D3DC3F8EC52FAA16F3958"
    assert found["sss_hex"] in sss_hexes_of(STARLINK)
    assert (found["pss_repeats"], found["pss_inverted"]) == (8, [0])
    assert found["pss_polynomial"] == "1 + D^3 + D^7"
    assert found["pilot_subcarriers"] == [*range(-496, -488), *range(488, 496)]
    assert found["differences"] == []


@pytest.mark.parametrize("levels", [2, 4], ids=["4QAM", "16QAM"])
def test_random_sequences_are_read(levels):
    signal = small_signal(levels)
    found = identified(from_formula(1, signal, 0.03, snr_db=18, levels=levels))
    assert misses(found, parameters_of(signal)) == {}
    assert found["pss_hex"] == pss_hex_of(signal)
    assert found["sss_hex"] in sss_hexes_of(signal)
    assert "N is 256, not 1024." in found["differences"]


def test_other_sequences_in_starlinks_numerology_are_called_that():
    signal = with_random_sequences(PAPER, seed=1)
    found = identified(simulated(2, 25e6, 0.03, signal=signal, snr_db=10), bandwidth_hint_hz=240e6)
    assert found["differences"] == ["The SSS is another sequence.", "The PSS is another sequence."]


def test_overlapping_narrow_captures_are_stitched_into_the_whole_sss():
    captures = [
        simulated(seed, 10e6, 0.04, signal=SMALL, offset_hz=hz, snr_db=12)
        for seed, hz in enumerate((0, -6.5e6, 6.5e6))
    ]
    assert identified(captures[0], bandwidth_hint_hz=20e6)["sss_hex"] is None
    assert identified(captures, bandwidth_hint_hz=20e6)["sss_hex"] in sss_hexes_of(SMALL)


def test_a_coda_is_found_only_where_there_is_one():
    for signal, symbols in (SMALL, [0, 1]), (with_coda(SMALL), [0, 1, 58, 59]):
        found = identified(simulated(3, 25e6, 0.03, signal=signal, snr_db=8))
        assert (found["sync_symbols"], found["data_symbols"]) == (symbols, 60 - len(symbols))


@pytest.mark.parametrize("size", [512, 4096])
def test_other_numerologies(size):
    signal = random_signal(size, fft_size=size)
    capture = simulated(4, 1.25 * signal.bandwidth_hz, 0.015, signal=signal, snr_db=8)
    assert misses(identified(capture), parameters_of(signal)) == {}


def test_steered_frames_move_neither_the_stretch_nor_the_centre():
    beam = {"doppler_hz": -118e3, "doppler_rate_hz_s": 0.0, "steering": 25e-6, "snr_db": 12}
    found = identified(simulated(7, 25e6, 0.03, signal=SMALL, **beam))
    assert misses(found, parameters_of(SMALL)) == {}
    for key, truth in ("beta", 118e3 / CHANNEL_HZ), ("steering", 25e-6):
        assert abs(found[key] - truth) < 4 * found["sigmas"][key] < 2e-6
    assert found["center_hz"] == pytest.approx(CHANNEL_HZ, abs=4 * found["sigmas"]["center_hz"])


def test_frames_that_are_steered_in_steps_keep_their_period():
    signal, steps = replace(SMALL, frame_s=1e-3), tuple((n * 4e-3, 200e-9) for n in range(1, 9))
    found = identified(simulated(7, 25e6, 0.03, signal=signal, snr_db=12, steps=steps))
    assert misses(found, parameters_of(signal)) == {}


@pytest.mark.parametrize("padding", ["word", "constant"])
def test_headers_and_padding_are_neither_sync_symbols_nor_pilots(padding):
    fill = RealFrames(padding=padding, padding_shares=(0.5, 1.0))
    capture = simulated(0, 25e6, 0.02, signal=STARLINK, offset_hz=-110e6, payload=fill, snr_db=10)
    result = pnt.identify(capture, bandwidth_hint_hz=240e6)
    assert (result.findings.sync_symbols, result.differences) == ((0, 1), ())
    assert result.findings.template.pilots.sum() == 8
    assert set(np.count_nonzero(result.signal.known[2:], axis=1)) == {8}


def test_real_frames_from_the_second_simulator(data):
    found = identified(data / "broadcast/dish_250msps.sigmf-meta")
    assert (found["sync_symbols"], found["differences"]) == ([0, 1], [])
    assert found["pilot_subcarriers"] == [*range(-496, -488), *range(488, 496)]
    # The first burst's range rate, from its record and the true site, with the clock's drift.
    assert abs(found["beta"] + 10.981e-6) < 4 * found["sigmas"]["beta"] < 0.5e-6


def test_a_dc_spike_and_a_tone_change_nothing():
    radio = Radio(tones=((0, 15), (3.1e6, 10)))
    found = identified(simulated(5, 25e6, 0.03, signal=SMALL, radio=radio, snr_db=8))
    assert misses(found, parameters_of(SMALL)) == {}


def test_one_frame_gives_the_symbols_and_says_why_not_the_frames():
    found = identified(from_formula(6, SMALL, 1.2e-3, snr_db=15))
    assert found["symbol_s"] == pytest.approx(SMALL.symbol_s, rel=1e-3)
    assert (found["frame_s"], found["sync_symbols"]) == (None, None)
    assert all(step["note"] for step in found["steps"])


def test_a_few_weak_frames_do_not_pass_a_multiple_of_the_period_for_it():
    found = pnt.identify(simulated(11, 62.5e6, 0.1, snr_db=-6, occupancy=0.5))
    assert found.evidence.period.value_s == pytest.approx(4 / 750, rel=1e-4)
    assert found.to_json()["frame_s"] is None


@pytest.mark.parametrize("kind", ["noise", "single carrier", "tone", "zeros"])
def test_what_is_not_ofdm_is_refused(kind):
    rng, count = np.random.default_rng(0), 300_000
    samples = {
        "noise": lambda: noise(rng, count),
        "single carrier": lambda: (
            resample_poly(1j ** rng.integers(4, size=count // 3), 3, 1) + 0.2 * noise(rng, count)
        ),
        "tone": lambda: np.exp(0.3j * np.arange(count)) + 0.2 * noise(rng, count),
        "zeros": lambda: np.zeros(count),
    }[kind]()
    with pytest.raises(pnt.RefusedError):
        pnt.identify(as_recording(samples))


def test_the_authors_simulator(data):
    found = identified(data / "simulator/centre_62msps.sigmf-meta", bandwidth_hint_hz=240e6)
    assert misses(found, parameters_of(STARLINK)) == {}


@pytest.mark.parametrize(
    ("name", "rate_hz", "useful_s", "symbol_s"),
    [("lte_19.2msps.ci8", 19.2e6, 1 / 15e3, 1 / 14e3), ("wifi_20msps.ci16", 20e6, 3.2e-6, 4e-6)],
)
def test_real_ofdm(data, name, rate_hz, useful_s, symbol_s):
    found = identified(data / "ofdm" / name, rate_hz=rate_hz, format=name.rpartition(".")[2])
    assert found["useful_symbol_s"] == pytest.approx(useful_s, rel=2e-3)
    assert found["symbol_s"] == pytest.approx(symbol_s, rel=1e-2)
    assert found["fft_size"] in (None, {"lte": 2048, "wifi": 64}[name.partition("_")[0]])


def test_real_nb_iot_gives_t_only_as_a_range(data):
    (path,) = data.glob("field/signal_nbiot_*")
    result = pnt.identify(path, rate_hz=1.92e6, format="cf32")
    found = result.to_json()
    assert [found[key] for key in ("useful_symbol_s", "fft_size", "bandwidth_hz")] == [None] * 3
    assert found["useful_symbol_range_s"][0] < 1 / 15e3 < found["useful_symbol_range_s"][1]
    assert abs(found["symbol_s"] - 1 / 14e3) < 3 * found["sigmas"]["symbol_s"]
    assert dict(result.rows())["Useful symbol, T"].startswith("unknown: from 6")


def test_a_real_part_of_a_channel_with_frames_of_like_halves(data):
    (path,) = data.glob("field/signal_sidelink_uxm_*")
    result = pnt.identify(path, rate_hz=15.36e6, format="cf32")
    found = result.to_json()
    assert abs(found["useful_symbol_s"] - 1 / 15e3) < 3 * found["sigmas"]["useful_symbol_s"]
    assert [found[key] for key in ("fft_size", "frame_s", "symbols_per_frame")] == [None] * 3
    assert dict(result.rows())["Subcarriers, N"] == "at least 256"


def test_a_short_clean_signal_is_said_to_have_too_few_symbols(data):
    (path,) = data.glob("field/signal_sidelink_ideal_*")
    with pytest.raises(pnt.RefusedError, match="too few symbols"):
        pnt.identify(path, rate_hz=3.84e6, format="cf32")
