"""Each frame's timing, stretch and carrier, from how tightly its constellations cluster.

Humphreys et al. 2023, "Symbol and Carrier Frequency Synchronization", try every timing and beta on
one symbol and keep the best score. Errors in them turn subcarrier k of symbol i by a + b i + c k +
d i k, and the fourth power of a square constellation shows that turn. So two FFTs make all the
trials at once, over a whole frame, which works 15 dB below where one symbol clusters. Where the
clusters are clear, the estimate then climbs the paper's score itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from pnt.base.arrays import Floats, Ints, Mask, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.peaks import MAX_SNR, TINY
from pnt.frontend.blind.numerology import Measured

from .constellation import QAM4, QAM16, constellation_scores, decide, fourth_power
from .demodulation import Grid, phase_plane

#: The prefixes place a frame's middle, and its ends against its middle, to within this many cells.
DELAY_REACH, DRIFT_REACH = 3.0, 2.0
#: The fourth power's peak is a quarter of a cell wide.
STEPS_PER_CELL = 12
#: The stretch is common to all frames, and is searched on the strongest few.
DRIFT_FRAMES = 3
#: The chance that a frame with no constellation locks.
FALSE_LOCK = 1e-4
#: From within a step of the search, two reach the peak.
NEWTON_STEPS = 2
#: The score is climbed if this share of a frame's symbols has clear clusters.
MIN_CLEAR_SHARE = 0.5
#: Amplitudes are evened out over this many subcarriers.
SMOOTHING = 9
#: More would blot a figure.
SHOWN_POINTS = 2000
#: In turns per symbol: how far the constellations and the prefixes may disagree on the carrier.
MAX_DISAGREEMENT = 0.02
#: If a smaller share of the frames lock, those few are not to be trusted.
MIN_LOCKED_SHARE = 0.25
#: A square constellation looks the same after a quarter turn, so turns are known modulo this.
QUARTER = 0.25
#: The farthest trial centre is charged this share of a subcarrier's turn: enough to break ties.
DISTANCE_COST = 0.25
#: Padding the transform over symbols so many times loses at most 0.2 dB between its bins.
ROTATION_PADDING = 4
#: So many symbols are enough to tell whether a frame's clusters are clear.
SAMPLED_SYMBOLS = 16
#: No timing is better than this many cells over a frame, whatever the scatter says.
LEAST_CELLS = 0.01


@dataclass(frozen=True, eq=False)
class ScatterPoints:
    name: str
    points: Samples
    score_db: float


@dataclass(frozen=True, eq=False)
class Synchronisation:
    """The evidence. The estimates themselves are in the corrected grid's timing."""

    frames: int  #: that locked
    symbol: Measured  #: on the receiver's clock
    zero: int | None  #: the subcarrier on which constellations hold still; None if none tried does
    constellations: tuple[ScatterPoints, ...]  #: of the strongest frame
    score_delays_s: Floats
    scores_db: Floats  #: of its first constellation, if it is read that much later


def synchronise(grid: Grid, usable: Mask, reach: int) -> tuple[Grid, Synchronisation]:
    """The frames that lock, with their errors taken out.

    The grid is renumbered from the subcarrier, at most `reach` from 0, that could be the centre.
    """
    symbols = grid.values.shape[1]
    subcarriers = grid.subcarriers[usable]
    levels = ndimage.uniform_filter1d(grid.levels[usable], SMOOTHING, mode="nearest")
    gain = (levels**-0.5).astype(np.float32)
    search = _TimingSearch(symbols, subcarriers)
    power = np.array([np.vdot(frame, frame).real for frame in grid.values])
    strongest = np.argsort(-power)[:DRIFT_FRAMES]
    drift = search.common_drift([grid.values[frame][:, usable] * gain for frame in strongest])

    locked = {}
    for frame in range(len(power)):
        values = grid.values[frame][:, usable] * gain
        if (turns := search.peak(values, drift)) is not None:
            locked[frame] = _refine(values, subcarriers, turns)
    if len(locked) < max(2, MIN_LOCKED_SHARE * len(power)):
        raise NoSignalError(
            "no timing and frequency make the subcarriers cluster as 4QAM or 16QAM. The signal is"
            " too weak, or its modulation is another."
        )
    frames = np.array(list(locked))
    grid = Grid(grid.timing.select(frames), grid.subcarriers, grid.values[frames])
    errors = np.array(list(locked.values()))
    zero, errors[:, 1] = _find_zero(grid, errors[:, 1], reach)
    grid = grid.corrected(errors)
    grid = grid.renumbered(zero) if zero else grid
    best = grid.values[power[frames].argmax()][:, usable] * gain
    best *= np.exp(-0.25j * np.angle(-fourth_power(best).sum())).astype(np.complex64)
    return grid, _evidence(grid, best, grid.subcarriers[usable], zero)


