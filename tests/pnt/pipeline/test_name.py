import numpy as np

import pnt
from pnt.ephem.geometry.geodesy import ecef_from_geodetic


def test_both_stations_tracks_get_their_true_satellites():
    changes = {"duration_s": 30, "clutter_tracks": 1, "reference.distance_km": 10}
    made = pnt.simulate("disciplined", changes=changes, level="observables")
    options = {key: value for key, value in made.options.items() if key != "use"}
    named = pnt.name_tracks(made.rover, made.catalogue, reference=made.reference, **options)
    true, rows = made.truth.satellites(made.rover), named.observables
    assert rows.satellite.tolist() == [true[label] for label in rows.track]
    assert len(rows) > 0.75 * len(made.rover)
    assert [track.track for track in named.tracks] == made.rover.tracks
    assert [track.track for track in named.tracks if track.used] == rows.tracks
    assert {orbit.number for orbit in named.orbits.orbits} == set(rows.satellite)
    place_m = ecef_from_geodetic(*made.truth.geodetic(rows.time_ns[:1])[0])
    assert np.linalg.norm(named.position_ecef_m - place_m) < 3e3
    assert (named.reference.position_ecef_m == ecef_from_geodetic(*options["reference_at"])).all()
    assert set(named.reference.observables.satellite) >= set(rows.satellite)
