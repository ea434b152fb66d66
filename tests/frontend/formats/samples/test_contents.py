"""Bytes of the right type that are not a radio's I and Q."""

import struct

import numpy as np
import pytest

import pnt
from pnt.frontend.formats.samples.contents import Contents, examine
from tests.frontend.formats.files import CENTER_HZ, RATE_HZ, noise, stored_as, write

NOISE, TUNED = noise(8192), {"rate_hz": RATE_HZ, "center_hz": CENTER_HZ}


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (NOISE.real * (1 + 1j), "I and Q are the same,"),
        (NOISE.real * (1 + 0.8j) + NOISE.imag / 30 + 0.1, "I and Q are the same,"),
        (NOISE.real * (1 - 1j), "but for their sign"),
        (NOISE.real + 0.2j, "Q is nearly constant"),
        (NOISE.real / 50 + 1j * NOISE.imag, "I is nearly constant"),
    ],
    ids=range(5),
)
def test_a_mirrored_spectrum_is_not_tracked(caplog, samples, cause):
    pnt.info(samples, **TUNED)
    assert cause in caplog.text
    with pytest.raises(pnt.InputError, match=cause):
        pnt.track(samples, **TUNED)


def test_powers_are_pointed_out(caplog):
    pnt.info(10 * NOISE - (85 + 85j), **TUNED)
    assert "negative, as the powers of a spectrogram" in caplog.text


def test_a_poor_radio_passes():
    spiked = NOISE.copy()
    spiked[100] = 1e3
    tone = np.exp(0.001j * np.arange(8192))
    for samples in NOISE.real + 0.5j * NOISE.imag, NOISE + 0.1 + 0.1j, spiked, tone, 0 * NOISE:
        assert examine(pnt.open_recording(samples, **TUNED)) == Contents()


@pytest.mark.parametrize(("kind", "dtype"), [("cu8", "u1"), ("ci8", "i1"), ("ci16", "<i2")])
def test_only_a_header_is_taken_for_one(tmp_path, caplog, kind, dtype):
    swing = 0.3 * np.exp(1e-3j * np.arange(2048) - 2.4j).astype(np.complex64)
    for seed in range(60):
        samples = noise(2048, seed, 0.005 * (1 + seed % 20)) + (seed % 3 - 1) * swing
        path = write(tmp_path / f"a.{kind}", stored_as(samples, dtype))
        pnt.open_recording(path, format=kind, **TUNED)
    assert "header" not in caplog.text
    write(path, struct.pack("<4sIIQ", b"IQRR", 1, 2_500_000, 10**9) + stored_as(NOISE, dtype))
    pnt.open_recording(path, **TUNED)
    assert "begins 'IQRR', which may be a header" in caplog.text