def mean_symbol(symbols_s: Floats, cell_s: float, count: int) -> Measured:
    """Tsym, from that of each frame of `count` symbols. A few may scatter little by chance."""
    frames = len(symbols_s)
    scatter_s = symbols_s.std(ddof=1) * (1 + 2 / (frames - 1))
    sigma_s = np.hypot(scatter_s, LEAST_CELLS * cell_s / count) / frames**0.5
    return Measured(float(symbols_s.mean()), float(sigma_s))


def _find_zero(grid: Grid, rotations: Floats, reach: int) -> tuple[int | None, Floats]:
    """Split the frames' turns per symbol into a misnumbering of subcarriers, and carrier errors.

    Each subcarrier of the first adds Tg / T. The turns are known only modulo a quarter.
    """
    share = float(grid.timing.symbols_s.mean() / grid.timing.useful_s - 1)
    zeros = np.arange(-reach, reach + 1)
    errors = (rotations - share * zeros[:, None] + QUARTER / 2) % QUARTER - QUARTER / 2
    misses = np.abs(np.angle(np.exp(8j * np.pi * errors).sum(axis=1))) / (8 * np.pi)
    # Of two that fit alike, the nearer is the likelier.
    best = int(
        np.argmin(misses + min(share, MAX_DISAGREEMENT) * DISTANCE_COST * np.abs(zeros) / reach)
    )
    if misses[best] > MAX_DISAGREEMENT:
        return None, errors[reach]
    return int(zeros[best]), errors[best]


class _TimingSearch:
    """The fourth power of a frame, summed for every delay and rotation."""

    def __init__(self, symbols: int, subcarriers: Ints) -> None:
        self._step = 1 / (STEPS_PER_CELL * (np.ptp(subcarriers) + 1))  # in turns per subcarrier
        self._reach = round(DELAY_REACH * STEPS_PER_CELL)
        self._margin = round(DRIFT_REACH * STEPS_PER_CELL)
        slopes = np.arange(-self._reach - self._margin, self._reach + self._margin + 1) * self._step
        self._steering = np.exp(-8j * np.pi * np.outer(subcarriers, slopes)).astype(np.complex64)
        self._symbols, self._rotations = symbols, fft.next_fast_len(ROTATION_PADDING * symbols)
        self._from_middle = np.arange(symbols) / (symbols / 2) - 1

    def common_drift(self, frames: list[Samples]) -> int:
        """How many steps of delay a frame's end has gained on its middle."""
        profiles = [fourth_power(values) @ self._steering for values in frames]
        trials = range(-self._margin, self._margin + 1)
        peaks = [
            sum(np.abs(self._sums(profile, drift)).max() ** 2 for profile in profiles)
            for drift in trials
        ]
        return trials[int(np.argmax(peaks))]

    def peak(self, values: Samples, drift: int) -> Floats | None:
        """The frame's (a, b, c, d) in turns, or None if its peak could be noise."""
        fourth = fourth_power(values)
        sums = self._sums(fourth @ self._steering, drift)
        row, column = np.unravel_index(np.abs(sums).argmax(), sums.shape)
        odds = np.log(sums.size * (2 * self._margin + 1) / FALSE_LOCK)
        if abs(sums[row, column]) ** 2 <= odds * np.vdot(fourth, fourth).real:
            return None
        return np.array(
            [
                np.angle(-sums[row, column]) / (8 * np.pi),
                fft.fftfreq(self._rotations)[row] / 4,
                (column - self._reach - drift) * self._step,
                drift * self._step / (self._symbols / 2),
            ]
        )

    def _sums(self, profile: Samples, drift: int) -> Samples:
        shifts = self._margin + np.rint(drift * self._from_middle).astype(np.int64)
        columns = shifts[:, None] + np.arange(2 * self._reach + 1)
        return np.asarray(fft.fft(np.take_along_axis(profile, columns, 1), self._rotations, axis=0))


