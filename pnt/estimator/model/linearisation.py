"""The measurement model about an estimate, as the filter takes it: z = H x + noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import LIGHT_M_S
from pnt.base.errors import RefusedError
from pnt.ephem.geometry.geodesy import geodetic_from_ecef, local_axes
from pnt.ephem.geometry.sight import Observer, Sight, line_of_sight
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode, mode_shapes
from pnt.estimator.problem import Problem

from .equations import Geometry, observe
from .local_frame import LocalFrame
from .measurements import Measurements
from .state import NO_VARIABLE, LinearSystem
from .unknowns import Unknowns

#: A cubic follows a steered track for this long, and takes one more term for each such time.
STEERING_TERM_S = 20.0


@dataclass(frozen=True, eq=False)
class StateEstimate:
    """A value for every variable: at each epoch for the core, and at its last for the others."""

    core: Floats  #: (epochs, core)
    final: Floats

    def at(self, variable: Ints, epoch: Ints) -> Floats:
        """Values, with 0 for NO_VARIABLE."""
        size = self.core.shape[1]
        in_core = self.core[epoch, np.minimum(variable, size - 1)]
        values = np.where(variable < size, in_core, self.final[variable])
        return np.where(variable == NO_VARIABLE, 0.0, values)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The model at one estimate."""

    system: LinearSystem
    geometric: Floats  #: each measurement as the geometry alone would give it
    sight: Sight
    #: Per row, where the satellite is taken to be along its orbit, and then the receiver.
    linearisation_point_m: Floats


class _Terms:
    """Collects H, and the part of the prediction that H x does not give."""

    def __init__(
        self, unknowns: Unknowns, epoch: Ints, estimate: StateEstimate, value: Floats
    ) -> None:
        self._layout, self._epoch, self._estimate = unknowns.layout, epoch, estimate
        self.jacobian = np.zeros((len(epoch), self._layout.width))
        self.constant = value.copy()

    def add(self, variable: Ints | int, slope: ArrayLike) -> None:
        """A variable that the prediction lacks so far, and that enters it linearly."""
        variable, slope = np.broadcast_arrays(variable, slope, self._epoch)[:2]
        rows = np.flatnonzero(variable != NO_VARIABLE)
        self.jacobian[rows, self._layout.slot(variable[rows], self._epoch[rows])] += slope[rows]

    def expand(self, variable: Ints | int, slope: Floats) -> None:
        """A variable whose estimate the prediction holds already."""
        self.add(variable, slope)
        self.constant -= slope * self._estimate.at(np.asarray(variable), self._epoch)


