"""Services that answer in good form with a part of the constellation, and then recover."""

import io
import time
import zipfile

import pytest

import pnt
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.formats.omm import format_omm_csv
from pnt.ephem.orbits.census import Census, census
from pnt.io.fetch.fetcher import Fetcher
from tests.ephem.orbit_samples import EPOCH_NS, HOUR_NS, elements, tle
from tests.services import Reply, omm_records, serving, tle_records

WHEN, WHOLE = "2026-05-04T14:30:00Z", 100
DEBRIS = [elements(number=30000 + n, name="FENGYUN 1C DEB") for n in range(WHOLE)]


def starlinks(count, epoch_ns=EPOCH_NS):
    return [
        elements(number=45000 + n, name=f"STARLINK-{n}", epoch_ns=epoch_ns) for n in range(count)
    ]


@pytest.fixture
def services(tmp_path):
    with serving(tmp_path / "cache", in_orbit=WHOLE) as services:
        yield services


@pytest.fixture
def fetch(services):
    return lambda **options: pnt.fetch_catalogue(server=services.url, **options)


def test_a_short_archive_is_used_with_a_warning_until_it_recovers(services, fetch, caplog):
    for served, held in (6, 6), (2, 6), (0, 6):
        caplog.clear()
        services.archive = omm_records([*starlinks(served), *DEBRIS])
        assert fetch(date=WHEN).satellites == held
        assert "short, with only 6 of the 100 or so Starlinks" in caplog.text
    caplog.clear()
    services.archive = omm_records(starlinks(WHOLE))
    assert (fetch(date=WHEN).satellites, caplog.text) == (WHOLE, "")
    services.requests.clear()
    assert (fetch(date=WHEN).satellites, services.requests) == (WHOLE, [])


@pytest.mark.parametrize(
    ("sets", "cause"), [([], "no element sets"), (DEBRIS, "no Starlink among")]
)
def test_an_answer_with_no_starlink_is_an_error_and_is_not_kept(
    services, fetch, tmp_path, sets, cause
):
    services.archive = omm_records(sets)
    with pytest.raises(pnt.InputError, match=cause):
        fetch(date=WHEN)
    assert not list(tmp_path.rglob("*.csv"))
    services.archive = omm_records(starlinks(WHOLE))
    assert fetch(date=WHEN).satellites == WHOLE


@pytest.mark.parametrize("poison", [starlinks(6), DEBRIS])
def test_a_poisoned_cache_heals(services, fetch, poison):
    services.archive = omm_records(starlinks(WHOLE))
    for path in fetch(date=WHEN).files:
        path.write_text(format_omm_csv(poison))
    assert len(pnt.load_catalogue(fetch(date=WHEN).path)) == WHOLE


def test_the_archives_other_address_is_tried_but_not_after_a_429(services, fetch):
    services.archive = [*tle_records(tle()), *omm_records(starlinks(WHOLE))]
    services.faults = {"page=1": Reply(b"", 429)}
    assert (fetch(date=WHEN).satellites, len(services.requests)) == (1, 2)
    services.faults = {}
    assert fetch(date=WHEN).satellites == WHOLE


@pytest.mark.parametrize(("age_h", "current", "archived"), [(1, 6, WHOLE), (30, WHOLE, 6)])
def test_each_service_makes_up_for_the_other(services, fetch, caplog, age_h, current, archived):
    time_ns = time.time_ns() - age_h * HOUR_NS
    services.current = starlinks(current, time_ns - 2 * HOUR_NS)
    services.archive = omm_records(starlinks(archived, time_ns - 2 * HOUR_NS))
    found = Fetcher(server=services.url).element_sets(time_ns)
    assert max(len(each.catalogue) for each in found) == WHOLE
    assert "makes up for it" in caplog.text
    for options in {}, {"date": format_utc(time_ns)}:
        assert len(pnt.load_catalogue(fetch(**options).path)) == WHOLE


def test_celestrak_is_asked_again_but_not_within_two_hours(services, monkeypatch):
    def counts():
        return {len(each.catalogue) for each in Fetcher(server=services.url).element_sets(time_ns)}

    time_ns, services.current = time.time_ns() - HOUR_NS, starlinks(6)
    assert counts() == {6}
    services.current = starlinks(WHOLE)
    assert (counts(), len(services.asked("NORAD"))) == ({6}, 2)
    monkeypatch.setattr(time, "time_ns", lambda: time_ns + 4 * HOUR_NS)
    assert counts() == {WHOLE}


def test_a_zip_with_a_nameless_member_gives_way_to_the_pages(services, fetch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("x", "")
    services.faults = {"format=zip": Reply(packed.getvalue().replace(b"x", b"\0"))}
    services.archive = omm_records(starlinks(WHOLE))
    assert fetch(date=WHEN).satellites == WHOLE


def test_the_counts_of_real_days():
    assert not Census(parse_utc(WHEN), 644).is_whole
    assert not Census(parse_utc(WHEN), 8000).is_whole
    assert Census(parse_utc("2021-03-01"), 1000).is_whole
    assert not census(Catalogue(tuple(DEBRIS)), parse_utc("2019-06-01")).is_whole


def test_a_refusal_names_a_thin_catalogue(data):
    whole = pnt.load_catalogue(data / "catalogues/starlink_20260504T1955Z.tle")
    assert census(whole, parse_utc(WHEN), timely=True).is_whole
    rows = pnt.read_observables(data / "doppler/seattle_may04_c.csv")
    with pytest.raises(pnt.RefusedError, match=r"thin: it has only 6\d\d of the 10,300 or so"):
        pnt.fix(rows, Catalogue(whole.orbits[:644]), near=(47.6, -122.3), workers=1)
