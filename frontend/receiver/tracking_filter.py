"""The tracking loop's Kalman filter, in place of a DLL's and an FLL's loop filters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats, Ints

from .detections import Detections

STATES = 7
DELAY, STRETCH, STRETCH_RATE, DOPPLER, DOPPLER_RATE, SYMBOL, SYMBOL_RATE = range(STATES)
#: What is known of any satellite: s, s/s, 1/s (120 m/s^2), Hz, Hz/s, s/s, 1/s. The symbols' stretch
#: is what the carrier's Doppler implies, but for the LNB's error or a free clock's.
PRIOR_SIGMAS = np.array([10e-6, 30e-6, 0.4e-6, 100e3, 3.5e3, 30e-6, 0.3e-6])
#: How far each state wanders in a second: orbital jerk, and the oscillators.
WANDER_SIGMAS = np.array([2e-9, 0.01e-6, 0.02e-6, 30.0, 200.0, 0.01e-6, 0.02e-6])
ORBITAL_STRETCH = 27e-6  #: the most that a low orbit gives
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
    symbol_stretch: Floats
    doppler_hz: Floats  #: at the replica's reference frequency
    doppler_sigma_hz: Floats

    def select(self, rows: slice) -> Prediction:
        return Prediction(**{name: column[rows] for name, column in vars(self).items()})


@dataclass(frozen=True, eq=False)
class TrackingFilter:
    """One signal's state at one slot. It is immutable: each step returns a new filter.

    A signal has three clocks, and none is derived from another. The frames repeat with a delay
    d (s), a stretch e and its rate a (1/s). The carrier has a Doppler f (Hz) at `carrier_hz`, with
    a rate r. The symbols within a frame have a stretch s, with a rate b.
    Transition over t seconds: d += e t + a t^2 / 2, e += a t, f += r t, s += b t. The process noise
    is diag(WANDER_SIGMAS^2) |t|, half added before the transition and half after.
    Frame n measures arrival = n frame_s + d, f and s, with the state moved to slot n. At F Hz above
    `carrier_hz`, the Doppler is f - F s.
    """

    frame_s: float
    carrier_hz: float
    slot: int
    state: Floats
    covariance: Floats

    @staticmethod
    def near(
        frame_s: float, carrier_hz: float, slot: int, delay_s: float, doppler_hz: float
    ) -> TrackingFilter:
        """Knowing no more than roughly where a signal is."""
        state = np.zeros(STATES)
        orbital = min(abs(doppler_hz) / max(carrier_hz, 1.0), ORBITAL_STRETCH)
        state[[DELAY, DOPPLER, SYMBOL]] = delay_s, doppler_hz, math.copysign(orbital, -doppler_hz)
        return TrackingFilter(frame_s, carrier_hz, slot, state, np.diag(PRIOR_SIGMAS**2))

    def on_line(self, line: Floats, sigmas: Floats) -> TrackingFilter:
        """With a new delay, stretch and Doppler, of independent errors. The symbol clock stays."""
        given = [DELAY, STRETCH, DOPPLER]
        state, spread = self.state.copy(), PRIOR_SIGMAS.copy()
        state[:SYMBOL] = 0
        state[given], spread[given] = line, sigmas
        covariance = np.diag(spread**2)
        covariance[SYMBOL:, SYMBOL:] = self.covariance[SYMBOL:, SYMBOL:]
        return replace(self, state=state, covariance=covariance)

    def retuned(self, carrier_hz: float) -> TrackingFilter:
        """With the Doppler of another frequency in the channel."""
        if carrier_hz == self.carrier_hz:
            return self
        move = np.eye(STATES)
        move[DOPPLER, SYMBOL] = move[DOPPLER_RATE, SYMBOL_RATE] = self.carrier_hz - carrier_hz
        covariance = move @ self.covariance @ move.T
        return TrackingFilter(self.frame_s, carrier_hz, self.slot, move @ self.state, covariance)

    def expect(self, slots: Ints) -> Prediction:
        rows = self._rows(slots)
        delay_s, doppler_hz, symbol_stretch = rows @ self.state
        sigmas = np.sqrt(np.abs(np.sum(rows[:2] @ self.covariance * rows[:2], axis=2)))
        return Prediction(
            slot=slots,
            arrival_s=slots * self.frame_s + delay_s,
            arrival_sigma_s=sigmas[0],
            symbol_stretch=symbol_stretch,
            doppler_hz=doppler_hz,
            doppler_sigma_hz=sigmas[1],
        )

    def predict(self, slot: int) -> TrackingFilter:
        """The prediction for another slot, earlier or later."""
        time_s = (slot - self.slot) * self.frame_s
        move = np.eye(STATES)
        move[DELAY, STRETCH] = move[STRETCH, STRETCH_RATE] = time_s
        move[DOPPLER, DOPPLER_RATE] = move[SYMBOL, SYMBOL_RATE] = time_s
        move[DELAY, STRETCH_RATE] = time_s**2 / 2
        half = np.diag(WANDER_SIGMAS**2 * abs(time_s) / 2)
        covariance = move @ (self.covariance + half) @ move.T + half
        return TrackingFilter(self.frame_s, self.carrier_hz, slot, move @ self.state, covariance)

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
        added = np.zeros(STATES)
        added[[DELAY, DOPPLER]] = delay_s, doppler_hz
        return replace(self, covariance=self.covariance + np.diag(added**2))

    def reset(self) -> TrackingFilter:
        """Knowing no more than roughly where the signal is."""
        delay_s, doppler_hz = self.state[[DELAY, DOPPLER]]
        return TrackingFilter.near(self.frame_s, self.carrier_hz, self.slot, delay_s, doppler_hz)

    def update(self, rows: Floats, values: Floats, sigmas: Floats) -> TrackingFilter:
        """The update by independent measurements of `rows @ state`, in information form."""
        scale = np.sqrt(np.diag(self.covariance))
        whitened = rows * scale / sigmas[:, None]
        information = np.linalg.inv(self.covariance / np.outer(scale, scale))
        covariance = np.linalg.inv(information + whitened.T @ whitened)
        change = covariance @ (whitened.T @ ((values - rows @ self.state) / sigmas))
        covariance = (covariance + covariance.T) / 2 * np.outer(scale, scale)
        return replace(self, state=self.state + scale * change, covariance=covariance)

    def update_from(self, frames: Detections) -> TrackingFilter:
        """The state at the last of some frames, which may run forwards or backwards in time."""
        prior = self.predict(int(frames.slot[-1]))
        fitted, residuals = prior._fitted(frames, 1.0)
        misfit = math.sqrt(np.mean(residuals**2))
        # A few frames cannot tell a step from jitter, which is the commoner.
        few = len(frames) < STEP_FRAMES
        scatter = misfit if few else np.median(np.abs(np.diff(residuals))) / MEDIAN_DIFFERENCE
        inflation = max(float(scatter), 1.0)
        if misfit <= STEP_MISFIT * inflation:
            noisy = inflation > STEP_MISFIT
            return prior._fitted(frames, inflation)[0] if noisy else fitted
        # The timing stepped within the batch, so only its last third is trusted (by trial).
        newest = frames.select(slice(-max(len(frames) // 3, 2), None))
        return prior.inflated()._fitted(newest, inflation)[0]

    def _fitted(self, frames: Detections, inflation: float) -> tuple[TrackingFilter, Floats]:
        """The update, and the arrivals' residuals after it over their sigmas."""
        delay, doppler, symbol = rows = self._rows(frames.slot)
        # Each frame's arrival and Doppler are off by its levers times the error of its stretch.
        delay -= frames.arrival_lever_s[:, None] * symbol
        doppler -= frames.doppler_lever_hz[:, None] * symbol
        taken = frames.symbol_stretch
        delays_s = frames.arrival_s - frames.slot * self.frame_s - frames.arrival_lever_s * taken
        dopplers_hz = frames.doppler_hz - frames.doppler_lever_hz * taken
        sigmas_s = inflation * np.hypot(frames.arrival_sigma_s, JITTER_S)
        fitted = self.update(
            rows.reshape(-1, STATES),
            np.concatenate([delays_s, dopplers_hz, taken + frames.stretch_error]),
            np.concatenate([sigmas_s, frames.doppler_sigma_hz, frames.stretch_sigma]),
        )
        return fitted, (delays_s - delay @ fitted.state) / sigmas_s

    def _rows(self, slots: Ints) -> Floats:
        """Delay, Doppler and the symbols' stretch, as (3, slots, states) linear maps."""
        time_s = (slots - self.slot) * self.frame_s
        delay, doppler, symbol = rows = np.zeros((3, len(slots), STATES))
        delay[:, DELAY] = doppler[:, DOPPLER] = symbol[:, SYMBOL] = 1
        delay[:, STRETCH] = doppler[:, DOPPLER_RATE] = symbol[:, SYMBOL_RATE] = time_s
        delay[:, STRETCH_RATE] = time_s**2 / 2
        return rows
