import csv
import io
import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import InputError, Observables, read_observables, write_observables
from pnt.base.constants import FRAME_M, LIGHT_M_S
from pnt.base.csv_table import format_csv
from tests.damage import damaged
from tests.ephem.orbit_samples import OMM, omm_csv, omm_json, tle

HEADER = "time_utc,track,carrier_hz,doppler_hz,pseudorange_m,pseudorange_sigma_m,satellite"
ROWS = [
    "2026-05-05T00:31:57.490482742Z,0,11825117187.5,109863.922,344583.96,0.3,45001",
    "2026-05-05T00:31:57.490847464Z,1,11825117187.5,-51937.116,,,",
    "2026-05-05T00:31:58.490473229Z,0,11825117187.5,,341732.189,0.3,45001",
    "2026-05-05T00:31:59.490463811Z,0,11825117187.5,104901.5,338943.1,0.3,",
    "2026-05-05T00:32:00.490454622Z,0,11825117187.5,102399.25,336216.7,0.3,",
]


def lines(*rows):
    return "".join(row + "\n" for row in rows)


CLEAN = lines(HEADER, *ROWS)


def with_column(name, *cells):
    """The clean file with one more column, which is blank after the given cells."""
    return lines(*map(",".join, zip_longest([HEADER, *ROWS], [name, *cells], fillvalue="")))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "obs.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_observables(tmp_path / "obs.csv", **options)

    return read


def assert_same(first, second):
    assert first.dated == second.dated
    np.testing.assert_equal(first.columns, second.columns)


def test_values_and_blanks(read):
    observables = read(CLEAN)
    assert observables.time_ns[0] == 1_777_941_117_490_482_742
    assert observables.tracks == ["0", "1"]
    assert observables.satellite.tolist() == [45001, -1, 45001, -1, -1]
    np.testing.assert_array_equal(observables.doppler_hz[:3], [109863.922, -51937.116, np.nan])
    np.testing.assert_array_equal(observables.pseudorange_m[:3], [344583.96, np.nan, 341732.189])
    assert np.isnan([observables.doppler_sigma_hz, observables.snr_db]).all()


FORMS = {
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": "sep=;\r\n" + CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace("11825117187.5", '"11,825,117,187.5"'),
    "quoted": lines(*('"' + row.replace(",", '","') + '"' for row in [HEADER, *ROWS])),
    "header case": lines(HEADER.upper().replace("DOPPLER_HZ", " Doppler (Hz) "), *ROWS),
    "title and blanks": lines("Roof, track and satellite log,,", "", HEADER, ",,,", *ROWS, " "),
    "units row": lines(HEADER, "UTC,,Hz,Hz,m,m,", *ROWS),
    "comments": lines("# time_utc, track: see notes", HEADER, '"# wind, rain",,', *ROWS, '# 5"'),
    "numpy": lines("# " + HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "spaces": lines(HEADER, *ROWS).replace(",\n", ",nan\n").replace(",,", ",nan,")
    .replace(",,", ",nan,").replace(",", "  "),
    "pandas": lines("," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS)))
    .replace("45001", "45001.0").replace("Z,0,", "+00:00,0.0,"),
    "unsorted": lines(HEADER, *ROWS[::-1]),
    "reordered": lines(*(",".join(row.split(",")[::-1]) for row in [HEADER, *ROWS])),
    "zone": CLEAN.replace("05T00", "04 17").replace("Z", "-07:00"),
    "short rows": lines(HEADER, *(row.rstrip(",") for row in ROWS)).rstrip(),
    "unmeasured row": CLEAN + "2026-05-05T00:32:01Z,0,11825117187.5,#N/A,NaN,,\n",
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, caplog, form):
    assert_same(read(FORMS[form]), read(CLEAN))
    assert not caplog.text


