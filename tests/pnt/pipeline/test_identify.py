"""`pnt identify`, the description that it saves, and tracking with that."""

import json

import numpy as np
import pytest
from hypothesis import given

import pnt
from pnt.frontend.signal_file import format_signal
from pnt.frontend.starlink import STARLINK
from tests.damage import damaged
from tests.frontend.blind.captures import as_recording, noise, saved, simulated, small_signal
from tests.frontend.receiver.bench import rms

SMALL = small_signal()
CONTRACT = (
    "useful_symbol_s symbol_s fft_size bandwidth_hz cp_samples frame_s frame_guard_s"
    " symbols_per_frame data_symbols center_hz sync_symbols"
)
#: Format version 1, which every later release must read.
VERSION_1 = """{
 "format": "starlink-pnt signal", "format_version": 1, "bandwidth_hz": 8000.0, "fft_size": 8,
 "cp_samples": 1, "frame_s": 0.004, "symbols_per_frame": 3, "channels_hz": [1e9], "loaded": [-2, 1],
 "pss": [[0, 1], [1, 0], [0, 1], [1, 0], [0, -1], [-1, 0], [0, 1], [1, 0], [0, 1]],
 "known": [{"symbol": 1, "subcarriers": [-2, 1], "values": [[0, 1], [-1, 0]]}]
}"""


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    recording = simulated(0, 25e6, 0.03, signal=SMALL, snr_db=12)
    return saved(recording, tmp_path_factory.mktemp("unknown") / "sky")


def test_the_json_has_the_contracts_keys_and_the_sequences_only_if_asked(capture, command):
    plain = command("identify", capture, "--json").json
    assert None not in [plain[key] for key in CONTRACT.split()]
    assert "pss_hex" not in plain
    outcome = command("identify", capture, "--sequences")
    assert outcome.code == 0
    assert "differs from Starlink's" in outcome.out


def test_an_unknown_signal_is_tracked_with_nothing_known_beforehand(capture, command, tmp_path):
    description, observables = tmp_path / "signal.json", tmp_path / "obs.csv"
    assert command("identify", capture, "-o", description).code == 0
    outcome = command("track", capture, "-o", observables, "--signal", description, "--json")
    assert len(outcome.json["tracks"]) == 1
    assert outcome.json["frames"] >= 0.03 / SMALL.frame_s - 2


def test_a_learned_starlink_tracks_as_precisely_as_the_built_in_one():
    setting = {"signal": STARLINK, "snr_db": 5.5}
    lesson, capture = simulated(1, 25e6, 0.06, **setting), simulated(2, 25e6, 0.08, **setting)
    scatters = []
    for signal in STARLINK, pnt.identify(lesson, bandwidth_hint_hz=230e6).signal:
        arrival_s = pnt.track(capture, signal=signal).frames.arrival_s
        slots = np.arange(len(arrival_s))
        scatters.append(rms(arrival_s - np.polynomial.Polynomial.fit(slots, arrival_s, 2)(slots)))
    assert scatters[1] < 1.2 * scatters[0] < 1e-9


def test_noise_exits_3_and_writes_nothing(command, tmp_path):
    path = saved(as_recording(noise(np.random.default_rng(0), 200_000) / 10), tmp_path / "noise")
    assert command("identify", path, "-o", tmp_path / "out").code == 3
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("hint", ["0", "240", "-1M"])
def test_an_absurd_hint_is_bad_input(capture, command, hint):
    outcome = command("identify", capture, f"--bandwidth-hint={hint}")
    assert outcome.code == 2
    assert "--bandwidth-hint" in outcome.err


def test_a_description_is_read_back_whole(tmp_path):
    (tmp_path / "signal.json").write_text(format_signal(STARLINK))
    signal = pnt.load_signal(tmp_path)
    for name, value in vars(STARLINK).items():
        assert np.allclose(getattr(signal, name), value, rtol=0, atol=1e-6), name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (path := tmp_path / "old.json").write_bytes(VERSION_1.replace("\n", "\r\n").encode(encoding))
    signal = pnt.load_signal(path)
    assert (signal.symbol_s, signal.channels_hz, signal.pss[4]) == (9 / 8000, (1e9,), -1j)
    assert signal.known[1].tolist() == [0, -1, 0, 0, 0, 0, 1j, 0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer"),
        ({"fft_size": 2**30}, "fft_size"),
        ({"frame_s": 0.001}, "frame_s"),
        ({"pss": [[0, 0]] * 9}, "no power"),
        ({"loaded": [1, 1]}, "once"),
        ({"format": None, "useful_symbol_s": 1}, "signal.json beside it"),
    ],
)
def test_a_bad_description_names_its_fault(tmp_path, change, cause):
    (path := tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1) | change))
    with pytest.raises(pnt.InputError, match=cause):
        pnt.load_signal(path)


@given(content=damaged(VERSION_1))
def test_a_damaged_description_is_read_or_refused_by_name(tmp_path, content):
    (path := tmp_path / "damaged.json").write_bytes(content)
    try:
        signal = pnt.load_signal(path)
    except pnt.InputError as error:
        assert path.name in str(error)  # noqa: PT017 (either outcome is allowed)
    else:
        assert len(signal.pss) == signal.fft_size + signal.cp_samples
