"""What is encoded decodes, through noise; and what was never a record does not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.frontend.broadcast import record
from pnt.frontend.broadcast.decoding import decode_record, opens_as_known
from pnt.frontend.broadcast.directory import USUAL_BYTES, Directory, directory_bytes
from pnt.frontend.broadcast.headers import H2_MARK, FrameHeader, decode_header, encode_header
from pnt.frontend.broadcast.layout import FIRST_CODEWORD
from pnt.frontend.broadcast.ldpc import decode_codeword, encode_codeword
from pnt.frontend.broadcast.record import parse_record
from pnt.sim.samples.real_frames import RealFrames
from tests.steady_beams import SteadyBeam

SEEDS = st.integers(0, 2**32)
RECORD = SteadyBeam().record(5)
RECORDS = st.builds(
    lambda orbit, **fields: replace(SteadyBeam(seed=orbit).record(orbit), **fields),
    st.integers(0, 999),
    number=st.integers(0, 2**32 - 1),
    interval_gps_s=st.integers(1, 2**27).map(lambda count: 15 * count),
    slot=st.integers(0, 11_249),
    advance_ticks=st.integers(0, 2**23),
)


def heard(bits, snr_db, seed):
    snr = 10 ** (snr_db / 10)
    values = np.random.default_rng(seed).normal(1 - 2.0 * bits, (2 * snr) ** -0.5)
    return (4 * snr * values).astype(np.float32)


def opening(sent, seed):
    return RealFrames(record=sent).opening(np.random.default_rng(seed))[0]


@given(st.lists(st.tuples(st.integers(0, 255), st.integers(0, 4095)), max_size=10), SEEDS)
def test_a_header_survives_noise(entries, seed):
    header = FrameHeader(H2_MARK, tuple(entries))
    soft = heard(np.append(encode_header(header), np.zeros(200)), 1, seed)
    assert decode_header(soft) == header
    assert decode_header(soft[: 114 * header.blocks - 1]) is None


@given(SEEDS)
def test_a_codeword_survives_noise_that_spoils_one_bit_in_thirteen(seed):
    information = np.random.default_rng(seed).integers(2, size=1024, dtype=np.uint8)
    assert np.array_equal(
        decode_codeword(heard(encode_codeword(information), 0, seed)), information
    )


@given(st.lists(st.integers(0, 2**16 - 1), min_size=2, max_size=9), st.integers(0, 4095), SEEDS)
def test_a_directory_gives_its_length_unless_a_bit_is_wrong(lengths, zeros, seed):
    bits = Directory(tuple(lengths), zeros).bits()
    padded = np.pad(bits, (0, 1024 - len(bits)))
    assert directory_bytes(padded) == USUAL_BYTES[len(lengths) - 2]
    padded[seed % len(bits)] ^= 1
    assert directory_bytes(padded) is None


@given(RECORDS, SEEDS, st.sampled_from([1, -1]))
def test_any_record_comes_back_exactly(sent, seed, sign):
    soft = sign * heard(opening(sent, seed), 1, seed)
    assert decode_record(soft) == sent
    assert opens_as_known(soft)


@pytest.mark.parametrize(
    "bit",
    [record.MARK.start, record.SECONDS.start, record.NANOSECONDS.start + 2, record.SLOT.start],
)
def test_a_record_needs_its_mark_and_two_times_that_agree(bit):
    bits = RECORD.bits()
    bits[bit] ^= 1
    assert parse_record(bits) is None


@pytest.mark.parametrize(
    "change",
    [
        {"position_ecef_m": (0.0, 0.0, 6.4e6)},
        {"position_ecef_m": (np.nan, 0.0, 7e6)},
        {"velocity_ecef_m_s": (0.0, 0.0, 0.0)},
        {"velocity_ecef_m_s": (np.inf, 0.0, 0.0)},
        {"velocity_ecef_m_s": tuple(1.1e-3 * np.array(RECORD.position_ecef_m))},
    ],
)
def test_a_record_must_be_in_orbit(change):
    assert parse_record(replace(RECORD, **change).bits()) is None


def test_what_is_no_record_is_never_accepted():
    rng = np.random.default_rng(0)
    assert decode_record(np.zeros(FIRST_CODEWORD.stop, np.float32)) is None
    for seed in range(20):
        random = rng.integers(2, size=FIRST_CODEWORD.stop, dtype=np.uint8)
        no_directory = np.concatenate([random[:228], encode_codeword(random[:1024])])
        for bits in random, no_directory, opening(None, seed), np.roll(opening(RECORD, seed), 1):
            assert decode_record(heard(bits, 10, seed)) is None
