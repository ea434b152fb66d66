"""The format, against values that others published from real captures."""

import hashlib

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

from pnt.frontend.broadcast import layout, record
from pnt.frontend.broadcast.bits import to_integer
from pnt.frontend.broadcast.decoding import decode_record
from pnt.frontend.broadcast.directory import Directory, directory_bytes
from pnt.frontend.broadcast.headers import decode_header, encode_header, padding_start, parse_header
from pnt.frontend.broadcast.ldpc import WHITENING, encode_codeword, parity_rows
from pnt.frontend.broadcast.record import NavigationRecord, is_low_orbit, tag_ns
from pnt.frontend.starlink import PILOT_SUBCARRIERS, SCRAMBLER, STARLINK


def hex_bits(text, order="little"):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), bitorder=order)


def text_bits(text):
    return np.array(list(map(int, text)), np.uint8)


def soft(bits):
    return np.float32(8) * (1 - 2 * bits.astype(np.float32))


def headers_of(frame):
    return [parse_header(hex_bits(frame[name], "big")) for name in ("h1", "h2")]


@pytest.fixture
def real(vectors):
    return vectors["real"]


@pytest.fixture
def real_record(real):
    state = real["state"]
    return NavigationRecord(
        state["number"],
        tuple(state["position_ecef_m"]),
        tuple(np.float32(state["velocity_ecef_m_s"]).tolist()),
        *(state[key] for key in ("interval_start_gps_s", "frame_count", "q")),
    )


def test_headers_give_their_entries_and_the_start_of_padding(vectors, real):
    assert {int(k): v for k, v in vectors["resources_per_codeword"].items()} == (
        layout.CODEWORD_RESOURCES
    )
    for frame in real["headers"]["frames"] + real["more_headers"]["frames"]:
        h1, h2 = headers_of(frame)
        for name, header in ("h1", h1), ("h2", h2):
            assert np.array_equal(header.bits(), hex_bits(frame[name], "big"))
            if listed := frame.get(f"{name}_entries"):
                assert header.entries == tuple(map(tuple, listed))
        if "pad_start" in frame:
            assert padding_start(h1, h2) == frame["pad_start"]
        elif padding_start(h1, h2) is not None:
            assert padding_start(h1, h2) % 60 == frame["pad_start_mod60"]
        else:
            assert {scheme for scheme, _ in h2.entries} - set(layout.CODEWORD_RESOURCES)


def test_headers_are_coded_as_on_air(vectors, real):
    for name, header in zip(("h1", "h2"), headers_of(real["headers"]["frames"][0]), strict=True):
        coded = text_bits(vectors["derived"][f"frame_250_{name}_coded"])
        assert np.array_equal(encode_header(header), coded)
        assert decode_header(soft(coded)) == header


def test_the_real_directory(vectors, real):
    known = real["directory"]
    bits = hex_bits(known["hex"])
    directory = Directory(tuple(known["record_lengths"]), known["zero_bytes"])
    assert np.array_equal(directory.bits(), bits)
    assert to_integer(bits[-24:][::-1]) == int(known["crc_register"], 16)
    assert directory_bytes(bits) + sum(directory.record_bytes) + directory.zero_bytes == (
        128 * known["codewords"]
    )
    on_air = text_bits(vectors["derived"]["frame_250_first_248_codeword_bits"])
    opening = np.concatenate([bits, hex_bits(real["record_first_bytes"]["31848"])])
    assert np.array_equal(on_air ^ WHITENING[:248], opening)


def test_the_whitening_and_the_generator(vectors, real):
    assert np.array_equal(WHITENING, hex_bits(vectors["derived"]["descrambler_mask_hex"]))
    digest = hashlib.sha256(np.unpackbits(parity_rows(), axis=1).tobytes()).hexdigest()
    assert digest == real["code5_generator_sha256"]["value"]


def test_a_record_begins_with_its_number(real, real_record):
    for number in 31848, 2472:
        bits = NavigationRecord(**vars(real_record) | {"number": number}).bits()
        assert np.array_equal(bits[:56], hex_bits(real["record_first_bytes"][str(number)]))


