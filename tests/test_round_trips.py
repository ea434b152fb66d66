"""Whatever is written reads back. What would not is refused, and leaves no file."""

from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pnt
from pnt.base import delimited, text
from pnt.base.utc import parse_utc
from pnt.ephem.catalogue import Elements
from pnt.ephem.formats.omm import format_omm_csv
from pnt.frontend.formats.sigmf import meta, writer
from pnt.frontend.recording import ArraySource, Segment
from pnt.frontend.signal import Signal
from pnt.io import observables_file
from pnt.io.signal_files import write_signal
from pnt.sim.scenarios.keys import format_scenario

START_NS = parse_utc("2026-05-05T01:05:12.000000001Z")
DATES_NS = st.integers(parse_utc("1990-01-01"), parse_utc("2100-01-01"))
LABELS = st.text("ab10.,;-=# '\"\n\t\0\xa0\xe9\N{EN DASH}", max_size=4) | st.sampled_from(
    ["1.0", "1", "NA", "x" * 101, "a" + "\n" * 30 + "b"]
)


def mostly(usual, odd):
    return st.integers(0, 19).flatmap(lambda k: odd if k == 19 else usual)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


@contextmanager
def written_or_refused(folder):
    """The block writes, and then checks what it reads. Only the writer may raise."""
    for path in folder.iterdir():
        path.unlink()
    try:
        yield
    except pnt.InputError as error:
        if "is not written" not in str(error) or any(folder.iterdir()):
            raise


def observables(count, **columns):
    time_ns = START_NS + 10**9 * np.arange(count)
    numbers = [np.full(count, value) for value in (11.325e9, -1 / 3, 2.0, np.nan, np.nan, 1 / 7)]
    plain = pnt.Observables(time_ns, np.full(count, "a"), *numbers, np.full(count, -1))
    return replace(plain, **{name: np.array(column) for name, column in columns.items()})


def three(usual, odd):
    return st.lists(mostly(usual, odd), min_size=3, max_size=3)


@settings(max_examples=100)
@given(
    track=three(st.sampled_from(["a", "1", "=b", " c"]), LABELS),
    capture=three(st.sampled_from(["", "2", "-"]), LABELS),
    carrier_hz=three(st.floats(1e10, 1.3e10), st.floats()),
    doppler_hz=three(st.floats(-3e5, 3e5), st.floats(allow_nan=False, allow_infinity=False)),
    doppler_sigma_hz=three(st.floats(0.01, 100), st.floats(allow_infinity=False)),
    satellite=three(st.just(45001), st.integers(-3, 2**40)),
)
def test_observables(tmp_path, **columns):
    original = observables(3, **columns)
    with written_or_refused(tmp_path):
        pnt.write_observables(original, tmp_path / "a.csv")
        read = pnt.read_observables(tmp_path / "a.csv").columns
        for name, column in original.columns.items():
            if column.dtype.kind == "U":  # a label may be respelt, but it names the same rows
                assert np.array_equal(column[:, None] == column, read[name][:, None] == read[name])
            else:
                np.testing.assert_array_equal(read[name], column)


@given(
    late_ns=three(st.integers(0, 10**6), st.just(-(10**18))),
    step_ns=st.sampled_from([1, 1, 1000]),
    starlink_number=three(st.integers(1, 2**32), st.integers(-2, 2**40)),
    satellite_x_m=three(st.floats(6.6e6, 8e6), st.floats(allow_infinity=False)),
)
def test_observables_with_time_tags(tmp_path, late_ns, step_ns, **columns):
    sent_ns = 1_461_978_330 * 10**9 + np.array(late_ns) // step_ns * step_ns
    columns |= {"satellite_y_m": [1 / 3] * 3, "satellite_z_m": [0.0] * 3, "track": list("abc")}
    original = observables(3, transmit_gps_ns=sent_ns, **columns)
    with written_or_refused(tmp_path):
        pnt.write_observables(original, tmp_path / "a.csv")
        np.testing.assert_equal(pnt.read_observables(tmp_path / "a.csv").columns, original.columns)


def test_the_largest_float_is_no_measurement(tmp_path):
    with pytest.raises(pnt.InputError, match="snr_db is over 1e300"):
        pnt.write_observables(observables(1, snr_db=[-1.79e308]), tmp_path / "a.csv")


def test_long_observables_are_read_in_blocks_past_the_limits_of_other_text(tmp_path, monkeypatch):
    monkeypatch.setattr(observables_file, "MAX_BYTES", 1000)
    monkeypatch.setattr(delimited, "MAX_CELLS", 100)
    monkeypatch.setattr(delimited, "_BLOCK_CELLS", 90)
    monkeypatch.setattr(text, "MAX_LINES", 102)
    original, path = observables(100, doppler_hz=np.arange(100) / 3), tmp_path / "a.csv"
    pnt.write_observables(original, path)
    for count in 0, 101:
        with pytest.raises(pnt.InputError, match="is not written"):
            pnt.write_observables(observables(count), path)
    np.testing.assert_equal(pnt.read_observables(path).columns, original.columns)
    path.write_text(path.read_text().partition("\n")[2])
    with pytest.raises(pnt.InputError, match="the limit"):
        pnt.read_observables(path)


