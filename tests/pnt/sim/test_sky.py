import json
import pickle

import numpy as np
import pytest
from sgp4.api import SatrecArray

from pnt.base.constants import FRAME_M, LIGHT_M_S
from pnt.base.errors import InputError, RefusedError
from pnt.base.utc import parse_utc
from pnt.io.catalogues import load_catalogue
from pnt.io.observables_file import read_observables
from pnt.sim import draws
from pnt.sim.hardware.clocks import SatelliteClock
from pnt.sim.hardware.radio import Radio
from pnt.sim.hardware.station import SimulatedStation
from pnt.sim.observables.links import SimulatedLink, Transmission
from pnt.sim.observables.measurement import true_observables
from pnt.sim.scenarios.files import load_scenario
from pnt.sim.scenarios.scenario import Downlink
from pnt.sim.sky.constellation import true_orbits
from pnt.sim.sky.geometry import TrueGeometry, ecef_m, satrec, spline
from pnt.sim.sky.published import DIFFERENCES_KM, element_errors_m
from pnt.sim.trial import draw_trial
from tests.oscillators import UNSTEERED

WAVELENGTH_M = LIGHT_M_S / Downlink().channel_hz


def trial_of(name, number=0, **changes):
    return draw_trial(load_scenario(name, changes), number)


def test_the_independent_simulators_observables_are_reproduced(data):
    truth = json.loads((data / "sky/disciplined.truth.json").read_text())
    theirs = read_observables(data / "sky/disciplined.csv")
    catalogue = load_catalogue(data / "catalogues/starlink_20260505T0351Z.tle")
    elements = {orbit.number: orbit for orbit in catalogue.orbits}
    epoch_ns = parse_utc(truth["start_utc"])
    geometry = TrueGeometry(epoch_ns, 0, 60)
    place = np.array([truth["lat_deg"], truth["lon_deg"], truth["height_m"]])
    clock = spline(
        geometry.nodes_s, truth["clock_bias_s"] + truth["clock_drift"] * geometry.nodes_s
    )
    station = SimulatedStation(None, clock, 0.0, Radio())
    range_m, doppler_hz = [], []
    for track, number in truth["satellites"].items():
        rows = theirs.select(theirs.track == track)
        begin_s = (rows.time_ns[0] - epoch_ns) // 10**9
        position_m = geometry.satellite_m(elements[number])
        delay = geometry.delay(position_m, geometry.antenna(place), begin_s, begin_s + 15)
        sent = Transmission(number, begin_s, begin_s + 15, SatelliteClock(), Downlink(), 0)
        link = SimulatedLink(sent, delay, clock, 0.0, 0.0)
        slot = link.slot_near((rows.time_ns - epoch_ns) / 1e9)
        _, ours_m, ours_hz = true_observables(link, station, slot, rows.carrier_hz[0])
        range_m += list((rows.pseudorange_m - ours_m + 1e3) % FRAME_M - 1e3)
        doppler_hz += list(rows.doppler_hz - ours_hz)
    print(np.mean(range_m), np.std(range_m), np.mean(doppler_hz), np.std(doppler_hz))
    assert np.sqrt(np.mean(np.square(range_m))) < 0.4  # their noise is 0.3 m and 3 Hz
    assert np.sqrt(np.mean(np.square(doppler_hz))) < 3.5


def orbit_errors_m(trial):
    """Published minus true positions, as rows of along, radial and cross."""
    true = {elements.number: elements for elements in true_orbits(trial.scenario).elements}
    published = trial.catalogue.orbits
    days = np.array([trial.rover.epoch_ns / 86_400e9])
    (_, wrong_km, _), (_, right_km, velocity) = (
        SatrecArray([satrec(elements) for elements in sets]).sgp4(days * 0 + 2_440_587.5, days)
        for sets in (published, [true[elements.number] for elements in published])
    )
    radial, cross = right_km, np.cross(right_km, velocity)
    axes = np.array([np.cross(cross, radial), radial, cross])
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    errors_km = np.sum(axes * (wrong_km - right_km), axis=-1)
    errors_km[1] = np.linalg.norm(wrong_km, axis=-1) - np.linalg.norm(right_km, axis=-1)
    return 1e3 * errors_km[..., 0]


def test_a_stated_orbit_sigma_holds_on_every_axis():
    errors_m = orbit_errors_m(trial_of("disciplined", sigma_m=2.0))
    assert errors_m.std(axis=1) == pytest.approx([2, 2, 2], rel=0.08)


def test_published_elements_are_as_wrong_as_real_ones():
    drawn_km = abs(element_errors_m(np.full(50_000, 16.0), draws.generator(0))[:3]) / 1e3
    np.testing.assert_allclose(np.percentile(drawn_km, [50, 90, 99], 1).T, DIFFERENCES_KM[1], 0.15)
    trial = trial_of("today", age_h=16, duration_s=15, start_spread_s=0)
    flown_km = np.percentile(abs(orbit_errors_m(trial)) / 1e3, [50, 90], 1).T
    np.testing.assert_allclose(flown_km, DIFFERENCES_KM[1, :, :2], 0.25)
    missing = 1 - len(trial.catalogue) / len(true_orbits(trial.scenario).elements)
    assert missing == pytest.approx(0.01, abs=0.004)


def test_manoeuvres_displace_a_share_of_the_catalogue():
    along_m = orbit_errors_m(trial_of("disciplined", manoeuvre_share=0.2))[0]
    assert np.mean(abs(abs(along_m) - 200e3) < 2e3) == pytest.approx(0.2, abs=0.03)


