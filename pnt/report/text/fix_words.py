"""A fix in words, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING

from pnt.base.gps_time import WEEK_NS
from pnt.base.utc import format_utc

from .estimate_words import estimate_facts

if TYPE_CHECKING:
    from pnt.records.fix import Fix, GpsTime, Limits, Step, TrackIdentity

METRES_PER_DEGREE = 111e3
ORBIT_WORDS = {
    "ordinary": "element sets",
    "supplemental": "supplemental sets",
    "ephemeris": "ephemerides",
    "broadcast": "navigation records",
}
#: Where one track's name, orbit and time came from.
SOURCED = "name", "orbit", "time"
NAMED_BY = {"broadcast": "record", "given": "label", "search": "curve", None: ""}
ORBIT_OF = {
    "ordinary": "elements",
    "supplemental": "supplemental",
    "ephemeris": "ephemeris",
    "broadcast": "record",
    None: "",
}
ADVICE: dict[Step, str] = {
    "orbits": "use the operator's ephemerides: run pnt fix --fetch within hours of recording",
    "clock": "time the first sample by GPS, and say so with --time-sigma",
    "height": "give the antenna's height with --height",
    "reference": "add a receiver at a known place nearby, with --reference",
    "satellites": "no flag would gain much. Hear more satellites at once, or more strongly",
    "longer": "record for twice as long, or add another capture",
}
#: For a user who has given the flag already.
FURTHER_ADVICE: dict[Step, str] = {
    "orbits": "use the operator's ephemerides, which are gone some hours after a recording",
    "clock": "time the first sample more closely, by GPS",
}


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


def within_text(fix: Fix, bound_m: float) -> str:
    return "as given" if fix.site_given else f"within {format_metres(bound_m)} (95%)"


def fix_facts(fix: Fix) -> list[tuple[str, str]]:
    """Labelled lines, the answer first."""
    used = [track for track in fix.tracks if track.used]
    height = f"{fix.height_m:.{_decimals(fix.vertical_95_m)}f} m above the ellipsoid"
    kinds = [kind for kind in ("pseudorange", "Doppler") if kind.lower() in fix.residuals.kind]
    tagged = fix.residuals.tagged.any()
    timing = "broadcast time tags" if tagged else f"{fix.sat_clock} clocks"
    facts = [
        ("Position", f"{format_place(fix)}, {within_text(fix, fix.horizontal_95_m)}"),
        ("Height", f"{height}, {within_text(fix, fix.vertical_95_m)}"),
        ("Time", f"{fix.time_utc} on the receiver's clock"),
        *([("GPS time", _gps_time(fix.gps_time))] if fix.gps_time else []),
        ("Clock", _clock(fix)),
        *estimate_facts(fix),
        (
            "From",
            f"{len(used)} of {len(fix.tracks)} tracks, {len({t.satellite for t in used})}"
            f" satellites; {' and '.join(kinds)}; {timing}",
        ),
        ("Consistency", f"{fix.consistency:.2f} (1 is as modelled)"),
    ]
    # A DOP is that of ranges, which a free frame clock gives only with tags or a reference.
    reference = fix.provenance and fix.provenance.settings.reference_at
    if (
        fix.dop.horizontal
        and "pseudorange" in kinds
        and (fix.sat_clock == "gps" or tagged or reference)
    ):
        facts.append(("Geometry", f"HDOP {fix.dop.horizontal:.1f}, VDOP {fix.dop.vertical:.1f}"))
    if reference and not fix.site_given:
        facts.insert(2, ("Relative to", "the reference: any error in --reference-at adds to these"))
    if kinds_of_orbit := _orbits(used):
        facts.append(("Orbits from", kinds_of_orbit))
    if fix.limits:
        facts += [("Limited by", _shares(fix.limits)), ("Best step", _best_step(fix, fix.limits))]
    return facts


def satellite_rows(
    fix: Fix, wide: bool = False
) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and a row for the tracks of each satellite that fared alike.

    Where navigation records were read, it says what came from them; if `wide`, from where else too.
    """
    from pnt.ephem.catalogue import STAND_IN_NUMBERS  # which loads NumPy

    alike: dict[tuple[int | None, str | None], list[TrackIdentity]] = {}
    for track in fix.tracks:
        alike.setdefault((track.satellite, track.note), []).append(track)
    mixed = any(t.tagged or "broadcast" in (t.named_by, t.orbit) for t in fix.tracks)
    rows: list[tuple[object, ...]] = [
        (
            "" if (satellite or 0) in STAND_IN_NUMBERS else satellite,
            tracks[0].name,
            " ".join(track.track for track in tracks),
            f"{min(track.probability for track in tracks):.3f}",
            *(_sources(tracks, wide) if mixed else ()),
            note or "",
        )
        for (satellite, note), tracks in alike.items()
    ]
    sources = [f"{part.title()} from" for part in SOURCED] if wide else ["From the record"]
    return ("Satellite", "Name", "Tracks", "Probability", *sources * mixed, "Note"), rows


