"""What a tuning hears of a signal, and what to do when it hears nothing."""

from dataclasses import dataclass

import numpy as np

from .signal import Signal

#: The universal LNB's two bands, then the single-band models.
LNB_OSCILLATORS_HZ = (9.75e9, 10.6e9, 10.75e9, 10.0e9, 11.3e9)
#: No radio tunes this high directly, and no Ku-band LNB puts out more.
HIGHEST_IF_HZ = 7e9


@dataclass(frozen=True)
class Coverage:
    """The part of one channel that a captured band holds."""

    channel: int  #: counted from 1
    offset_hz: float  #: of the band's centre from the channel's
    sync_share: float  #: of the subcarriers, and so of the energy in the PSS and SSS
    lower_pilots: int  #: pilot subcarriers in band, below the channel's centre
    upper_pilots: int

    def __str__(self) -> str:
        heard = [f"{100 * self.sync_share:.3g}% of the PSS and SSS"]
        pilots = ("lower", self.lower_pilots), ("upper", self.upper_pilots)
        heard += [f"{count} {edge} pilots" for edge, count in pilots if count]
        return f"channel {self.channel}, {self.offset_hz / 1e6:+.3f} MHz: {', '.join(heard)}"


def coverage(center_hz: float, rate_hz: float, signal: Signal) -> list[Coverage]:
    """What the band holds of each channel that it overlaps."""
    subcarriers_hz = signal.subcarriers_hz
    pilots = signal.known[2:].any(axis=0)
    found = []
    for channel_hz in signal.channels_in(center_hz, rate_hz):
        offset_hz = center_hz - channel_hz
        heard = signal.loaded & (np.abs(subcarriers_hz - offset_hz) < rate_hz / 2)
        found.append(
            Coverage(
                channel=signal.channels_hz.index(channel_hz) + 1,
                offset_hz=offset_hz,
                sync_share=float(heard.sum() / signal.loaded.sum()),
                lower_pilots=int(np.sum(heard & pilots & (subcarriers_hz < 0))),
                upper_pilots=int(np.sum(heard & pilots & (subcarriers_hz > 0))),
            )
        )
    return found


def tuning_problem(center_hz: float | None, rate_hz: float, signal: Signal) -> str | None:
    """Why nothing of the signal can be in band, with the cure. Tones lie between channels too."""
    if center_hz is None:
        return "its centre frequency is unknown. Give --center, with --lo if that is an IF."
    if _is_in_band(center_hz, rate_hz, signal):
        return None
    problem = f"its centre, {center_hz / 1e6:.9g} MHz, is in no channel."
    if suggestions := _oscillators_that_fit(center_hz, rate_hz, signal):
        return f"{problem} If it is an IF, give the LNB's oscillator: {'; '.join(suggestions)}."
    if not signal.channels_hz:
        return f"{problem} The signal's description lists none."
    low_hz = min(signal.channels_hz) - signal.bandwidth_hz / 2
    high_hz = max(signal.channels_hz) + signal.bandwidth_hz / 2
    return (
        f"{problem} The channels lie from {low_hz / 1e6:.0f} to {high_hz / 1e6:.0f} MHz."
        " Check --center and --lo, and their units."
    )


def _is_in_band(center_hz: float, rate_hz: float, signal: Signal) -> bool:
    """Whether a capture overlaps the channels, or the guard bands between and beside them."""
    channels_hz = np.sort(signal.channels_hz)
    pitch_hz = max(min(np.diff(channels_hz), default=0.0), signal.bandwidth_hz)
    return bool(np.any(np.abs(channels_hz - center_hz) < (pitch_hz + rate_hz) / 2))


def _oscillators_that_fit(center_hz: float, rate_hz: float, signal: Signal) -> list[str]:
    lowest_if_hz = 100e6  # below this, a centre is more likely to be in the wrong unit
    if not lowest_if_hz <= center_hz <= HIGHEST_IF_HZ:
        return []
    suggestions = []
    for lo_hz in LNB_OSCILLATORS_HZ:
        if heard := coverage(center_hz + lo_hz, rate_hz, signal):
            best = max(heard, key=lambda part: part.sync_share)
            suggestions.append(f"--lo {lo_hz / 1e9:g}GHz ({best})")
        elif _is_in_band(center_hz + lo_hz, rate_hz, signal):
            suggestions.append(f"--lo {lo_hz / 1e9:g}GHz (between channels)")
    return suggestions
