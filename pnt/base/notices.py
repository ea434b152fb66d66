"""Keeping the warnings of one job, so that its result can carry them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self, echo: bool, origins: dict[str, str]) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread, self._echo, self._origins = threading.get_ident(), echo, origins

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and record.getMessage() not in self._origins:
            self._origins[record.getMessage()] = record.name
            self.messages.append(record.getMessage())
            if self._echo and logging.lastResort:
                logging.lastResort.handle(record)


class _Prefixer(logging.Handler):
    def __init__(self, subject: str) -> None:
        super().__init__(logging.WARNING)
        self._thread, self._subject = threading.get_ident(), subject

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and self._subject:
            record.msg, record.args = "%s: %s", (self._subject, record.getMessage())


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Begin this thread's warnings with their subject, if there is one."""
    logger, prefixer = logging.getLogger("pnt"), _Prefixer(subject)
    logger.handlers.insert(0, prefixer)  # the handlers after it are given the same record
    try:
        yield
    finally:
        logger.removeHandler(prefixer)


@contextmanager
def collected_warnings(origins: dict[str, str] | None = None) -> Iterator[list[str]]:
    """Yield a list that fills with this thread's warnings. They are still logged as usual.

    `origins` fills with the name of each one's logger.
    """
    logger = logging.getLogger("pnt")
    collector = _Collector(not logger.hasHandlers(), {} if origins is None else origins)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)


@contextmanager
def silenced(logger: logging.Logger) -> Iterator[None]:
    """Drop what this thread logs there."""
    thread = threading.get_ident()

    def from_others(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_others)
    try:
        yield
    finally:
        logger.removeFilter(from_others)
