"""What may import what, and what the package promises to export."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pnt

ROOT = Path(__file__).resolve().parents[1]


def imports(path):
    """Each imported module, with how many packages up it is sought."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or "", node.level


@pytest.mark.parametrize("package", ["frontend", "ephem"])
def test_the_two_halves_import_nothing_of_ours_but_themselves(package):
    paths = list((ROOT / package).rglob("*.py"))
    assert paths
    for path in paths:
        depth = len(path.relative_to(ROOT).parts) - 1
        for module, level in imports(path):
            assert level <= depth, f"{path} reaches out for {module}"
            assert level or module.split(".")[0] not in ("pnt", "frontend", "ephem"), path


def modules_after(code):
    listing = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_the_receiver_and_the_solver_cannot_see_a_scenario():
    loaded = modules_after("from pnt import fix, identify, track")
    assert "pnt.estimator.ekf" in loaded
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


def test_type_checkers_see_every_public_name():
    declared = re.findall(r" as (\w+)$", (ROOT / "pnt/__init__.py").read_text(), re.MULTILINE)
    assert sorted(declared) == pnt.__all__