def test_beams_are_in_view_and_change_on_gps_seconds():
    trial = trial_of("today", duration_s=150, clutter_tracks=0)
    begins_s = np.array([link.transmission.begin_s for link in trial.rover.links])
    assert set((trial.rover.epoch_ns // 10**9 + 18 + begins_s) % 15) == {0}
    assert set(np.unique(begins_s, return_counts=True)[1]) == {3}
    ranges_km = [
        LIGHT_M_S * link.delay_s(link.transmission.end_s) / 1e3 for link in trial.rover.links
    ]
    assert 510 < min(ranges_km) < max(ranges_km) < 1230  # 25 degrees up, at 600 km


def rate_mismatch_m_s(observables):
    """For each track, the steps in pseudorange that the Doppler does not explain."""
    for label in observables.tracks:
        if len(rows := observables.select(observables.track == label)) > 10:
            rate = np.diff(rows.pseudorange_m) / np.diff(rows.time_ns / 1e9 - rows.time_ns[0] / 1e9)
            yield rate + WAVELENGTH_M * (rows.doppler_hz[1:] + rows.doppler_hz[:-1]) / 2


def test_gps_clocks_tie_pseudorange_to_doppler():
    mismatch = np.concatenate(list(rate_mismatch_m_s(trial_of("vehicle").rover.observables())))
    assert abs(mismatch.mean()) < 0.1
    assert mismatch.std() < 0.5


def test_free_clocks_drift_and_step():
    heard = trial_of(
        "today", old_share=1, carrier_ppm=0, clutter_tracks=0, **UNSTEERED
    ).rover.observables()
    tracks = list(rate_mismatch_m_s(heard))
    assert np.std([track.mean() for track in tracks]) == pytest.approx(10e-6 * LIGHT_M_S, rel=0.3)
    assert np.mean([track.std() for track in tracks]) == pytest.approx(100e-9 * LIGHT_M_S, rel=0.2)


def test_precompensation_takes_the_curve_out_of_the_arrivals():
    def curvature(share):
        link = trial_of(
            "dish",
            duration_s=15,
            old_share=0,
            new_step_ns=0,
            precompensated_share=share,
            **UNSTEERED,
        ).rover.links[0]
        arrival_s = link.smooth_frames(link.transmission.slots[0] + np.arange(3) * 5000).arrival_s
        return np.diff(arrival_s, 2)[0]

    assert abs(curvature(1)) < 0.03 * curvature(0)


def test_the_reference_station_hears_the_same_beams_from_elsewhere():
    trial = trial_of("differential", duration_s=30)
    pairs = list(zip(trial.rover.links, trial.reference.links, strict=True))
    assert all(near.transmission is far.transmission for near, far in pairs)
    places = np.array([trial.rover.station.geodetic(0.0), trial.options["reference_at"]])
    assert np.linalg.norm(np.diff(ecef_m(places), axis=0)) == pytest.approx(25e3, rel=1e-3)


@pytest.mark.parametrize("place", [{}, {"lat_deg": 10, "lon_deg": 179.999}])
def test_a_vehicle_keeps_its_speed_and_turns(place):
    station = trial_of("vehicle", **place).rover.station
    steps_m = np.diff(ecef_m(station.geodetic(np.arange(120.0))), axis=0)
    np.testing.assert_allclose(np.linalg.norm(steps_m, axis=1), 25, rtol=2e-3)
    assert 0.2 < np.linalg.norm(np.diff(steps_m, axis=0), axis=1).mean() < 2


def test_the_solver_is_told_a_displaced_prior_and_no_identities():
    trial = trial_of("disciplined")
    place = trial.rover.station.geodetic(0.0)
    places = np.array([place, [*trial.options["near"][:2], place[2]]])
    assert np.linalg.norm(np.diff(ecef_m(places), axis=0)) == pytest.approx(50e3, rel=1e-3)
    assert set(trial.rover.observables().satellite) == {-1}


def test_a_trial_depends_on_its_seed_and_number_alone():
    first, again, other = (trial_of("disciplined", n).rover.observables() for n in (3, 3, 4))
    assert np.array_equal(first.pseudorange_m, again.pseudorange_m)
    assert first.time_ns[0] != other.time_ns[0]
    louder = trial_of("disciplined", 3, snr_db=15).rover.observables()
    assert np.array_equal(first.time_ns, louder.time_ns)


def test_the_iq_level_pickles_small_and_gives_the_same_samples():
    recording = trial_of("demo").rover.recording()
    packed = pickle.dumps(recording)
    assert len(packed) < 6e6
    first = recording.segments[20].first_sample
    samples = recording.source.read(first, 1000)
    assert np.array_equal(pickle.loads(packed).source.read(first, 1000), samples)


def test_a_signal_too_weak_to_track_is_refused():
    with pytest.raises(RefusedError, match="strong enough"):
        trial_of("disciplined", snr_db=-40).rover.observables()


def test_two_real_catalogues_serve_as_truth_and_as_published(data):
    true, published = (
        data / f"catalogues/starlink_2026{t}Z.tle" for t in ("0505T0351", "0504T1955")
    )
    trial = trial_of("today", duration_s=15, catalogue=true, published=published, clutter_tracks=0)
    assert trial.catalogue.orbits == load_catalogue(published).orbits
    assert all(44_000 < link.transmission.satellite < 70_000 for link in trial.rover.links)
    with pytest.raises(InputError, match="Set start_utc near 2026-05"):
        trial_of("today", catalogue=true, start_utc="2025-01-01")
