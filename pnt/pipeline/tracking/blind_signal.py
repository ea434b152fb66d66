"""`signal="blind"`: learning the signal from the very recordings that are to be tracked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pnt.base.arrays import Progress, Samples
from pnt.base.errors import NoSignalError
from pnt.base.notices import collected_warnings
from pnt.frontend.blind.findings import Findings
from pnt.frontend.blind.strongest import glance, identify_strongest
from pnt.frontend.recording import Recording, SampleSource
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.records.identification import Identification

from .signal_differences import INVERTED, agreeing_sss_values, differences

#: The steps that a description rests on, in order. The first that failed is the cause.
NEEDED_STEPS = ("Frame period", "Frame layout", "Synchronisation symbols", "Description")


def learn_blindly(
    recordings: Sequence[Recording], progress: Progress | None = None
) -> tuple[Signal, Identification]:
    """The signal in the strongest stretches of some recordings, and the evidence for it.

    Raises NoSignalError, with the reason, if too little is learned to track with.
    """
    with collected_warnings() as warnings:
        found = identify_strongest(recordings, progress)
        if INVERTED in differences(found, STARLINK):
            # A mirrored description would track, with every Doppler negated. Given the true one,
            # the receiver sees the inversion for itself.
            mirrored = [replace(each, source=_Mirrored(each.source)) for each in recordings]
            found = identify_strongest(mirrored, progress)
    if found.signal is None or not found.signal.channels_hz:
        raise NoSignalError(_why_not_described(found))
    return found.signal, Identification(
        findings=found,
        differences=differences(found, STARLINK),
        recordings=tuple(recordings),
        given=(),
        capture={},
        bandwidth_hint_hz=None,
        sequences=True,
        warnings=tuple(warnings),
        sss_agreeing=agreeing_sss_values(found, STARLINK),
    )


def blind_suggestion(recordings: Sequence[Recording]) -> str | None:
    """What to add to a refusal for want of a signal, if an OFDM signal is plainly there."""
    if (prefix := glance(recordings)) is None:
        return None
    return (
        f"But an OFDM signal is there, with a symbol every {prefix.period.duration_s * 1e6:.4g} us"
        f" and subcarriers {1e-3 / prefix.useful.duration_s:.4g} kHz apart. If the rate and centre"
        " are right, its sequences are not those searched for: learn them with --signal blind."
    )


@dataclass(frozen=True)
class _Mirrored:
    source: SampleSource

    def read(self, first: int, count: int) -> Samples:
        return self.source.read(first, count).conj()


def _why_not_described(found: Findings) -> str:
    main = found.surveys[0]
    opening = (
        f"{main.name}: an OFDM signal is there, with a symbol every {found.symbol_s * 1e6:.4g} us"
    )
    if found.signal is not None:
        cure = "Give --center." if main.center_hz is None else "Record longer unbroken bursts."
        return f"{opening}, but its carrier frequency cannot be told. {cure}"
    step = next(each for each in found.steps if each.name in NEEDED_STEPS and not each.done)
    return (
        f"{opening}, but too little was learned to track it. {step.name}: {step.note}"
        " `pnt identify` shows every step."
    )
