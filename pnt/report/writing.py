"""`write_report` and `plot`. Importing this module loads neither Matplotlib nor Jinja."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.base.output import all_or_none, atomic_path, check_not_input, remove, write_text
from pnt.records.fix import Fix

from .core.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pnt.pipeline.info import RecordingInfo
    from pnt.records.identification import Identification
    from pnt.study.planning import RecordingPlan
    from pnt.study.replaying import Replay
    from pnt.study.results import Comparison

log = logging.getLogger(__name__)

Result: TypeAlias = (
    "Fix | Replay | Comparison | RecordingPlan | Identification | RecordingInfo | RefusedError"
)

PAGE_NAME, FIGURES_NAME = "report.html", "figures"
#: A figure's mark lies this near to one end of its file.
_MARK_BYTES = 2**14


@file_errors()
def plot(result: Result, name: str | None = None) -> Figure:
    """Draw a result's overview, or the figure that its report saves as figures/NAME.pdf.

    `result` is as for `write_report`. An unknown `name` raises `InputError`, which lists them all.
    The figure is not pyplot's: keep it with `.savefig(path)`, and change it through `.axes`.
    """
    from .core.drawing import figure_of, overview_of

    page = _page_of(result)
    if name is None:
        return overview_of(page)
    if name not in page.charts:
        raise InputError(f"This result has no figure {name!r}. It has: {', '.join(page.charts)}.")
    return figure_of(page.charts[name])


@file_errors()
@all_or_none
def write_report(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write report.html, which needs no other file, and figures/ for print. Return the page's path.

    `result` is what `info`, `identify`, `fix`, `replay`, `compare` or `plan` returned, or
    the `RefusedError` of a fix. The figures of an earlier report in the same folder are replaced or
    removed, and other files are left alone. Raises `InputError` if a file is an input or cannot be
    written.
    """
    from .core.layout import html_of

    page, root = _page_of(result), Path(folder).expanduser()
    images = _images(page)
    files = {
        root / FIGURES_NAME / (name + suffix): content
        for name, forms in images.items()
        for suffix, content in forms.items()
    }
    for path in (root / PAGE_NAME, *files):
        check_not_input(path, page.recipe.files)
    for path, content in files.items():
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)
    write_text(root / PAGE_NAME, html_of(page, {name: images[name][".png"] for name in images}))
    for path in (root / FIGURES_NAME).glob("*"):
        if path not in files and _is_our_figure(path):
            remove(path)
    return root / PAGE_NAME


def _page_of(result: Result) -> Page:
    """Each kind's modules are imported only once the kinds before it are ruled out."""
    if isinstance(result, Fix):
        from .pages.fix import fix_page

        return fix_page(result)
    if isinstance(result, RefusedError):
        from .pages.refusal import refusal_page

        return refusal_page(result)
    from pnt.pipeline.info import RecordingInfo

    if isinstance(result, RecordingInfo):
        from .pages.info import info_page

        return info_page(result)
    from pnt.study.replaying import Replay

    if isinstance(result, Replay):
        from .pages.replay import replay_page

        return replay_page(result)
    from pnt.study.results import Comparison

    if isinstance(result, Comparison):
        from .pages.comparison import comparison_page

        return comparison_page(result)
    from pnt.study.planning import RecordingPlan

    if isinstance(result, RecordingPlan):
        from .pages.plan import plan_page

        return plan_page(result)
    from pnt.records.identification import Identification

    if isinstance(result, Identification):
        from .pages.identification import identification_page

        return identification_page(result)
    raise InputError(
        f"A {type(result).__name__} has no report. Give the result of info, fix, replay, compare"
        ", plan or identify."
    )


def _images(page: Page) -> dict[str, dict[str, bytes]]:
    from .core.drawing import images_of

    images = {}
    for name, chart in page.charts.items():
        try:
            images[name] = images_of(chart, _mark(name))
        except Exception as error:  # one figure's fault must not cost an hour's result
            log.warning("The figure %s could not be drawn, and is left out: %r", name, error)
    return images


def _mark(name: str) -> str:
    """It holds the figure's name, so that a copy which the user has renamed is theirs."""
    return f"starlink-pnt, as {FIGURES_NAME}/{name}."


def _is_our_figure(path: Path) -> bool:
    if path.suffix not in (".png", ".pdf") or not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = file.read(_MARK_BYTES)
        file.seek(max(path.stat().st_size - _MARK_BYTES, 0))
        return os.fsencode(_mark(path.stem)) in head + file.read()
