"""The pipe from a radio's program, which must be read from the moment that this one starts.

Importing a command takes tenths of a second, and a HackRF's driver holds 65 ms of samples. So this
module imports next to nothing, and keeps what arrives until the recorder is ready for it.
"""

import os
import select
import signal
import stat
import sys
import threading
import time

#: Linux lets anyone widen a pipe to this, from 64 KiB.
READ_BYTES = 2**20
#: 1.7 s at 20 MS/s and 16 bits.
_MOST_EARLY_BYTES = 2**27
#: A pipe holds whole pages, so one that has stopped its writer may be short of its size.
_FULL_SHARE = 7 / 8
_POLL_S = 0.01
_HELD_SIGNALS = signal.SIGINT, signal.SIGTERM


def steady_ns() -> int:
    """The computer's crystal. NTP slews Linux's ordinary monotonic clock, by up to 10%."""
    if sys.platform != "win32" and hasattr(time, "CLOCK_MONOTONIC_RAW"):
        return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)
    return time.perf_counter_ns()


def widen_pipe(descriptor: int) -> bool:
    """Return whether it was full, and so had been keeping its writer waiting. Only Linux tells."""
    if sys.platform != "linux":
        return False
    import fcntl
    import termios

    was_full = False
    try:
        held = int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
        was_full = held >= _FULL_SHARE * fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ)
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, READ_BYTES)
    except OSError:  # no pipe, or one that may not be widened
        pass
    return was_full


class EarlyReader:
    """A thread that reads standard input, until `hand_over` is called."""

    _running: "EarlyReader | None" = None

    def __init__(self) -> None:
        self.was_full = widen_pipe(0)
        self.blocks: list[tuple[bytes, float]] = []  #: each with its arrival, by `steady_ns`, in s
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="pnt-early", daemon=True)

    @classmethod
    def start(cls) -> None:
        """Begin, if standard input is a pipe that can be polled.

        Ctrl-C now waits for `allow_interrupts`, so that what has been read is not lost with it.
        """
        try:
            is_pipe = os.name == "posix" and stat.S_ISFIFO(os.fstat(0).st_mode)
        except OSError:
            return
        if is_pipe:
            signal.pthread_sigmask(signal.SIG_BLOCK, _HELD_SIGNALS)
            cls._running = cls()
            cls._running._thread.start()

    @classmethod
    def allow_interrupts(cls) -> None:
        if cls._running:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD_SIGNALS)

    @classmethod
    def hand_over(cls) -> "EarlyReader | None":
        """Stop, and give up what was read. None if nothing was started."""
        reader, cls._running = cls._running, None
        if reader:
            reader._stopping = True
            reader._thread.join()
        return reader

    def _run(self) -> None:
        held = 0
        while not self._stopping and held < _MOST_EARLY_BYTES:
            if select.select([0], [], [], _POLL_S)[0]:
                if not (block := os.read(0, READ_BYTES)):
                    return
                self.blocks.append((block, steady_ns() / 1e9))
                held += len(block)
