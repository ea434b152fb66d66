"""What is loaded when, and what is exported. The layers are import-linter's to check."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pnt

ROOT = Path(__file__).resolve().parents[1]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def test_tests_import_nothing_from_the_benchmarks():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not [m for m in imports(path) if m.split(".")[0] == "benchmarks"], path


def test_each_folder_of_tests_mirrors_one_of_the_source():
    for top in "pnt", "frontend", "ephem":
        for path in (ROOT / "tests" / top).rglob("test_*.py"):
            assert (ROOT / path.parent.relative_to(ROOT / "tests")).is_dir(), path


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name.lstrip("_")
        for top in ("pnt", "frontend", "ephem")
        for path in (ROOT / top).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def modules_after(code):
    listing = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_the_receiver_and_the_solver_cannot_see_a_scenario():
    loaded = modules_after("from pnt import fix, identify, track")
    assert "pnt.estimator.filtering.ekf" in loaded
    assert not [name for name in loaded if name.startswith(("pnt.sim", "pnt.study"))]


def test_help_loads_nothing_heavy():
    loaded = modules_after("from pnt.cli import main; main(['--help'])")
    assert "typer" in loaded
    assert not loaded & {"numba", "matplotlib", "scipy", "numpy", "pydantic"}


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(("pnt", *path.parent.relative_to(ROOT).parts)).replace("pnt.pnt", "pnt")
        for top in ("pnt", "frontend", "ephem", "scenarios")
        for path in (ROOT / top).rglob("*.py")
    }
    assert set(listed) == found


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in pnt.__all__:
        assert getattr(pnt, name).__doc__, name
        assert f"`{name}" in manual, name


def test_a_folder_stays_short_enough_to_show_its_steps():
    sizes = Counter(
        path.parent
        for top in ("pnt", "frontend", "ephem")
        for path in (ROOT / top).rglob("*.py")
        if path.name != "__init__.py"
    )
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}
