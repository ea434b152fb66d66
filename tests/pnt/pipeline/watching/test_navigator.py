"""What is shown when, with a scripted solver in place of the stages of a fix."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

import pnt
from pnt.pipeline.watching import navigator
from pnt.records.fix import History
from pnt.records.provenance import Provenance
from pnt.records.settings import Settings

START_NS = 1_778_000_000 * 10**9


@dataclass
class Place:
    time_ns: int
    history: History
    provenance: Provenance
    motion: str = "static"
    tracks: tuple = ()


@pytest.fixture
def watched(tmp_path, monkeypatch):
    """Gives the statuses by time, and each attempt. `fits(time_s)` says which succeed."""

    def run(times_s, fits):
        attempts, statuses = [], {}

        def solve(solver, rows, references, near, diagnoses):
            first_s, last_s = (rows.time_ns[[0, -1]] - START_NS) / 1e9
            facts = {"near": near, "diagnoses": diagnoses, "sigma_s": rows.time_sigma_s[0]}
            attempts.append(SimpleNamespace(first_s=first_s, last_s=last_s, **facts))
            if not fits(last_s):
                raise pnt.RefusedError("No place fits.")
            history = History(rows.time_ns[-1:], *[np.zeros(1)] * 8)
            source = Provenance(Settings(), SimpleNamespace(observables=rows), None, (), {}, None)
            return Place(int(rows.time_ns[-1]), history, source)

        def close(solver):
            solver._closed = True

        monkeypatch.setattr(navigator.BlockSolver, "solve", solve)
        monkeypatch.setattr(navigator.BlockSolver, "close_block", close)
        count = len(times_s)
        values = np.full(count, 11e9), *[np.ones(count)] * 5, np.full(count, -1)
        time_ns = START_NS + 10**9 * np.array(times_s)
        rows = pnt.Observables(time_ns, np.array([str(t // 15) for t in times_s]), *values)
        pnt.write_observables(replace(rows, time_sigma_s=np.full(count, 0.02)), tmp_path / "a.csv")
        try:
            pnt.watch(
                tmp_path / "a.csv",
                idle_s=0,
                monitor=lambda u: statuses.update({u.elapsed_s: u.status}),
            )
        except pnt.RefusedError as refusal:
            statuses["end"] = str(refusal)
        return statuses, attempts

    return run


def test_a_fix_that_more_data_refuse_is_withdrawn(watched):
    statuses, attempts = watched(range(400), lambda time_s: 60 <= time_s < 150 and time_s != 90)
    assert 90 in [each.last_s for each in attempts]  # one refusal does not do it
    assert [statuses[s] for s in (55, 60, 90, 160, 200)] == ["waiting", *["fix"] * 3, "waiting"]
    assert statuses["end"] == "No place fits."
    assert [each.diagnoses for each in attempts] == [each.last_s >= 240 for each in attempts]


def test_a_place_that_took_many_searches_must_be_found_again_from_new_tracks(watched):
    statuses, attempts = watched(range(1800), lambda time_s: time_s > 1000)
    found, again = [each for each in attempts if each.last_s > 1000][:2]
    assert (found.near, again.near is not None, again.first_s) == (None, True, found.last_s + 1)
    assert min(s for s, status in statuses.items() if status == "fix") == again.last_s
    assert max(each.last_s - each.first_s for each in attempts) < 1200


def test_a_fix_goes_stale_and_is_then_sought_anew(watched):
    statuses, attempts = watched(range(2400), lambda time_s: not 400 < time_s < 2000)
    assert [statuses[s] for s in (500, 800, 1900, 2399)] == ["fix", "stale", "stale", "fix"]
    cold_s = [each.last_s for each in attempts if each.near is None and each.last_s > 30]
    assert 1500 < cold_s[0] < 2000


def test_a_stated_accuracy_of_the_time_ages_until_the_next_capture(watched):
    statuses, attempts = watched([*range(3600), *range(10**6, 10**6 + 100)], lambda _: True)
    sigmas_s = {each.last_s: each.sigma_s for each in attempts}
    assert (attempts[0].sigma_s, attempts[-1].sigma_s) == (0.02, 0.02)
    assert max(sigmas_s.values()) == pytest.approx(0.07, abs=0.01)
    assert len(statuses) < 750  # the silence is skipped
