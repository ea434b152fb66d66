import json

import numpy as np
import pytest

from pnt.frontend.starlink import STARLINK


def quarter_turns(values, offset=0.0):
    return (np.round(np.angle(values) / (np.pi / 2) - offset).astype(int) % 4).tolist()


def test_numerology_is_the_papers_table():
    assert STARLINK.spacing_hz == 234_375
    assert STARLINK.symbol_s == pytest.approx(4.4e-6)
    assert STARLINK.frame_guard_s == pytest.approx(68 / 15 * 1e-6)
    assert STARLINK.channels_hz[0] == 10_825_117_187.5
    assert STARLINK.channels_hz[7] == 12_575_117_187.5


def test_sequences_start_with_the_published_check_values():
    assert quarter_turns(STARLINK.pss[32 + 128 :][:8], 0.5) == [0, 1, 2, 1, 0, 1, 0, 1]
    assert quarter_turns(STARLINK.known[1, 2:10]) == [3, 0, 0, 0, 0, 2, 1, 1]
    assert quarter_turns(STARLINK.known[2:10, 488], 0.5) == [1, 3, 1, 2, 0, 3, 1, 0]
    assert quarter_turns(STARLINK.known[2:10, 528], 0.5) == [3, 0, 3, 0, 2, 3, 3, 3]


def test_sequences_equal_the_authors_samples(data):
    useful = np.fft.ifft(STARLINK.known[1], norm="ortho")
    sss = np.concatenate([useful[-32:], useful])
    for ours, name in [(STARLINK.pss, "ut_pss_1056.c64"), (sss, "ut_sss_1056.c64")]:
        theirs = np.fromfile(data / "signal" / name, np.complex64)
        scale = np.linalg.norm(ours) / np.linalg.norm(theirs)
        np.testing.assert_allclose(ours, scale * theirs, atol=1e-5)


def test_the_shift_register_gives_every_published_pilot(data):
    published = json.loads((data / "signal" / "sequences.json").read_text())["edge_pilot_hex"]
    assert len(published) == 16
    for subcarrier, digits in published.items():
        expected = [int(digits, 16) >> 2 * (301 - i) & 3 for i in range(2, 302)]
        assert quarter_turns(STARLINK.known[2:, int(subcarrier)], 0.5) == expected
