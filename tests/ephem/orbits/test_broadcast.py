from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.ephem.catalogue import Catalogue, StateTable
from pnt.ephem.formats.oem import parse_oem
from pnt.ephem.formats.oem_writing import format_oem
from pnt.ephem.orbits.broadcast import STATE_SIGMA_M, broadcast_table
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.selection import select_orbits


@pytest.fixture(scope="module")
def real(data):
    """SpaceX's own ephemeris, which has the Earth's lumps in it, from an hour after its start."""
    catalogue = pnt.load_catalogue(next((data / "spacex").glob("MEME*")))
    sky = select_orbits(catalogue, catalogue.table_files[0].start_ns + 3600 * 10**9, 4 * 3600)
    assert isinstance(sky.orbits[0], StateTable)
    return sky


def fitted(real, time_s, spoil=lambda states: states):
    states = np.hstack([each[0] for each in real.states_ecef(time_s)])
    return broadcast_table(
        7, "STARLINK-7", real.epoch_ns + (1e9 * time_s).astype(int), spoil(states)
    )


def misses_m(table, real, time_s):
    own = Constellation([table], real.epoch_ns).states_ecef(time_s)[0]
    return np.linalg.norm(own - real.states_ecef(time_s)[0], axis=2)[0]


@pytest.mark.parametrize("start_s", [1000, 2500, 4000])
@pytest.mark.parametrize("length_s", [0, 15, 300])
def test_the_orbit_goes_through_its_states_and_knows_how_it_strays(real, start_s, length_s):
    time_s = start_s + np.arange(0, length_s + 1, 2.5)
    table = fitted(real, time_s)
    assert misses_m(table, real, time_s).max() < 0.15
    nodes_s = (table.time_ns - real.epoch_ns) / 1e9
    sigma_m = np.sqrt(table.covariance[:, 0, 0] - STATE_SIGMA_M**2)
    assert np.all(misses_m(table, real, nodes_s) < 4 * sigma_m + 0.1)
    assert misses_m(table, real, np.array([start_s - 120.0])) < 5


def test_positions_alone_will_do_and_a_stray_state_does_no_harm(real):
    def spoil(states):
        states[:, 3:] = np.nan
        states[7, 0] += 30e3
        return states

    time_s = 1000 + np.arange(15.0)
    assert misses_m(fitted(real, time_s, spoil), real, time_s).max() < 0.2
    assert fitted(real, time_s, lambda states: states[::-1]) is None


def test_two_passes_are_one_orbit_with_nothing_between_and_come_back_from_an_oem(real):
    time_s = np.array([1000.0, 1010.0, 7000.0, 7010.0])
    table = fitted(real, time_s)
    assert np.isnan(misses_m(table, real, np.array([4000.0]))).all()
    again = parse_oem(format_oem([table]), "orbits.oem")
    assert [(each.number, each.source) for each in again] == [(7, "broadcast")] * 2
    for each, heard_s in zip(again, (time_s[:2], time_s[2:]), strict=True):
        assert misses_m(each, real, heard_s).max() < 0.5
        assert np.sqrt(each.covariance[:, 1, 1]).min() == pytest.approx(STATE_SIGMA_M, rel=0.3)
    elements = pnt.simulate(
        "today", level="observables", changes={"duration_s": 5}
    ).catalogue.orbits[0]
    both = Catalogue((replace(elements, number=7, epoch_ns=real.epoch_ns), table))
    chosen = [select_orbits(both, real.epoch_ns + s * 10**9, 900).orbits[0] for s in (1500, 3500)]
    assert [each.source for each in chosen] == ["broadcast", "ordinary"]
