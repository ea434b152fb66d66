"""Where a signal's description is kept: a JSON file, or an identification's folder."""

import os
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from pnt.base.errors import InputError, file_errors
from pnt.base.output import check_not_input, write_text
from pnt.base.text import check_size, read_text
from pnt.frontend import signal_file
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK

from .captures import PathName

SIGNAL_NAME, RESULT_NAME = "signal.json", "identification.json"


@file_errors()
def load_signal(path: PathName) -> Signal:
    """Read a description that `identify` saved, from its file or folder, or raise `InputError`.

    "starlink" gives the published signal, unless a description here has that name.
    """
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on an unknown user)
    if path == "starlink" and not (file.is_file() or (file / SIGNAL_NAME).exists()):
        return deepcopy(STARLINK)
    if file.is_dir():
        file /= SIGNAL_NAME
    expected = "a signal's description from `pnt identify -o`"
    text = read_text(file, expected=expected, max_bytes=signal_file.MAX_BYTES)
    return signal_file.parse_signal(text, str(file))


def write_signal(signal: Signal, path: Path) -> None:
    text = signal_file.format_signal(signal)
    check_size(path, text.count("\n"), len(text), signal_file.MAX_BYTES)
    signal_file.parse_signal(text, f"{path}: is not written, as it could not be read again")
    write_text(path, text)


def is_description(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.is_dir()


def check_output(path: Path, recordings: Sequence[Recording]) -> None:
    if not is_description(path) and path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file. Give a folder, or a name that ends in .json.")
    for each in (path, path / SIGNAL_NAME, path / RESULT_NAME):
        check_not_input(each, [file for recording in recordings for file in recording.files])
