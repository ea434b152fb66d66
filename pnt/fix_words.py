"""A fix in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .solution import Fix, TrackIdentity

METRES_PER_DEGREE = 111e3


def format_metres(length_m: float) -> str:
    if abs(length_m) >= 1000:
        return f"{length_m / 1000:,.1f} km"
    return f"{length_m:.{0 if abs(length_m) >= 10 else 1 if abs(length_m) >= 1 else 2}f} m"


def format_seconds(time_s: float, sigma_s: float | None = None) -> str:
    """In a unit that suits its size, and with the digits that its sigma supports."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
    scale, unit = next((unit for unit in units if abs(time_s) >= unit[0]), units[-1])
    return f"{time_s / scale:.{_decimals((sigma_s or abs(time_s) or scale) / scale)}f} {unit}"


def format_place(fix: Fix) -> str:
    decimals = _decimals(fix.horizontal_95_m / METRES_PER_DEGREE)
    return f"{fix.lat_deg:.{decimals}f}, {fix.lon_deg:.{decimals}f}"


def fix_facts(fix: Fix) -> list[tuple[str, str]]:
    """Labelled lines, the answer first."""
    used = [track for track in fix.tracks if track.used]
    height = f"{fix.height_m:.{_decimals(fix.vertical_95_m)}f} m above the ellipsoid"
    observables = {"both": "pseudorange and Doppler", "doppler": "Doppler"}.get(fix.use, fix.use)
    facts = [
        ("Position", f"{format_place(fix)}, within {format_metres(fix.horizontal_95_m)} (95%)"),
        ("Height", f"{height}, within {format_metres(fix.vertical_95_m)} (95%)"),
        ("Time", f"{fix.time_utc} on the receiver's clock"),
        ("Clock", _clock(fix)),
        (
            "From",
            f"{len(used)} of {len(fix.tracks)} tracks, {len({t.satellite for t in used})}"
            f" satellites; {observables}; {fix.sat_clock} clocks",
        ),
        ("Consistency", f"{fix.consistency:.2f} (1 is as modelled)"),
    ]
    if fix.dop.horizontal is not None:
        facts.append(("Geometry", f"HDOP {fix.dop.horizontal:.1f}, VDOP {fix.dop.vertical:.1f}"))
    return facts


def satellite_rows(fix: Fix) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and a row for the tracks of each satellite that fared alike."""
    alike: dict[tuple[int | None, str | None], list[TrackIdentity]] = {}
    for track in fix.tracks:
        alike.setdefault((track.satellite, track.note), []).append(track)
    rows: list[tuple[object, ...]] = [
        (
            satellite,
            tracks[0].name,
            " ".join(track.track for track in tracks),
            f"{min(track.probability for track in tracks):.3f}",
            note or "",
        )
        for (satellite, note), tracks in alike.items()
    ]
    return ("Satellite", "Name", "Tracks", "Probability", "Note"), rows


def _clock(fix: Fix) -> str:
    if fix.clock_bias_s is None or fix.clock_bias_sigma_s is None:
        return "its error cannot be told from these data"
    bias = format_seconds(abs(fix.clock_bias_s), fix.clock_bias_sigma_s)
    side = "ahead of" if fix.clock_bias_s >= 0 else "behind"
    text = f"{bias} {side} UTC, sigma {format_seconds(fix.clock_bias_sigma_s)}"
    if fix.clock_drift is not None:
        text += f", drift {fix.clock_drift * 1e6:+.4f} ppm"
    if fix.sat_clock == "gps":
        text += f"; whole frames {'resolved' if fix.clock_resolved else 'not resolved'}"
    return text


def _decimals(uncertainty: float) -> int:
    """Enough to show two digits of an uncertainty."""
    return max(1 - math.floor(math.log10(max(uncertainty, 1e-12))), 0)
