import json

import pytest
import sigmf

from pnt import InputError, open_recording, write_sigmf
from tests.frontend.formats.files import CENTER_HZ, START, core, metadata, noise, write

KEY = "pnt:datetime_sigma_s"
LATER = core(sample_start=1000, datetime="2026-05-05T01:05:13Z")


def saved(folder, in_global=None, in_capture=None, *later, stamp=START):
    first = core(sample_start=0, frequency=CENTER_HZ, datetime=stamp) | {KEY: in_capture}
    document = metadata([first, *later])
    document["global"][KEY] = in_global
    write(folder / "a.sigmf-data", noise().tobytes())
    return write(folder / "a.sigmf-meta", json.dumps(document).encode())


@pytest.mark.parametrize(
    ("stated", "sigma_s"),
    [
        ((), None),
        ((1e-3,), 1e-3),
        ((1e-3, 0), 0),
        ((None, "5e-8"), 5e-8),
        ((None, 1e-6, LATER), 1e-6),
        ((None, 1e-6, LATER | {KEY: 0.01}), 0.01),
        ((None, None, LATER | {KEY: 0.01}), None),
    ],
)
def test_sigmf_states_it_globally_or_in_a_capture(tmp_path, stated, sigma_s):
    assert open_recording(saved(tmp_path, *stated)).start_sigma_s == sigma_s


@pytest.mark.parametrize("value", [-1, 86_401, "soon", True, [1], float("nan")])
def test_a_bad_value_is_named(tmp_path, value):
    with pytest.raises(InputError, match=f"capture 0: {KEY} is"):
        open_recording(saved(tmp_path, None, value))


def test_it_belongs_to_the_files_own_time(tmp_path):
    path = saved(tmp_path, 1e-6)
    assert open_recording(path, start=START).start_sigma_s is None
    assert open_recording(open_recording(path), start=START).start_sigma_s is None
    assert open_recording(saved(tmp_path, 1e-6, stamp=None)).start_sigma_s is None


@pytest.mark.parametrize("sigma_s", [None, 5e-8])
def test_it_is_written_as_a_declared_extension(tmp_path, sigma_s):
    path = write_sigmf(open_recording(saved(tmp_path, sigma_s)), tmp_path / "copy")
    assert open_recording(path).start_sigma_s == sigma_s
    theirs = sigmf.sigmffile.fromfile(path)
    theirs.validate()
    declared = sigma_s and [{"name": "pnt", "version": "1.0.0", "optional": True}]
    assert theirs.get_global_field("core:extensions") == declared


def test_info_shows_it(tmp_path, command):
    assert command("info", saved(tmp_path), "--json").json["start_sigma_s"] is None
    assert "not stated" in command("info", saved(tmp_path)).out
    assert command("info", saved(tmp_path, 1e-6), "--json").json["start_sigma_s"] == 1e-6
    assert "1e-06 s" in command("info", saved(tmp_path, 1e-6)).out
