import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import InputError, load_catalogue
from pnt.ephem.formats.spacex import read_spacex
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.error import orbit_error
from tests.damage import damaged
from tests.ephem.formats.distances import median_distance_m
from tests.ephem.orbit_samples import ELEMENTS, HOUR_NS, SPACEX_NAME, spacex

NOON_NS = ELEMENTS.epoch_ns // HOUR_NS * HOUR_NS
MINUTE_NS = 60 * 10**9
TEXT = spacex()


@pytest.fixture
def read(tmp_path):
    def read(data, start_ns=NOON_NS, stop_ns=NOON_NS + 2 * HOUR_NS):
        (tmp_path / SPACEX_NAME).write_bytes(data.encode() if isinstance(data, str) else data)
        (file,) = load_catalogue(tmp_path / SPACEX_NAME).table_files
        return read_spacex(file, start_ns, stop_ns)

    return read


def test_a_table_made_from_sgp4_interpolates_back_to_it(read):
    time_s = np.arange(300.0, 5100, 7.3)
    position_m, _ = Constellation([read(TEXT), ELEMENTS], NOON_NS).states_teme(time_s)
    assert np.linalg.norm(position_m[0] - position_m[1], axis=-1).max() < 0.01


def test_the_covariance_becomes_the_prior(read):
    table = read(TEXT)
    assert (table.number, table.name) == (45001, "STARLINK-1")
    assert table.created_ns == NOON_NS + 10 * MINUTE_NS
    assert np.sqrt(np.diag(table.covariance[5])) == pytest.approx([1, 20, 3, 1e-3, 1e-3, 1e-3])
    assert table.covariance[5, 1, 3] == table.covariance[5, 3, 1] == pytest.approx(-0.01)
    assert orbit_error(table, NOON_NS + HOUR_NS).along_m == pytest.approx(20, rel=0.5)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").rstrip().encode(),
        TEXT.encode("utf-16"),
        gzip.compress(TEXT.encode()),
    ],
    ids=["plain", "crlf", "utf-16", "gzip"],
)
def test_a_window_holds_just_its_records(read, data):
    whole = read(TEXT)
    window = read(data, NOON_NS + 70 * MINUTE_NS - 1, NOON_NS + 90 * MINUTE_NS)
    assert window.time_ns.tolist() == [NOON_NS + n * MINUTE_NS for n in range(70, 91)]
    np.testing.assert_allclose(window.position_teme_m, whole.position_teme_m[70:], atol=1e-6)


@pytest.mark.parametrize("lost", [3, 200])
def test_a_download_cut_short_ends_at_its_last_whole_record(read, lost):
    assert read(TEXT[:-lost]).time_ns[-1] == NOON_NS + 89 * MINUTE_NS


def without_lines(first, last):
    lines = TEXT.splitlines(keepends=True)
    return "".join(lines[:first] + lines[last:])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("UVW", "EME2000"), "frame"),
        (without_lines(4, 10_000), "no record"),
        (without_lines(41, 42), "incomplete"),
        (without_lines(40, 80), "300 s apart"),
        (TEXT.replace("2026124123000.000", "2026124123010.000"), "do not follow"),
        (TEXT.replace("4.0000000000e-04", "nan", 1), "out of range"),
    ],
    ids=lambda value: value[-12:],
)
def test_damage_is_named(read, text, cause):
    with pytest.raises(InputError, match=f"MEME_45001.*{cause}"):
        read(text)


def test_a_renamed_file_has_lost_its_satellite(tmp_path):
    (tmp_path / "ephemeris.txt").write_text(TEXT)
    with pytest.raises(InputError, match="Rename it"):
        load_catalogue(tmp_path / "ephemeris.txt")


@given(st.data())
def test_a_damaged_file_gives_a_table_or_our_error(read, data):
    with suppress(InputError):
        table = read(data.draw(damaged(without_lines(44, 10_000))))
        assert np.isfinite(table.position_teme_m).all()


@pytest.mark.parametrize(("name", "median_m"), [("gp_48430.txt", 1100), ("sup_48430.txt", 500)])
def test_a_real_file_is_as_near_to_its_element_sets_as_others_found(data, name, median_m):
    """EME2000 taken for TEME would put it 30 km off."""
    folder = data / "spacex"
    distance_m = median_distance_m(next(folder.glob("MEME*")), folder / name)
    assert distance_m == pytest.approx(median_m, abs=300)
