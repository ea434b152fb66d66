"""The command line: arguments go in, and text, files and an exit code come out.

Start at `app`, which lists the `commands`. `flags` and `terminal` are what they share.
"""

from .app import main

__all__ = ["main"]
