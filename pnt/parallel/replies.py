"""Carrying a job's result, error and warnings back from another process."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pnt.base.notices import collected_warnings


@dataclass
class Reply:
    """What became of a job in another process."""

    result: Any = None
    error: Exception | None = None
    warnings: dict[str, str] = field(default_factory=dict)  #: each with its logger's name

    def unpack(self) -> Any:
        for warning, origin in self.warnings.items():
            logging.getLogger(origin).warning("%s", warning)
        if self.error is not None:
            raise self.error
        return self.result


def answer(task: Callable[[Any], Any], job: Any) -> Reply:
    """Run a job, keeping its error and its warnings for the caller's process."""
    reply, logger = Reply(), logging.getLogger("pnt")
    logger.addHandler(silence := logging.NullHandler())  # the caller is the one to print them
    with collected_warnings(reply.warnings):
        try:
            reply.result = task(job)
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            reply.error = error
    logger.removeHandler(silence)
    return reply
