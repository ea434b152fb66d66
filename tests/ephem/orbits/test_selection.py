from dataclasses import replace

import numpy as np
import pytest
from sgp4.api import Satrec

from pnt import Catalogue, load_catalogue
from pnt.base.errors import InputError
from pnt.ephem.catalogue import StateTable
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.discord import offsets_m
from pnt.ephem.orbits.error import orbit_error
from pnt.ephem.orbits.identity import rivals
from pnt.ephem.orbits.selection import REENTRY_RADIUS_M, select_orbits
from tests.ephem.orbit_samples import (
    ELEMENTS,
    EPOCH_NS,
    HOUR_NS,
    SPACEX_NAME,
    elements,
    spacex,
    tle,
    tle_lines,
)

DAY_NS = 24 * HOUR_NS
INSIDE_NS = EPOCH_NS + HOUR_NS // 2


def chosen(*orbits, time_ns=EPOCH_NS):
    return select_orbits(Catalogue(orbits, ("sky.tle",)), time_ns).orbits


def aged(hours, **changes):
    return elements(epoch_ns=EPOCH_NS - hours * HOUR_NS, **changes)


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        (aged(3), aged(20)),
        (aged(3), aged(-30)),
        (aged(-2), aged(30)),
        (aged(8, source="supplemental"), aged(3)),
        (aged(1), aged(72, source="supplemental")),
    ],
)
def test_the_least_expected_error_wins_in_either_order(caplog, better, worse):
    assert chosen(better, worse) == chosen(worse, better) == (better,)
    assert not caplog.text


def flying_on(hours, ahead_km=0.0):
    """The orbit of ELEMENTS, with a later epoch."""
    model = Satrec.twoline2rv(*tle_lines())
    turned = np.degrees(60 * hours * np.array([model.nodedot, model.argpdot, model.mdot]))
    return elements(
        epoch_ns=EPOCH_NS + hours * HOUR_NS,
        raan_deg=ELEMENTS.raan_deg + turned[0],
        arg_perigee_deg=ELEMENTS.arg_perigee_deg + turned[1],
        mean_anomaly_deg=(ELEMENTS.mean_anomaly_deg + turned[2] + np.degrees(ahead_km / 6930))
        % 360,
    )


def test_a_manoeuvre_between_two_sets_widens_the_prior():
    time_ns = EPOCH_NS + 5 * HOUR_NS
    alone_m, calm_m, moved_m = (
        orbit_error(*chosen(*sets, time_ns=time_ns), time_ns).along_m
        for sets in ([flying_on(8)], [ELEMENTS, flying_on(8)], [ELEMENTS, flying_on(8, 100)])
    )
    assert calm_m == alone_m < 1500
    assert 25e3 < moved_m < 50e3


def test_the_forecast_removes_most_of_the_bias_of_real_sets(data):
    older, newer = (
        {o.number: o for o in load_catalogue(data / f"catalogues/starlink_{day}.tle").orbits}
        for day in ("20260503T2304Z", "20260504T1955Z")
    )
    plain_m, forecast_m, scale_m = [], [], []
    for number in sorted(older.keys() & newer.keys())[::25]:
        old, new = older[number], newer[number]
        sky = Constellation([new, old], new.epoch_ns)
        for found, each in (plain_m, sky.expected(1.0)), (forecast_m, sky.expected(None)):
            position_m, velocity_m_s = each.states_teme(0.0)
            found.append(offsets_m(position_m[0, 0], velocity_m_s[0, 0], position_m[1, 0])[0])
        scale_m.append(orbit_error(old, new.epoch_ns).along_m)
    assert np.nanmedian(plain_m) > 3 * abs(np.nanmedian(forecast_m))
    assert np.nanmedian(np.abs(forecast_m) / scale_m) == pytest.approx(0.87, rel=0.3)


@pytest.mark.parametrize(
    ("final_name", "temporary", "numbers"),
    [
        ("STARLINK-1", {}, [45001]),
        ("STARLINK-1 [DTC]", {"mean_anomaly_deg": 12.0}, [45001]),
        ("OBJECT A", {}, [45001]),
        ("OBJECT A", {"mean_anomaly_deg": 12.0}, [45001, 799_500_001]),
        ("STARLINK-2", {}, [45001, 799_500_001]),
    ],
)
def test_a_temporary_and_a_final_number_count_once(final_name, temporary, numbers):
    fresh = elements(number=799_500_001, source="supplemental", **temporary)
    orbits = chosen(elements(name=final_name), fresh)
    assert [orbit.number for orbit in orbits] == numbers
    assert orbits[-1] == replace(fresh, number=numbers[-1])


