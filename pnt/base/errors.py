"""The two ways in which a job ends without an answer."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager


class PntError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_code = 1


class InputError(PntError, ValueError):
    """Bad input. The message names the file, the cause and the cure."""

    exit_code = 2


class RefusedError(PntError):
    """No signal, or no fix that can be trusted. The message gives the reason."""

    exit_code = 3

    def __init__(self, reason: str, candidates: Sequence[Mapping[str, float]] = ()) -> None:
        super().__init__(reason)
        #: Places that explain the data about equally, if that is the reason.
        self.candidates = tuple(candidates)
        #: From `fix`, the record of what was heard and tried, which `write_refusal` draws.
        self.attempt: object | None = None


class NoSignalError(RefusedError):
    """The recording was read, and the signal is not in it."""


@contextmanager
def file_errors() -> Iterator[None]:
    """Turn the system's errors into InputError. Decorates each function of the API."""
    try:
        yield
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        raise InputError(f"{subject}{error.strerror or error}") from error