def test_time_tags(real):
    for row in real["clock"]["rows"]:
        assert tag_ns(row["E"], row["N"], row["Q"]) == row["gps_ns"]
    interval_s = real["tags_2025"]["E"]
    for row in real["tags_2025"]["rows"]:
        assert tag_ns(interval_s, row["N"], row["Q"]) == interval_s * 10**9 + row["ns_after_E"]


def test_a_whole_codeword(vectors, real_record):
    information, codeword = (
        hex_bits(vectors["synthetic"][name]) for name in ("information_hex", "codeword_hex")
    )
    assert np.array_equal(encode_codeword(information), codeword)
    differing = np.flatnonzero(information[192:][: record.RECORD_BITS] != real_record.bits())
    assert set(differing) <= {417, 418, 419, 420}  # whose meaning changed between the captures
    h1 = text_bits(vectors["derived"]["frame_250_h1_coded"])
    for sign in 1, -1:
        assert decode_record(sign * soft(np.concatenate([h1, codeword]))) == real_record


def test_the_real_state_lies_on_its_satellites_orbit_at_the_tag(real, real_record):
    scale = load.timescale()
    seconds, nanoseconds = divmod(real_record.gps_ns, 10**9)
    time = scale.tai(1980, 1, 6, 0, 0, seconds + 19 + nanoseconds / 1e9)
    at = EarthSatellite(*real["element_set_of_that_satellite"]["tle"], ts=scale).at(time)
    position, velocity = at.frame_xyz_and_velocity(itrs)
    assert np.linalg.norm(position.m - real_record.position_ecef_m) < 1000
    assert np.linalg.norm(velocity.m_per_s - real_record.velocity_ecef_m_s) < 2
    assert is_low_orbit(*map(np.array, (position.m, real_record.velocity_ecef_m_s)))


def test_real_arrivals_follow_the_range_only_once_their_tags_are_taken_off(real, real_record):
    arrivals, tags = real["arrivals_2025"], {r["N"]: r for r in real["tags_2025"]["rows"]}
    first, last = (tag_ns(0, n, tags[n]["Q"]) / 1e9 for n in (arrivals["N"][0], arrivals["N"][-1]))
    took_s = arrivals["toa_s"][-1] - arrivals["toa_s"][0]
    site = wgs84.latlon(*real["element_set_of_that_satellite"]["receiver_lat_lon_deg"])
    later_s = first - (real_record.gps_ns - 10**9 * real_record.interval_gps_s) / 1e9
    velocity_m_s = np.array(real_record.velocity_ecef_m_s)
    sight_m = real_record.position_ecef_m + later_s * velocity_m_s - site.itrs_xyz.m
    range_ppm = sight_m @ velocity_m_s / np.linalg.norm(sight_m) / 299.792458
    assert range_ppm == pytest.approx(arrivals["symbol_stretch_ppm"], abs=0.5)
    assert 1e6 * (took_s / (last - first) - 1) == pytest.approx(range_ppm, abs=1.5)
    assert abs(took_s * 750 / (arrivals["N"][-1] - arrivals["N"][0]) - 1) < 1e-6


def test_bits_lie_45_degrees_behind_the_pilots(real):
    behind = SCRAMBLER[2:, PILOT_SUBCARRIERS] / STARLINK.known[2:, PILOT_SUBCARRIERS]
    median_deg = real["bpsk_phase_from_pilots_deg"]["median"]
    np.testing.assert_allclose(np.angle(behind, deg=True), median_deg, atol=1)


def test_real_frames_end_in_the_padding_word(real):
    """The published words are relative to a template whose padding starts at resource 0."""
    starts = {f["frame"]: f.get("pad_start_mod60") for f in real["more_headers"]["frames"]}
    resource = layout.RESOURCE_COUNT - layout.RESOURCES_PER_SYMBOL + np.arange(60)
    place = (resource % layout.RESOURCES_PER_SYMBOL - 16 * 301) % 60
    for frame in "250", "254", "255":
        own, template = (layout.PADDING_WORD[(resource - r0) % 60] for r0 in (starts[frame], 0))
        assert np.array_equal(text_bits(real["measured_tail_words"][frame])[place], own == template)
    assert all(0 < r0 < layout.RESOURCE_COUNT for r0 in real["pad_starts"]["r0"] if r0)
