"""Rows of one track that share a time: overlapping FFTs, the tones of a comb, ghosts and strays."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count, product
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.constants import LIGHT_M_S
from pnt.base.errors import InputError
from pnt.records.observables import MAX_LABEL_CHARS, UNKNOWN_SATELLITE, Observables

from .curve_linking import link_curves

log = logging.getLogger(__name__)

#: Doppler in hertz and pseudorange in metres: for a track too short to show its scatter, and the
#: bounds on what one may show. More than the upper is other curves, and not noise.
DEFAULT_NOISE, LEAST_NOISE, MOST_NOISE = np.array([[100.0, 10.0], [1.0, 0.1], [500.0, 100.0]])
#: Two rows agree within this many sigmas, unless close rows usually differ by the second number.
AGREEMENT_SIGMAS, STEADY_OFFSET_SIGMAS = 5.0, 3.0
#: Fewer rows than this, beside a longer curve, are strays.
MIN_CURVE_ROWS = 5
MAX_CURVES = 50
#: What a spreadsheet's formats round a time to.
MINUTE_NS = 60 * 10**9
ROUNDINGS = {10**9: "seconds", 10**8: "tenths of a second", 10**7: "hundredths of a second"}
LISTED_TRACKS = 3

_EDGES = np.minimum, np.maximum
_NORMAL_QUARTILE = 0.3186  # of a standard normal's size
_ABSURD = 1e15  # its square must not overflow
_ROUNDING_CURE = "Use the original file, and in a spreadsheet import the times as text."


@dataclass
class _Changes:
    """What was done, for the one warning."""

    copies: int = 0
    merged: int = 0
    strays: int = 0
    splits: list[list[str]] = field(default_factory=list)
    whole_seconds: bool = False  #: whether rows that differ collided on them

    def __str__(self) -> str:
        splits = "; ".join(", ".join(map(repr, each)) for each in self.splits[:LISTED_TRACKS])
        splits += "; ..." * (len(self.splits) > LISTED_TRACKS)
        parts = (
            (self.copies, f"left out {self.copies} rows that repeat others"),
            (self.merged, f"merged {self.merged} rows into others that they agree with"),
            (self.strays, f"left out {self.strays} stray rows that are on no curve"),
            (self.splits, f"split {len(self.splits)} tracks that hold several curves ({splits})"),
        )
        text = ", and ".join(part for happened, part in parts if happened)
        if text and self.whole_seconds:
            text += ". The times are whole seconds: if they were rounded, use the original file"
        return text


def without_repeated_times(observables: Observables, source: str) -> Observables:
    """Observables with one row for each track and time, and one warning if any had to change.

    Rows that agree are merged, and curves that share a label are parted. The result is in order of
    time, or is the argument itself if no time repeats. Raises InputError where rounding of the
    times is what made them repeat. `source` names the observables in messages.
    """
    order = np.lexsort((observables.time_ns, observables.track))
    track = observables.track[order]
    is_same_track = track[1:] == track[:-1]
    repeats = np.append(False, is_same_track & (np.diff(observables.time_ns[order]) == 0))
    if not repeats.any():
        return observables
    by_minutes = not np.any(observables.time_ns % MINUTE_NS)
    taken, changes = set(observables.tracks), _Changes()
    parts, untouched = [], np.ones(len(order), np.bool_)
    for places in np.split(np.arange(len(order)), np.flatnonzero(~is_same_track) + 1):
        if not repeats[places].any():
            continue
        untouched[order[places]] = False
        label = str(track[places[0]])
        rows = _distinct(observables.select(order[places]), changes)
        curves = _resolve(rows, f"{source}: track {label!r}", by_minutes, changes)
        labels = [label, *(_new_label(label, taken) for _ in curves[1:])]
        changes.splits += [labels] * (len(labels) > 1)
        parts += [
            replace(curve, track=np.full(len(curve), name))
            for curve, name in zip(curves, labels, strict=False)
        ]
    if told := str(changes):
        log.warning("%s: where a track has several rows at one time, %s.", source, told)
    return Observables.join([observables.select(untouched), *parts])


def _distinct(rows: Observables, changes: _Changes) -> Observables:
    """The rows that hold a measurement, less exact copies."""
    rows = rows.select(
        np.isfinite(rows.doppler_hz) | np.isfinite(rows.pseudorange_m) | rows.is_tagged
    )
    cells = zip(*(map(repr, column.tolist()) for column in rows.columns.values()), strict=True)
    firsts = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    changes.copies += len(rows) - len(firsts)
    return rows.select(np.array(sorted(firsts.values()), np.int64))


def _new_label(label: str, taken: set[str]) -> str:
    endings = ("".join(each) for size in count(1) for each in product(ascii_lowercase, repeat=size))
    names = (label[: MAX_LABEL_CHARS - len(end)] + end for end in endings if end != "a")
    taken.add(name := next(name for name in names if name not in taken))
    return name


def _resolve(
    rows: Observables, where: str, by_minutes: bool, changes: _Changes
) -> list[Observables]:
    """One label's rows as curves with no repeated time, the longest first."""
    curves = []
    for part in _by_stated_origin(rows):
        has_doppler = np.isfinite(part.doppler_hz)
        kinds = part.select(has_doppler), part.select(~has_doppler)
        for kind in kinds:
            _refuse_rounded_times(kind, where, by_minutes)
        with_doppler, without = (_curves(kind, where, changes) for kind in kinds)
        curves += _with_ranges(with_doppler, without, changes)
    return sorted(curves, key=len, reverse=True)


