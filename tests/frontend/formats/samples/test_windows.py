"""Reading many runs at once gives what reading them one by one does."""

import errno
import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pnt.base.errors import InputError
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile, coalesced
from pnt.frontend.formats.samples.windows import BUFFER_NUMBERS, read_runs

FIRSTS, COUNTS = np.array([3, 500, 2000]), np.array([40, 1, BUFFER_NUMBERS + 7])


def stored(path, name, cut=0, channels=1):
    """A source with a header of 5 bytes, and 3 stray ones after `cut` more."""
    encoding = parse_encoding(name)
    numbers = np.random.default_rng(0).uniform(-1, 1, 5 * BUFFER_NUMBERS).astype(np.float32)
    if encoding.is_float:
        numbers[1001] = np.nan
    data = encoding.encode(numbers.view(np.complex64)).tobytes()
    path.write_bytes(b"head:" + data[:cut] + b"gap" + data[cut:])
    whole = Extent.whole(PlainFile.at(path))
    return PackedSource((whole.part(5, cut), whole.part(8 + cut)), encoding, channels, channels - 1)


@pytest.mark.parametrize("name", ["ci16", "cu8", "cf32", "ci16_be", "ri16"])
@pytest.mark.parametrize(("cut", "channels"), [(0, 1), (4, 1), (1001, 1), (0, 2)])
def test_runs_are_the_sources_samples(tmp_path, name, cut, channels):
    source = stored(tmp_path / "samples", name, cut, channels)
    plain = np.concatenate([source.read(*run) for run in zip(FIRSTS, COUNTS, strict=True)])
    assert_array_equal(read_runs(source, FIRSTS, COUNTS), plain)


def test_runs_are_found_in_any_extent_and_across_two(tmp_path):
    source = stored(tmp_path / "samples", "ci16", 4000)
    for firsts in [0, 960], [1000, 1200], [900, 961]:
        plain = np.concatenate([source.read(first, 40) for first in firsts])
        assert_array_equal(read_runs(source, np.array(firsts), np.array([40, 40])), plain)


@pytest.mark.skipif(not hasattr(os, "RWF_NOWAIT"), reason="only Linux tells what is in memory")
@pytest.mark.parametrize("failure", [None, errno.EAGAIN, errno.EOPNOTSUPP])
def test_runs_that_are_not_in_memory_are_asked_for_together(tmp_path, monkeypatch, failure):
    def probe(*_):
        if failure:
            raise OSError(failure, os.strerror(failure))

    source, asked = stored(tmp_path / "samples", "ci16"), []
    plain = read_runs(source, FIRSTS, COUNTS)
    monkeypatch.setattr(os, "preadv", probe)
    monkeypatch.setattr(os, "posix_fadvise", lambda _, at, size, advice: asked.append((at, size)))
    assert_array_equal(read_runs(source, FIRSTS, COUNTS), plain)
    wanted = [(20, 160), (2008, 4), (8008, 4 * COUNTS[2])]
    assert asked == (wanted if failure == errno.EAGAIN else [])


def test_only_extents_that_adjoin_are_coalesced(tmp_path):
    one, other = (PlainFile(tmp_path / name, 99) for name in "ab")
    parts = Extent(one, 0, 8), Extent(one, 8, 4), Extent(one, 16, 4), Extent(other, 20, 4)
    assert coalesced(parts) == (Extent(one, 0, 12), *parts[2:])


def test_a_file_that_shrinks_is_named(tmp_path):
    source = stored(path := tmp_path / "samples", "ci16")
    path.write_bytes(bytes(9000))
    with pytest.raises(InputError, match="became shorter"):
        read_runs(source, FIRSTS, COUNTS)
