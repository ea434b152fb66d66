"""Recordings of simulated beams, whose samples are made as they are read.

SNR is the ratio of the signal's spectral density to the noise's, within a frame.
"""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, cycle

import numpy as np

from pnt.base.arrays import Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.recording import Recording, Segment
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.sim import draws
from pnt.sim.hardware.radio import Radio

from .beams import Beam, TrueFrames
from .payload import Payload
from .real_frames import RealFrames
from .waveform import SPLINE_TAPS, FrameFill, Waveform, add_resampled, modulator, ringing_s

#: Samples are made in fixed blocks, so that no value depends on how they are asked for.
BLOCK_SAMPLES = 1 << 16
CACHED_BLOCKS = 128
#: Enough for the frames that straddle a block's edge, for a few beams and readers.
CACHED_FRAMES = 24
#: No Doppler and LNB together bring a channel into the band from further off than this.
MAX_SHIFT_HZ = 5e6
IDEAL_RADIO = Radio()
USUAL_PAYLOAD = Payload()


def synthesise(
    beams: Sequence[Beam],
    *,
    rate_hz: float,
    center_hz: float,
    duration_s: float | None = None,
    segments: Sequence[tuple[float, float]] = (),
    retunes_hz: Sequence[float] = (),
    signal: Signal = STARLINK,
    payload: FrameFill = USUAL_PAYLOAD,
    radio: Radio = IDEAL_RADIO,
    seed: int = 0,
    start_ns: int | None = None,
) -> Recording:
    """A recording of `duration_s`, or of `segments` as (start_s, duration_s) with the first at 0.

    The radio starts at `center_hz`, takes each of `retunes_hz` for one segment, and starts over.
    `seed` sets the noise, the payload and each frame's phase. Any `signal` can be sent.
    """
    spans = segments if duration_s is None else [(0.0, duration_s)]
    if not spans or spans[0][0] != 0 or (segments and duration_s is not None):
        raise ValueError("Give either duration_s, or segments of which the first starts at 0.")
    counts = [round(length_s * rate_hz) for _, length_s in spans]
    starts_s = [float(start_s) for start_s, _ in spans]
    centers_hz = cycle([center_hz, *retunes_hz])
    layout = tuple(map(Segment, accumulate([0, *counts]), counts, starts_s, centers_hz))
    scene = Scene(tuple(beams), rate_hz, center_hz, layout, signal, payload, radio, seed)
    return Recording("simulation", rate_hz, scene.stamped(), start_ns, SyntheticSource(scene))


@dataclass(frozen=True)
class Scene:
    """Everything that decides a recording's samples."""

    beams: tuple[Beam, ...]
    rate_hz: float
    center_hz: float  #: of the first segment
    segments: tuple[Segment, ...]  #: at their true times
    signal: Signal
    payload: FrameFill
    radio: Radio
    seed: int

    def stamped(self) -> tuple[Segment, ...]:
        """The segments as the recorder times them. As on reading a file, none may overlap."""
        if not self.radio.stamp_jitter_s:
            return self.segments
        errors = draws.normal(np.arange(1, len(self.segments)), self.radio.fault_seed, "stamps")
        stamped = [self.segments[0]]
        for segment, error in zip(self.segments[1:], errors.tolist(), strict=True):
            free_s = stamped[-1].start_s + stamped[-1].sample_count / self.rate_hz
            start_s = max(segment.start_s + self.radio.stamp_jitter_s * error, free_s)
            stamped.append(replace(segment, start_s=start_s))
        return tuple(stamped)

    def runs(self) -> Iterator[tuple[Segment, float]]:
        """Segments cut where samples were lost: each at its real start, and how early it seems."""
        for segment, stamped in zip(self.segments, self.stamped(), strict=True):
            cuts = [(round((s - segment.start_s) * self.rate_hz), n) for s, n in self.radio.lost]
            if self.radio.buffer_loss:
                kept, dropped = self.radio.buffer_loss
                cuts += [(end, dropped) for end in range(kept, segment.sample_count, kept)]
            inside = sorted(cut for cut in cuts if 0 < cut[0] < segment.sample_count)
            begin = lost = 0
            for end, count in [*inside, (segment.sample_count, 0)]:
                start_s = segment.start_s + (begin + lost) / self.rate_hz
                run = Segment(segment.first_sample + begin, end - begin, start_s, segment.center_hz)
                yield run, lost / self.rate_hz + (segment.start_s - stamped.start_s)
                begin, lost = end, lost + count

    def heard(self, beam: Beam, begin_s: float, end_s: float) -> TrueFrames:
        """A beam's frames, after the LNB."""
        frames = beam.frames(begin_s, end_s, self.signal.frame_s)
        middle_s = frames.arrival_s + self.signal.frame_s / 2
        doppler_hz = frames.doppler_hz + self.radio.lnb_hz(middle_s)
        rate_hz_s = frames.doppler_rate_hz_s
        if self.radio.lnb_walk is not None:  # so that a frame's phase is the frequency's integral
            rate_hz_s = rate_hz_s + self.radio.lnb_walk.drift_hz_s(middle_s)
        return replace(frames, doppler_hz=doppler_hz, doppler_rate_hz_s=rate_hz_s)