def _refine(values: Samples, subcarriers: Ints, turns: Floats) -> Floats:
    """Climb the fourth power's peak, and then the constellation score's."""
    for _ in range(NEWTON_STEPS):
        fourth = fourth_power(values * phase_plane(turns, len(values), subcarriers).conj())
        turns = turns + _newton_step(-fourth, subcarriers) / 4
    values = values * phase_plane(turns, len(values), subcarriers).conj()
    if (
        np.mean(decide(values[:: max(len(values) // SAMPLED_SYMBOLS, 1)]).orders > 0)
        < MIN_CLEAR_SHARE
    ):
        return turns
    return turns + _newton_step(values * decide(values).points.conj(), subcarriers)


def _newton_step(products: Samples, subcarriers: Ints) -> Floats:
    """The plane of phase, in turns, that makes the sum of some nearly real products greatest."""
    count = len(products)
    i, k = np.arange(count) / count, subcarriers / np.ptp(subcarriers)
    moments = np.vander(i, 3, increasing=True).T @ (
        products @ np.vander(k, 3, increasing=True).astype(np.complex64)
    )
    of_i, of_k = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])  # the powers in each term
    curvature = moments.real[of_i[:, None] + of_i, of_k[:, None] + of_k]
    step = np.linalg.lstsq(curvature, moments.imag[of_i, of_k], rcond=None)[0]
    return np.asarray(step / (2 * np.pi * count**of_i * np.ptp(subcarriers) ** of_k))


def _evidence(grid: Grid, values: Samples, subcarriers: Ints, zero: int | None) -> Synchronisation:
    symbols_s, useful_s = grid.timing.symbols_s, grid.timing.useful_s
    cell_s = useful_s / np.ptp(subcarriers)
    values = values / np.sqrt(np.square(np.abs(values)).mean(axis=1, keepdims=True) + TINY)
    orders = decide(values).orders
    shown = max(SHOWN_POINTS // len(subcarriers), 1)
    # Symbols on the axes are left out of the picture, and unclear ones are shown only if all are.
    is_square = fourth_power(values).sum(axis=1).real < 0
    kinds = [(QAM4, (orders == 4) | np.all(orders == 0)), (QAM16, orders == 16)]
    picks = [(ideal, values[rows & is_square][-shown:]) for ideal, rows in kinds]
    picks = [(ideal, rows) for ideal, rows in picks if len(rows)] or [(QAM4, values[-shown:])]

    def score_db(ideal: Samples, rows: Samples) -> float:
        return float(
            10 * np.log10(constellation_scores(rows.reshape(1, -1), ideal)[0][0] + 1 / MAX_SNR)
        )

    delays_s = np.linspace(-1, 1, 2 * 2 * STEPS_PER_CELL + 1) * cell_s
    turns = np.exp(2j * np.pi * np.outer(delays_s / useful_s, subcarriers)).astype(np.complex64)
    return Synchronisation(
        len(symbols_s),
        mean_symbol(symbols_s, cell_s, len(values)),
        zero,
        tuple(
            ScatterPoints(f"{len(ideal)}QAM", rows.ravel()[:SHOWN_POINTS], score_db(ideal, rows))
            for ideal, rows in picks
        ),
        delays_s,
        np.array([score_db(picks[0][0], picks[0][1] * turn) for turn in turns]),
    )
