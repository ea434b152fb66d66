"""Files that belong together change together, whenever and however the writer is stopped."""

import itertools
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pnt.base import output
from pnt.base.errors import InputError
from pnt.base.output import all_or_none, remove, write_text

OLD = {"a": "old", "sub/b": "old", "gone": "old", "last": "old"}
NEW = {"a": "new", "sub/b": "new", "added": "new", "last": "new"}


@all_or_none
def write(folder, files):
    remove(folder / "gone")
    for name, text in files.items():
        all_or_none(write_text)(folder / name, text)


def contents(folder, pattern="*"):
    files = (path for path in folder.rglob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def at_each_line(act):
    def trace(frame, event, argument):
        if frame.f_code.co_filename != output.__file__:
            return None
        act()
        return trace

    return trace


def write_traced(folder, act):
    sys.settrace(at_each_line(act))
    try:
        write(folder, NEW)
    finally:
        sys.settrace(None)


def test_ctrl_c_at_any_line_leaves_all_old_or_all_new_and_no_litter(tmp_path, ctrl_c):
    def press():
        if next(lines) == stop:
            signal.raise_signal(signal.SIGINT)

    outcomes = []
    for stop in itertools.count():
        write(folder := tmp_path / str(stop), OLD)
        lines = itertools.count()
        try:
            write_traced(folder, press)
        except KeyboardInterrupt:
            outcomes.append([OLD, NEW].index(contents(folder)))
        else:
            break
    assert next(lines) == stop  # no press was swallowed
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {0, 1}


def test_a_kill_at_any_line_never_mixes_old_and_new(tmp_path):
    write(tmp_path, OLD)
    seen = []
    write_traced(tmp_path, lambda: seen.append(contents(tmp_path, "[!.]*")))
    assert (seen[0], seen[-1]) == (OLD, NEW)
    for files in seen:
        assert len(set(files.values())) <= 1
        assert "last" not in files or files in (OLD, NEW)


@pytest.mark.parametrize("failing", range(len(OLD) + len(NEW)))
def test_a_rename_that_fails_is_undone(tmp_path, monkeypatch, failing):
    def replace(source, target):
        if next(renames) == failing:
            raise PermissionError(13, "It is open in another program")
        return original(source, target)

    write(tmp_path, OLD)
    renames, original = itertools.count(), Path.replace
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match=r"[/\\](a|b|gone|added|last): cannot be written"):
        write(tmp_path, NEW)
    assert contents(tmp_path) == OLD


def test_a_thread_can_write(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write, tmp_path, NEW).result()
    assert contents(tmp_path) == NEW
