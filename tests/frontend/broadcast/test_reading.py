"""From samples to readings, through the receiver."""

import json

import numpy as np
import pytest

from pnt import open_recording
from pnt.frontend.broadcast.reach import record_reach
from pnt.frontend.broadcast.readings import UNREAD, Readings
from pnt.frontend.broadcast.record import NavigationRecord
from pnt.frontend.receiver.tracking.chunks import make_chunks, scan_chunk
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.real_frames import RealFrames
from pnt.sim.samples.synthesis import synthesise
from tests.steady_beams import NUMBER, SteadyBeam


def broadcasts(recording):
    scans = [scan for chunk in make_chunks(recording, STARLINK) for scan in scan_chunk(chunk)]
    return [arc.broadcast for scan in scans for arc in scan.arcs]


def readings_of(recording):
    return Readings.join([each.readings for each in broadcasts(recording)])


def recorded(beam, rate_hz, offset_hz=0.0, duration_s=0.0042, payload=None, **radio):
    return synthesise(
        [beam],
        rate_hz=rate_hz,
        center_hz=CHANNELS_HZ[4] + offset_hz,
        duration_s=duration_s,
        payload=payload or RealFrames(),
        radio=Radio(**radio),
    )


def sent_with(beam, readings):
    return [beam.record(round(750 * arrival_s - 0.075)) for arrival_s in readings.arrival_s]


def test_every_record_of_another_simulators_capture_is_exact(data):
    readings = readings_of(open_recording(data / "broadcast" / "dish_250msps.sigmf-meta"))
    truth = json.loads((data / "broadcast" / "dish_250msps.truth.json").read_text())["frames"]
    assert [readings.record(row) for row in range(len(readings))] == [
        NavigationRecord(
            frame["number"],
            tuple(frame["position_ecef_m"]),
            tuple(np.float32(frame["velocity_ecef_m_s"]).tolist()),
            *(frame[key] for key in ("interval_start_gps_s", "frame_count", "q")),
        )
        for frame in truth
    ]


@pytest.mark.parametrize(
    ("rate_hz", "snr_db", "radio"),
    [
        (250e6, 0, {}),
        (250e6, 6, {"inverted": True, "ripple_db": 6, "ripple_cycles": 9, "tones": ((2e7, -5),)}),
        (160e6, 10, {"lnb_offset_hz": 300e3}),
    ],
)
def test_wide_captures_give_whole_records(rate_hz, snr_db, radio):
    beam = SteadyBeam(snr_db=snr_db, doppler_hz=-200e3, steering=-34e-6)
    readings = readings_of(recorded(beam, rate_hz, **radio))
    assert len(readings) >= 2
    assert [readings.record(row) for row in range(len(readings))] == sent_with(beam, readings)


def test_frames_of_another_format_and_weak_ones_are_counted_apart():
    class Silent(SteadyBeam):
        def record(self, slot):
            return None

    (foreign,) = broadcasts(recorded(Silent(snr_db=8), 250e6, duration_s=0.0028))
    (weak,) = broadcasts(recorded(SteadyBeam(snr_db=-2.7), 250e6, duration_s=0.0028))
    assert (len(foreign.readings), foreign.foreign, foreign.weak) == (0, 2, 0)
    assert (len(weak.readings), weak.foreign, weak.weak) == (0, 0, 2)


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz", "name"), [(62.5e6, 0, "number"), (62.5e6, 76e6, "gps_ns")]
)
def test_narrow_captures_give_single_fields(rate_hz, offset_hz, name):
    beam = SteadyBeam(snr_db=10, doppler_hz=100e3, steering=17e-6)
    readings = readings_of(recorded(beam, rate_hz, offset_hz, 0.0125))
    found = readings.select(getattr(readings, name) != UNREAD)
    right = getattr(found, name) == [getattr(each, name) for each in sent_with(beam, found)]
    assert right.sum() >= 7
    assert not readings.is_whole.any()
    assert set(readings.number) <= {NUMBER, UNREAD}


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz", "name", "sizes"),
    [
        (25e6, 107.4e6, "time", {32}),
        (25e6, 5e6, "number", {32, 36}),
        (62.5e6, 0, "number", {20, 24, 32, 36, 40}),
        (62.5e6, 39e6, "position", {32, 36, 40}),
        (62.5e6, 76e6, "time", {20, 24, 32, 36, 40}),
        (125e6, 0, "position", {20, 24, 32}),
        (125e6, 45e6, "time", {24, 32, 36, 40}),
    ],
)
def test_a_tuning_says_which_fields_it_holds(rate_hz, offset_hz, name, sizes):
    reach = record_reach(offset_hz, rate_hz)
    assert not reach.whole
    assert sizes <= set(dict(reach.fields)[name])


def test_the_code_needs_about_150_megahertz():
    assert [record_reach(0.0, rate).whole for rate in (125e6, 155e6, 250e6)] == [False, True, True]
    assert not record_reach(-115.4e6, 2.5e6)
    assert not record_reach(-108e6, 25e6)