def _by_stated_origin(rows: Observables) -> Iterator[Observables]:
    """Rows at one time that name different LNBs, captures or satellites are different signals."""
    for name, blank in ("lnb", ""), ("capture", ""), ("satellite", UNKNOWN_SATELLITE):
        if (column := rows.columns.get(name)) is None:
            continue
        stated, time_ns = column[column != blank], rows.time_ns[column != blank]
        if np.any((stated[1:] != stated[:-1]) & (np.diff(time_ns) == 0)):
            usual = Counter(stated.tolist()).most_common(1)[0][0]
            filled = np.where(column == blank, usual, column)
            for value in np.unique(stated):
                yield from _by_stated_origin(rows.select(filled == value))
            return
    yield rows


def _curves(rows: Observables, where: str, changes: _Changes) -> list[Observables]:
    """The curves in rows that all have a Doppler, or that all lack one."""
    if not _shares_time(rows.time_ns).any():
        return [rows] if len(rows) else []
    changes.whole_seconds |= not np.any(rows.time_ns % 10**9)
    noise = _noise(rows)
    rows = rows.select(np.lexsort((*_values(rows).T[::-1], rows.carrier_hz, rows.time_ns)))
    rows = _merged(rows, _agrees_with_previous(rows, noise), changes)
    if not (contested := _shares_time(rows.time_ns)).any():
        return [rows]
    if np.unique(rows.time_ns, return_counts=True)[1].max() > MAX_CURVES:
        raise InputError(
            f"{where} has over {MAX_CURVES} different values at one time. Give each signal its own"
            " track, and check that the times were not rounded."
        )
    numbers = link_curves(_time_s(rows), _values(rows), _sigmas(rows, noise), rows.carrier_hz)
    sizes = np.bincount(numbers)
    enough = min(MIN_CURVE_ROWS, sizes.max())
    on_curve = sizes[numbers] >= enough
    # A curve that ended at a step can pick up a stray or two, which does not make it a second one.
    rival_ns = np.unique(rows.time_ns[on_curve][_shares_time(rows.time_ns[on_curve])])
    if len(rival_ns) >= enough:
        curves = [rows.select(numbers == number) for number in np.unique(numbers[on_curve])]
    else:  # only strays repeat, so the track stands as it was labelled, gaps and steps included
        curves = [rows.select(~contested | (on_curve & ~np.isin(rows.time_ns, rival_ns)))]
    changes.strays += len(rows) - sum(map(len, curves))
    return sorted(curves, key=len, reverse=True)


