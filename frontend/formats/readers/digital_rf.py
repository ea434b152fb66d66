"""Digital RF folders, read through the optional digital_rf package."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pnt.base.arrays import Samples
from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.stored import ReadOptions, Run, Stored, choose_channel
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import JoinedSource

from .matrices import encoding_of

_PROPERTIES = "drf_properties.h5"
_LOCK = threading.Lock()  # the package's reader keeps an open file between calls


def find_channels(path: Path) -> list[Path]:
    """The channel folders in a Digital RF folder, or the one that the path is or describes."""
    folder = path.parent if path.name == _PROPERTIES else path
    if (folder / _PROPERTIES).is_file():
        return [folder.resolve()]
    return sorted(found.parent.absolute() for found in folder.glob(f"*/{_PROPERTIES}"))


@lru_cache(maxsize=4)
def _cached_reader(folder: Path, modified_ns: int) -> Any:
    import digital_rf

    return digital_rf.DigitalRFReader(str(folder))


@contextmanager
def _reader(channel: Path) -> Iterator[Any]:
    try:
        with _LOCK:
            yield _cached_reader(channel.parent, (channel / _PROPERTIES).stat().st_mtime_ns)
    except ImportError:
        raise InputError(
            f"{channel}: is Digital RF. Run `pip install 'starlink-pnt[digital-rf]'`."
        ) from None
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise InputError(f"{channel}: is damaged ({error}). Copy it again.") from error


@dataclass(frozen=True)
class _BlockSource:
    channel: Path
    subchannel: int
    encoding: Encoding
    origin: int  #: the block's first sample, counted from 1970

    def read(self, first: int, count: int) -> Samples:
        if not count:
            return np.empty(0, np.complex64)
        begin = self.origin + first
        with _reader(self.channel) as reader:
            blocks = reader.read(begin, begin + count - 1, self.channel.name, self.subchannel)
            numbers = np.array(blocks[begin]).reshape(count).view(self.encoding.component)
        samples = self.encoding.decode(numbers)
        # A continuous channel pads its files, with NaN or with the lowest integer.
        if self.encoding.is_float:
            samples[~np.isfinite(samples)] = 0
        else:
            lowest = numbers.reshape(count, -1) == np.iinfo(self.encoding.component).min
            samples[lowest.all(axis=1)] = 0
        return samples


def read_digital_rf(path: Path, options: ReadOptions) -> Stored:
    streams = []
    for channel in find_channels(path):
        with _reader(channel) as reader:
            count = int(reader.get_properties(channel.name)["num_subchannels"])
        streams += [(channel, k, channel.name + f":{k}" * (count > 1)) for k in range(count)]
    chosen, notes = choose_channel(path, [label for _, _, label in streams], options)
    channel, subchannel, _ = streams[chosen]
    with _reader(channel) as reader:
        properties = reader.get_properties(channel.name)
        rate_hz = Fraction(
            int(properties["sample_rate_numerator"]), int(properties["sample_rate_denominator"])
        )
        first, last = reader.get_bounds(channel.name)
        if first is None:
            raise InputError(f"{channel}: is empty: it holds no samples.")
        encoding = encoding_of(path, reader.read(first, first, channel.name)[first].dtype)
        blocks = reader.get_continuous_blocks(first, last, channel.name)
        runs = list(_runs(blocks, _tunings(reader, channel, subchannel, first, last), rate_hz))
    sources = tuple(
        _BlockSource(channel, subchannel, encoding, int(run.stream_index or 0)) for run in runs
    )
    return Stored(
        name=str(path),
        container="Digital RF",
        encoding=encoding,
        source=JoinedSource(sources, (0, *accumulate(run.sample_count for run in runs))),
        runs=tuple(runs),
        rate_hz=float(rate_hz),
        files=tuple(sorted(channel.rglob("*.h5"))),
        notes=notes,
    )


def _tunings(
    reader: Any, channel: Path, subchannel: int, first: int, last: int
) -> dict[int, float]:
    """The centre frequency from each sample on at which it was logged."""
    if not (channel / "metadata").is_dir():
        return {}
    return {
        int(index): float(np.ravel(entry["center_frequencies"])[subchannel])
        for index, entry in reader.read_metadata(first, last, channel.name).items()
        if "center_frequencies" in entry
    }


def _runs(blocks: dict[int, int], tunings: dict[int, float], rate_hz: Fraction) -> Iterator[Run]:
    changes = sorted(tunings)
    for origin, length in blocks.items():
        begin, end = int(origin), int(origin) + int(length)
        for start, stop in pairwise([begin, *(at for at in changes if begin < at < end), end]):
            latest = max((at for at in changes if at <= start), default=min(changes, default=0))
            yield Run(stop - start, tunings.get(latest), round(start * 10**9 / rate_hz), start)
