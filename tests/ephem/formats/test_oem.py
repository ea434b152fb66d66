"""OEM files, written from skyfield's frames and time scales."""

from contextlib import suppress
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import load
from skyfield.framelib import ICRS, ICRS_to_J2000, itrs
from skyfield.sgp4lib import TEME

from pnt import InputError, load_catalogue, visible_satellites
from pnt.ephem.catalogue import StateTable
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.error import orbit_error
from pnt.ephem.orbits.selection import select_orbits
from tests.damage import damaged
from tests.ephem.orbit_samples import ELEMENTS, EPOCH, EPOCH_NS, skyfield_satellite, tle

TIMES = [EPOCH + timedelta(minutes=n) for n in range(21)]
SEEN = skyfield_satellite().at(load.timescale().from_datetimes(TIMES))
INSIDE_NS = EPOCH_NS + 600 * 10**9
SIGMAS_M = np.array([3.0, 50.0, 7.0])  # radial, along, cross
#: Which of those lie along x, y and z, by SANA's registry of orbit-relative frames.
ORDERS = {"RTN": [0, 1, 2], "TNW": [1, 0, 2], "TNW_INERTIAL": [1, 0, 2], "NTW": [0, 1, 2]}
ORDERS |= {"VNC_ROTATING": [1, 2, 0], "LVLH": [1, 2, 0]}
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def states(frame="EME2000", ahead_s=0.0):
    known = {"TEME": TEME, "ITRF2014": itrs}
    position, velocity = SEEN.frame_xyz_and_velocity(known.get(frame, ICRS))
    turn = ICRS_to_J2000 if frame == "EME2000" else np.eye(3)
    values = np.vstack([turn @ position.km, turn @ velocity.km_per_s]).T
    stamps = (f"{time + timedelta(seconds=ahead_s):%FT%T.%f}" for time in TIMES)
    return [[stamp, *map("{:.9f}".format, row)] for stamp, row in zip(stamps, values, strict=True)]


def triangle(frame):
    """At the middle record."""
    matrix = np.diag([*SIGMAS_M**2 / 1e6, 1e-12, 1e-12, 1e-12])
    if order := ORDERS.get(frame):
        matrix[:3, :3] = np.diag(SIGMAS_M[order] ** 2 / 1e6)
    else:
        position, velocity = SEEN.position.km[:, 10], SEEN.velocity.km_per_s[:, 10]
        axes = np.array([position, velocity, np.cross(position, velocity)])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        matrix[:3, :3] = axes.T @ matrix[:3, :3] @ axes
    return [[f"{value:.9e}" for value in row[: n + 1]] for n, row in enumerate(matrix)]


def kvn(frame="EME2000", system="UTC", ahead_s=0.0, meta="OBJECT_ID = 45001", covariance=None):
    lines = [
        "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-124T11:00:00\nORIGINATOR = A\n\nMETA_START",
        f"OBJECT_NAME = STARLINK-1\n{meta}\nCENTER_NAME = EARTH\nREF_FRAME = {frame}",
        f"TIME_SYSTEM = {system}\nMETA_STOP\nCOMMENT a = b",
        *map(" ".join, states(frame, ahead_s)),
    ]
    if covariance:
        lines += ["COVARIANCE_START", f"EPOCH = {TIMES[10]:%FT%T}", f"COV_REF_FRAME = {covariance}"]
        lines += [*map(" ".join, triangle(covariance)), "COVARIANCE_STOP"]
    return "\n".join(lines) + "\n"


def xml():
    def tags(names, values):
        return "".join(f"<{k}>{v}</{k}>" for k, v in zip(names, values, strict=True))

    names = "COMMENT", "OBJECT_NAME", "REF_FRAME", "TIME_SYSTEM"
    meta = tags(names, ["NORAD_CAT_ID = 45001", "STARLINK-1", "EME2000", "UTC"])
    data = tags(["stateVector"] * 21, [tags(["EPOCH", *AXES], row) for row in states()])
    terms = [f"C{a}_{b}" for n, a in enumerate(AXES) for b in AXES[: n + 1]]
    values = [f"{TIMES[10]:%FT%T}", "RTN", *(term for row in triangle("RTN") for term in row)]
    data += tags(["covarianceMatrix"], [tags(["EPOCH", "COV_REF_FRAME", *terms], values)])
    segment = tags(["metadata", "data"], [meta, data])
    return f'<oem id="CCSDS_OEM_VERS" version="2.0"><body><segment>{segment}</segment></body></oem>'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.oem").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_catalogue(tmp_path / "a.oem").orbits

    return read


@pytest.mark.parametrize(
    ("text", "within_m"),
    [
        (kvn(), 0.01),
        (kvn("GCRF"), 0.01),
        (kvn("TEME"), 0.01),
        (kvn("ITRF2014"), 60),  # skyfield's own tables have no polar motion, and a forecast of UT1
        (kvn(system="GPS", ahead_s=18), 0.01),
        (kvn(system="TAI", ahead_s=37), 0.01),
        (kvn(system="TT", ahead_s=69.184), 0.01),
        (kvn().replace("\n", "\r\n").encode("utf-16"), 0.01),
        (xml(), 0.01),
    ],
    ids=range(9),
)
def test_each_frame_and_time_system_gives_the_same_orbit(read, caplog, text, within_m):
    (table,) = read(text)
    position_m, _ = Constellation([table, ELEMENTS], EPOCH_NS).states_teme(np.arange(240, 960, 7.3))
    assert np.linalg.norm(position_m[0] - position_m[1], axis=-1).max() < within_m
    assert (table.number, table.name, caplog.text) == (45001, "STARLINK-1", "")


