"""What a tuning can give of the navigation record."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pnt.frontend.starlink import STARLINK

from .directory import USUAL_BYTES
from .layout import DATA_SUBCARRIERS, FIRST_CODEWORD, RESOURCES_PER_SYMBOL
from .ldpc import decode_codeword
from .uncoded import FIELDS, can_read, record_resources

WHOLE_RECORD = "number", "position", "velocity", "time"


@dataclass(frozen=True)
class RecordReach:
    whole: bool  #: whether the code can fill in the subcarriers that are out of band
    heard_share: float  #: of the first codeword's bits
    #: Each field that can be read uncoded, with the directory lengths at which it is in band.
    fields: tuple[tuple[str, tuple[int, ...]], ...]

    def __bool__(self) -> bool:
        return self.whole or bool(self.fields)

    @property
    def names(self) -> tuple[str, ...]:
        return WHOLE_RECORD if self.whole else tuple(name for name, _ in self.fields)

    def __str__(self) -> str:
        if self.whole:
            return "the whole record: number, position, velocity and time"
        if not self.fields:
            return "none of its fields"
        return "uncoded, " + "; ".join(
            f"the {name} in {_frames_with(sizes)}" for name, sizes in self.fields
        )


def _frames_with(sizes: tuple[int, ...]) -> str:
    if sizes == USUAL_BYTES:
        return "every frame"
    span = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else f"{sizes[0]}"
    return f"frames whose directory has {span} bytes"


@lru_cache(maxsize=64)
def record_reach(offset_hz: float, rate_hz: float) -> RecordReach:
    """For a radio tuned `offset_hz` from a channel's centre, with no noise and no roll-off."""
    in_band = np.abs(STARLINK.subcarriers_hz[DATA_SUBCARRIERS] - offset_hz) < rate_hz / 2
    heard = in_band[np.arange(FIRST_CODEWORD.stop) % RESOURCES_PER_SYMBOL]
    share = float(heard[FIRST_CODEWORD].mean())
    whole = share > 0.5 and decode_codeword(np.float32(20) * heard[FIRST_CODEWORD]) is not None
    chances = np.where(heard, np.float32(0), np.float32(0.5))
    sizes: dict[str, set[int]] = {}
    for field in FIELDS:
        for size in USUAL_BYTES:
            if can_read(field, chances[record_resources(size)]):
                sizes.setdefault(field.name, set()).add(size)
    fields = tuple((name, tuple(sorted(found))) for name, found in sizes.items())
    return RecordReach(whole, share, fields)
