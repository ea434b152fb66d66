"""A page as HTML, with its style and pictures inside it."""

from base64 import b64encode
from collections.abc import Mapping
from importlib.metadata import version
from platform import python_version

from jinja2 import Environment, PackageLoader, StrictUndefined

from .page import Page, printable

#: The packages whose versions can change a result's last digits.
_NUMERICAL = ("numpy", "scipy", "sgp4", "astropy-iers-data")


def html_of(page: Page, pngs: Mapping[str, bytes]) -> str:
    """The charts that `pngs` lacks are left out."""
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    others = ", ".join(f"{name} {version(name)}" for name in _NUMERICAL)
    html = environment.get_template("report.html").render(
        page=page,
        pngs={name: b64encode(content).decode() for name, content in pngs.items()},
        version=f"starlink-pnt {version('starlink-pnt')}",
        environment=f"Python {python_version()}, {others}",
    )
    return "\n".join(line if line.isprintable() else printable(line) for line in html.split("\n"))
