"""Writing files: whole or not at all, together if they belong together, and never over an input."""

import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from .errors import InputError

_P = ParamSpec("_P")
_R = TypeVar("_R")

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def check_not_input(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    if is_input(output, inputs):
        raise InputError(f"{output}: is also an input. Choose another output.")


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(source.exists() and path.samefile(source) for source in inputs)


@contextmanager
def atomic_path(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path to write, which replaces `path` only if the block completes.

    Unless `durable`, it does not wait for the disk.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file. Give a file name for the output.")
    target = path.resolve()  # write through a symlink
    scratch, transaction = _hidden_beside(target, "part"), _transaction.get()
    with _writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        if transaction:
            transaction.litter.append(scratch)
        try:
            yield scratch
            if durable:
                with scratch.open("rb+") as written:
                    os.fsync(written.fileno())
            if transaction:
                transaction.new[target] = scratch
            else:
                scratch.replace(target)
        finally:
            if not transaction:
                scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def remove(path: Path) -> None:
    """Remove a file of an earlier result, if it is there."""
    if transaction := _transaction.get():
        transaction.outdated.append(path)
    else:
        path.unlink(missing_ok=True)


def all_or_none(write: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make one change of all that a function does through `atomic_path` and `remove`.

    Nothing shows until it returns, so it cannot read its own files. If it fails or is interrupted,
    the old files stay. Calls nest, and the outermost decides.
    """

    @wraps(write)
    def together(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        if _transaction.get():
            return write(*arguments, **keywords)
        transaction, context = _Transaction(), copy_context()
        context.run(_transaction.set, transaction)  # in a copy, so no interrupt can leave it set
        try:
            result = context.run(write, *arguments, **keywords)
            with _stop_signals_held():
                transaction.commit()
                transaction.tidy()
        except BaseException:
            with _stop_signals_held():
                transaction.tidy()
            raise
        return result

    return together


class _Transaction:
    """Files that wait under hidden names.

    A folder may hold the user's own files, so it cannot be swapped whole. Instead every old file
    leaves before any new one comes, and so even a killed process never leaves the two mixed. The
    file that was written last leaves first and comes last: where it stands, the rest do.
    """

    def __init__(self) -> None:
        self.new: dict[Path, Path] = {}  #: each target's scratch file
        self.outdated: list[Path] = []
        self.litter: list[Path] = []

    def commit(self) -> None:
        old = dict.fromkeys([*reversed(self.new), *self.outdated])
        aside = {path: _hidden_beside(path, "old") for path in old if os.path.lexists(path)}
        moves = [*aside.items(), *((scratch, path) for path, scratch in self.new.items())]
        try:
            for source, target in moves:
                with _writing(source if source in aside else target):
                    source.replace(target)
        except BaseException:
            for source, target in reversed(moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.replace(source)
            raise
        self.litter += aside.values()

    def tidy(self) -> None:
        for path in self.litter:
            with suppress(OSError):
                path.unlink()


_transaction: ContextVar[_Transaction | None] = ContextVar("transaction", default=None)


def _hidden_beside(path: Path, role: str) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.{role}{path.suffix}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


@contextmanager
def _stop_signals_held() -> Iterator[None]:
    """Put off Ctrl-C and its like until the block ends. Only the main thread receives them."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {each: signal.getsignal(each) for each in _STOP_SIGNALS if is_main}
    handlers = {each: handler for each, handler in handlers.items() if handler is not None}
    held: list[int] = []
    try:
        for each in handlers:
            signal.signal(each, lambda number, _: held.append(number))
        yield
    finally:
        for each, handler in reversed(handlers.items()):  # Ctrl-C's last, as it can end this loop
            signal.signal(each, handler)
        for number in held:
            signal.raise_signal(number)
