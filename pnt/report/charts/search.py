"""The search for the place: every candidate's score, over the Earth or around the prior."""

from importlib import resources

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import FigureBase
from pyproj import Geod

from pnt.base.arrays import Floats
from pnt.records.fix import Fix
from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import GREY, VERMILION

#: Candidates that spread farther than this are shown on a map of the world.
REGIONAL_M = 1_500e3
#: The coarse search resolves no finer, so nearer candidates are drawn at this distance.
NEAREST_M = 1e3
#: Viridis from light to dark, without the yellow that vanishes on white.
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.85, 0, 64)))
SCORE_LABEL = "Score (log odds)"


def search(fix: Fix) -> Chart | None:
    places = fix.score_map[np.isfinite(fix.score_map).all(axis=1)]
    if not len(places):
        return None
    lat_deg, lon_deg, score = places[np.argsort(places[:, 2])].T  # the best are drawn last
    from_lon_deg, from_lat_deg = np.full((len(score), 2), (fix.lon_deg, fix.lat_deg)).T
    azimuth_deg, _, distance_m = Geod(ellps="WGS84").inv(
        from_lon_deg, from_lat_deg, lon_deg, lat_deg
    )
    worldwide = distance_m.max() > REGIONAL_M

    def draw(figure: FigureBase) -> None:
        if worldwide:
            world, below = figure.subplots(2, height_ratios=(2.3, 1))
            _world(world)
            _candidates(world, np.array([lon_deg, lat_deg]), score, (fix.lon_deg, fix.lat_deg))
            _by_distance(below, distance_m, score)
            return
        axes = figure.add_subplot(aspect="equal", adjustable="datalim")
        axes.set(xlabel="East of the fix (km)", ylabel="North of the fix (km)")
        bearing = np.radians(azimuth_deg)
        offsets_km = distance_m / 1e3 * np.array([np.sin(bearing), np.cos(bearing)])
        points = _candidates(axes, offsets_km, score, (0, 0))
        figure.colorbar(points, ax=axes, label=SCORE_LABEL, aspect=30)

    caption = (
        "Each dot is a place from which some satellites could have made the first few tracks."
        " Darker and larger dots fit better, and a score of 0 is no better than chance. The ring is"
        " the fix, found by solving the best of them exactly."
    )
    if worldwide:
        caption += " Below, the same scores by distance: far places should fall well short."
    title = "The search over the Earth" if worldwide else "The search around the prior position"
    return Chart("search", title, caption, draw)


def land_deg() -> list[Floats]:
    """Outlines as rows of longitude and latitude. One that crosses 180 degrees comes twice."""
    text = resources.files(__package__).joinpath("land.txt").read_text("utf-8")
    steps = (line.split() for line in text.splitlines() if not line.startswith("#"))
    outlines = [np.array(row, np.float64).reshape(-1, 2).cumsum(axis=0) / 2 for row in steps]
    shifted = (outline + np.array([turn, 0]) for outline in outlines for turn in (-360, 0, 360))
    return [outline for outline in shifted if (np.abs(outline[:, 0]) < 180).any()]


def _world(axes: Axes) -> None:
    axes.add_collection(PolyCollection(land_deg(), facecolors="#d9dee4", linewidths=0))
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=style.FAINT)


def _scores(axes: Axes, points: Floats, score: Floats) -> PathCollection:
    share = (score - score[0]) / (score[-1] - score[0] or 1)
    least_pt2 = 2 if len(score) > 200 else 12
    x, y = points
    return axes.scatter(x, y, least_pt2 + 22 * share**2, score, cmap=_SHADES, linewidths=0)


def _candidates(
    axes: Axes, points: Floats, score: Floats, fix: tuple[float, float]
) -> PathCollection:
    axes.plot(*fix, "o", mfc="none", mec=VERMILION, mew=1.5, ms=12, clip_on=False, in_layout=False)
    return _scores(axes, points, score)


def _by_distance(axes: Axes, distance_m: Floats, score: Floats) -> None:
    axes.axhline(0, color=GREY, lw=0.6)
    _scores(axes, np.array([np.maximum(distance_m, NEAREST_M), score]), score)
    axes.set(xscale="log", xlim=(0.7 * NEAREST_M, 25e6), ylabel="Score")
    axes.set_xlabel("Distance from the fix")
    axes.margins(y=0.12)
    style.log_ticks(axes.xaxis, style.METRES)
