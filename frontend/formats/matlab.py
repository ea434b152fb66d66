"""MATLAB's .mat files: which variables hold the samples, the rate and the centre."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...base.errors import InputError
from .matlab_level5 import read_level5
from .matrices import Matrix, read_matrix
from .sources import PlanarSource
from .storage import Extent, PlainFile
from .stored import MIN_RATE_HZ, ReadOptions, Stored, choose_channel

MAT_MAGIC = b"MATLAB "
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate")
_CENTER_NAMES = ("fc", "centerfrequency", "centerfreq", "centrefrequency")


def read_mat(path: Path, options: ReadOptions) -> Stored:
    file = Extent.whole(PlainFile.at(path))
    if file.part(0, 10).read() == b"MATLAB 7.3":
        from .matlab_hdf5 import read_hdf5  # needs an optional package

        variables, scalars = read_hdf5(path)
    else:
        variables, scalars = read_level5(file)
    arrays = _pair_i_and_q(variables)
    if not arrays:
        raise InputError(
            f"{path}: has no numeric array. Save the samples as a variable of their own, "
            "outside any struct or cell."
        )
    labels = sorted(arrays, key=lambda k: (not arrays[k].encoding.is_complex, -arrays[k].length))
    notes: tuple[str, ...] = ()
    chosen = 0
    if len(labels) > 1 or options.rx_channel in labels:
        # A complex vector beside a time axis is no choice at all.
        is_plain = sum(array.encoding.is_complex for array in arrays.values()) == 1
        if options.rx_channel in labels or not is_plain:
            chosen, notes = choose_channel(path, labels, options)
            options = replace(options, rx_channel=None)
    stored = read_matrix(str(path), "MATLAB", arrays[labels[chosen]], options)
    center_hz = _hertz(scalars, _CENTER_NAMES)
    return replace(
        stored,
        runs=(replace(stored.runs[0], center_hz=center_hz),),
        rate_hz=_hertz(scalars, _RATE_NAMES),
        files=(path.absolute(),),
        notes=notes + stored.notes,
    )


def _pair_i_and_q(variables: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Make one complex variable of two real ones named I and Q."""
    arrays = dict(variables)
    for i_name, q_name in ("I", "Q"), ("i", "q"):
        i, q = arrays.get(i_name), arrays.get(q_name)
        if i and q and i.shape == q.shape and not (i.encoding.is_complex or q.encoding.is_complex):
            del arrays[i_name], arrays[q_name]
            arrays[i_name + q_name] = _combine(i, q)
    return arrays


def _combine(i: Matrix, q: Matrix) -> Matrix:
    encoding = replace(i.encoding, is_complex=True)
    return Matrix(i.shape, encoding, lambda index: PlanarSource(i.vector(index), q.vector(index)))


def _hertz(scalars: Mapping[str, float], names: tuple[str, ...]) -> float | None:
    """The one value under any of the names. A small one is in some other unit, and is ignored."""
    values = {value for key, value in scalars.items() if key.lower().replace("_", "") in names}
    return values.pop() if len(values) == 1 and 100 * MIN_RATE_HZ <= min(values) < 1e12 else None
