"""How a capture is to be opened."""

from datetime import datetime
from typing import TypedDict


class CaptureOptions(TypedDict, total=False):
    """What a capture's files may not say. Each wins over what they do say; None leaves it be."""

    rate_hz: float | None
    center_hz: float | None  #: the frequency at 0 Hz in the samples
    format: str | None  #: cf32, ci16, ci8, cu8, or any other SigMF sample type
    start: str | datetime | int | None  #: ISO 8601, a datetime with a zone, or Unix nanoseconds
    lo_hz: float | None  #: the LNB's oscillator, added to a centre at IF
    rx_channel: int | str | None  #: which of a file's channels or variables, by number or name
    rx_channels: int | None  #: how many channels take turns in a raw file
    verify_hash: bool  #: check SigMF's core:sha512, which reads the whole file
