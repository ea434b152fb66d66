"""TLE and OMM files, and folders of them."""

import io
import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec

from pnt import InputError, load_catalogue
from pnt.base.utc import parse_utc
from pnt.ephem.catalogue import Elements
from pnt.ephem.formats.omm import format_omm_csv
from tests.damage import damaged
from tests.ephem.orbit_samples import (
    ELEMENTS,
    OMM,
    OMM_WRITERS,
    elements,
    omm_csv,
    omm_json,
    omm_kvn,
    omm_xml,
    tle,
    tle_lines,
    with_checksum,
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "orbits").write_bytes(text.encode() if isinstance(text, str) else text)
        return list(load_catalogue(tmp_path / "orbits").orbits)

    return read


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (tle(), {}),
        (tle(name=""), {"name": ""}),
        (tle(name="0 STARLINK-1   "), {}),
        (tle(name="1 WEB"), {"name": "1 WEB"}),
        ("# saved today\n\n" + tle().replace("\n", " \r\n\r\n  "), {}),
        (tle().replace(" ", "\xa0").encode("utf-16"), {}),
        (tle().replace("   ", " ").replace("  ", " "), {}),
        (f"```text\n{tle()}```\n", {}),
        (tle("A0001"), {"number": 100_001}),
        (tle("Z9999"), {"number": 339_999}),
        (tle("    5"), {"number": 5}),
        (tle(grade="C"), {"source": "supplemental"}),
    ],
)
def test_tle_forms(read, caplog, text, changes):
    assert read(text) == [elements(**changes)]
    assert not caplog.text


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ([tle_lines()[0], tle_lines()[1].replace("278.8", "279.8")], "line 5: the checksum"),
        ([tle_lines()[0].replace("-33144", " 33144"), tle_lines()[1]], "line 4: the checksum"),
        ([tle_lines()[0], tle_lines()[1].replace("0001234", "001234")], "line 5: .* out of shape"),
        ([tle_lines()[0], tle_lines()[1][:60]], "line 5: the line is cut short"),
        ([tle_lines()[0], tle_lines("45002")[1]], "line 4: .* mixes satellites 45001 and 45002"),
        (tle_lines()[:1], "line 4: a first line has no second"),
        (tle_lines()[1:], "line 4: a second line has no first"),
        (tle_lines(kind="4"), "line 4: .*SGP4-XP"),
        ([tle_lines("A0001")[0], tle_lines("A0001")[1].replace("278", "279")], "line 5: the check"),
    ],
)
def test_a_bad_tle_is_skipped_with_a_count_and_a_line(read, caplog, lines, problem):
    text = tle("00001") + "\n".join(lines) + "\n" + tle("00002", name="")
    assert [(each.number, each.name) for each in read(text)] == [(1, "STARLINK-1"), (2, "")]
    assert re.search(f"skipped 1 of 3 .* at {problem}", caplog.text)


def test_a_set_renumbered_into_alpha_5_is_read_with_a_warning(read, caplog):
    assert read(tle().replace("45001", "B5001")) == [elements(number=115_001)]
    assert "renumbered" in caplog.text
    with pytest.raises(InputError, match="checksum"):
        read(tle().replace("45001", "45002"))


@pytest.mark.parametrize("write", OMM_WRITERS)
def test_omm_syntaxes_with_long_numbers_and_other_epochs(read, write):
    records = [
        OMM,
        OMM | {"NORAD_CAT_ID": "100001", "EPOCH": "2026-124T12:00:00.000864Z"},
        OMM | {"NORAD_CAT_ID": "799501282", "EPOCH": "2026-05-04 14:00:00.000864+02:00"},
    ]
    expected = [ELEMENTS, elements(number=100_001), elements(number=799_501_282)]
    assert read(write(*records)) == expected


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(OMM | {"MEAN_MOTION": 15.06391234, "NORAD_CAT_ID": 45001, "DECAY_DATE": None}),
        json.dumps({"count": 1, "data": [{key.lower(): value for key, value in OMM.items()}]}),
        f"[]\n{json.dumps(OMM)}\n",
        "Starlink orbits\n\n" + omm_csv(OMM).replace(",", ";").replace("15.06", "15,06"),
        omm_kvn(OMM | {"INCLINATION": "53.05 [deg]", "MEAN_ELEMENT_THEORY": "SGP/SGP4"}),
        omm_xml(OMM).replace("<INCLINATION>", '<INCLINATION units="deg">\n '),
        omm_xml(OMM).replace("segment>", "n:segment>").replace("<ndm>", '<ndm xmlns:n="urn:n">'),
    ],
)
def test_omm_as_other_programs_write_it(read, text):
    assert read(text) == [ELEMENTS]


