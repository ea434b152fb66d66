"""What the ephemeris package raises. Messages are for users: the file, the cause and the cure."""

from collections.abc import Mapping, Sequence


class CatalogueError(ValueError):
    """An orbit file, or other text input, cannot be used as given."""


class AssignmentError(RuntimeError):
    """No one place and set of satellites explains the tracks well enough to be trusted."""

    def __init__(self, reason: str, candidates: Sequence[Mapping[str, float]] = ()) -> None:
        super().__init__(reason)
        #: Places that fit about equally: `lat_deg`, `lon_deg` and `score` of each.
        self.candidates = tuple(candidates)