def _with_ranges(
    curves: list[Observables], ranges: list[Observables], changes: _Changes
) -> list[Observables]:
    """Join each curve of bare pseudoranges to the Doppler curve that gives its rate best."""
    curves, alone = list(curves), []
    for ranged in ranges:
        if len(curves) == len(ranges) == 1:  # the label's only curve, whatever the two say
            hosts = [0]
        else:
            hosts = [n for n, curve in enumerate(curves) if not _has_range_at(curve, ranged).any()]
        if not hosts:
            alone.append(ranged)
            continue
        _, host = min((_rate_mismatch_m_s(curves[n], ranged), n) for n in hosts)
        both = Observables.join([curves[host], ranged])
        repeated = np.append(False, np.diff(both.time_ns) == 0)
        stray = repeated & ~_agrees_with_previous(both, DEFAULT_NOISE)
        stray &= np.roll(np.isfinite(both.pseudorange_m), 1)
        changes.strays += int(stray.sum())
        curves[host] = _merged(both.select(~stray), repeated[~stray], changes)
    return curves + alone


def _has_range_at(curve: Observables, others: Observables) -> Mask:
    return np.isin(others.time_ns, curve.time_ns[np.isfinite(curve.pseudorange_m)])


def _rate_mismatch_m_s(curve: Observables, ranged: Observables) -> float:
    if len(ranged) < 2:
        return 0.0
    time_s, curve_s = ((each.time_ns - curve.time_ns[0]) / 1e9 for each in (ranged, curve))
    rate_m_s = np.interp(time_s, curve_s, -LIGHT_M_S * curve.doppler_hz / curve.carrier_hz)
    return float(np.median(np.abs(np.gradient(ranged.pseudorange_m, time_s) - rate_m_s)))


def _agrees_with_previous(rows: Observables, noise: Floats) -> Mask:
    """Which rows measure again what the row before them did."""
    sigmas = _sigmas(rows, noise)
    apart = np.abs(np.diff(_values(rows), axis=0)) / np.hypot(sigmas[1:], sigmas[:-1])
    worst = np.nan_to_num(apart).max(axis=1)
    alike = (np.diff(rows.time_ns) == 0) & (
        (np.diff(rows.carrier_hz) == 0) | np.isnan(rows.doppler_hz[1:])
    )
    # Curves that are barely resolved must not be merged at some times and parted at others.
    close = worst[alike & (worst < 2 * AGREEMENT_SIGMAS)]
    is_offset = len(close) >= MIN_CURVE_ROWS and np.median(close) > STEADY_OFFSET_SIGMAS
    return np.append(False, alike & (worst <= (0 if is_offset else AGREEMENT_SIGMAS)))


def _merged(rows: Observables, joins_previous: Mask, changes: _Changes) -> Observables:
    """Each run of rows as its mean. Sigmas do not shrink: the rows may share their samples."""
    changes.merged += int(joins_previous.sum())
    firsts = np.flatnonzero(~joins_previous)

    def mean(column: Floats, measured: Floats) -> Floats:
        present = np.isfinite(column) & np.isfinite(measured)
        counts = np.add.reduceat(present.astype(np.float64), firsts)
        sums = np.add.reduceat(np.where(present, column, 0), firsts)
        return np.asarray(sums / np.where(counts, counts, np.nan))

    def greatest(column: NDArray[Any]) -> NDArray[Any]:
        distinct, rank = np.unique(column, return_inverse=True)
        return distinct[np.maximum.reduceat(rank, firsts)]

    # Blanks sort first, so the greatest is the stated one.
    stated: dict[str, Any] = {
        name: greatest(rows.columns[name])
        for name in ("satellite", "lnb", "capture")
        if name in rows.columns
    }
    if rows.time_sigma_s is not None:
        stated["time_sigma_s"] = np.fmax.reduceat(rows.time_sigma_s, firsts)
    return replace(
        rows.select(firsts),
        doppler_hz=mean(rows.doppler_hz, rows.doppler_hz),
        doppler_sigma_hz=mean(rows.doppler_sigma_hz, rows.doppler_hz),
        pseudorange_m=mean(rows.pseudorange_m, rows.pseudorange_m),
        pseudorange_sigma_m=mean(rows.pseudorange_sigma_m, rows.pseudorange_m),
        snr_db=mean(rows.snr_db, rows.snr_db),
        **stated,
    )