class SyntheticSource:
    """The samples of a scene. Recent blocks are kept, so reading in order makes each only once."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._runs = [run for run, _ in scene.runs()]
        self._firsts = [run.first_sample for run in self._runs]
        self._spans_s = np.reshape([beam.span_s for beam in scene.beams], (-1, 2))
        self._block = lru_cache(CACHED_BLOCKS)(self._make_block)
        self._frame = lru_cache(CACHED_FRAMES)(self._make_frame)

    def __reduce__(self) -> tuple[type[SyntheticSource], tuple[Scene]]:
        return SyntheticSource, (self.scene,)

    def read(self, first: int, count: int) -> Samples:
        samples = np.empty(count, np.complex64)
        done = 0
        while done < count:
            run = bisect_right(self._firsts, first + done) - 1
            if not 0 <= (inside := first + done - self._firsts[run]) < self._runs[run].sample_count:
                raise IndexError(f"Sample {first + done} is outside the recording.")
            block, skip = divmod(inside, BLOCK_SAMPLES)
            part = self._block(run, block)[skip : skip + count - done]
            samples[done : done + len(part)] = part
            done += len(part)
        return samples

    def _make_block(self, run_index: int, block: int) -> Samples:
        scene, run = self.scene, self._runs[run_index]
        offset = block * BLOCK_SAMPLES
        samples = np.zeros(min(BLOCK_SAMPLES, run.sample_count - offset), np.complex64)
        start_s = run.start_s + offset / scene.rate_hz
        margin_s = ringing_s(scene.rate_hz, scene.radio.passband)
        begin_s = start_s - scene.signal.frame_s - margin_s
        end_s = start_s + len(samples) / scene.rate_hz + margin_s
        active = (self._spans_s[:, 0] < end_s) & (self._spans_s[:, 1] > begin_s)
        center_hz = run.center_hz or scene.center_hz
        for beam in np.flatnonzero(active).tolist():
            frames = scene.heard(scene.beams[beam], begin_s, end_s)
            apart_hz = abs(frames.channel_hz - center_hz) - scene.rate_hz / 2 - MAX_SHIFT_HZ
            if apart_hz < scene.signal.bandwidth_hz / 2 or scene.radio.passband == 1:
                for row in range(len(frames)):
                    self._add_frame(samples, start_s, center_hz, beam, frames, row)
        if scene.radio.ramp_hz_s or scene.radio.ramp_sigma_hz_s:
            samples *= self._ramp(run, start_s, len(samples))
        rng = draws.generator(scene.seed, "noise", run_index, block)
        return scene.radio.digitise(samples, start_s, scene.rate_hz, rng)

    def _ramp(self, run: Segment, start_s: float, count: int) -> Samples:
        """The phasors of a frequency that slides from the start of a run's segment."""
        scene = self.scene
        number = bisect_right(scene.segments, run.first_sample, key=lambda s: s.first_sample) - 1
        error = float(draws.normal(np.array([number]), scene.radio.fault_seed, "ramp")[0])
        rate_hz_s = scene.radio.ramp_hz_s + scene.radio.ramp_sigma_hz_s * error
        since_s = start_s - scene.segments[number].start_s + np.arange(count) / scene.rate_hz
        return phasors(rate_hz_s / 2 * since_s**2)

    def _make_frame(self, beam: int, slot: int, offset_hz: float) -> tuple[Waveform, float] | None:
        """A frame's waveform and its phase in turns, or None if it is out of band."""
        scene = self.scene
        center = round(offset_hz / scene.signal.spacing_hz)
        if (plan := modulator(scene.signal, scene.rate_hz, scene.radio.passband, center)) is None:
            return None
        rng = draws.generator(scene.seed, "frame", beam, slot)
        phase, payload = rng.random(), scene.payload
        if isinstance(payload, RealFrames):
            payload = replace(payload, record=scene.beams[beam].record(slot))
        return plan.waveform(payload, offset_hz, rng), phase

    def _add_frame(
        self,
        samples: Samples,
        start_s: float,
        center_hz: float,
        beam: int,
        frames: TrueFrames,
        row: int,
    ) -> None:
        scene = self.scene
        shift_hz = frames.channel_hz - center_hz + float(frames.doppler_hz[row])
        if (made := self._frame(beam, int(frames.slot[row]), round(-shift_hz))) is None:
            return
        waveform, phase = made
        scale = 1 + float(frames.stretch[row])
        since_s = start_s - float(frames.arrival_s[row])
        step = waveform.rate_hz / scene.rate_hz / scale
        position = (since_s / scale + waveform.lead_s) * waveform.rate_hz
        last_position = len(waveform.coefficients) - SPLINE_TAPS
        first = max(math.ceil((SPLINE_TAPS - position) / step), 0)
        last = min(math.floor((last_position - position) / step) + 1, len(samples))
        if first >= last:
            return
        since_s += first / scene.rate_hz
        from_middle_s = since_s - scene.signal.frame_s / 2
        rate_hz_s = float(frames.doppler_rate_hz_s[row])
        carrier_hz = shift_hz + waveform.offset_hz / scale
        phase += carrier_hz * since_s + rate_hz_s * from_middle_s**2 / 2
        frequency_hz = carrier_hz + rate_hz_s * (from_middle_s + 0.5 / scene.rate_hz)
        power = 10 ** (frames.snr_db[row] / 10) * scene.signal.bandwidth_hz / scene.rate_hz
        add_resampled(
            samples[first:last],
            waveform.coefficients,
            position + first * step,
            step,
            cmath.rect(math.sqrt(power), math.tau * phase),
            cmath.rect(1, math.tau * frequency_hz / scene.rate_hz),
            cmath.rect(1, math.tau * rate_hz_s / scene.rate_hz**2),
        )
