"""A scenario's table of what the frames hold."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .table import KeyTable, Share, TimingError


class BroadcastKeys(KeyTable):
    """What the frames hold besides their sync symbols and pilots."""

    sent: bool = False
    """Whether they hold headers, a navigation record and padding. If not, all is random."""
    readable: bool = True
    """If not, random bits stand in the record's place, as if its format had changed."""
    padding: Literal["word", "constant"] = "word"
    """word, as sent in 2025, or constant, as in 2022."""
    least_padding: Share = 0.0
    """Each frame's share of padding is drawn evenly from this."""
    most_padding: Share = 1.0
    """To this."""
    tag_noise_ns: TimingError = 40.0
    """Sigma of each frame's time tag."""
    tag_bias_ns: TimingError = 10.0
    """Sigma of each satellite's own bias in its tags."""
    tag_offset_ns: float = Field(default=0.0, ge=-1e7, le=1e7)
    """How long after a frame's start every satellite's tags are taken."""
    misplaced_share: float = Field(default=0.02, ge=0, le=0.5)
    """Frames that carry the record of a later slot."""
    state_sigma_m: float = Field(default=2.0, ge=0, le=10_000)
    """Error of the broadcast position, on each axis."""
    state_epoch_ms: float = Field(default=0.0, ge=-1000, le=1000)
    """How long after the tag the broadcast state holds."""

    @model_validator(mode="after")
    def _padding_is_a_range(self) -> Self:
        if self.least_padding > self.most_padding:
            raise ValueError("least_padding is more than most_padding")
        return self
