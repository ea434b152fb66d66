"""Waterfalls in reports, and the report of a refusal."""

import logging
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import pnt
from pnt.base.errors import NoSignalError
from pnt.cli.refusal import reporting_refusal
from pnt.frontend.frames import Frames
from pnt.frontend.recording import from_samples
from pnt.frontend.starlink import STARLINK
from pnt.pipeline.positioning.refusal import attempting, no_observables
from pnt.pipeline.tracking.signal_view import bare_view, signal_view
from pnt.records.provenance import Provenance, ReceiverData
from pnt.records.settings import Settings
from pnt.report.charts.waterfalls import Overlay, traces
from pnt.report.writing import _page_of
from tests.frontend.chirps import CENTER_HZ, START_NS, Chirp, recording_of

RATE_HZ, SECONDS = 50e3, 20
TONE = Chirp(35, 10e3)  # it leaves the band's lower edge twice
NO_FRAMES = Frames(np.empty(0, np.int64), *[np.empty(0)] * 7, 1 / 750, START_NS)


def rows_of(chirp, label="<b>7", carrier_hz=CENTER_HZ + 3e3):
    time_s = np.arange(0.5, SECONDS)
    same, blank = np.ones(len(time_s)), np.full(len(time_s), np.nan)
    return pnt.Observables(
        START_NS + (time_s * 1e9).astype(np.int64), np.full(len(time_s), label), carrier_hz * same,
        chirp.at(time_s) + CENTER_HZ - carrier_hz, same, blank, blank, blank, -same.astype(int),
    )  # fmt: skip


def provenance(rows, view, recordings=()):
    heard = ReceiverData(rows, tuple(recordings), view, (), ("pass.cu8",))
    return Provenance(Settings(near=(47.6, -122.3)), heard, None, ("a.tle",), {}, None)


def refused(error, heard):
    def attempt():
        with attempting(lambda: heard, ["An early warning."]):
            logging.getLogger("pnt.test").warning("A later warning.")
            raise error

    with pytest.raises(pnt.RefusedError):
        attempt()
    return error


@pytest.fixture(scope="module")
def view():
    """Of the second of two recordings, which alone has rows."""
    heard = recording_of([TONE], RATE_HZ, SECONDS)
    other = replace(heard, name="other", start_ns=START_NS - 10**12)
    return signal_view([other, heard], NO_FRAMES, rows_of(TONE), False, STARLINK)


@pytest.mark.parametrize("inverted", [False, True])
def test_a_track_lies_on_its_tone_through_the_bands_edge(view, inverted):
    sky = Chirp(35, -TONE.offset_hz, -TONE.slope_hz_s) if inverted else TONE
    elsewhere = rows_of(TONE, "far", CENTER_HZ + 250e6)
    overlay = Overlay(pnt.Observables.join([rows_of(sky), elsewhere]), inverted, {}, "")
    (fall,) = view.waterfalls
    lines = list(traces(fall, view.waterfalls, view.start_ns, overlay))
    assert [line.track for line in lines] == ["<b>7"] * 2
    for line in lines:
        looks = np.abs(fall.time_s - line.time_s[:, None]).argmin(axis=1)
        brightest_hz = fall.edges_hz[fall.level_db[looks].argmax(axis=1)]
        assert line.offset_hz == pytest.approx(brightest_hz, abs=1e3)


def test_frames_heard_at_the_pilots_are_drawn_at_their_doppler(view):
    rows = replace(rows_of(TONE, carrier_hz=CENTER_HZ + 115.4e6), doppler_hz=np.full(SECONDS, 9e3))
    (fall,) = view.waterfalls
    (line,) = traces(fall, view.waterfalls, view.start_ns, Overlay(rows, False, {}, ""))
    assert line.offset_hz.tolist() == [9e3] * SECONDS


def test_a_fix_from_tones_names_its_satellites_over_the_waterfall(view):
    made = pnt.simulate("disciplined", changes={"duration_s": 30}, level="observables")
    fix = pnt.fix(made.rover, made.catalogue, **made.options)
    heard = fix.provenance.rover.observables
    (fall,) = view.waterfalls
    fall = replace(fall, center_hz=heard.carrier_hz[0], rate_hz=1e6)
    there = replace(view, waterfalls=(fall,), start_ns=int(heard.time_ns[0]))
    fix = replace(fix, provenance=provenance(heard, there))
    assert "correlation" not in _page_of(fix).charts
    written = {text.get_text() for text in pnt.plot(fix, "waterfall").axes[1].texts}
    assert written
    assert written <= {track.name for track in fix.tracks if track.used}


def test_a_refusal_reports_what_was_heard_and_tried(view, tmp_path):
    places = [{"lat_deg": 47.61, "lon_deg": -122.33, "score": 31.0}]
    error = refused(pnt.RefusedError("It is <i>odd.", places), provenance(rows_of(TONE), view))
    (tmp_path / "fix.json").write_text('{\n  "format": "starlink-pnt fix",')
    (tmp_path / "solution.csv").touch()
    html = pnt.write_refusal(error, tmp_path).read_text()
    assert re.findall(r'<figure id="(.*?)"', html) == ["waterfall", "spectrum", "doppler"]
    assert not re.search("<[bi]>", html)
    for text in "It is <i>odd.", "<b>7", "-4,000", "-122.330", "An early", "A later", "--near 47.6":
        assert text in unescape(html)
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "figures"}


def test_no_signal_still_gets_a_waterfall(tmp_path):
    silence = from_samples(np.zeros(5000, np.complex64), RATE_HZ, CENTER_HZ, START_NS)
    heard = provenance(no_observables(), bare_view(silence), [silence])
    (tmp_path / "fix.json").write_text("the user's own")
    with pytest.raises(NoSignalError), reporting_refusal(tmp_path):
        raise refused(NoSignalError("Nothing."), heard)
    html = (tmp_path / "report.html").read_text()
    assert re.findall(r'<figure id="(.*?)"', html) == ["waterfall", "spectrum"]
    assert "No signal" in html
    assert (tmp_path / "fix.json").exists()


def test_a_refusal_survives_having_no_record_or_no_folder(tmp_path, caplog):
    assert "Why." in pnt.write_refusal(pnt.RefusedError("Why."), tmp_path).read_text()
    with pytest.raises(pnt.RefusedError), reporting_refusal(tmp_path / "report.html"):
        raise pnt.RefusedError("Why.")
    assert "No report was written" in caplog.text


def test_info_draws_each_tuning_of_a_scan(tmp_path, command):
    visits = [(second + n / 2, 0.1, n * 250e6) for second in (0, 1, 2, 30, 31) for n in (0, 1)]
    path = pnt.write_sigmf(recording_of([TONE], RATE_HZ, 0, visits), tmp_path / "scan")
    outcome = command("info", path, "-o", tmp_path / "out", "--json")
    assert outcome.json["report"] == str(tmp_path / "out/report.html")
    drawn = {path.stem for path in (tmp_path / "out/figures").glob("*.png")}
    assert drawn == {"waterfall", "waterfall-2", "spectrum"}


def test_the_command_reports_a_capture_with_no_signal(tmp_path, command):
    made = pnt.simulate("disciplined", tmp_path, changes={"duration_s": 30}, level="observables")
    noise = replace(recording_of([], 2.5e6, 0.02), start_ns=int(made.rover.time_ns[0]))
    path = pnt.write_sigmf(noise, tmp_path / "noise")
    outcome = command("fix", path, "--ephemeris", made.files.catalogue, "-o", tmp_path / "out")
    assert outcome.code == 3
    assert 'id="waterfall"' in (tmp_path / "out/report.html").read_text()