def _sources(tracks: list[TrackIdentity], wide: bool) -> list[str]:
    """Where one satellite's name, orbit and time came from."""
    named_by = " and ".join(dict.fromkeys(NAMED_BY[track.named_by] for track in tracks))
    time = "record" if any(track.tagged for track in tracks) else "receiver"
    sources = [named_by, ORBIT_OF[tracks[0].orbit], time if named_by else ""]
    read = (part for part, source in zip(SOURCED, sources, strict=True) if "record" in source)
    return sources if wide else [", ".join(read)]


def _gps_time(time: GpsTime) -> str:
    week, into_ns = divmod(time.gps_ns, WEEK_NS)
    seconds = f"{into_ns / 1e9:.{_decimals(time.sigma_s)}f}"
    return f"week {week}, {seconds} s; sigma {format_seconds(time.sigma_s)} against the time tags"


def capture_rows(fix: Fix) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """A header, and a row for each capture."""
    rows: list[tuple[object, ...]] = []
    for part in fix.captures:
        clock = ""
        if part.clock_bias_s is not None and part.clock_bias_sigma_s is not None:
            clock = _offset(part.clock_bias_s, part.clock_bias_sigma_s, "UTC")
        start = format_utc(part.start_ns, 0)
        rows.append((part.name, start, part.satellites, f"{part.share:.0%}", part.note or clock))
    return ("Capture", "Start", "Satellites", "Share", "Clock, or why it is left out"), rows


def _orbits(tracks: list[TrackIdentity]) -> str:
    counts = Counter({track.satellite: track.orbit for track in tracks}.values())
    return ", ".join(f"{count} {ORBIT_WORDS[kind]}" for kind, count in counts.most_common() if kind)


def _shares(limits: Limits) -> str:
    shares = sorted(asdict(limits.shares).items(), key=lambda item: -item[1])
    return ", ".join(
        f"{'height and motion' if name == 'site' else name} {share:.0%}"
        for name, share in shares
        if name != "site" or round(share, 2)
    )


def _best_step(fix: Fix, limits: Limits) -> str:
    advice, left = ADVICE[limits.best_step], limits.remaining.get(limits.best_step)
    if source := fix.provenance:
        given = {"orbits": source.fetched, "clock": source.settings.time_sigma_s is not None}
        advice = FURTHER_ADVICE[limits.best_step] if given.get(limits.best_step) else advice
    if left is None:
        return advice
    return (
        f"{advice} (for a radius near {format_metres(float(f'{left * fix.horizontal_95_m:.2g}'))})"
    )


def _clock(fix: Fix) -> str:
    text = "its error cannot be told from these data"
    if fix.clock_bias_s is not None and fix.clock_bias_sigma_s is not None:
        text = _offset(fix.clock_bias_s, fix.clock_bias_sigma_s, "UTC")
    if fix.clock_drift is not None:
        text += f"; drift {fix.clock_drift * 1e6:+.4f} ppm"
    if fix.clock_resolved:
        return f"{text}; whole frames resolved"
    if fix.clock_phase_s is not None and fix.clock_phase_sigma_s is not None:
        phase = _offset(fix.clock_phase_s, fix.clock_phase_sigma_s, "the 1/750 s grid")
        return f"{text}; whole frames not resolved, but {phase}"
    return text


def _offset(offset_s: float, sigma_s: float, origin: str) -> str:
    side = "ahead of" if offset_s >= 0 else "behind"
    size = format_seconds(abs(offset_s), sigma_s)
    return f"{size} {side} {origin}, sigma {format_seconds(sigma_s)}"


def _decimals(uncertainty: float) -> int:
    """Enough to show two digits of an uncertainty."""
    return max(1 - math.floor(math.log10(max(uncertainty, 1e-12))), 0)