class Lineariser:
    def __init__(self, problem: Problem, data: Measurements) -> None:
        self.problem, self.data = problem, data
        self.unknowns = unknowns = Unknowns(problem, data)
        self.frame = LocalFrame(problem.rover.position_ecef_m)

        #: The receiver clock's error, and its rate, as sums of variables times weights.
        self._time_terms: list[tuple[Ints, Floats]] = [
            (unknowns.clock_phase, np.full(len(data), 1 / LIGHT_M_S)),
            (unknowns.clock_lead, np.ones(len(data))),
        ]
        self._rate_terms: list[tuple[Ints, Floats]] = [
            (unknowns.clock_drift, np.full(len(data), 1 / LIGHT_M_S))
        ]
        for index, clock in enumerate(unknowns.clocks):
            applies = (data.station >= index).astype(np.float64)
            self._time_terms.append((np.array(clock.time), applies))
            self._time_terms.append((np.array(clock.time_rate), applies * data.time_s))
            self._rate_terms.append((np.array(clock.time_rate), applies))
        self._steered_rate_m_s = _steered_rates_m_s(data, unknowns)

    def linearise(self, estimate: StateEstimate, measured: Floats) -> Linearisation:
        data, unknowns = self.data, self.unknowns
        clock_error_s, clock_rate = (
            np.sum([estimate.at(v, data.epoch) * weight for v, weight in terms], axis=0)
            for terms in (self._time_terms, self._rate_terms)
        )
        true_s = data.time_s - clock_error_s
        modes_m = estimate.final[unknowns.orbit]
        modes_m[:, Mode.ALONG] += unknowns.common_lag_m @ estimate.final[unknowns.common_lag]
        position_m, velocity_m_s, mode_m, mode_m_s = self._satellites(true_s, modes_m)
        observer, axes = self._observers(estimate)
        sight = line_of_sight(
            position_m, velocity_m_s, observer, self.problem.orbits.earth.spin_ecef_rad_s
        )

        # Satellites' clocks are read by the rover's time as first guessed. An error in that guess
        # would only relabel their epochs, and no measurement can show it.
        rover = unknowns.clocks[0]
        shared: dict[int, Floats | float] = {rover.time: 1.0, rover.time_rate: data.time_s}
        guessed_s = true_s - self.problem.rover.clock_bias_s
        guessed_s += sum(estimate.at(np.array(v), data.epoch) * w for v, w in shared.items())
        sent_lag_s = guessed_s - sight.range_m / LIGHT_M_S - data.epochs_s[data.epoch]
        frame_drift_m_s = np.where(
            unknowns.steering == NO_VARIABLE,
            estimate.at(unknowns.frame_drift, data.epoch),
            self._steered_rate_m_s - sight.rate_m_s - estimate.at(unknowns.clock_drift, data.epoch),
        )
        geometry = Geometry(sight, sent_lag_s, clock_error_s, clock_rate, frame_drift_m_s)
        seen = observe(data, unknowns, geometry)
        by_position, by_velocity = seen.by_position, seen.by_velocity
        terms = _Terms(unknowns, data.epoch, estimate, seen.value)

        by_mode = np.einsum("rmi,ri->mr", mode_m, by_position) + np.einsum(
            "rmi,ri->mr", mode_m_s, by_velocity
        )
        for variable, slope in zip(unknowns.orbit.T, by_mode, strict=True):
            terms.expand(variable, slope)
        for variable, lag_m in zip(unknowns.common_lag, unknowns.common_lag_m.T, strict=True):
            terms.expand(variable, by_mode[Mode.ALONG] * lag_m)
        # A receiver that is moved is also carried round by the Earth at another velocity.
        by_carrying = np.cross(by_velocity, self.problem.orbits.earth.spin_ecef_rad_s)
        by_speed = by_velocity + by_position * data.lag_s[:, None]
        for variables, gradient in (
            (unknowns.position, by_position + by_carrying),
            (unknowns.velocity, by_speed),
        ):
            for variable, slope in zip(
                variables, np.einsum("rai,ri->ar", axes, gradient), strict=True
            ):
                terms.expand(variable, -slope)

        for variable, weight in self._time_terms:
            relabels = variable.ndim == 0 and int(variable) in shared
            terms.expand(variable, -(seen.by_time - relabels * frame_drift_m_s) * weight)
        for variable, weight in self._rate_terms:
            terms.expand(variable, seen.by_clock_rate * weight)
        for variable, slope in seen.linear:
            terms.add(variable, slope)

        along_m = modes_m[:, Mode.ALONG] - NOMINAL_SPEED_M_S * clock_error_s
        system = LinearSystem(data.epoch, measured - terms.constant, terms.jacobian)
        return Linearisation(
            system, seen.value, sight, np.column_stack([along_m, observer.position_m])
        )

    def _satellites(self, true_s: Floats, modes_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Corrected states, and the shapes of the orbit's modes, on Earth-fixed axes."""
        data, orbits = self.data, self.problem.orbits
        orbit_s = true_s + modes_m[:, Mode.ALONG] / NOMINAL_SPEED_M_S
        states, from_middle_s = np.empty((2, len(data), 3)), np.empty(len(data))
        for rows in self.unknowns.passes:
            satellite = data.links[data.link[rows[0]]].satellite
            states[:, rows] = orbits.states_teme(satellite, orbit_s[rows])
            from_middle_s[rows] = data.time_s[rows] - data.time_s[rows].mean()
            if not np.isfinite(states[:, rows]).all():
                raise RefusedError(f"The orbit of satellite {satellite} does not cover its track.")
        position_m, velocity_m_s = np.einsum("rij,srj->sri", orbits.earth.rotation(true_s), states)
        mode_m, mode_m_s = mode_shapes(position_m, velocity_m_s, from_middle_s)
        linear = slice(Mode.ALONG + 1, None)
        position_m += np.einsum("rm,rmi->ri", modes_m[:, linear], mode_m[:, linear])
        velocity_m_s += np.einsum("rm,rmi->ri", modes_m[:, linear], mode_m_s[:, linear])
        return position_m, velocity_m_s, mode_m, mode_m_s

    def _observers(self, estimate: StateEstimate) -> tuple[Observer, Floats]:
        """Each row's receiver, and how it moves with the rover's three coordinates."""
        data, unknowns = self.data, self.unknowns
        epochs = np.arange(len(data.epochs_s) if self.problem.assumed.moving else 1)[:, None]
        coordinates_m = estimate.at(unknowns.position, epochs)
        epoch = np.minimum(data.epoch, len(epochs) - 1)
        position_m, axes = (part[epoch] for part in self.frame.to_ecef(coordinates_m))
        rates_m_s = estimate.at(unknowns.velocity, data.epoch[:, None])
        velocity_m_s = np.einsum("ra,rai->ri", rates_m_s, axes)
        position_m += velocity_m_s * data.lag_s[:, None]
        up, height_m = axes[:, 2].copy(), coordinates_m[epoch, 2]
        if (reference := self.problem.reference) is not None:
            rows = data.station == 1
            lat_deg, lon_deg, height_m[rows] = geodetic_from_ecef(reference.position_ecef_m)
            position_m[rows], up[rows] = reference.position_ecef_m, local_axes(lat_deg, lon_deg)[2]
            velocity_m_s[rows], axes[rows] = 0.0, 0.0
        return Observer(position_m, velocity_m_s, up, height_m), axes


def _steered_rates_m_s(data: Measurements, unknowns: Unknowns) -> Floats:
    """The slope of each steered pseudorange, which its frame clock's last state would not give."""
    rate_m_s = np.zeros(len(data))
    for rows in groups(data.link, unknowns.steering != NO_VARIABLE):
        time_s = data.into_track_s[rows]
        degree = min(len(rows) - 1, 3 + int(np.ptp(time_s) / STEERING_TERM_S))
        if degree:
            rate_m_s[rows] = Chebyshev.fit(time_s, data.value[rows], degree).deriv()(time_s)
    return rate_m_s
