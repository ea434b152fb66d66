"""What the frontend raises. Messages are for users: the file, the cause and the cure."""


class RecordingError(ValueError):
    """A recording or signal description cannot be used as given."""


class NoSignalError(RuntimeError):
    """The recording was read, and the signal is not in it."""
