"""From charts to Matplotlib figures and image files. Nothing here touches pyplot."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pnt.base.errors import InputError

from .page import Chart, Page, printable
from .style import FONT_PT, RC, SIZE_IN

PRINT_DPI = 300
OVERVIEW_CHARTS = 4
_TITLE_IN, _TITLE_CHARACTERS = 0.3, 45


@contextmanager
def _our_style() -> Iterator[None]:
    """The same look whatever the user's Matplotlib settings are, and those put back after."""
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


def figure_of(chart: Chart) -> Figure:
    """With no title, which in print is the caption's job."""
    with _our_style():
        figure = Figure(SIZE_IN, dpi=150, layout="constrained")
        chart.draw(figure)
        return _settled(figure)


def overview_of(page: Page) -> Figure:
    """A page's chief charts, two abreast, under its answer."""
    charts = [page.charts[name] for name in page.highlights if name in page.charts]
    charts = charts[:OVERVIEW_CHARTS]
    if not charts:
        raise InputError("This result has no figure.")
    rows, columns = -(-len(charts) // 2), min(len(charts), 2)
    size_in = columns * SIZE_IN[0], rows * (SIZE_IN[1] + _TITLE_IN) + _TITLE_IN
    origin = " (simulated)" if page.simulated else ""
    heading = printable(f"{page.subject}{origin}: {page.summary}")
    with _our_style():
        figure = Figure(size_in, dpi=150, layout="constrained")
        figure.suptitle(textwrap.fill(heading, columns * _TITLE_CHARACTERS), size=FONT_PT + 2)
        grid = figure.add_gridspec(rows, columns)
        for index, chart in enumerate(charts):
            cell = figure.add_subfigure(grid[divmod(index, columns)])
            cell.suptitle(printable(chart.title), size=FONT_PT + 0.5, weight="bold")
            chart.draw(cell)
        return _settled(figure)


def images_of(chart: Chart, mark: str) -> dict[str, bytes]:
    """A chart's files by suffix, each with `mark` in its metadata and no date."""
    figure, png, pdf = figure_of(chart), BytesIO(), BytesIO()
    with _our_style():
        figure.set_layout_engine("none")  # it is laid out already
        figure.savefig(png, format="png", dpi=PRINT_DPI, metadata={"Software": mark})
        metadata = {"Creator": mark, "CreationDate": None}
        figure.savefig(pdf, format="pdf", dpi=PRINT_DPI, metadata=metadata)
    figure.clear()  # its cycles would hold the pixels until the next collection
    return {".png": png.getvalue(), ".pdf": pdf.getvalue()}


def _settled(figure: Figure) -> Figure:
    """Lay a figure out now, which also makes its ticks while our style is in force."""
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    return figure
