"""Files as each released format version wrote them. Never edit these: add the next version's."""

import numpy as np

from pnt import read_frames, read_observables, write_frames, write_observables

OBSERVABLES_1 = """\
# starlink-pnt observables format 1
time_utc,track,carrier_hz,doppler_hz,doppler_sigma_hz,pseudorange_m,pseudorange_sigma_m,snr_db,satellite
2026-05-05T00:31:57.490482742Z,0,11825117187.5,109863.922,3.0,344583.96,0.3,-7.25,100001
2026-05-05T00:31:58.000000001Z,'=roof,11459687500.0,-51937.116,,,,,
"""
UNDATED_OBSERVABLES_1 = """\
# starlink-pnt observables format 1
elapsed_s,track,carrier_hz,doppler_hz,doppler_sigma_hz,pseudorange_m,pseudorange_sigma_m,snr_db,satellite
0.001000001,0,11825117187.5,109863.922,3.0,299792.758,0.3,-7.25,
"""
FRAMES_1 = """\
# starlink-pnt frames format 1
# frame_s: 0.0013333333333333333
# start_utc: 2026-05-05T00:31:57.490482742Z
track,arrival_s,arrival_sigma_s,carrier_hz,doppler_hz,doppler_sigma_hz,snr_db,snr_sigma_db
0,0.000412345678,1.3e-08,11459687500.0,-20513.5,19.0,-10.5,0.4
3,0.001745679011,2.5e-10,11459687500.0,88001.25,,4.0,0.1
"""


def saved(tmp_path, text):
    (tmp_path / "old.csv").write_text(text)
    return tmp_path / "old.csv"


def test_observables_format_1(tmp_path, caplog):
    expected = {
        "time_ns": [1_777_941_117_490_482_742, 1_777_941_118_000_000_001],
        "track": ["0", "=roof"],
        "carrier_hz": [11825117187.5, 11459687500],
        "doppler_hz": [109863.922, -51937.116],
        "doppler_sigma_hz": [3, np.nan],
        "pseudorange_m": [344583.96, np.nan],
        "pseudorange_sigma_m": [0.3, np.nan],
        "snr_db": [-7.25, np.nan],
        "satellite": [100001, -1],
        "dated": True,
    }
    observables = read_observables(saved(tmp_path, OBSERVABLES_1))
    np.testing.assert_equal({name: getattr(observables, name) for name in expected}, expected)
    assert not caplog.text


def test_undated_observables_format_1(tmp_path):
    observables = read_observables(saved(tmp_path, UNDATED_OBSERVABLES_1))
    assert not observables.dated
    assert (observables.time_ns[0], observables.pseudorange_m[0]) == (1_000_001, 299792.758)


def test_frames_format_1(tmp_path, caplog):
    expected = {
        "track": [0, 3],
        "arrival_s": [0.000412345678, 0.001745679011],
        "arrival_sigma_s": [1.3e-8, 2.5e-10],
        "carrier_hz": [11459687500, 11459687500],
        "doppler_hz": [-20513.5, 88001.25],
        "doppler_sigma_hz": [19, np.nan],
        "snr_db": [-10.5, 4],
        "snr_sigma_db": [0.4, 0.1],
        "frame_s": 1 / 750,
        "start_ns": 1_777_941_117_490_482_742,
    }
    frames = read_frames(saved(tmp_path, FRAMES_1))
    np.testing.assert_equal({name: getattr(frames, name) for name in expected}, expected)
    assert not caplog.text


def test_the_writers_do_not_change_without_a_new_version(tmp_path):
    for text, read, write in (
        (OBSERVABLES_1, read_observables, write_observables),
        (UNDATED_OBSERVABLES_1, read_observables, write_observables),
        (FRAMES_1, read_frames, write_frames),
    ):
        write(read(saved(tmp_path, text)), tmp_path / "new.csv")
        assert (tmp_path / "new.csv").read_text() == text


OBSERVABLES_2 = """\
# starlink-pnt observables format 2
time_utc,track,carrier_hz,doppler_hz,doppler_sigma_hz,pseudorange_m,pseudorange_sigma_m,snr_db,satellite,lnb,capture,time_sigma_s
2026-05-05T00:31:57.490482742Z,0,11825117187.5,109863.922,3.0,344583.96,0.3,-7.25,100001,'=east,0,5e-08
2026-05-05T00:31:58.000000001Z,1,11459687500.0,-51937.116,,,,,,,1,
"""


def test_observables_format_2(tmp_path, caplog):
    expected = {
        "time_ns": [1_777_941_117_490_482_742, 1_777_941_118_000_000_001],
        "doppler_hz": [109863.922, -51937.116],
        "satellite": [100001, -1],
        "lnb": ["=east", ""],
        "capture": ["0", "1"],
        "time_sigma_s": [5e-8, np.nan],
    }
    observables = read_observables(saved(tmp_path, OBSERVABLES_2))
    np.testing.assert_equal({name: getattr(observables, name) for name in expected}, expected)
    assert not caplog.text
    write_observables(observables, tmp_path / "new.csv")
    assert (tmp_path / "new.csv").read_text() == OBSERVABLES_2


OBSERVABLES_3 = """\
# starlink-pnt observables format 3
time_utc,track,carrier_hz,doppler_hz,doppler_sigma_hz,pseudorange_m,pseudorange_sigma_m,snr_db,satellite,starlink_number,transmit_gps_s,transmit_sigma_s,satellite_x_m,satellite_y_m,satellite_z_m,satellite_vx_m_s,satellite_vy_m_s,satellite_vz_m_s,state_lag_s
2025-01-22T02:09:19.391157118Z,0,11825117187.5,-171761.3,3.0,,,6.5,,31848,1421546977.389157118,2e-08,-496286.9,-5787423.2,3569846.8,6296.4,1525.5,3339.8,-0.125
2025-01-22T02:09:20.000000001Z,1,11459687500.0,-51937.116,,,,,,,,,,,,,,,
"""


def test_observables_format_3(tmp_path, caplog):
    expected = {
        "starlink_number": [31848, -1],
        "transmit_gps_ns": [1_421_546_977_389_157_118, -1],
        "transmit_sigma_s": [2e-8, np.nan],
        "satellite_y_m": [-5787423.2, np.nan],
        "satellite_vz_m_s": [3339.8, np.nan],
        "state_lag_s": [-0.125, np.nan],
    }
    observables = read_observables(saved(tmp_path, OBSERVABLES_3))
    np.testing.assert_equal({name: getattr(observables, name) for name in expected}, expected)
    assert not caplog.text
    write_observables(observables, tmp_path / "new.csv")
    assert (tmp_path / "new.csv").read_text() == OBSERVABLES_3
