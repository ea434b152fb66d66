"""What a fix estimated besides its place and clock, in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pnt.base.utc import format_utc

if TYPE_CHECKING:
    from pnt.records.estimates import LnbState
    from pnt.records.fix import Fix

MAX_LNBS = 4


def with_sigma(value: float | None, sigma: float | None) -> str:
    """To the second digit of its sigma."""
    if value is None or sigma is None:
        return "-"
    digits = 1 - math.floor(math.log10(max(sigma, 1e-9)))
    decimals = max(digits, 0)
    return f"{round(value, digits):+,.{decimals}f} +/- {round(sigma, digits):,.{decimals}f}"


def lnb_text(lnb: LnbState) -> str:
    text = f"{with_sigma(lnb.offset_hz, lnb.offset_sigma_hz)} Hz"
    if lnb.drift_hz_s is not None:
        text += f", drifting {with_sigma(lnb.drift_hz_s, lnb.drift_sigma_hz_s)} Hz/s"
    return f"{lnb.lnb}: {text}" if lnb.lnb else text


def estimate_facts(fix: Fix) -> list[tuple[str, str]]:
    facts = []
    if velocity := fix.velocity:
        axes = zip(("east", "north"), velocity.enu_m_s, velocity.sigma_enu_m_s, strict=False)
        facts.append(
            ("Velocity", ", ".join(f"{with_sigma(*pair)} m/s {axis}" for axis, *pair in axes))
        )
    if 0 < len(fix.lnbs) <= MAX_LNBS:
        facts.append(("LNB", "\n".join(map(lnb_text, fix.lnbs))))
    if base := fix.reference:
        lead = with_sigma(1e3 * base.clock_lead_s, 1e3 * base.clock_lead_sigma_s)
        used = f"{sum(track.used for track in fix.reference_tracks)} of {len(fix.reference_tracks)}"
        facts.append(("Reference", f"{used} tracks; its clock minus this one's is {lead} ms"))
    return facts


def error_rows(fix: Fix) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and a row for each pass."""
    header = "Satellite", "Time", "Along, m", "Radial, m", "Cross, m", "Drift, Hz/s"
    return header, [
        (
            each.satellite,
            format_utc(each.time_ns, 0)[11:-1],
            with_sigma(each.along_track_m, each.along_track_sigma_m),
            with_sigma(each.radial_m, each.radial_sigma_m),
            with_sigma(each.cross_track_m, each.cross_track_sigma_m),
            with_sigma(each.carrier_drift_hz_s, each.carrier_drift_sigma_hz_s),
        )
        for each in fix.satellite_errors
    ]