UNUSABLE = {
    "is empty": HEADER,
    "binary file": np.arange(1000.0).tobytes(),
    "is a frames file": "track,arrival_s,carrier_hz,doppler_hz\n0,0.1,11e9,5\n",
    "catalogue of orbits.*--ephemeris": tle(),
    "catalogue of orbits,": omm_csv(OMM),
    "catalogue of": omm_json(OMM),
    "web page": "<html><body>Not found</body></html>",
    "no header line": lines(*ROWS),
    "no column carrier_hz.*'carrier_mhz'": CLEAN.replace("carrier_hz", "carrier_MHz"),
    "two columns named track": CLEAN.replace("satellite", "track"),
    "rows above its header": lines(*ROWS[:3], HEADER, *ROWS[3:]),
    "line 7: time_utc": CLEAN + lines(",".join(HEADER.split(",")[::-1])),
    "line 3: doppler_hz 'n/b'": CLEAN.replace("-51937.116", "n/b"),
    "line 3: doppler_hz is too large": CLEAN.replace("-51937.116", "-51937116"),
    "line 2: has 8 cells": CLEAN.replace("109863.922", "109863,922"),
    "line 2: carrier_hz": CLEAN.replace("11825117187.5", "11825.117"),
    "line 2: pseudorange_sigma_m": CLEAN.replace(",0.3,", ",0,"),
    "line 3: track is blank": CLEAN.replace("Z,1,", "Z,,"),
    "line 3: track has over": CLEAN.replace("Z,1,", f"Z,{'x' * 101},"),
    "line 2: satellite": CLEAN.replace("45001", "STARLINK-1"),
    "line 4: .*satellite 45002 to 45001": CLEAN.replace("45001", "45002", 1),
    "line 2: .*no seconds": CLEAN.replace("T00:31:57.490482742Z", " 00:31"),
    "line 2: .*import this column as text": CLEAN.replace(ROWS[0][:30], "31:57.5"),
    "line 4: .*lnb 'a' to 'b'": with_column("lnb", "a", "c", "b"),
    "line 2: capture has over": with_column("capture", "x" * 101),
    "line 3: time_sigma_s is negative": with_column("time_sigma_s", "0", "-1e-6"),
    "line 2: time_sigma_s .*over a day": with_column("time_sigma_s", "86401"),
    "line 2: time_sigma_s '1 ms'": with_column("time_sigma_s", "1 ms"),
    "inside a quoted cell": CLEAN.replace("Z,1,", 'Z,"1,'),
    "over the limit": CLEAN + "0," * 20_000,
    "observables format 4.*Upgrade": "# starlink-pnt observables format 4;;\n" + CLEAN,
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_named_with_its_cause(read, cause):
    with pytest.raises(InputError, match=rf"obs\.csv: .*{cause}"):
        read(UNUSABLE[cause])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + CLEAN, "left out 5 rows that repeat"),
        (CLEAN + "2026-05-05T00:32:01Z,0,11825117187.5,99", "line 7, the last, is cut short"),
        (CLEAN.replace("11825117187.5", "1.18E+10"), "carrier_hz 1.18E+10 may have been rounded"),
        (CLEAN.replace("sigma_m", "simga_m"), "meant to be pseudorange_sigma_m?"),
        (CLEAN.replace("11825117187.5", "2075117187.5"), "If it is an IF"),
        (re.sub(r"\.490\d+Z", ".491Z", CLEAN), "multiples of 1 ms"),
        (lines(HEADER, *(row[:19] + row[29:] for row in ROWS)), "up to 3500 m off"),
    ],
    ids=lambda value: value[-20:],
)
def test_losses_are_reported(read, caplog, text, warning):
    assert len(read(text)) == 5
    assert warning in caplog.text


def test_times_that_are_precise_enough_are_not_reported(read, caplog):
    read(lines(HEADER, *(row[:26] + row[29:] for row in ROWS)))
    doppler_only = HEADER.replace("pseudorange_m", "note")
    read(lines(doppler_only, *(row[:19] + row[29:] for row in ROWS)))
    assert "precision" not in caplog.text