def _refuse_rounded_times(rows: Observables, where: str, by_minutes: bool) -> None:
    colliding = int(_shares_time(rows.time_ns).sum())
    if colliding < max(3, len(rows) / 3):
        return
    step_ns = next((step for step in ROUNDINGS if not np.any(rows.time_ns % step)), None)
    if by_minutes or (step_ns and _fills_its_steps(rows, step_ns / 1e9)):
        unit = "minutes" if by_minutes or not step_ns else ROUNDINGS[step_ns]
        raise InputError(
            f"{where} has {colliding} of its {len(rows)} rows at times that they share, because"
            f" the times were rounded to whole {unit}. {_ROUNDING_CURE}"
        )


def _fills_its_steps(rows: Observables, step_s: float) -> bool:
    """Whether the rows at each time spread over what their curve moves in one step of the times.

    Noise spreads them by no set amount, and a second curve by one that ignores the rate.
    """
    values = _values(rows)[:, 0 if np.isfinite(rows.doppler_hz[0]) else 1]
    times_s, firsts = np.unique(_time_s(rows), return_index=True)
    if len(times_s) < 2:
        return False
    groups = [np.sort(group) for group in np.split(values, firsts[1:])]
    rates = np.abs(np.gradient([group.mean() for group in groups], times_s))
    moves = step_s * np.median(sliding_window_view(np.pad(rates, 2, "edge"), 5), axis=1)
    pairs = [
        (np.ptp(run), move)
        for group, move in zip(groups, moves, strict=True)
        for run in np.split(group, np.flatnonzero(np.diff(group) > 1.3 * move) + 1)
        if len(run) > 1 and move > 0
    ]
    if len(pairs) < max(3, len(times_s) / 6):
        return False
    spreads, moved = np.transpose(pairs)
    shares = spreads / moved
    is_steady = _unevenness(spreads) < _unevenness(shares) / 2
    return bool(np.mean((shares > 0.35) & (shares < 1.3)) > 0.75 and not is_steady)


def _unevenness(values: Floats) -> float:
    return float(np.std(values) / (np.mean(values) or 1.0))


def _noise(rows: Observables) -> Floats:
    """The scatter of each observable along its upper or lower edge, or NaN if there is too little.

    An edge is usually one curve. Its lower quartile ignores the places where it is not.
    """
    noise = np.full(2, np.nan)
    for index, values in enumerate(_values(rows).T):
        present = np.isfinite(values)
        times_s, firsts = np.unique(_time_s(rows)[present], return_index=True)
        if len(times_s) < 12:
            continue
        near_s = sliding_window_view(times_s, 5)
        weights = 1 / (near_s[:, :, None] - near_s[:, None, :] + np.eye(5)).prod(axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)  # of a departure from a cubic
        edges = np.array([edge.reduceat(values[present], firsts) for edge in _EDGES])
        departures = np.abs(np.sum(weights * sliding_window_view(edges, 5, axis=1), axis=2))
        noise[index] = np.quantile(departures, 0.25, axis=1).min() / _NORMAL_QUARTILE
    return np.asarray(np.clip(noise, LEAST_NOISE, MOST_NOISE))


def _sigmas(rows: Observables, noise: Floats) -> Floats:
    stated = np.column_stack([rows.doppler_sigma_hz, rows.pseudorange_sigma_m])
    sigmas = np.fmax(np.where((stated > 0) & (stated < 1e9), stated, np.nan), noise)
    return np.where(np.isnan(sigmas), DEFAULT_NOISE, np.maximum(sigmas, LEAST_NOISE))


def _values(rows: Observables) -> Floats:
    """Doppler at the first row's carrier, and pseudorange: (rows, 2)."""
    scale = rows.carrier_hz[:1] / rows.carrier_hz
    values = np.column_stack([rows.doppler_hz * scale, rows.pseudorange_m])
    return np.where(np.isfinite(values), np.clip(values, -_ABSURD, _ABSURD), np.nan)


def _time_s(rows: Observables) -> Floats:
    return np.asarray((rows.time_ns - rows.time_ns[0]) / 1e9)


def _shares_time(time_ns: Ints) -> Mask:
    _, index, counts = np.unique(time_ns, return_inverse=True, return_counts=True)
    return np.asarray(counts[index] > 1)