@pytest.mark.parametrize(
    "text", [*(kvn(covariance=frame) for frame in (*ORDERS, "GCRF")), xml()], ids=range(8)
)
def test_a_covariance_becomes_a_heavy_tailed_prior(read, text):
    error = orbit_error(*read(text), INSIDE_NS)
    scales_m = error.radial_m, error.along_m, error.cross_m
    assert scales_m == pytest.approx(np.hypot(SIGMAS_M, 2), rel=0.01)
    assert error.heavy_tailed


def test_a_table_that_claims_nothing_is_not_taken_for_exact(read):
    assert 400 < orbit_error(*read(kvn()), INSIDE_NS).along_m < 500


def test_without_a_number_it_says_how_to_give_one_and_is_matched_by_name(read, tmp_path, caplog):
    read(kvn(meta="OBJECT_ID = 2020-001A"))
    assert "COMMENT NORAD_CAT_ID" in caplog.text
    (tmp_path / "sky.tle").write_text(tle())
    (orbit,) = select_orbits(load_catalogue(tmp_path), INSIDE_NS).orbits
    assert (type(orbit), orbit.number) == (StateTable, 45001)
    assert read(kvn(meta="COMMENT NORAD_CAT_ID = 7"))[0].number == 7


def test_segments_stay_apart_and_keep_to_their_useable_span(read):
    second = kvn(meta=f"USEABLE_START_TIME = {TIMES[5]:%FT%T}").partition("\n\n")[2]
    assert [len(table.time_ns) for table in read(kvn() + second)] == [21, 16]


def test_a_covariance_in_an_unknown_frame_costs_only_itself(read, caplog):
    assert 400 < orbit_error(*read(kvn(covariance="PQW")), INSIDE_NS).along_m < 500
    assert "frame 'PQW' are not used" in caplog.text


def test_a_covariance_with_a_negative_variance_claims_nothing(read):
    text = kvn(covariance="GCRF").replace(triangle("GCRF")[1][0], "1")
    assert np.isnan(read(text)[0].covariance).all()


def in_two(second_from=10, burn_km_s=0.0, jump_km=0.0):
    """The first segment ends at the middle record."""
    head, rows = kvn().partition("COMMENT")[0], states()
    later = [list(row) for row in rows]
    for minutes, row in enumerate(later, -10):
        row[1] = str(float(row[1]) + jump_km + 60 * minutes * burn_km_s)
    parts = rows[:11], later[second_from:]
    return "".join(head + "".join(" ".join(row) + "\n" for row in part) for part in parts)


@pytest.mark.parametrize("second_from", [7, 10, 11])
def test_segments_of_one_path_serve_a_capture_on_their_join(read, second_from):
    (table,) = read(in_two(second_from))
    np.testing.assert_array_equal(table.position_teme_m, read(kvn())[0].position_teme_m)


@pytest.mark.parametrize("break_", [{"burn_km_s": 2e-4}, {"jump_km": 0.005}])
def test_a_join_that_is_not_smooth_is_named(read, tmp_path, caplog, break_):
    assert len(read(in_two(**break_))) == 2
    with pytest.raises(InputError, match="join of two segments or files, at 2026-05-04T12:10:00"):
        select_orbits(load_catalogue(tmp_path), INSIDE_NS)
    with pytest.raises(InputError, match=r"10 s past both ends.* ends at 2026-05-04T12:20:00"):
        select_orbits(load_catalogue(tmp_path), INSIDE_NS + 595 * 10**9)
    (tmp_path / "sky.tle").write_text(tle())
    assert select_orbits(load_catalogue(tmp_path), INSIDE_NS).orbits == (ELEMENTS,)
    assert "join of two segments" in caplog.text


def test_the_reported_files(data):
    seen = visible_satellites(
        load_catalogue(data / "field/two_segments.oem"),
        at=(47.65, -122.31),
        time="2026-05-04T22:47:00Z",
    ).satellites[0]
    assert (seen.satellite, round(seen.elevation_deg, 2)) == (53968, 48.13)
    assert seen.range_m == pytest.approx(709_728, abs=1)
    (table,) = load_catalogue(data / "field/tnw.oem").orbits
    assert np.diag(table.covariance[10])[:3] == pytest.approx([1, 100, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kvn("TOD"), "frame is 'TOD'"),
        (kvn(system="UT1"), "TIME_SYSTEM is 'UT1'"),
        (kvn().replace("EARTH", "MARS"), "not EARTH"),
        (kvn()[:-30], "line 33: .* cut short"),
        (kvn().replace("12:10:00", "12:10:09"), "do not follow"),
        (kvn(covariance="RTN")[:-40], "21 terms"),
        ("\n".join(kvn().split("\n")[:18]), "no OEM segment of 8 states"),
    ],
    ids=range(7),
)
def test_what_cannot_be_used_is_named(read, text, cause):
    with pytest.raises(InputError, match=f"a.oem: .*{cause}"):
        read(text)


@pytest.mark.parametrize("text", [kvn(covariance="GCRF"), xml()], ids=["kvn", "xml"])
@given(st.data())
def test_a_damaged_file_gives_a_table_or_our_error(read, text, data):
    with suppress(InputError):
        assert all(
            np.isfinite(each.position_teme_m).all() for each in read(data.draw(damaged(text)))
        )


def test_other_peoples_forms(data):
    folder = data / "recorders"
    (table,) = load_catalogue(folder / "starlink.oem").orbits
    assert np.linalg.norm(table.position_teme_m, axis=1) == pytest.approx([6.9e6] * 30)
    first, second = load_catalogue(folder / "bstar-e-10.tle").orbits
    assert second.bstar == 8.7e-11
    for name in "predicates.csv", "predicates.json":
        assert load_catalogue(folder / name).orbits == (first,)