@pytest.mark.parametrize("write", OMM_WRITERS)
@pytest.mark.parametrize(
    ("keyword", "good", "bad"),
    [
        ("REF_FRAME", "TEME", "EME2000"),
        ("TIME_SYSTEM", "UTC", "TAI"),
        ("MEAN_ELEMENT_THEORY", "SGP4", "SGP4-XP"),
        ("BSTAR", OMM["BSTAR"], ""),
        ("MEAN_MOTION", OMM["MEAN_MOTION"], "1506391234"),
        ("EPOCH", OMM["EPOCH"], "2026-05-04 12:00"),
        ("NORAD_CAT_ID", "45001", "7.99501E+08"),
    ],
)
def test_omm_that_sgp4_would_misread_is_skipped(read, caplog, write, keyword, good, bad):
    assert read(write(OMM | {keyword: good}, OMM | {keyword: bad})) == [ELEMENTS]
    assert "skipped 1 of 2" in caplog.text


@pytest.mark.parametrize("write", [omm_json, omm_csv])
@pytest.mark.parametrize(
    ("keys", "name"),
    [
        (("OBJECT_NAME", "TLE_LINE1", "TLE_LINE2"), "STARLINK-1"),
        (("tle0", "tle1", "tle2"), "0 STARLINK-1"),
        (("satellite_name", "tle_line1", "tle_line2"), "STARLINK-1"),
    ],
    ids=["Space-Track", "SatNOGS", "SatChecker"],
)
def test_tle_lines_inside_json_or_csv(read, caplog, write, keys, name):
    record = dict(zip(keys, [name, *tle_lines()], strict=True)) | {"epoch": "2026-05-04 12:00 UTC"}
    spoiled = record | {keys[2]: tle_lines()[1].replace("278.8", "279.8")}
    assert read(write(record, spoiled)) == [ELEMENTS]
    assert re.search("skipped 1 of 2.*checksum", caplog.text)


def test_keywords_are_preferred_to_the_lines_beside_them(read):
    lines = dict(zip(("TLE_LINE1", "TLE_LINE2"), tle_lines(), strict=True))
    record = OMM | lines | {"ECCENTRICITY": ".00012345"}
    assert read(omm_json(record)) == [elements(eccentricity=0.00012345)]


@pytest.mark.parametrize(("field", "bstar"), [("87000-10", 8.7e-11), ("-87000-11", -8.7e-12)])
def test_a_drag_term_with_a_two_digit_exponent(read, field, bstar):
    first, second = tle_lines()
    first = with_checksum(first[:-1].replace("-33144-4", field))
    assert read(f"STARLINK-1\n{first}\n{second}\n") == [elements(bstar=bstar)]


@pytest.mark.parametrize(
    ("head", "filler", "count", "limit"),
    [
        ("[[", "0,", 3_000_001, "3,000,000 values"),
        ("[", "{},", 1_000_001, "200,000 lines or values"),
        ("<ndm>", "<segment/>", 20_001, "20,000 bad element sets"),
        ("<ndm>", "<a/>", 200_001, "200,000 lines or values"),
        (tle(), "\n", 201_000, "200,000 lines or values"),
        (omm_csv(OMM), "x\n", 1_000_001, "1,000,000 rows"),
        ("CCSDS_OEM_VERS = 2.0\n", "x\n", 200_001, "200,000 lines"),
        ("<ndm><!--", "<>", 2**21, "1 MB"),
    ],
    ids=range(8),
)
def test_counts_have_limits(read, head, filler, count, limit):
    with pytest.raises(InputError, match=f"over {limit}"):
        read(head + filler * count)


def test_space_tracks_decay_date_in_each_syntax(read):
    day = "2026-05-06"
    tag = f'<USER_DEFINED parameter="DECAY_DATE">{day}</USER_DEFINED></segment>'
    for text in (
        omm_json(OMM | {"DECAY_DATE": day}),
        omm_kvn(OMM | {"USER_DEFINED_DECAY_DATE": day}),
        omm_xml(OMM).replace("</segment>", tag),
    ):
        assert read(text) == [elements(decay_ns=parse_utc(day))]


def test_a_csv_cut_inside_its_last_drag_term_loses_only_that_row(read, caplog):
    assert read(omm_csv(OMM, OMM).removesuffix("E-4,0\n")) == [ELEMENTS]
    assert "cut short" in caplog.text


def test_epochs_that_lost_their_fractions_are_reported(read, caplog):
    read(omm_csv(*(OMM | {"EPOCH": f"2026-05-04 12:00:{s}.0"} for s in range(10, 30))))
    assert not caplog.text
    read(omm_csv(*(OMM | {"EPOCH": f"2026-05-04 12:00:{s}"} for s in range(10, 30))))
    assert "no epoch has a fraction" in caplog.text


