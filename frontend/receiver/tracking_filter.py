"""The tracking loop's Kalman filter, in place of a DLL's and an FLL's loop filters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats, Ints

from .detections import Detections

DELAY, STRETCH, STRETCH_RATE, DOPPLER, DOPPLER_RATE = range(5)
#: What is known of any satellite: s, s/s, 1/s (90 m/s^2), Hz, Hz/s.
PRIOR_SIGMAS = np.array([10e-6, 30e-6, 0.3e-6, 100e3, 3.5e3])
#: How far each state wanders in a second: orbital jerk, and the oscillators.
WANDER_SIGMAS = np.array([2e-9, 0.01e-6, 0.02e-6, 30.0, 200.0])
JITTER_S = 1e-9  #: of frame times about a smooth clock (Qin et al., arXiv:2501.05302)
NOISY_JITTER_S = 20e-9  #: of the same in the satellites' noisy intervals
#: Of the steps in a satellite's frame timing, which reach hundreds of nanoseconds.
STEP_SIGMA_S = 0.33e-6
#: Arrivals that scatter this many times more than from one frame to the next have a step in them.
STEP_MISFIT = 2.0
STEP_FRAMES = 7
MEDIAN_DIFFERENCE = 0.954  #: the median of |x - y| for unit normals: 0.6745 sqrt(2)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Where some frames are expected, and how well that is known."""

    slot: Ints
    arrival_s: Floats
    arrival_sigma_s: Floats
    stretch: Floats
    stretch_sigma: float
    doppler_hz: Floats  #: at the replica's reference frequency
    doppler_sigma_hz: float


