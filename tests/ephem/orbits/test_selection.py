import numpy as np
import pytest

from pnt import Catalogue, load_catalogue
from pnt.base.errors import InputError
from pnt.ephem.catalogue import StateTable
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.selection import REENTRY_RADIUS_M, select_orbits
from tests.ephem.orbit_samples import (
    ELEMENTS,
    EPOCH_NS,
    HOUR_NS,
    SPACEX_NAME,
    elements,
    spacex,
    tle,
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
    with pytest.raises(InputError, match="run from 2026-05-04T12:00:00Z to 2026-05-04T13:30"):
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
