"""The archive and SpaceX's folder, against a server on loopback that fails in every way."""

import json
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from pnt import InputError, fetch_catalogue, load_catalogue
from pnt.base.utc import format_utc, parse_utc
from tests.ephem.orbit_samples import ELEMENTS, EPOCH_NS, HOUR_NS, elements, tle
from tests.services import Reply, ephemeris, ephemeris_name, omm_records, serving, tle_records, utc

WHEN = "2026-05-04T14:30:00Z"
START = utc(parse_utc("2026-05-04T14:00:00Z"))
SETS = [elements(number=45001 + n, name=f"STARLINK-{1 + n}", raan_deg=30.0 * n) for n in range(5)]
ERROR_PAGE = b"<html><title>Sign in</title></html>"


@pytest.fixture
def services(tmp_path):
    with serving(tmp_path / "cache") as services:
        text = "".join(tle(str(each.number), each.name) for each in SETS)
        services.archive = tle_records(text + tle("25544", "ISS (ZARYA)"))
        services.publish(SETS, START)
        yield services


@pytest.fixture
def fetch(services):
    return lambda **options: fetch_catalogue(server=services.url, **options)


def kept(tmp_path):
    """What `--ephemeris` would find in the cache."""
    files = (path for path in (tmp_path / "cache").rglob("[!.]*") if path.is_file())
    return {path: path.read_bytes() for path in files if not path.parent.name.startswith(".")}