def test_rivals_fly_close_and_the_same_way():
    others = {2: (2.0, 0.0), 3: (-1.0, 0.0), 4: (9.0, 0.0), 5: (0.0, 3.0)}
    orbits = [
        elements(number=n, mean_anomaly_deg=8.7199 + ahead, inclination_deg=53.05 + tilt)
        for n, (ahead, tilt) in others.items()
    ]
    assert rivals(Constellation([ELEMENTS, *orbits], EPOCH_NS), [45001], 0.0) == {45001: [3, 2]}


def test_decayed_objects_are_dropped_only_once_they_are_down():
    listed = elements(number=2, decay_ns=EPOCH_NS + DAY_NS // 2)
    sinking = elements(number=3, mean_motion_rev_day=16.35, bstar=2e-3)
    orbits = ELEMENTS, listed, aged(5, number=2), sinking
    assert [orbit.number for orbit in chosen(*orbits)] == [2, 3, 45001]
    assert chosen(*orbits, time_ns=EPOCH_NS + 2 * DAY_NS) == (ELEMENTS,)
    with pytest.raises(InputError, match="had decayed"):
        chosen(listed, time_ns=EPOCH_NS + 2 * DAY_NS)


def test_a_stale_catalogue_gets_a_warning_with_its_age(caplog):
    assert len(chosen(aged(84))) == 1
    assert "3.5 days before the capture" in caplog.text
    assert "stale" in caplog.text


@pytest.mark.parametrize(("days", "gap"), [(30, "30 days before"), (-30, "30 days after")])
def test_the_wrong_month_is_refused_even_if_a_straggler_suits(days, gap):
    orbits = [aged(24 * days, number=number) for number in range(10)]
    with pytest.raises(InputError, match=rf"sky\.tle: .*{gap} the capture at 2026-05-04"):
        chosen(*orbits, ELEMENTS)


def test_orbits_too_old_to_use_are_left_out_of_a_good_catalogue(caplog):
    assert chosen(ELEMENTS, aged(24 * 20, number=2)) == (ELEMENTS,)
    assert "left out 1 of 2" in caplog.text


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sky.tle").write_text(tle())
    (tmp_path / SPACEX_NAME).write_text(spacex())
    return tmp_path


def test_a_table_wins_only_where_it_covers_the_whole_capture(folder, caplog):
    catalogue = load_catalogue(folder)
    constellation = select_orbits(catalogue, INSIDE_NS, 60)
    assert isinstance(constellation.orbits[0], StateTable)
    assert len(constellation.orbits[0].time_ns) < 45
    assert np.isfinite(constellation.states_ecef([-1100, 0, 1200])).all()
    assert not caplog.text
    assert select_orbits(catalogue, INSIDE_NS, 3700).orbits == (ELEMENTS,)
    assert "do not cover" in caplog.text
    with pytest.raises(InputError, match="runs from 2026-05-04T12:00:00Z to 2026-05-04T13:30"):
        select_orbits(load_catalogue(folder / SPACEX_NAME), EPOCH_NS + DAY_NS)


def test_the_newest_sound_table_is_taken(folder, caplog):
    newer = folder / SPACEX_NAME.replace("_1_", "_2_")
    text = spacex(created="2026-05-04 12:20:00")
    newer.write_text(text)
    first = select_orbits(load_catalogue(folder), INSIDE_NS).orbits[0]
    newer.write_text(text.replace("2026124123100.000 ", "2026124123100.000 x"))
    second = select_orbits(load_catalogue(folder), INSIDE_NS).orbits[0]
    assert first.created_ns - second.created_ns == 600 * 10**9
    assert newer.name in caplog.text


def test_the_short_cut_for_decay_misses_nothing_in_a_real_catalogue(data):
    catalogue = load_catalogue(data / "catalogues" / "starlink_20260504T1955Z.tle")
    time_ns = EPOCH_NS + 8 * DAY_NS
    kept = select_orbits(catalogue, time_ns)
    assert 10_200 < len(kept) < len(catalogue) - 10
    position_m, _ = Constellation(kept.orbits, time_ns).states_teme(0.0)
    assert np.linalg.norm(position_m, axis=-1).min() > REENTRY_RADIUS_M