@given(
    st.text("a1 =+-@#'\",;\té\n", min_size=1, max_size=6).map(str.strip).filter(bool),
    st.floats(-1e6, 1e6),
    st.integers(-(10**10), 10**17),
    st.booleans(),
)
def test_what_we_write_reads_back_exactly(read, tmp_path, label, doppler_hz, start_ns, dated):
    clean = read(CLEAN)
    original = replace(
        clean,
        time_ns=clean.time_ns - clean.time_ns[0] + start_ns,
        track=np.where(clean.track == "0", label, "other"),
        doppler_hz=clean.doppler_hz / 3 + doppler_hz,
        dated=dated,
    )
    write_observables(original, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("# starlink-pnt observables format 1\n")
    assert_same(read_observables(tmp_path / "out.csv"), original)


LABELS = st.text("a1 =+-@#'\",;\té\n", max_size=6).map(str.strip)


@given(
    st.none() | st.tuples(LABELS, LABELS),
    st.none() | st.lists(LABELS, min_size=5, max_size=5),
    st.none() | st.lists(st.floats(0, 86_400) | st.just(np.nan), min_size=5, max_size=5),
)
def test_the_optional_columns_read_back_exactly(read, tmp_path, lnbs, captures, sigmas_s):
    clean = read(CLEAN)
    original = replace(
        clean,
        lnb=lnbs and np.where(clean.track == "0", *lnbs),
        capture=captures and np.array(captures),
        time_sigma_s=sigmas_s and np.array(sigmas_s),
    )
    write_observables(original, tmp_path / "out.csv")
    version = 2 if lnbs or captures or sigmas_s else 1
    assert f"observables format {version}\n" in (tmp_path / "out.csv").read_text()
    assert_same(read_observables(tmp_path / "out.csv"), original)


def test_optional_labels_as_people_and_spreadsheets_leave_them(read, caplog):
    assert read(with_column("LNB", "0.0", "1.0", "NA")).lnb.tolist() == ["0", "1", "0", "0", "0"]
    assert read(with_column("capture", "'=a", "nan")).capture.tolist() == ["=a", "", "", "", ""]
    commas = with_column("Time sigma (s)", "0.001").replace(",", ";").replace(".", ",")
    assert read(commas).time_sigma_s[0] == 0.001
    assert read("LNB capture\n" + CLEAN).lnb is None
    assert not caplog.text


def test_only_near_misses_of_the_optional_columns_are_pointed_out(read, caplog):
    for name in "lnb", "capture", "time_sigma_s", "time_s", "aperture", "lnb_hz", "lat", "time_gps":
        read(with_column(name))
    assert not caplog.text
    read(with_column("time_sigma_ms"))
    assert "meant to be time_sigma_s?" in caplog.text


def test_select_and_join_carry_the_optional_columns(read):
    plain = read(CLEAN)
    full = replace(plain, lnb=plain.track, capture=plain.track, time_sigma_s=np.arange(5.0))
    joined = Observables.join([plain.select([0]), full.select([1, 2])])
    assert joined.lnb.tolist() == joined.capture.tolist() == ["", "1", "0"]
    np.testing.assert_equal(joined.time_sigma_s, [np.nan, 1, 2])
    assert Observables.join([plain, plain]).lnb is None


def test_a_given_start_has_no_stated_accuracy(read):
    text = lines("elapsed_s,track,carrier_hz,doppler_hz,time_sigma_s", "0.5,0,11e9,5,1e-6")
    assert read(text, start="2026-05-05T00:00:00Z").time_sigma_s is None


def test_a_start_time_dates_both_the_times_and_the_pseudoranges(read):
    arrivals_s = 0.0013, 1.00131, 2.00134  # the last is in the next frame period
    rows = [f"{s},0,11e9,{LIGHT_M_S * (s - n)}" for n, s in enumerate(arrivals_s)]
    text = lines("elapsed_s,track,carrier_hz,pseudorange_m", *rows)
    assert not read(text).dated
    dated = read(text, start="2026-05-05T00:00:00.5001Z")
    assert dated.dated
    assert dated.time_ns[0] == 1_777_939_200_501_400_000
    reading_m = LIGHT_M_S * (dated.time_ns % 10**9) / 1e9
    np.testing.assert_allclose(dated.pseudorange_m, reading_m % FRAME_M, atol=1e-3)


def test_a_start_time_that_cannot_apply_is_reported(read, caplog):
    assert_same(read(CLEAN, start="2020-01-01"), read(CLEAN))
    assert "--start does not change" in caplog.text


def test_the_oscillator_is_added_only_to_carriers_at_if(read, caplog):
    partly_at_if = CLEAN.replace("11825117187.5", "2075117187.5", 2)
    assert_same(read(partly_at_if, lo_hz=9.75e9), read(CLEAN))
    assert not caplog.text
    with pytest.raises(InputError, match="not a frequency in Hz"):
        read(CLEAN.replace("11825117187.5", "2075.117"), lo_hz=9.75e9)


def test_text_never_becomes_a_formula_or_a_comment():
    text = format_csv(["a"], [["=1+1", "@x", "+a", "-a", "#1", 'x,"y"', -1.5, "-1", None, np.nan]])
    cells = ["'=1+1", "'@x", "'+a", "'-a", "'#1", 'x,"y"', "-1.5", "-1", "", ""]
    assert list(csv.reader(io.StringIO(text))) == [["a"], cells]


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_an_interrupted_write_keeps_the_old_file(read, tmp_path, monkeypatch, mishap):
    def fail(_):
        raise mishap

    observables = read(CLEAN)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_observables(observables, tmp_path / "obs.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == [CLEAN]


@pytest.mark.parametrize("form", ["quoted", "decimal commas", "spaces"])
@given(st.data())
def test_a_damaged_file_gives_observables_or_our_error(read, form, data):
    with suppress(InputError):
        observables = read(data.draw(damaged(FORMS[form]) | st.binary()))
        assert np.all(np.diff(observables.time_ns) >= 0)
        assert np.isfinite(observables.carrier_hz).all()


@pytest.mark.parametrize("name", ["doppler/seattle.csv", "sky/rover.csv"])
def test_other_peoples_files_agree_with_a_plain_reader(data, caplog, name):
    with (data / name).open() as file:
        plain = [
            (
                np.datetime64(row["time_utc"][:-1], "ns").item(),
                row["track"],
                float(row["doppler_hz"]),
            )
            for row in csv.DictReader(file)
        ]
    ours = read_observables(data / name)
    assert sorted(zip(ours.time_ns, ours.track, ours.doppler_hz, strict=True)) == sorted(plain)
    assert not caplog.text
