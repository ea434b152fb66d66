"""Reports: their figures, their text, and the page in a real browser."""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import pnt
from pnt.report.writing import _page_of
from tests.frontend.blind.captures import simulated, small_signal

MARKUP = "<img src=x onerror=alert(1)>$\\frac$&"
MANUAL = (Path(__file__).parents[3] / "docs" / "report.md").read_text()


@pytest.fixture(scope="module")
def replayed():
    return pnt.replay("demo", changes={"duration_s": 20, "rate_hz": 10e6})


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """A fix from files whose names and labels are markup, and its folder."""
    folder = tmp_path_factory.mktemp("report")
    made = pnt.simulate("disciplined", folder, changes={"duration_s": 30}, level="observables")
    rows = replace(made.rover, track=np.char.add(made.rover.track, MARKUP))
    pnt.write_observables(rows, path := folder / "a&b's rows.csv")
    fix = pnt.fix(path, made.files.catalogue, **made.options)
    (folder / "out/figures").mkdir(parents=True)
    (folder / "out/figures/mine.png").write_bytes(b"the user's own")
    pnt.write_fix(fix, folder / "out")
    return fix, folder / "out"


def assert_every_figure_draws(result, expected):
    names = _page_of(result).charts.keys()
    assert names >= set(expected.split())
    for name in names:
        assert f"`{name}`" in MANUAL
        assert any(axes.has_data() for axes in pnt.plot(result, name).axes), name


def test_the_figures_of_a_fix_from_samples(replayed):
    expected = (
        "position convergence doppler sky search residuals spectrum correlation snr waterfall"
    )
    assert_every_figure_draws(replayed, expected)
    with pytest.raises(pnt.InputError, match="It has: position"):
        pnt.plot(replayed, "nothing")


def test_the_figures_of_a_sweep():
    sweep = "duration_s", [20, 30]
    result = pnt.compare("disciplined", trials=1, sweep=sweep, workers=1)
    assert_every_figure_draws(result, "errors convergence clock-errors sweep-median sweep-coverage")
    assert _page_of(result).recipe.command.endswith(
        "disciplined --trials 1 --sweep duration_s=20,30"
    )


def test_the_figures_of_an_identification():
    result = pnt.identify(simulated(0, 25e6, 0.02, signal=small_signal(), snr_db=12))
    assert_every_figure_draws(result, "spectrum autocorrelation frame-period constellations")


def test_the_page_needs_no_other_file_and_names_stay_text(reported):
    page = (reported[1] / "report.html").read_text()
    (link,) = re.findall(r'(?:src|href)="(?!data:)([^"]*)', page)
    assert f'<a href="{link}" rel="noreferrer">OpenStreetMap' in page
    assert f"/?mlat={reported[0].lat_deg:.6f}&mlon={reported[0].lon_deg:.6f}#" in unescape(link)
    assert "<img src=x" not in page
    assert MARKUP in unescape(page)


def test_each_figure_is_also_a_file_for_print(reported):
    fix, folder = reported
    assert not fix.warnings
    names = re.findall(r'<figure id="(.*?)"', (folder / "report.html").read_text())
    assert names == list(_page_of(fix).charts)
    expected = {f"{name}.{kind}" for name in names for kind in ("png", "pdf")} | {"mine.png"}
    assert {path.name for path in (folder / "figures").iterdir()} == expected


def test_the_pages_command_repeats_the_fix(reported, command):
    fix, folder = reported
    line = re.search(r'id="command">(.*?)</pre>', (folder / "report.html").read_text(), re.DOTALL)[
        1
    ]
    again = command(*shlex.split(unescape(line).replace("\\\n", " "))[1:], "--json").json
    assert (again["lat_deg"], again["lon_deg"]) == (fix.lat_deg, fix.lon_deg)


#: Added to a copy of the page, which allows no script of its own.
MEASURE = """<script>onload = () => {
  const shown = [...document.images].filter(image => image.naturalWidth && image.width > 250);
  const root = document.documentElement, answer = document.querySelector(".headlines");
  document.title = ["measured", shown.length, root.scrollWidth - root.clientWidth,
                    Math.round(answer.getBoundingClientRect().top)].join(" ");
}</script>"""


def test_a_browser_shows_the_answer_first_and_every_figure(reported, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("PNT_REQUIRE_BROWSER"):
        pytest.skip("no Chromium")
    fix, folder = reported
    page = re.sub(r"<meta http-equiv.*", "", (folder / "report.html").read_text())
    (tmp_path / "alone.html").write_text(page + MEASURE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=600,900",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'seen.png'}"]
    opened = [browser, *flags, (tmp_path / "alone.html").as_uri()]
    dom = subprocess.run(opened, capture_output=True, text=True, timeout=120, check=True).stdout
    shown, overflow, top = map(int, re.search(r"<title>measured (.*?)<", dom)[1].split())
    assert (shown, overflow) == (len(_page_of(fix).charts), 0)
    assert top < 300
    assert imread(tmp_path / "seen.png").std() > 0.02
