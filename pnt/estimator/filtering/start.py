"""The first estimate: the search's place and orbits, and clocks read off the residuals there."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import FRAME_M, FRAME_S, LIGHT_M_S
from pnt.base.errors import RefusedError
from pnt.ephem.error_budget import USUAL_HEIGHT_M
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode
from pnt.estimator.model.budget import Tail
from pnt.estimator.model.linearisation import Lineariser, StateEstimate
from pnt.estimator.model.measurements import UNPAIRED, Measurements, Observable

from .ambiguity import ResidualLine, common_clock

#: More tracks than this off the common clock, and frames do not leave on the GPS grid.
MAX_STRAY_SHARE = 0.34
NOT_GPS = (
    "The frames' arrival times contradict --sat-clock gps: {}. Today's Starlink does not send on"
    " the GPS grid; use --sat-clock free."
)


@dataclass(frozen=True, eq=False)
class Start:
    estimate: StateEstimate
    prior_mean: Floats
    measured: Floats  #: the measurements, with whole frames taken out of the pseudoranges


def first_estimate(model: Lineariser) -> Start:
    problem, data, unknowns = model.problem, model.data, model.unknowns
    variables = unknowns.layout.variables
    guess = np.zeros(len(variables))
    _, _, guess[unknowns.position[2]] = geodetic_from_ecef(problem.rover.position_ecef_m)
    along_s = np.array([link.along_track_s for link in data.links])[data.link]
    guess[unknowns.orbit[:, Mode.ALONG]] = along_s * NOMINAL_SPEED_M_S
    biases_s = [station.clock_bias_s for station in problem.stations]
    guess[[clock.time for clock in unknowns.clocks]] = np.diff(biases_s, prepend=0.0)
    if (clock := unknowns.clocks[0]).counted:
        guess[clock.time] = FRAME_S * round(guess[clock.time] / FRAME_S)
    later = data.capture > 0
    leads_s = np.array([link.clock_lead_s for link in data.links])[data.link]
    guess[unknowns.clock_lead[later]] = leads_s[later]
    core = np.tile(guess[: unknowns.layout.core_size], (len(data.epochs_s), 1))

    measured = data.value - LIGHT_M_S * guess[clock.time] * data.of(Observable.TAGGED_RANGE)
    residual = measured - model.linearise(StateEstimate(core, guess), measured).geometric
    for rows in groups(unknowns.lnb, data.of(Observable.DOPPLER)):
        guess[unknowns.lnb[rows[0]]] = np.median(residual[rows])
    frames = _start_clocks(model, residual, guess)

    prior_mean = np.where([variable.prior.tail is Tail.FLAT for variable in variables], guess, 0.0)
    prior_mean[unknowns.position[2]] = (
        USUAL_HEIGHT_M if problem.assumed.height_m is None else problem.assumed.height_m
    )
    if clock.counted:
        prior_mean[clock.time] = guess[clock.time]
    return Start(StateEstimate(core, guess), prior_mean, measured - frames * FRAME_M)


def _start_clocks(model: Lineariser, residual: Floats, guess: Floats) -> Ints:
    """Fill in the receivers' clocks and the frame clocks. Returns each row's whole frames."""
    data, unknowns = model.data, model.unknowns
    time_s = data.epochs_s[data.epoch] + data.lag_s
    ranges = data.of(Observable.PSEUDORANGE)
    tracks = {int(data.link[rows[0]]): rows for rows in groups(data.link, ranges)}
    lines = {
        link: ResidualLine.through(time_s[rows], residual[rows]) for link, rows in tracks.items()
    }
    frames, clock_m = np.zeros(len(data), np.int64), np.zeros(len(data))

    for station, clock in enumerate(unknowns.clocks):
        if not clock.whole_frames:
            continue
        if clock.counted:
            line = _tagged_clock(data, time_s, residual)
            guess[[clock.phase, clock.drift]] = line.at(data.epochs_s[0]), line.slope_m_s
            own = data.station == station
            clock_m[own] = line.value_m + line.slope_m_s * (time_s[own] - line.time_s)
            for link, rows in tracks.items():
                if model.problem.assumed.gps_clocks and own[rows[0]]:
                    apart_m = lines[link].value_m - line.at(lines[link].time_s)
                    frames[rows] = round(apart_m / FRAME_M)
            continue
        if model.problem.assumed.gps_clocks:
            seen = {
                link: lines[link]
                for link, rows in tracks.items()
                if data.station[rows[0]] == station
            }
        else:
            seen = _reference_minus_rover(lines, data.partner)
            if (rover := unknowns.clocks[0]).counted:  # its clock is then no longer the datum
                line = ResidualLine(data.epochs_s[0], guess[rover.phase], guess[rover.drift])
                seen = {link: each.plus(line) for link, each in seen.items()}
        common = common_clock(list(seen.values()))
        if model.problem.assumed.gps_clocks and common.stray_share > MAX_STRAY_SHARE:
            raise RefusedError(
                NOT_GPS.format(f"{common.stray_share:.0%} of the tracks keep another time")
            )
        for link, count in zip(seen, common.frames, strict=True):
            frames[tracks[link]] = count if model.problem.assumed.gps_clocks else -count
        guess[[clock.phase, clock.drift]] = common.line.at(data.epochs_s[0]), common.line.slope_m_s
        own = data.station == station
        clock_m[own] = common.line.value_m + common.line.slope_m_s * time_s[own]

    left_m = residual - frames * FRAME_M - clock_m
    for rows in groups(data.signal, ranges & (not model.problem.assumed.gps_clocks)):
        own = rows[data.link[rows] == data.link[rows[0]]]
        line = ResidualLine.through(time_s[own], left_m[own])
        guess[unknowns.frame_clock[rows[0]]] = line.at(time_s[rows[0]])
        guess[unknowns.frame_drift[rows[0]]] = line.slope_m_s
    return frames


def _tagged_clock(data: Measurements, time_s: Floats, residual: Floats) -> ResidualLine:
    rows = np.flatnonzero(data.of(Observable.TAGGED_RANGE))
    return ResidualLine.through(time_s[rows], residual[rows])


def _reference_minus_rover(
    lines: dict[int, ResidualLine], partner: Ints
) -> dict[int, ResidualLine]:
    """By the rover's link. The frame clock cancels, and the two receivers' clocks remain."""
    differences = {}
    for link, own in lines.items():
        if partner[link] != UNPAIRED and (other := lines.get(int(partner[link]))):
            gap_m = other.at(own.time_s) - own.value_m
            differences[link] = ResidualLine(own.time_s, gap_m, other.slope_m_s - own.slope_m_s)
    if not differences:
        raise RefusedError(
            "The reference has no pseudorange of a satellite at the same time as the rover."
        )
    return differences