UNUSABLE = {
    "is empty": "",
    "error page.*403 Forbidden": "<!DOCTYPE html><html><title>403 Forbidden</title></html>",
    "error page.*No GP data found": "No GP data found",
    "error page.*logged in": '{"error": "You must be logged in"}',
    "no usable element set": omm_csv(OMM).split("\n")[0],
    "JSON is damaged or cut short": omm_json(OMM)[:-9],
    "XML is damaged or cut short": omm_xml(OMM)[:-9],
    "too deeply to be OMM JSON": "[" * 100_000,
    "too deeply to be OMM XML": "<a>" * 100,
    "DOCTYPE": '<!DOCTYPE n [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><ndm>&b;</ndm>',
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_named_with_its_cause(read, cause):
    with pytest.raises(InputError, match=f"orbits: .*{cause}"):
        read(UNUSABLE[cause])


def test_folders_and_several_sources(tmp_path, caplog):
    with pytest.raises(InputError, match="holds no orbit files"):
        load_catalogue(tmp_path)
    with pytest.raises(InputError, match=r"a\.tle: no such file"):
        load_catalogue(tmp_path / "a.tle")
    (tmp_path / "older").mkdir()
    for name, text in {
        "a.tle": tle("00001"),
        "older/b.json": omm_json(OMM),
        "notes.txt": "Recorded on the roof.",
        ".hidden": tle("00003"),
    }.items():
        (tmp_path / name).write_text(text)
    catalogue = load_catalogue(str(tmp_path))
    assert [orbit.number for orbit in catalogue.orbits] == [1, 45001]
    assert re.search(r"skipped 1 of 3 files.*notes\.txt", caplog.text)
    assert load_catalogue(catalogue) is catalogue
    both = load_catalogue([catalogue, tmp_path / ".hidden", tmp_path / "a.tle"])
    assert (len(both), len(both.orbits)) == (3, 4)


@given(
    st.builds(
        Elements,
        number=st.integers(0, 999_999_999),
        name=st.text("A1 =+-@#'\",;é", max_size=6).map(str.strip),
        epoch_ns=st.integers(0, 4 * 10**18),
        mean_motion_rev_day=st.floats(1, 17),
        eccentricity=st.floats(0, 0.9),
        inclination_deg=st.floats(0, 180),
        raan_deg=st.floats(0, 360),
        arg_perigee_deg=st.floats(0, 360),
        mean_anomaly_deg=st.floats(0, 360),
        bstar=st.floats(-1, 1),
        source=st.sampled_from(["ordinary", "supplemental"]),
        decay_ns=st.none(),
    )
)
def test_our_omm_csv_reads_back_exactly(read, original):
    assert read(format_omm_csv([original])) == [original]


def test_the_sgp4_library_reads_our_omm_csv_as_it_reads_the_tle():
    satrec = Satrec()
    sgp4_omm.initialize(satrec, next(sgp4_omm.parse_csv(io.StringIO(format_omm_csv([ELEMENTS])))))
    expected_km = Satrec.twoline2rv(*tle_lines()).sgp4(2461165.5, 0.0)[1]
    assert satrec.sgp4(2461165.5, 0.0)[1] == pytest.approx(expected_km, abs=1e-5)


@pytest.mark.parametrize("text", [tle(), *(write(OMM) for write in OMM_WRITERS)], ids=range(5))
@given(st.data())
def test_a_damaged_file_gives_elements_or_our_error(read, text, data):
    with suppress(InputError):
        found = read(data.draw(damaged(text) | st.binary()))
        assert found
        assert all(0 < each.mean_motion_rev_day < 20 for each in found)


@pytest.mark.parametrize(
    ("name", "satellites", "first"),
    [
        ("OMM-empty-object-id.xml", 1, 7646),
        ("OMMExample1.txt", 1, 23581),
        ("OMMExample4.xml", 1, 7646),
        ("alpha5.tle", 2, 115_544),
        ("starlink-supgp-120-2026-204.tle", 120, 44714),
        ("starlink_omm_20250628.json", 7814, 44714),
        ("supgp_omm_5_6_9_digit.csv", 3, 44714),
    ],
)
def test_other_peoples_files_load_whole(data, caplog, name, satellites, first):
    catalogue = load_catalogue(data / "formats" / name)
    assert (len(catalogue), catalogue.orbits[0].number) == (satellites, first)
    sources = {orbit.source for orbit in catalogue.orbits}
    assert sources == {"supplemental" if "supgp" in name else "ordinary"}
    assert "skipped" not in caplog.text


def test_a_whole_real_catalogue_agrees_with_the_sgp4_librarys_reader(data):
    path = data / "catalogues" / "starlink_20260504T1955Z.tle"
    lines = path.read_text().splitlines()
    theirs = [
        (s.satnum, s.no_kozai, s.ecco, s.inclo, s.nodeo, s.argpo, s.mo, s.bstar, s.jdsatepochF)
        for s in map(Satrec.twoline2rv, lines[1::3], lines[2::3])
    ]
    ours = [
        (
            e.number,
            e.mean_motion_rev_day * np.pi / 720,
            e.eccentricity,
            *np.radians([e.inclination_deg, e.raan_deg, e.arg_perigee_deg, e.mean_anomaly_deg]),
            e.bstar,
            e.epoch_ns % (86_400 * 10**9) / 86_400e9,
        )
        for e in load_catalogue(path).orbits
    ]
    assert len(ours) == 10_298
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-13)