@given(
    track=three(st.integers(0, 10**6), st.integers(-1, 2**62)),
    numbers=st.lists(three(st.floats(-1e12, 1e12), st.just(np.nan)), min_size=7, max_size=7),
    frame_s=mostly(st.floats(1e-6, 1), st.floats()),
    start_ns=mostly(st.none() | DATES_NS, st.just(-(2**62))),
)
def test_frames(tmp_path, track, numbers, frame_s, start_ns):
    columns = np.array(track), np.sort(numbers[0]), *np.array(numbers[1:])
    original = pnt.Frames(*columns, frame_s, start_ns)
    with written_or_refused(tmp_path):
        pnt.write_frames(original, tmp_path / "a.csv")
        np.testing.assert_equal(vars(pnt.read_frames(tmp_path / "a.csv")), vars(original))


def bursts(samples, rate_hz, gaps, start_ns=START_NS):
    """Each gap is a count of samples, before a segment on another tuning."""
    length = len(samples) // (len(gaps) + 1)
    starts = accumulate([0, *(length + gap for gap in gaps)])
    segments = [
        Segment(k * length, length, start / rate_hz, 11e9 + k) for k, start in enumerate(starts)
    ]
    return pnt.Recording("a", rate_hz, tuple(segments), start_ns, ArraySource(samples))


@given(
    kind=st.sampled_from(["noise", "tone", "qpsk"]),
    datatype=st.sampled_from(["cf32", "cf64_be", "ci32", "ci16", "ci16_be", "ci8", "cu8"]),
    gain=mostly(st.none(), st.sampled_from([0.01, 0.8])),
    rate_hz=mostly(st.floats(1e5, 3e8), st.floats(1, 1e12)),
    gaps=st.lists(mostly(st.integers(0, 10**8), st.sampled_from([-(10**9), 10**18])), max_size=3),
    start_ns=st.none() | DATES_NS,
)
@example("qpsk", "ci8", 0.8, 1e6, [], None)
def test_sigmf(tmp_path, kind, datatype, gain, rate_hz, gaps, start_ns):
    noise = np.random.default_rng(0).normal(size=2400).astype(np.float32)
    tone = np.exp(0.1j * np.arange(1200), dtype=np.complex64)
    samples = {"noise": noise, "tone": tone, "qpsk": np.sign(noise)}[kind].view(np.complex64)
    original = bursts(samples, rate_hz, gaps, start_ns)
    with written_or_refused(tmp_path):
        read = pnt.open_recording(pnt.write_sigmf(original, tmp_path / "a", datatype, gain=gain))
        assert (read.rate_hz, read.start_ns) == (rate_hz, start_ns)
        for ours, theirs in zip(read.segments, original.segments, strict=True):
            assert ours == replace(theirs, start_s=pytest.approx(theirs.start_s, abs=1e-9))
        assert abs(np.corrcoef(read.source.read(0, 1200), samples)[0, 1]) > 0.85


def test_the_writer_and_the_reader_of_sigmf_share_a_limit(tmp_path, monkeypatch):
    assert writer.MAX_CAPTURES == meta.MAX_CAPTURES > 16 * 12 * 3600  # a night's scan
    monkeypatch.setattr(writer, "MAX_CAPTURES", 3)
    with pytest.raises(pnt.InputError, match="4 segments, and the limit is 3"):
        pnt.write_sigmf(bursts(np.ones(4, np.complex64), 1e6, [1] * 3), tmp_path / "a")
    assert not any(tmp_path.iterdir())


@given(
    size=mostly(st.integers(8, 40), st.just(4)),
    prefix=st.integers(0, 4),
    symbols=mostly(st.integers(2, 5), st.just(1)),
    bandwidth_hz=mostly(st.floats(1e4, 1e9), st.floats(1, 1e12)),
)
def test_signals(tmp_path, size, prefix, symbols, bandwidth_hz):
    rng = np.random.default_rng(size)
    pss = np.exp(2j * rng.normal(size=size + prefix))
    known = rng.choice([0, 1, 1j], (symbols, size)) * (np.arange(symbols) > 0)[:, None]
    frame_s = (symbols + 0.5) * (size + prefix) / bandwidth_hz
    original = Signal(bandwidth_hz, size, prefix, frame_s, (11e9,), pss, known, known[-1] != 0)
    with written_or_refused(tmp_path):
        write_signal(original, tmp_path / "signal.json")
        read = pnt.load_signal(tmp_path)
        for name, value in vars(original).items():
            np.testing.assert_allclose(getattr(read, name), value, rtol=0, atol=1e-6)


ANGLES = st.floats(0, 360)
ELEMENT_SETS = st.builds(
    Elements, st.integers(1, 999_999_999), st.text("A-1=,\"'", max_size=6), DATES_NS,
    st.floats(1, 17), st.floats(0, 0.9), st.floats(0, 180), ANGLES, ANGLES, ANGLES,
    st.floats(-1, 1), st.sampled_from(["ordinary", "supplemental"]),
)  # fmt: skip


@given(st.lists(ELEMENT_SETS, min_size=1, max_size=3))
def test_element_sets(tmp_path, sets):
    (tmp_path / "a.csv").write_text(format_omm_csv(sets))
    assert list(pnt.load_catalogue(tmp_path / "a.csv").orbits) == sets


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "description": st.text(max_size=20),
            "duration_s": st.floats(10, 1000),
            "receiver.bits": st.none() | st.integers(1, 16),
            "receiver.tones": st.lists(
                st.tuples(st.floats(-1e5, 1e5), st.floats(0, 9)), max_size=2
            ),
        },
    )
)
def test_scenarios(tmp_path, changes):
    original = pnt.load_scenario("demo", changes)
    (tmp_path / "a.toml").write_text(format_scenario(original), encoding="utf-8")
    assert pnt.load_scenario(tmp_path / "a.toml") == original
