"""The command line: arguments go in, and text, files and an exit code come out.

Start at `app`, which lists the `commands`. `flags` and `terminal` are what they share.
"""

import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import NoReturn

from pnt.base.radio_pipe import EarlyReader

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its code. A radio's stream is read before anything loads."""
    if arguments is None and _reads_a_radio(sys.argv[1:]):
        EarlyReader.start()
    from . import app

    app.main(arguments)


def _reads_a_radio(words: Sequence[str]) -> bool:
    has_dash = any(word == "-" and flag != "--nmea" for flag, word in pairwise(words))
    return has_dash and words[0] in ("record", "watch")
