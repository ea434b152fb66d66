"""What each format's reader is told, and what it finds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from pnt.base.errors import InputError
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent
from pnt.frontend.recording import SampleSource

#: A PC's stamp is cut to the second, and trails the samples by the driver's buffers.
PC_SLACK_S = 1.5
#: A rate outside these is in the wrong unit.
MIN_RATE_HZ, MAX_RATE_HZ = 1e3, 1e11
MAX_CHANNELS = 1024


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a recording. It wins over what the files say."""

    parse_utc: Callable[[str], int]  #: text to Unix nanoseconds; raises ValueError
    rate_hz: float | None = None
    center_hz: float | None = None
    encoding: Encoding | None = None
    start_ns: int | None = None
    lo_hz: float | None = None
    rx_channel: str | None = None
    rx_channels: int | None = None
    verify_hash: bool = False


@dataclass(frozen=True)
class Run:
    """Consecutive stored samples, and what the file says about the first of them."""

    sample_count: int
    center_hz: float | None = None
    start_ns: int | None = None
    #: The radio's own sample count, lost samples included. A timed burst may begin between two.
    stream_index: int | Fraction | None = None
    start_sigma_s: float | None = None  #: the stated accuracy of `start_ns`


@dataclass(frozen=True)
class Stored:
    """A recording as its files describe it, before the user's options are applied."""

    name: str
    container: str
    encoding: Encoding
    source: SampleSource
    runs: tuple[Run, ...]
    rate_hz: float | None = None
    files: tuple[Path, ...] = ()
    description: str = ""
    #: The bytes to hold against `encoding`, where that is a label which people get wrong.
    probe: PackedSource | None = None
    #: How well the start is known where it comes from a name or a PC's clock; 0 for sample times.
    start_slack_s: float = 0.0
    is_center_checked: bool = False  #: whether its reader has held it against the name's
    is_start_zoned: bool = True  #: False where it may be local time
    start_doubt: str | None = None  #: a warning about the start, moot if the user gives one
    notes: tuple[str, ...] = ()  #: other warnings

    @property
    def sample_count(self) -> int:
        return sum(run.sample_count for run in self.runs)

    @property
    def start_ns(self) -> int | None:
        return self.runs[0].start_ns if self.runs else None

    @property
    def start_sigma_s(self) -> float | None:
        """The first stamp's stated accuracy, or a later one's if worse, since it places samples."""
        sigmas_s = [run.start_sigma_s for run in self.runs if run.start_ns is not None]
        if not sigmas_s or sigmas_s[0] is None:
            return None
        return max(sigma_s for sigma_s in sigmas_s if sigma_s is not None)


def choose_channel(
    name: object, channels: Sequence[str], options: ReadOptions
) -> tuple[int, tuple[str, ...]]:
    """The index of the channel to read, and a warning if that was not the user's choice."""
    if options.rx_channels not in (None, len(channels)):
        raise InputError(
            f"{name}: holds {len(channels)} channel(s), not {options.rx_channels}. Leave out "
            "--rx-channels, which is for raw samples."
        )
    wanted = options.rx_channel
    listing = ", ".join(channels[:8]) + (", ..." if len(channels) > 8 else "")
    if wanted is None:
        note = (
            f"holds {len(channels)} channels ({listing}), and the first is read. "
            "Choose with --rx-channel."
        )
        return 0, (note,) if len(channels) > 1 else ()
    for labels in (channels, numbered(len(channels))):
        if wanted in labels:
            return labels.index(wanted), ()
    raise InputError(f"{name}: has no channel {wanted!r}. Give --rx-channel one of: {listing}.")


def choose_member(
    name: object, members: Sequence[str], options: ReadOptions
) -> tuple[int, tuple[str, ...], ReadOptions]:
    """As `choose_channel`, among recordings in one file. Also the options left for that one."""
    chosen, notes = choose_channel(name, members, replace(options, rx_channels=None))
    return chosen, notes, replace(options, rx_channel=None)


def interleaved(
    name: object, extents: tuple[Extent, ...], stated: Encoding, channels: int, options: ReadOptions
) -> tuple[PackedSource, tuple[str, ...]]:
    """The chosen channel of bytes whose type and channels a file states, and any warning."""
    encoding = options.encoding or stated
    may_be_iq = not stated.is_complex and channels % 2 == 0
    if may_be_iq and encoding.is_complex:
        channels //= 2
    channels = options.rx_channels or channels
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{name}: has {channels} channels, and the limit is {MAX_CHANNELS}. If it holds "
            "vectors of one channel's samples, give --rx-channels 1."
        )
    channel, notes = choose_channel(name, numbered(channels), options)
    if may_be_iq and not options.encoding and options.rx_channel is None:
        notes += (f"if its real channels are I and Q, give --format c{stated.name[1:]}.",)
    return PackedSource(extents, encoding, channels, channel), notes


def numbered(count: int) -> list[str]:
    """Labels for channels that have no names."""
    return [str(number) for number in range(count)]


def cut_sample_note(source: PackedSource) -> tuple[str, ...]:
    if not source.spare_bytes:
        return ()
    return (
        f"the last sample is cut short ({source.spare_bytes} of {source.stride} bytes), and is "
        "left out. If the recording was not interrupted, check --format.",
    )
