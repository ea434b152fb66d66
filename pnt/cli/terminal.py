"""What every command shares: results on stdout; progress, warnings and errors on stderr."""

from __future__ import annotations

import io
import json
import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


class _Warnings(logging.Handler):
    """Prints each distinct warning once, and keeps them for the JSON output."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seen: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.seen:
            self.seen.append(message)
            print(f"warning: {printable(message)}", file=sys.stderr)


warnings = _Warnings()


def printable(text: str) -> str:
    """Text from a file, with the characters that could drive a terminal replaced.

    Those that the terminal's code page lacks are escaped, as \\u0416 is. JSON is always ASCII.
    """
    text = "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
    for stream in sys.stdout, sys.stderr:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
    return text


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yield a `progress` callback for the API, which draws one bar per stage on a terminal."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    stages: dict[str, TaskID] = {}
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bars:

        def report(stage: str, fraction: float) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(printable(stage), total=1.0)
            bars.update(stages[stage], completed=fraction)

        yield report


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Table:
    """A plain table. Cells are text, never markup; None prints as a dash."""
    grid = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        grid.add_row(*(Text("-" if cell is None else printable(str(cell))) for cell in row))
    for column in grid.columns:
        column.overflow = "fold"
    return grid


def show(result: Mapping[str, Any], as_json: bool, *for_people: RenderableType) -> None:
    """Print a command's result: `result` under --json, and otherwise the rest."""
    if as_json:
        print(json.dumps(_finite({**result, "warnings": warnings.seen}), indent=2))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):  # for what rich adds, such as an ellipsis
        sys.stdout.reconfigure(errors="backslashreplace")
    console = Console(markup=False, highlight=False, emoji=False)
    for part in for_people:
        if isinstance(part, str):
            console.print(printable(part), soft_wrap=True)
        else:
            console.print(part)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity: what cannot be told is null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
