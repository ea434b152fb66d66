"""Captures that other people recorded or simulated."""

import json

import numpy as np
import pytest

import pnt
from pnt.frontend.fourier import zoom_dft
from pnt.frontend.starlink import STARLINK
from tests.frontend.receiver.bench import CHANNEL_HZ, LOWER_PILOTS_HZ, rms


def errors(data, name):
    """Of the arrivals and Dopplers, if there is exactly one frame for each true one."""
    truth = json.loads((data / f"simulator/{name}.truth.json").read_text())
    tracking = pnt.track(data / f"simulator/{name}.sigmf-meta")
    frames = tracking.frames
    assert (len(tracking.tracks), len(frames)) == (1, len(truth["arrival_s"]))
    assert tracking.tracks[0].snr_db == pytest.approx(truth["snr_db"], abs=1.5)
    return frames.arrival_s - truth["arrival_s"], frames.doppler_hz - truth["doppler_hz"]


@pytest.mark.parametrize(
    ("name", "limit_s"), [("centre_62msps", 0.15e-9), ("offset_62msps_gaps", 0.4e-9)]
)
def test_the_authors_wide_captures(data, name, limit_s):
    error_s, error_hz = errors(data, name)
    assert rms(error_s) < limit_s
    assert np.median(np.abs(error_hz)) < 10


def test_the_authors_pilots(data):
    error_s, error_hz = errors(data, "edge_2msps")
    assert rms(error_s) < 10e-9
    assert rms(error_hz) < 15


def test_the_pss_is_in_real_starlink_samples(data):
    windows = np.load(data / "signal/real_pss_15msps.npy")
    size, rate_hz, length = 512, 15e6, round(15e6 * STARLINK.symbol_s)
    hz = 112.45e6 + rate_hz * (np.arange(size) / size - 0.5)
    spectrum = zoom_dft(
        STARLINK.pss.astype(np.complex64), hz[0] / 240e6, rate_hz / size / 240e6, size
    )
    replica = np.fft.ifft(np.fft.ifftshift(spectrum))[:length]
    under = np.lib.stride_tricks.sliding_window_view(windows, length, axis=1)
    norms = np.linalg.norm(under, axis=2) * np.linalg.norm(replica)
    power = np.mean(np.abs(under @ replica.conj() / norms) ** 2, axis=0)
    assert power.argmax() == 13
    assert power.max() > 5 * np.median(power)


@pytest.mark.parametrize("center_hz", [CHANNEL_HZ, LOWER_PILOTS_HZ])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ofdm/lte_19.2msps.ci8", {"rate_hz": 19.2e6, "format": "ci8"}),
        ("ofdm/wifi_20msps.ci16", {"rate_hz": 20e6, "format": "ci16"}),
        ("formats/V16-beacon-NB-IoT-uplink.sigmf-meta", {"rate_hz": 2.5e6}),
    ],
)
def test_other_peoples_ofdm_is_not_starlink(data, name, options, center_hz):
    with pytest.raises(pnt.RefusedError, match="no signal was found"):
        pnt.track(data / name, center_hz=center_hz, exhaustive=True, **options)


def test_nb_iot_at_its_own_rate_is_not_starlink(data):
    path = data / "formats/V16-beacon-NB-IoT-uplink.sigmf-meta"
    with pytest.raises(pnt.RefusedError, match="no signal was found"):
        pnt.track(path, center_hz=LOWER_PILOTS_HZ, exhaustive=True)


def recorded(data, name):
    raw = {} if "sigmf" in name else {"rate_hz": 2.5e6, "center_hz": 1459.6875e6}
    return pnt.track(data / "recorders" / name, lo_hz=9750e6, **raw)


def test_inverted_pilots_at_0_db(data):
    upright, inverted = (recorded(data, f"{sense}_0db.cs16") for sense in ("upright", "inverted"))
    assert (upright.inverted, inverted.inverted) == (False, True)
    assert (len(inverted.tracks), len(inverted.frames)) == (1, 44)
    assert inverted.frames.arrival_s == pytest.approx(upright.frames.arrival_s, abs=1e-9)


def test_a_drop_with_one_satellite(data, caplog):
    recorded(data, "drop.cs16")
    assert "Either 84 samples (33.6 us) were lost" in caplog.text


def test_late_stamps_on_unbroken_samples(data):
    tracking = recorded(data, "stamps_late.sigmf-meta")
    (fault,) = tracking.faults
    assert (len(tracking.tracks), fault.broken, fault.gapless) == (1, 3, True)
