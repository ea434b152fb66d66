"""What a report says, before it is drawn or laid out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

Facts: TypeAlias = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Chart:
    """One figure, the width of a paper's column. `draw` fills a figure, or a part of one."""

    name: str  #: for `plot`, and the stem of its files
    title: str
    caption: str  #: how to read it
    draw: Callable[[FigureBase], None]


@dataclass(frozen=True)
class Table:
    """A row whose first cell is empty or indented qualifies the row above it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()
    folded: bool = False  #: until the reader opens it


@dataclass(frozen=True)
class Section:
    title: str
    charts: Sequence[Chart | None] = ()  #: None for one that does not apply
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Headline:
    """One part of the answer, with its uncertainty."""

    label: str
    value: str
    note: str
    map_url: str | None = None


@dataclass(frozen=True)
class Recipe:
    """What reproduces a result."""

    command: str | None  #: None if an input was an object in memory
    facts: Facts
    files: Sequence[Path]  #: the inputs, which nothing may overwrite
    scenario_toml: str | None = None


@dataclass(frozen=True)
class Page:
    title: str
    subject: str
    simulated: bool
    origin: str  #: where the data came from
    summary: str  #: the answer in a line
    headlines: Sequence[Headline]
    facts: Facts
    warnings: Sequence[str]
    sections: Sequence[Section]
    recipe: Recipe
    #: Of the overview. It takes the first four of these charts that apply.
    highlights: Sequence[str]

    @property
    def charts(self) -> dict[str, Chart]:
        return {chart.name: chart for part in self.sections for chart in part.charts if chart}


def printable(text: object) -> str:
    """Without the control characters and undecodable bytes that a name from a file may hold."""
    return "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in str(text))
