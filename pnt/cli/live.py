"""What a command shows on stderr while a radio runs: a panel on a terminal, and elsewhere a log."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pnt.report.text.hearing_words import counted

from .terminal import printable

if TYPE_CHECKING:
    from pnt.pipeline.recording.recorder import RecorderStatus
    from pnt.records.hearing import HeardSignal

#: A log has the recorder's status for each this much of the stream, and for each new satellite.
LOGGED_EVERY_S = 10.0
#: A signal's bar has a mark for each dB above these, which are about the least that is heard.
LEAST_SNR_DB, LEAST_CN0_DB_HZ, LONGEST_BAR = -22.0, 18.0, 30
MOST_SIGNALS = 8


class Screen:
    """A terminal that has gone is no reason to stop, so nothing here raises."""

    def __init__(self, live: Live | None) -> None:
        self._live = live
        self._parts: dict[str, Sequence[str]] = {}

    def show(self, part: str, lines: Sequence[str], is_news: bool) -> None:
        """Replace one part of the panel. A log takes only news."""
        self._parts[part] = lines = [printable(line) for line in lines]
        with suppress(OSError):
            if self._live:
                text = "\n\n".join("\n".join(each) for each in self._parts.values())
                self._live.update(Text(text), refresh=True)
            elif is_news:
                print(*lines, sep="\n", file=sys.stderr, flush=True)


@contextmanager
def live_screen() -> Iterator[Screen]:
    console = Console(stderr=True)
    if not console.is_interactive:
        yield Screen(None)
        return
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    live.start()
    try:
        yield Screen(live)
    finally:
        with suppress(OSError):
            live.stop()


class Meter:
    """The recorder's level and signals, by which the gain is set and the antenna is pointed."""

    def __init__(self, screen: Screen) -> None:
        self._screen, self._due_s, self._satellites = screen, 0.0, 0

    def show(self, status: RecorderStatus) -> None:
        levels, hearing = status.levels, status.hearing
        lines = [
            f"{status.stream_s:7.1f} s  level {levels.rms_dbfs:5.1f} dBFS"
            f"  clipped {levels.clipped_share:6.2%}  kept {status.kept_s:.2f} s"
            + (f"  OVERRUN {status.overrun_s:.2f} s" if status.overrun_s else "")
        ]
        satellites = hearing.satellites if hearing else 0
        if hearing:
            now = counted(len(hearing.signals), "signal") if hearing.signals else "nothing"
            lines += [f"Hearing {now}; {counted(satellites, 'satellite')} so far"]
            lines += signal_lines(hearing.signals)
        elif status.is_listening:
            lines += ["Starting to listen. The first run after an install takes half a minute."]
        is_news = status.stream_s >= self._due_s or satellites > self._satellites
        if is_news:
            self._due_s, self._satellites = status.stream_s + LOGGED_EVERY_S, satellites
        self._screen.show("meter", lines, is_news)


def signal_lines(signals: Sequence[HeardSignal]) -> list[str]:
    """In order of their labels, so that each keeps its place while the antenna is moved."""
    shown = sorted(signals[:MOST_SIGNALS], key=lambda each: (len(each.label), each.label))
    width = max((len(each.name) + 2 for each in shown if each.name), default=0)
    return [
        f"{signal.label:>4}  {signal.kind:6}  Doppler {signal.doppler_hz / 1e3:+7.1f} kHz"
        f"  {signal.name or '':{width}}{_strength(signal)}".rstrip()
        for signal in shown
    ]


def _strength(signal: HeardSignal) -> str:
    if signal.snr_db is not None:
        text, marks = f"SNR {signal.snr_db:5.1f} dB", signal.snr_db - LEAST_SNR_DB
    elif signal.cn0_db_hz is not None:
        text, marks = f"C/N0 {signal.cn0_db_hz:4.1f} dB-Hz", signal.cn0_db_hz - LEAST_CN0_DB_HZ
    else:
        return ""
    # Past its end a bar starts again in a heavier mark, so that it still moves with a dish.
    laps, rest = divmod(min(max(round(marks), 1), 2 * LONGEST_BAR - 1), LONGEST_BAR)
    return f"{text}  {('#' * rest).ljust(LONGEST_BAR, '=') if laps else '=' * rest}"