@dataclass(frozen=True, eq=False)
class TrackingFilter:
    """One signal's state at one slot. It is immutable: each step returns a new filter.

    State: delay d (s), stretch e (s/s), its rate a (1/s), Doppler f at the channel's centre (Hz),
    and its rate r (Hz/s). The frame clock (d, e, a) and the carrier (f, r) are not tied together.
    Transition over t seconds: d += e t + a t^2 / 2, e += a t, f += r t. The process noise is
    diag(WANDER_SIGMAS^2) |t|, half added before the transition and half after.
    Measurements of frame n, whose Doppler is read at F Hz from the channel's centre:
    arrival (s) = n frame_s + d, and Doppler (Hz) = f - F e, with the state moved to slot n.
    """

    frame_s: float
    slot: int
    state: Floats
    covariance: Floats

    @staticmethod
    def from_line(
        frame_s: float, slot: int, reference_hz: float, line: Floats, sigmas: Floats
    ) -> TrackingFilter:
        """From a delay, a stretch, and a Doppler at `reference_hz`, with independent errors."""
        given = [DELAY, STRETCH, DOPPLER]
        values, spread = np.zeros(5), PRIOR_SIGMAS.copy()
        values[given], spread[given] = line, sigmas
        to_center = np.eye(5)
        to_center[DOPPLER, STRETCH] = reference_hz
        return TrackingFilter(
            frame_s, slot, to_center @ values, to_center * spread**2 @ to_center.T
        )

    def expect(self, slots: Ints, reference_hz: float) -> Prediction:
        delay, stretch, doppler = rows = self._rows(slots, reference_hz)
        sigmas = np.sqrt(np.abs(np.sum(rows @ self.covariance * rows, axis=2)))
        return Prediction(
            slot=slots,
            arrival_s=slots * self.frame_s + delay @ self.state,
            arrival_sigma_s=sigmas[0],
            stretch=stretch @ self.state,
            stretch_sigma=float(sigmas[1].max(initial=0)),
            doppler_hz=doppler @ self.state,
            doppler_sigma_hz=float(sigmas[2].max(initial=0)),
        )

    def predict(self, slot: int) -> TrackingFilter:
        """The prediction for another slot, earlier or later."""
        time_s = (slot - self.slot) * self.frame_s
        move = np.eye(5)
        move[DELAY, STRETCH] = move[STRETCH, STRETCH_RATE] = move[DOPPLER, DOPPLER_RATE] = time_s
        move[DELAY, STRETCH_RATE] = time_s**2 / 2
        half = np.diag(WANDER_SIGMAS**2 * abs(time_s) / 2)
        covariance = move @ (self.covariance + half) @ move.T + half
        return TrackingFilter(self.frame_s, slot, move @ self.state, covariance)

    def renumbered(self, slots: int) -> TrackingFilter:
        """The same arrivals, with `slots` added to their slot numbers."""
        return replace(self.stepped(-slots * self.frame_s, 0), slot=self.slot + slots)

    def stepped(self, delay_s: float, doppler_hz: float) -> TrackingFilter:
        """After a known step in the timing and the carrier."""
        state = self.state.copy()
        state[[DELAY, DOPPLER]] += delay_s, doppler_hz
        return replace(self, state=state)

    def inflated(self, delay_s: float = STEP_SIGMA_S, doppler_hz: float = 0.0) -> TrackingFilter:
        """Allow for a step in the timing or the carrier."""
        added = np.zeros(5)
        added[[DELAY, DOPPLER]] = delay_s, doppler_hz
        return replace(self, covariance=self.covariance + np.diag(added**2))

    def reset(self) -> TrackingFilter:
        """Knowing no more than roughly where the signal is."""
        state = np.zeros(5)
        state[[DELAY, DOPPLER]] = self.state[[DELAY, DOPPLER]]
        return TrackingFilter(self.frame_s, self.slot, state, np.diag(PRIOR_SIGMAS**2))

    def update(self, rows: Floats, values: Floats, sigmas: Floats) -> TrackingFilter:
        """The update by independent measurements of `rows @ state`, in information form."""
        scale = np.sqrt(np.diag(self.covariance))
        whitened = rows * scale / sigmas[:, None]
        information = np.linalg.inv(self.covariance / np.outer(scale, scale))
        covariance = np.linalg.inv(information + whitened.T @ whitened)
        change = covariance @ (whitened.T @ ((values - rows @ self.state) / sigmas))
        covariance = (covariance + covariance.T) / 2 * np.outer(scale, scale)
        return TrackingFilter(self.frame_s, self.slot, self.state + scale * change, covariance)

    def update_from(self, frames: Detections, reference_hz: float) -> TrackingFilter:
        """The state at the last of some frames, which may run forwards or backwards in time."""
        prior = self.predict(int(frames.slot[-1]))
        fitted, residuals = prior._fitted(frames, reference_hz, 1.0)
        misfit = math.sqrt(np.mean(residuals**2))
        # A few frames cannot tell a step from jitter, which is the commoner.
        few = len(frames) < STEP_FRAMES
        scatter = misfit if few else np.median(np.abs(np.diff(residuals))) / MEDIAN_DIFFERENCE
        inflation = max(float(scatter), 1.0)
        if misfit <= STEP_MISFIT * inflation:
            noisy = inflation > STEP_MISFIT
            return prior._fitted(frames, reference_hz, inflation)[0] if noisy else fitted
        # The timing stepped within the batch, so only its last third is trusted (by trial).
        newest = frames.select(slice(-max(len(frames) // 3, 2), None))
        return prior.inflated()._fitted(newest, reference_hz, inflation)[0]

    def _fitted(
        self, frames: Detections, reference_hz: float, inflation: float
    ) -> tuple[TrackingFilter, Floats]:
        """The update, and the arrivals' residuals after it over their sigmas."""
        delay, _, doppler = self._rows(frames.slot, reference_hz)
        delays_s = frames.arrival_s - frames.slot * self.frame_s
        sigmas_s = inflation * np.hypot(frames.arrival_sigma_s, JITTER_S)
        fitted = self.update(
            np.vstack([delay, doppler]),
            np.concatenate([delays_s, frames.doppler_hz]),
            np.concatenate([sigmas_s, frames.doppler_sigma_hz]),
        )
        return fitted, (delays_s - delay @ fitted.state) / sigmas_s

    def _rows(self, slots: Ints, reference_hz: float) -> Floats:
        """Delay, stretch, and Doppler at `reference_hz`, as (3, slots, states) linear maps."""
        time_s = (slots - self.slot) * self.frame_s
        delay, stretch, doppler = rows = np.zeros((3, len(slots), 5))
        delay[:, DELAY] = stretch[:, STRETCH] = doppler[:, DOPPLER] = 1
        delay[:, STRETCH] = stretch[:, STRETCH_RATE] = doppler[:, DOPPLER_RATE] = time_s
        delay[:, STRETCH_RATE] = time_s**2 / 2
        doppler -= reference_hz * stretch
        return rows
