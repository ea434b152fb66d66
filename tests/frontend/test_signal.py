import numpy as np
import pytest
from scipy.signal import correlate

import pnt


def test_a_frame_begins_with_the_sync_symbols_of_the_papers_authors(data):
    signal = pnt.load_signal("starlink")
    frame = signal.waveform()
    assert len(frame) == 320_000
    for found, name in zip(frame[:2112].reshape(2, -1), ("pss", "sss"), strict=True):
        theirs = np.fromfile(data / f"signal/ut_{name}_1056.c64", np.complex64)
        assert abs(np.vdot(theirs, found)) > 0.9999 * np.linalg.norm(theirs) * np.linalg.norm(found)
    assert frame[:1056] == pytest.approx(signal.pss, abs=1e-4)


def test_a_narrow_waveform_finds_a_real_frame(data):
    samples = np.fromfile(data / "signal/real_pilots_2.5msps.ci16", "<i2").astype("f4").view("c8")
    samples *= np.exp(2j * np.pi * 33.3e3 / 2.5e6 * np.arange(len(samples)))
    replica = pnt.load_signal("starlink").waveform(2.5e6, 115_195_312.5)
    scores = np.abs(correlate(samples, replica))[len(replica) - 1 :]
    assert scores.argmax() / 2.5e6 == pytest.approx(400.55e-6, abs=0.4e-6)


@pytest.mark.parametrize("arguments", [(25.0,), (np.nan,), (2.5e6, 11.3e9)])
def test_a_rate_in_megahertz_or_an_offset_at_rf_is_refused(arguments):
    with pytest.raises(pnt.InputError):
        pnt.load_signal("starlink").waveform(*arguments)
