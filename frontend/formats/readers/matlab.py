"""MATLAB's .mat files: which variables hold the samples, the rate and the centre."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.stored import MIN_RATE_HZ, ReadOptions, Stored, choose_member
from pnt.frontend.formats.samples.sources import PlanarSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile

from .matlab_level5 import read_level5
from .matrices import Matrix, read_matrix

MAT_MAGIC = b"MATLAB "
_LEAST_HZ = 100 * MIN_RATE_HZ
#: Without case, underscores or a final "Hz". XDelta and InputCenter are from Keysight's analysers.
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency")
_PERIOD_NAME = "xdelta"
_CENTER_NAMES = ("fc", "centerfrequency", "centerfreq", "centrefrequency", "inputcenter")
#: Noise rises through this many points by chance once in 16!. Few files have more axes than these.
_AXIS_POINTS, _MAX_AXES = 16, 3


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
            f"{path}: has no numeric array. Save the samples as a variable or a struct's field, "
            "outside any table or object."
        )
    labels = sorted(arrays, key=lambda k: (not arrays[k].encoding.is_complex, -arrays[k].length))
    if options.rx_channel not in labels:
        labels = _candidates(labels, arrays)
    notes: tuple[str, ...] = ()
    chosen = 0
    if len(labels) > 1 or options.rx_channel in labels:
        chosen, notes, options = choose_member(path, labels, options)
    label = labels[chosen]
    stored = read_matrix(str(path), "MATLAB", arrays[label], options)
    scalars |= {
        name[: -len(_PERIOD_NAME)] + "fs": round(1 / value, 3)
        for name, value in scalars.items()
        if _key(name) == _PERIOD_NAME and value > 0
    }
    center_hz = _hertz(scalars, _CENTER_NAMES, label)
    return replace(
        stored,
        runs=(replace(stored.runs[0], center_hz=center_hz),),
        rate_hz=_hertz(scalars, _RATE_NAMES, label),
        files=(path.absolute(),),
        notes=notes + stored.notes,
    )


def _candidates(labels: list[str], arrays: Mapping[str, Matrix]) -> list[str]:
    """The arrays that may be samples: the complex ones, or else all but axes of time."""
    if complex_labels := [label for label in labels if arrays[label].encoding.is_complex]:
        return complex_labels
    axes = [label for label in labels[:_MAX_AXES] if labels[1:] and _is_axis(arrays[label])]
    return [label for label in labels if label not in axes] or labels


def _is_axis(array: Matrix) -> bool:
    if array.vector_count > 1 or array.length < _AXIS_POINTS:
        return False
    vector = array.vector(0)
    places = np.linspace(0, array.length - 1, _AXIS_POINTS).astype(int).tolist()
    return bool(np.all(np.diff([vector.read(place, 1)[0].real for place in places]) >= 0))


def _pair_i_and_q(variables: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Make one complex variable of two real ones named I and Q, in the same struct or in none."""
    arrays = dict(variables)
    for i_name, i in variables.items():
        q_letter = {"I": "Q", "i": "q"}.get(i_name.rpartition(".")[2])
        q = variables.get(q_name := f"{i_name[:-1]}{q_letter}") if q_letter else None
        if q and i.shape == q.shape and not (i.encoding.is_complex or q.encoding.is_complex):
            del arrays[i_name], arrays[q_name]
            arrays[f"{i_name}{q_letter}"] = _combine(i, q)
    return arrays


def _combine(i: Matrix, q: Matrix) -> Matrix:
    encoding = replace(i.encoding, is_complex=True)
    return Matrix(i.shape, encoding, lambda index: PlanarSource(i.vector(index), q.vector(index)))


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "").removesuffix("hz")


def _hertz(scalars: Mapping[str, float], names: tuple[str, ...], samples: str) -> float | None:
    """The one value under any of the names, in the innermost struct around `samples` that has any.

    A small one is in some other unit, and is ignored.
    """
    named = {name: value for name, value in scalars.items() if _key(name) in names}
    structs = samples.split(".")[:-1]
    for depth in range(len(structs), -1, -1):
        inside = {n: v for n, v in named.items() if n.split(".")[:depth] == structs[:depth]}
        beside = {value for name, value in inside.items() if name.count(".") == depth}
        if values := beside or set(inside.values()):
            return values.pop() if len(values) == 1 and _LEAST_HZ <= min(values) < 1e12 else None
    return None
