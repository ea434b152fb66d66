"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import pnt
from pnt.cli.app import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(page):
    """Blocks marked `console` take minutes, or need a radio or the network."""
    return [block for block in FENCE.findall(page.read_text()) if block[0] in ("python", "sh")]


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words for words in lines if words]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags(command):
    own = {flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"}
    return own.union(*map(flags, getattr(command, "commands", {}).values()))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "sim"
    pnt.simulate("demo", folder)
    return folder


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, simulated, command, tmp_path, monkeypatch):
    shutil.copytree(simulated, tmp_path / "sim")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for program, *arguments in commands(text):
            assert program == "pnt"
            outcome = command(*arguments)
            assert outcome.code == 0, (arguments, outcome.err)


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCE.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []


def test_every_flag_is_described():
    described = set(re.findall(r"--[\w-]+|-\w\b", (ROOT / "docs/commands.md").read_text()))
    assert flags(typer.main.get_command(app)) - described == set()