def cut(reply):
    return replace(reply, cut_at=len(reply.body) // 2)


def with_records(count):
    def spoil(reply):
        (page,) = json.loads(reply.body)
        return Reply(json.dumps([page | {"data": page["data"][:count]}]).encode())

    return spoil


FAULTS = {
    "an empty page": Reply(b""),
    "cut short": cut,
    "HTTP 429.*wait for 120 s": Reply(b"Slow down", 429, {"Retry-After": 120}),
    "HTTP 500.*the server's": Reply(b"", 500),
    "but 'Sign in'": Reply(ERROR_PAGE),
    "HTTP 404.*outdated": Reply(b"", 404),
    "redirect to 'http://127.0.0.1:.*/moved'.*outdated": Reply(b"", 302, {"Location": "/moved"}),
}


@pytest.mark.parametrize("zipped", [True, False])
@pytest.mark.parametrize("as_tle", [True, False])
def test_the_archive_gives_the_starlinks_from_before_and_after(services, fetch, zipped, as_tle):
    if not as_tle:  # and so under the other address than that date suggests
        services.archive = omm_records([*SETS, elements(number=25544, name="ISS (ZARYA)")])
    newest = services.archive[0]
    later = elements(epoch_ns=EPOCH_NS + 8 * HOUR_NS)
    services.archive.append(
        replace(newest, epoch=utc(later.epoch_ns)) if as_tle else omm_records([later])[0]
    )
    services.largest_page = 4
    services.faults = {} if zipped else {"format=zip": Reply(b"", 504)}
    result = fetch(date=WHEN)
    before, after = (load_catalogue(path).orbits for path in result.files)
    assert [each.number for each in before] == [each.number for each in SETS]
    assert before[0] == (ELEMENTS if as_tle else SETS[0])
    assert (ELEMENTS if as_tle else later) in after
    assert (result.satellites, result.source, result.from_cache) == (5, "archive", False)
    assert services.asked(r"epoch=2461165\.083333&")
    assert services.asked(r"epoch=2461165\.583333&")
    assert len(services.asked("page=2")) == (0 if zipped else 2)

    services.requests.clear()
    assert fetch(date=WHEN).from_cache
    assert not services.requests


def test_a_recent_date_asks_for_omm_and_never_for_the_future(services, fetch):
    now_ns = time.time_ns()
    services.archive = omm_records([elements(epoch_ns=now_ns - 9 * HOUR_NS)])
    fetch(date=format_utc(now_ns - 5 * HOUR_NS))
    asked = [float(path.split("=")[1].split("&")[0]) for path in services.asked("omms-at-epoch")]
    assert 0 <= 2_440_587.5 + time.time() / 86_400 - max(asked) < 0.05
    with pytest.raises(InputError, match="in the future"):
        fetch(date=format_utc(now_ns + 48 * HOUR_NS))
    with pytest.raises(InputError, match="no element sets from the two weeks before"):
        fetch(date="2024-01-01T00:00Z")


@pytest.mark.parametrize(
    ("cause", "fault"),
    [
        *FAULTS.items(),
        ("page 2 is empty", with_records(0)),
        ("short: it has 1 of", with_records(1)),
    ],
)
def test_a_failing_archive_leaves_the_cache_whole(services, fetch, tmp_path, cause, fault):
    fetch(date=WHEN)
    whole, services.largest_page = kept(tmp_path), 2
    services.faults = {"format=zip": Reply(b"", 504), "page=2": fault}
    with pytest.raises(InputError, match=f"at-epoch.*{cause}"):
        fetch(date="2026-05-09T00:00Z")
    if cause in FAULTS:
        services.faults = {"tools": fault}
        with pytest.raises(InputError, match=f"at-epoch.*{cause}"):
            fetch(date="2026-05-09T00:00Z")
    assert kept(tmp_path) == whole
    services.faults = {}
    assert fetch(date="2026-05-09T00:00Z").satellites == 5


def test_pages_resume_and_a_429_is_not_followed_by_another_request(services, fetch):
    services.largest_page = 2
    services.faults = {"format=zip": Reply(b"", 504), "page=3": Reply(b"", 429)}
    with pytest.raises(InputError, match="429"):
        fetch(date=WHEN)
    assert services.asked("page=3") == services.requests[-1:]
    del services.faults["page=3"]
    assert fetch(date=WHEN).satellites == 5
    assert len(services.asked(r"083333&page=2")) == 1


def test_one_snapshot_of_the_two_is_a_warning(services, fetch, caplog):
    services.faults = {"583333": Reply(b"", 500)}
    assert len(fetch(date=WHEN).files) == 1
    assert "HTTP 500" in caplog.text


def test_the_time_comes_from_a_capture_and_the_copy_is_a_file_or_a_folder(
    services, command, tmp_path
):
    rows = tmp_path / "rows.csv"
    rows.write_text(f"time_utc,track,carrier_hz,doppler_hz\n{WHEN},0,11.3e9,100\n")
    meta = {"global": {"core:datatype": "ci8", "core:sample_rate": 1e6, "core:version": "1.0.0"}}
    meta["captures"] = [{"core:sample_start": 0, "core:datetime": WHEN, "core:frequency": 11.3e9}]
    (tmp_path / "pass.sigmf-meta").write_text(json.dumps(meta | {"annotations": []}))
    (tmp_path / "pass.sigmf-data").write_bytes(bytes(range(256)))
    for source, copy, files in (rows, "sets.csv", 1), (tmp_path / "pass.sigmf-meta", "sets", 2):
        flags = "--server", services.url, "--for", source, "--json"
        result = command("ephem", "fetch", *flags, "-o", tmp_path / copy).json
        assert (len(load_catalogue(result["path"])), len(result["files"])) == (5, files)
    assert len(services.requests) == 2
    assert "also an input" in command("ephem", "fetch", *flags[:3], rows, "-o", rows).err


@pytest.fixture
def fix_file(tmp_path):
    """The first format's fix, which has no captures and no rivals, with other tracks."""
    stored = json.loads(
        (Path(__file__).parents[3] / "released/stored/dc7038d/fix.json").read_text()
    )
    tracks = [stored["tracks"][0] | {"satellite": e.number, "name": e.name} for e in SETS[:3]]
    content = stored | {"time_utc": WHEN, "tracks": [*tracks, tracks[0] | {"satellite": None}]}
    (tmp_path / "fix.json").write_text(json.dumps(content))
    return tmp_path / "fix.json"


def test_the_operators_files_for_a_fix_and_a_rival(services, fetch, fix_file, tmp_path):
    content = json.loads(fix_file.read_text())
    content["tracks"][1] |= {"rivals": [45005, 45004]}
    fix_file.write_text(json.dumps(content), encoding="utf-16")
    stages = []
    result = fetch(
        operator=True,
        for_file=fix_file,
        output=tmp_path / "out",
        progress=lambda *s: stages.append(s),
    )
    files = load_catalogue(result.path).table_files
    assert [file.number for file in files] == [45001, 45002, 45003, 45005]
    assert (result.path, len(services.requests)) == (tmp_path / "out", 5)
    assert stages[-1] == ("Downloading SpaceX's ephemerides", 1.0)
    assert fetch(operator=True, for_file=fix_file).from_cache
    assert len(services.requests) == 5


def test_coverage_is_by_each_files_own_span(services, fetch, fix_file, caplog, monkeypatch):
    late = START + timedelta(hours=1)
    services.files[ephemeris_name(SETS[1], START)] = lambda: ephemeris(SETS[1], START, minutes=20)
    del services.files[ephemeris_name(SETS[2], START)]
    services.publish(SETS[2:3], late)
    result = fetch(operator=True, for_file=fix_file)
    assert (result.satellites, result.missing) == (1, (45002, 45003))
    assert "2 of 3 satellites: 45002 (STARLINK-2), 45003 (STARLINK-3)" in caplog.text
    assert not services.asked("45003")

    # No later manifest can help, so none is asked for.
    tomorrow_ns, asked = time.time_ns() + 24 * HOUR_NS, len(services.requests)
    monkeypatch.setattr(time, "time_ns", lambda: tomorrow_ns)
    assert fetch(operator=True, for_file=fix_file).missing == result.missing
    assert len(services.requests) == asked


def test_names_in_the_manifest_are_not_paths(services, fetch, fix_file, tmp_path, caplog):
    sound = ephemeris_name(SETS[0], START)
    bad = [
        "../" + sound,
        str(tmp_path / sound),
        sound.replace("Operational", "../../x"),
        sound + "?a",
    ]
    renumbered = replace(SETS[1], number=799_500_001)
    services.files = dict.fromkeys(bad, services.files[sound])
    services.publish([renumbered], START)
    result = fetch(operator=True, for_file=fix_file)
    assert list(tmp_path.rglob("MEME*")) == list(result.files)
    assert [path.name for path in result.files] == [ephemeris_name(renumbered, START)]
    assert len(services.requests) == 2
    assert "passed over 4 lines" in caplog.text


@pytest.mark.parametrize("pattern", ["MANIFEST", "MEME"])
@pytest.mark.parametrize(
    ("cause", "fault"),
    [*FAULTS.items(), ("cut short|sent no list", lambda r: replace(cut(r), measured=False))],
)
def test_a_failing_operator_leaves_no_file(
    services, fetch, fix_file, tmp_path, pattern, cause, fault
):
    services.faults = {pattern: fault}
    with pytest.raises(InputError, match=f"{pattern}.*({cause})"):
        fetch(operator=True, for_file=fix_file)
    assert not kept(tmp_path)
    assert len(services.asked(pattern)) == 1 or "429" not in cause
    services.faults = {}
    assert fetch(operator=True, for_file=fix_file).satellites == 3


@pytest.mark.parametrize("changed", [False, True])
def test_a_cut_file_is_resumed_unless_it_has_changed(services, fetch, fix_file, caplog, changed):
    services.faults = {"MEME_45002": cut}
    assert fetch(operator=True, for_file=fix_file).missing == (45002,)
    assert "resumes there" in caplog.text
    whole = ephemeris(SETS[1], START, sigma_m=(1.0 + changed, 1.0, 1.0))
    services.faults = {"MEME_45002": Reply(whole, headers={"ETag": f'"{1 + changed}"'})}
    result = fetch(operator=True, for_file=fix_file)
    assert result.files[1].read_bytes() == whole
    assert services.ranges == ([] if changed else [len(whole) // 2])
    assert not list(result.path.parent.glob(".partial/*"))


def test_a_damaged_file_in_the_cache_is_downloaded_again(fetch, fix_file):
    for options in {"operator": True, "for_file": fix_file}, {"date": WHEN}:
        path = fetch(**options).files[0]
        whole = path.read_bytes()
        path.write_text("")
        assert fetch(**options).files[0].read_bytes() == whole


def test_the_satellites_about_to_pass_overhead(services, fetch):
    """At noon STARLINK-1 is above 26 N, 102 W, and the others are in other planes."""
    services.archive = omm_records(
        replace(e, epoch_ns=EPOCH_NS - 1000_000) for e in [ELEMENTS, *SETS[1:]]
    )
    services.publish(SETS, START - timedelta(minutes=150))
    options = {"operator": True, "at": (26.0, -102.0), "date": "2026-05-04T11:50Z"}
    (path,) = fetch(**options).files
    assert path.name.startswith("MEME_45001_STARLINK-1_1241130")
    with pytest.raises(InputError, match="No satellite passes"):
        fetch(**options, minutes=2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--operator"], "needs --for FIX.json or --at"),
        (["--at=1,2"], "Add --operator"),
        (["--operator", "--at=100,2"], "not a place"),
        (["--supplemental", f"--date={WHEN}"], "current element sets only"),
        (["--date=yesterday"], "cannot be read as a time"),
        (["--for=absent.json"], "no such file"),
    ],
)
def test_flags_that_make_no_sense_ask_nothing(services, command, flags, cause):
    outcome = command("ephem", "fetch", "--server", services.url, *flags)
    assert (outcome.code, services.requests) == (2, [])
    assert cause in outcome.err


@pytest.mark.parametrize("text", ["[]", "{}", '{"format_version": 2}', "[" * 100_000], ids=range(4))
def test_a_file_that_is_no_fix(fetch, fix_file, text):
    fix_file.write_text(text)
    with pytest.raises(
        InputError, match=r"fix\.json: (cannot be read as a fix|is in fix format 2)"
    ):
        fetch(operator=True, for_file=fix_file)
