import gc
import json
import os
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from pnt.cli import main

# The tests run side by side, and small matrices gain nothing from BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHORT_HISTORY = 0.02

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of reference data, which the project does not ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PNT_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set PNT_REFERENCE_DATA")
    return folder


@pytest.fixture(autouse=True)
def short_history(request, monkeypatch):
    """Each row of a history is a fix, so all but its own test make do with a few."""
    if not request.node.get_closest_marker("whole_history"):
        monkeypatch.setattr("pnt.estimator.estimate.LATEST_SHARE", SHORT_HISTORY)


@pytest.fixture(scope="module", autouse=True)
def draft_figures(request):
    """Charts are built everywhere, but only the report's own tests lay them out and print them."""
    from matplotlib.figure import Figure

    def drafts(chart, mark):
        chart.draw(Figure())
        return {".png": mark.encode(), ".pdf": mark.encode()}

    with pytest.MonkeyPatch.context() as patch:
        if request.path.name != "test_report.py":
            patch.setattr("pnt.report.core.drawing.images_of", drafts)
        yield


@pytest.fixture(scope="session", autouse=True)
def catalogues_parsed_once():
    """A whole constellation takes a second to parse, and many tests give the same one."""
    from pnt.ephem.formats import loading

    parse = loading.parse_elements
    cached = lru_cache(maxsize=12)(parse)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            loading,
            "parse_elements",
            lambda text, source: list((cached if len(text) > 1e6 else parse)(text, source)),
        )
        yield


def pytest_collection_finish():
    """Collecting garbage among so many long-lived objects is slow."""
    gc.freeze()
    gc.set_threshold(50_000)


#: While one worker compiles the frontend's kernels, the other takes slow tests that need none.
FIRST = ("frontend/", "ephem/", "pnt/estimator/", "pnt/pipeline/test_real", "pnt/study/", "test_m")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file goes whole to one worker, and so does the frontend."""

    def name(item):
        return item.path.relative_to(Path(__file__).parent).as_posix()

    def rank(item):
        return next((k for k, start in enumerate(FIRST) if name(item).startswith(start)), 99)

    items.sort(key=rank)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(name(item) if rank(item) else "frontend"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where the reference data are known to be, a test of them that skips has failed."""
    report = yield
    if report.skipped and "data" in item.fixturenames and os.environ.get("PNT_REQUIRE_DATA"):
        report.outcome, report.longrepr = "failed", f"skipped despite the data: {report.longrepr}"
    return report


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(capsys):
    """Runs `pnt` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
