"""A refusal still fills the output folder."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pnt.base.errors import InputError, RefusedError

from .terminal import printable

log = logging.getLogger(__name__)


@contextmanager
def reporting_refusal(folder: Path | None) -> Iterator[None]:
    """Write the report of a refusal from within, which then goes on to end the command."""
    try:
        yield
    except RefusedError as refusal:
        if folder is not None:
            import pnt

            try:
                path = pnt.write_refusal(refusal, folder)
                print(printable(f"What was heard and tried is in {path}"), file=sys.stderr)
            except InputError as error:  # the reason for the refusal matters more
                log.warning("No report was written: %s", error)
        raise
