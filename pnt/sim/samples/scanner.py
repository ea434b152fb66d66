"""A station that scans: one radio, on one or two LNBs, visits several channels' pilots in turn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.broadcast.record import NavigationRecord
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import CHANNELS_HZ, PILOT_SUBCARRIERS, STARLINK
from pnt.records.observables import Observables
from pnt.sim import draws
from pnt.sim.hardware.radio import Radio
from pnt.sim.hardware.station import draw_lnb_walk
from pnt.sim.scenarios.scenario import Scenario

from .beams import Beam, TrueFrames
from .synthesis import USUAL_PAYLOAD, synthesise
from .waveform import FrameFill

_PILOTS_HZ = STARLINK.subcarriers_hz[list(PILOT_SUBCARRIERS)]
#: The middles of the lower and the upper pilots, from a channel's centre.
PILOT_BANDS_HZ = float(_PILOTS_HZ[_PILOTS_HZ < 0].mean()), float(_PILOTS_HZ[_PILOTS_HZ > 0].mean())
#: A beam is on one channel for sure, and on each other with this chance. A real station heard a
#: satellite on 1 to 11 of its 16 pairs of band and LNB.
OTHER_CHANNEL_SHARE = 0.25


@dataclass(frozen=True)
class OnChannel:
    """A beam's frames on another channel. One oscillator makes both, so the Doppler scales."""

    beam: Beam
    channel_hz: float

    @property
    def span_s(self) -> tuple[float, float]:
        return self.beam.span_s

    def frames(self, begin_s: float, end_s: float, frame_s: float) -> TrueFrames:
        frames = self.beam.frames(begin_s, end_s, frame_s)
        scale = self.channel_hz / frames.channel_hz
        return replace(
            frames,
            channel_hz=self.channel_hz,
            doppler_hz=scale * frames.doppler_hz,
            doppler_rate_hz_s=scale * frames.doppler_rate_hz_s,
        )

    def record(self, slot: int) -> NavigationRecord | None:
        return self.beam.record(slot)


@dataclass(frozen=True, kw_only=True)
class Scanner:
    """The default is a real station's: eight pilot bands, 120 ms on each, every second."""

    channels: tuple[int, ...] = (1, 2, 3, 4)  #: counted from 1. Both bands of each are visited
    visit_s: float = 0.12
    period_s: float = 1.0  #: of a whole sweep, over which the visits are evenly spread
    rate_hz: float = 2.5e6
    second_lnb_hz: float | None = 435e3  #: its error from the first's. With none, there is one LNB

    def __post_init__(self) -> None:
        if not 0 < 2 * len(self.channels) * self.visit_s <= self.period_s:
            raise ValueError("A sweep's visits, two for each channel, must fit in its period.")

    @property
    def tunings_hz(self) -> list[float]:
        return [CHANNELS_HZ[n - 1] + band_hz for n in self.channels for band_hz in PILOT_BANDS_HZ]

    def visits(self, duration_s: float) -> list[tuple[float, float]]:
        """The start and length of each."""
        step_s = self.period_s / len(self.tunings_hz)
        later = max(math.floor((duration_s - self.visit_s) / step_s), 0)
        return [(number * step_s, self.visit_s) for number in range(later + 1)]

    def spread(self, beams: Sequence[Beam], seed: int) -> list[OnChannel]:
        """Each beam on some of the channels that are scanned."""
        spread = []
        for number, beam in enumerate(beams):
            chance = draws.generator(seed, "channels", number).random(len(self.channels))
            used = chance < OTHER_CHANNEL_SHARE
            used[draws.key(seed, "channel", number) % len(used)] = True
            spread += [OnChannel(beam, CHANNELS_HZ[n - 1]) for n in np.array(self.channels)[used]]
        return spread

    def record(
        self,
        beams: Sequence[Beam],
        radio: Radio,
        duration_s: float,
        *,
        scenario: Scenario | None = None,
        signal: Signal = STARLINK,
        payload: FrameFill = USUAL_PAYLOAD,
        seed: int = 0,
        start_ns: int | None = None,
    ) -> tuple[Recording, ...]:
        """A recording from each LNB. They share the radio's clock and faults, and not its noise.

        The second LNB's drift is drawn as `scenario` says. Without one, it is the first's.
        """
        radios = [radio]
        if self.second_lnb_hz is not None:
            offset_hz = radio.lnb_offset_hz + _second_less_first_hz(radio, self.second_lnb_hz)
            rng = draws.generator(seed, "second lnb")
            walk = radio.lnb_walk if scenario is None else draw_lnb_walk(scenario, rng)
            radios.append(replace(radio, lnb_offset_hz=offset_hz, lnb_walk=walk))
        first_hz, *retunes_hz = self.tunings_hz
        recordings = []
        for number, each in enumerate(radios):
            recording = synthesise(
                beams,
                rate_hz=self.rate_hz,
                center_hz=first_hz,
                retunes_hz=retunes_hz,
                segments=self.visits(duration_s),
                signal=signal,
                payload=payload,
                radio=replace(each, fault_seed=seed),
                seed=draws.key(seed, "lnb", number),
                start_ns=start_ns,
            )
            recordings.append(replace(recording, name=f"rx{number}"))
        return tuple(recordings)


def as_on_first_lnb(
    rows: Observables, time_s: Floats, channel_hz: float, radio: Radio, second_lnb_hz: float | None
) -> Observables:
    """A scan's rows as the first LNB would hear them on one channel, to hold against the truth.

    What the second LNB has drifted from the first stays in.
    """
    lnb_hz = radio.lnb_hz(time_s)
    doppler_hz = rows.doppler_hz - lnb_hz
    if rows.lnb is not None and second_lnb_hz is not None:
        doppler_hz -= (rows.lnb == "1") * _second_less_first_hz(radio, second_lnb_hz)
    doppler_hz = doppler_hz * channel_hz / rows.carrier_hz + lnb_hz
    return replace(rows, doppler_hz=doppler_hz, carrier_hz=np.full(len(rows), channel_hz))


def _second_less_first_hz(radio: Radio, apart_hz: float) -> float:
    """The sign keeps the second LNB as near to its nominal frequency as the gap allows."""
    return -math.copysign(apart_hz, radio.lnb_offset_hz)
