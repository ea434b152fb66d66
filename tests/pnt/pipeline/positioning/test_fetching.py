"""`pnt fix --fetch` on a simulated sky, against a server on loopback."""

import json
import time
from dataclasses import replace
from datetime import timedelta

import pytest

import pnt
from pnt.io.fetch.fetcher import Fetcher
from pnt.pipeline.positioning.inputs import Inputs
from pnt.sim.sky.constellation import true_orbits
from tests.ephem.orbit_samples import HOUR_NS, elements
from tests.reference import horizontal_error_m
from tests.services import Reply, omm_records, serving, utc

#: A short capture with disciplined clocks, and the errors of element sets.
CHANGES = {"duration_s": 30, "orbits.sigma_m": None, "sky.satellites": 5, "site.lat_deg": 40}


@pytest.fixture(scope="module")
def sky():
    return pnt.simulate("disciplined", changes=CHANGES, level="observables")


@pytest.fixture
def services(tmp_path):
    with serving(tmp_path / "cache") as services:
        yield services


def stock(services, sky, spoil=lambda each: each):
    """Only what is above the horizon, to keep the catalogue small."""
    site, start_ns = sky.truth.geodetic(sky.rover.time_ns[-1:])[0], int(sky.rover.time_ns[0])
    when = utc(start_ns).isoformat()
    above = pnt.visible_satellites(sky.catalogue, at=site, time=when, min_elevation_deg=10)
    numbers = {each.satellite for each in above.satellites}
    services.archive = omm_records(each for each in sky.catalogue.orbits if each.number in numbers)
    flown = [spoil(each) for each in true_orbits(sky.scenario).elements if each.number in numbers]
    services.publish(flown, utc(start_ns).replace(microsecond=0) - timedelta(minutes=25))
    return dict(zip(("lat_deg", "lon_deg", "height_m"), site, strict=True))


def fetched(services, sky):
    return pnt.fix(sky.rover, fetch=True, server=services.url, **sky.options)


def test_one_command_gets_the_operators_orbits_and_then_needs_no_network(
    services, sky, command, tmp_path, monkeypatch
):
    truth, heard, hear = stock(services, sky), [], Inputs.hear
    monkeypatch.setattr(Inputs, "hear", lambda *given: heard.append(1) or hear(*given))
    fix = fetched(services, sky)
    used = [track for track in fix.tracks if track.used]
    assert horizontal_error_m(fix, truth) < fix.horizontal_95_m < 20
    assert {track.orbit for track in used} == {"ephemeris"}
    assert len(services.requests) <= 2 * len({track.satellite for track in used})
    assert (len(heard), fix.warnings) == (1, ())
    assert fix.provenance.settings.near == sky.options["near"]
    assert any("MEME" in name for name in fix.provenance.ephemeris)

    (tmp_path / "fix.json").write_text(json.dumps(fix.to_json()))
    again = pnt.fetch_catalogue(operator=True, for_file=tmp_path / "fix.json", server=services.url)
    assert again.satellites >= len({track.satellite for track in used})

    services.requests.clear()
    pnt.write_observables(sky.rover, rows := tmp_path / "rows.csv")
    near = ",".join(map(str, sky.options["near"]))
    flags = "--server", services.url, "--near", near, "--sat-clock=gps", "--time-sigma=0.1"
    outcome = command("fix", rows, "--fetch", *flags)
    assert (outcome.code, outcome.err) == (0, "")
    assert "ephemerides" in outcome.out
    assert "Add --fetch" in command("fix", rows, *flags).err
    assert not services.requests


def test_a_failing_operator_leaves_the_fix_from_element_sets(services, sky):
    truth, services.faults = stock(services, sky), {"MEME": Reply(b"", 429)}
    fix = fetched(services, sky)
    assert horizontal_error_m(fix, truth) < fix.horizontal_95_m
    assert {track.orbit for track in fix.tracks if track.used} == {"ordinary"}
    assert "HTTP 429" in " ".join(fix.warnings)
    assert (fix.limits.best_step, fix.limits.shares.orbits > 0.5) == ("orbits", True)


def test_ephemerides_that_are_wrong_together_are_set_aside(services, sky):
    """Turned about the pole, they give a perfect fix that is 17 km to the east."""
    truth = stock(services, sky, lambda each: replace(each, raan_deg=each.raan_deg + 0.2))
    fix = fetched(services, sky)
    assert horizontal_error_m(fix, truth) < fix.horizontal_95_m
    assert "ephemerides are set aside" in " ".join(fix.warnings)


def test_with_no_orbits_at_all_the_error_names_the_service(services, sky):
    services.faults = {"": Reply(b"", 503)}
    with pytest.raises(pnt.InputError, match=r"No element sets .*HTTP 503.*--ephemeris"):
        fetched(services, sky)


@pytest.mark.parametrize(
    ("age_h", "failing", "expected"),
    [
        (1, None, ["starlink", "starlink-supplemental"]),
        (1, "sup-gp", ["starlink"]),
        (1, "NORAD", ["archive"]),
        (30, None, ["archive"]),
        (30, "tools", ["starlink", "starlink-supplemental"]),
    ],
)
def test_each_age_has_its_service_and_a_second_choice(services, caplog, age_h, failing, expected):
    time_ns = time.time_ns() - age_h * HOUR_NS
    services.current = [elements(epoch_ns=time_ns - 2 * HOUR_NS)]
    services.archive = omm_records(services.current)
    services.faults = {failing: Reply(b"", 500)} if failing else {}
    paths = [each.path for each in Fetcher(server=services.url).element_sets(time_ns)]
    kinds = {"archive" if "archive" in path.parts else path.name.split("_")[0] for path in paths}
    assert sorted(kinds) == expected
    assert ("HTTP 500" in caplog.text) == bool(failing)


def test_an_old_download_serves_when_the_archive_is_down(services, monkeypatch):
    services.current = [elements()]
    kept = pnt.fetch_catalogue(server=services.url)
    later_ns = time.time_ns() + 1000 * HOUR_NS
    monkeypatch.setattr(time, "time_ns", lambda: later_ns)
    services.faults = {"tools": Reply(b"", 500)}
    (found,) = Fetcher(server=services.url).element_sets(kept.fetched_ns + HOUR_NS)
    assert found.path == kept.path
