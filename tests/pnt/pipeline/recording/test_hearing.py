"""The quick listen, of a finished recording and of one that is being made."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.cli.live import Meter, Screen
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.pipeline.recording.tally import SatelliteTally
from pnt.records.hearing import HeardSignal
from tests.frontend.chirps import Chirp, recording_of
from tests.pnt.pipeline.test_record import Radio

PILOTS_HZ = 11_209.6875e6


def test_a_second_simulators_pilots_are_heard(data, command):
    heard = command("info", data / "sky" / "lnb_2msps.sigmf-meta", "--json").json
    assert (heard["heard"], heard["hearing"]["looks"]) == (True, 1)
    for signal in heard["hearing"]["signals"]:
        assert -15 < signal["snr_db"] < -6
        assert abs(abs(signal["doppler_hz"]) - 257e3) < 270e3


def test_noise_and_spurs_are_not_heard(tmp_path, command):
    sky = recording_of([Chirp(45, 0, 0), Chirp(35, 50e3, 60)], 2.4e6, 0.6)
    sky = replace(sky, segments=(replace(sky.segments[0], center_hz=PILOTS_HZ),))
    assert "not heard in 1 look" in command("info", pnt.write_sigmf(sky, tmp_path / "a")).out
    assert pnt.info(sky, listen=False).to_json()["heard"] is None


def test_a_comb_that_comes_late_is_heard_as_one_satellite():
    comb = [Chirp(32, 20e3 + 43_949.5 * tooth, -3e3, begin_s=20) for tooth in range(3)]
    hearing = pnt.info(recording_of([Chirp(45, 0, 0), *comb], 250e3, 34)).hearing
    (signal,) = hearing.signals
    assert (hearing.looks, hearing.time_s) == (8, 22)
    assert signal.doppler_hz == pytest.approx(comb[1].at(21.5), abs=20)
    assert signal.cn0_db_hz == pytest.approx(32 + 10 * np.log10(3), abs=1)


def test_satellites_are_counted_once_through_gaps_resets_and_crossings():
    tally = SatelliteTally()
    for time_s in range(60):
        dopplers_hz = [50e3 - 3500 * time_s + 4e3 * (time_s // 15 % 2), -1200.0 * time_s]
        dopplers_hz = dopplers_hz[: 1 if 30 < time_s < 45 else 2] + [2e5] * (time_s > 50)
        hearing = tally.add([HeardSignal("frames", hz, -10) for hz in dopplers_hz], time_s)
    assert (hearing.satellites, hearing.looks, len(hearing.signals)) == (3, 60, 3)


def test_the_recorder_shows_a_signal_and_never_waits_for_the_listener(tmp_path, capsys):
    sky = recording_of([Chirp(35, 20e3, -3e3)], 100e3, 5)
    content = parse_encoding("ci16").encode(sky.read(sky.segments[0], 0, 500_000)).tobytes()
    heard, meter = threading.Event(), Meter(Screen(None))

    def monitor(status):
        meter.show(status)
        if status.hearing:
            heard.set()

    # The radio sends four seconds at once, and goes on only when they have been listened to.
    radio = Radio(content, events={200: lambda _: heard.wait(120)})
    tuning = {"rate_hz": 100e3, "center_hz": 11_325e6, "format": "ci16"}
    result = pnt.record(radio, tmp_path / "a", **tuning, clock=radio, monitor=monitor, listen=True)
    assert (tmp_path / "a.sigmf-data").read_bytes() == content
    (signal,) = result.hearing.signals
    assert result.hearing.looks <= 2
    assert signal.doppler_hz == pytest.approx(20e3 - 3e3 * (result.hearing.time_s - 0.5), abs=20)
    assert "Hearing 1 signal; 1 satellite so far\n   1  tone" in capsys.readouterr().err
