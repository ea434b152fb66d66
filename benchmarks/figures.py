"""The manual's pictures, in the reports' style."""

from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from PIL import Image

from pnt.report.core.style import RC

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(figure, name):
    """With a palette, which makes the file a third of the size."""
    figure.savefig(png := BytesIO(), dpi=130)
    IMAGES.mkdir(exist_ok=True)
    image = Image.open(png).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    image.save(IMAGES / f"{name}.png", optimize=True)


@contextmanager
def panels(name, rows, columns, width_in=3.9):
    with matplotlib.style.context(["default", RC]):
        figure = Figure((width_in * columns, 3.0 * rows), layout="constrained")
        yield figure.subplots(rows, columns)
        save(figure, name)


if __name__ == "__main__":
    import pnt

    save(pnt.plot(pnt.demo()), "demo")
