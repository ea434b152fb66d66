"""What the fix leaves unexplained."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from pnt.report.core import style
from pnt.report.core.page import Chart
from pnt.report.core.style import BLUE, GREY, INK, VERMILION

from .fix_tracks import Tracks

_KINDS = {"pseudorange": ("Pseudorange", "m"), "doppler": ("Doppler", "Hz")}
HISTOGRAM_SIGMAS = 5


def residuals(tracks: Tracks) -> Chart:
    rows = tracks.residuals
    kinds = [kind for kind in _KINDS if kind in rows.kind]

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0]
        time = tracks.timeline.of(rows.time_ns)
        for axes, kind in zip(panels, kinds, strict=True):
            own = rows.kind == kind
            used, rejected = own & rows.used, own & ~rows.used
            # An outlier can be a million sigmas out, and must not set the scale.
            reach = 1.5 * np.percentile(np.abs(rows.residual[used if used.any() else own]), 99) or 1
            shown = np.clip(rows.residual, -reach, reach)
            colours = tracks.colours(rows.satellite[used].tolist())
            axes.axhline(0, color=GREY, lw=0.6)
            style.dots(axes, time[used], shown[used], colours)
            style.crosses(axes, time[rejected], shown[rejected], "rejected", INK)
            axes.set(ylim=(-1.06 * reach, 1.06 * reach), ylabel="{}\n({})".format(*_KINDS[kind]))
            style.legend_above(axes)
        tracks.timeline.label(panels[-1])
        figure.align_ylabels()

    caption = (
        "Measured minus modelled, in the colour of the satellite. They should scatter about zero:"
        " a slope or a bow in one colour is an orbit or a clock that the model does not follow."
        " Points beyond the scale are drawn at its edge."
    )
    return Chart("residuals", "Residuals", caption, draw)


def distribution(tracks: Tracks) -> Chart:
    rows = tracks.residuals

    def draw(figure: FigureBase) -> None:
        axes = figure.add_subplot(xlabel="Residual over its sigma", ylabel="Probability density")
        steps = 2 if rows.used.sum() < 1000 else 4
        edges = np.linspace(-HISTOGRAM_SIGMAS, HISTOGRAM_SIGMAS, 2 * HISTOGRAM_SIGMAS * steps + 1)
        looks: dict[str, dict[str, Any]] = {
            "pseudorange": {"fc": (BLUE, 0.3), "fill": True},
            "doppler": {"ec": VERMILION, "lw": 1.3},
        }
        for kind, (name, _) in _KINDS.items():
            if (own := rows.used & (rows.kind == kind)).any():
                ratio = rows.residual[own] / rows.sigma[own]
                density, _ = np.histogram(np.clip(ratio, *edges[[0, -1]]), edges, density=True)
                label = f"{name}, RMS {math.sqrt(np.mean(ratio**2)):.2f}"
                axes.stairs(density, edges, label=label, **looks[kind])
        x = np.linspace(edges[0], edges[-1], 200)
        gaussian = np.exp(-(x**2) / 2) / math.sqrt(math.tau)
        axes.plot(x, gaussian, "--", color=INK, lw=0.9, label="unit Gaussian")
        style.legend_above(axes, 2)

    caption = (
        "Residuals in units of their own noise. Wider than the Gaussian means that the uncertainty"
        " is understated. Narrower is normal where the filter's clock states absorb part of the"
        " noise, as they do with free clocks."
    )
    return Chart("residual-distribution", "Distribution of the residuals", caption, draw)
