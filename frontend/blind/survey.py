"""The steps that work on one tuning's samples. None of them needs N or Fs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.recording import Recording, Segment

from .band.bursts import Burst
from .band.channel import Channel, find_channel, read_channel
from .band.detection import find_ofdm
from .band.edges import Edges
from .dsp.excerpt import Excerpt, excerpt_starts, read_excerpt
from .dsp.lags import lag_product
from .dsp.spectrum import SurveySpectrum, without_tones
from .numerology import Measured
from .symbols.demodulation import Grid, Timing, demodulate, heard_subcarriers
from .symbols.repeats import Repeats, find_repeats
from .symbols.synchronisation import Synchronisation, mean_symbol, synchronise
from .symbols.template import Template, learn_template
from .timing.frame_layout import FrameLayout, NoFrameError, find_layout, prefix_correlations
from .timing.prefix import Prefix
from .timing.recurrence import MATCH_CELLS, Recurrence, find_recurrence, find_rises, fit_period

#: How many subcarriers the true centre may be from one that the spectrum shows, and how far to
#: look for a stand-in when it shows none.
CENTRE_REACH, STAND_IN_REACH = 1, 16
#: With fewer subcarriers in band, the values on them tell nothing that can be trusted.
MIN_SUBCARRIERS = 16
#: No frame that locks is timed to better than this many cells, whatever the scatter says.
LOCKED_CELLS = 0.02
#: Unlocked, the carrier rests on the prefixes and on T, and is good to this share of a subcarrier.
UNLOCKED_CARRIER = 0.01
#: A prefix that fills under this share of the band may be that of several carriers, whose peaks
#: interfere and so move T by about this many cells.
EVEN_SHARE, UNEVEN_CELLS = 0.6, 0.12
#: Twice the band with this share of the correlation shows the prefixes as clearly.
CLEAR_SHARE = 0.7
#: Roughly the share of the work that is done after the prefix, the layout and the timing.
PREFIX_DONE, LAYOUT_DONE, TIMING_DONE = 0.3, 0.5, 0.8


@dataclass(frozen=True)
class Arrivals:
    """The rates of frames and of symbols, and the carrier, over the same stretch of time."""

    period: Measured  #: on the receiver's clock
    symbol: Measured
    carrier_hz: float  #: of subcarrier 0, from the tuning
    carrier_sigma_hz: float


@dataclass(frozen=True, eq=False)
class Survey:
    """Each step's estimate and evidence. A step that failed, or was never reached, is None."""

    name: str
    rate_hz: float
    center_hz: float | None
    spectrum: SurveySpectrum
    prefix: Prefix
    channel: Channel  #: once frames are demodulated, numbered as they are
    edges: Edges | None  #: where the noise floor shows that they are the channel's own
    bursts: tuple[Burst, ...]  #: in which the prefix was found; none if in the whole excerpt
    least_subcarriers: float  #: that have the prefix at one time
    recurrence: Recurrence | None = None
    layout: FrameLayout | None = None
    centred: bool = False  #: whether subcarrier 0 is the channel's centre
    sync: Synchronisation | None = None
    arrivals: Arrivals | None = None
    repeats: Repeats | None = None
    template: Template | None = None
    unlocked: str | None = None  #: why `sync` failed. The later steps can do without it.
    stopped: str | None = None  #: why they ended early
    is_frame: bool = True  #: False once what recurs is shown to be no frame

    @property
    def useful(self) -> Measured:
        useful, cell_s = self.prefix.useful, 1 / (self.spectrum.high_hz - self.spectrum.low_hz)
        is_even = self.least_subcarriers * cell_s > EVEN_SHARE * useful.duration_s
        skew_s = 0.0 if is_even or self.bursts or self.layout else UNEVEN_CELLS * cell_s
        return Measured(useful.duration_s, math.hypot(useful.sigma_s, skew_s))

    @property
    def symbol(self) -> Measured:
        """The best measurement of Tsym."""
        best = self.sync or self.layout
        period = self.prefix.period
        return best.symbol if best else Measured(period.duration_s, period.sigma_s)

    @property
    def period(self) -> Measured | None:
        """The best measurement of Tf."""
        best = self.arrivals or self.recurrence
        return best.period if best else None

    @property
    def rank(self) -> tuple[bool, ...]:
        """Orders surveys by how much they learned."""
        found = self.template, self.centred or None, self.sync, self.layout, self.recurrence
        return tuple(step is not None for step in found)


def survey_tuning(
    recording: Recording, segments: Sequence[Segment], progress: Callable[[float], None]
) -> Survey:
    """Survey excerpts from the start, middle and end, until one shows frames."""
    surveys, failure = [], None
    for start in excerpt_starts(recording, segments):
        try:
            excerpt = read_excerpt(recording, segments, start)
            surveys.append(survey_excerpt(recording.name, excerpt, progress))
        except NoSignalError as error:
            failure = failure or str(error)
        if surveys and surveys[-1].layout:
            break
    if not surveys:
        raise NoSignalError(f"{recording.name}: {failure}")
    return max(surveys, key=lambda survey: survey.rank)


def survey_excerpt(name: str, excerpt: Excerpt, progress: Callable[[float], None]) -> Survey:
    """Take the steps in turn. Raises NoSignalError only if there is no OFDM signal at all."""
    seen = find_ofdm(excerpt.samples, excerpt.rate_hz)
    spectrum, flat, prefix = seen.spectrum, seen.flat, seen.prefix
    channel = find_channel(seen.own_spectrum, prefix.useful.duration_s, seen.carrier_cycles)
    # In a spectrum alone, edges may be any signal's. One edge and a gutter will do only if the
    # channel that they imply holds all the power.
    is_open = None in (channel.lowest, channel.highest)
    holds_all = (channel.occupied or 0) * channel.spacing_hz > spectrum.high_hz - spectrum.low_hz
    channel = _vouched_for(channel, seen.edges, needed=not (is_open and holds_all))
    survey = Survey(
        name,
        excerpt.rate_hz,
        excerpt.center_hz,
        spectrum,
        prefix,
        channel,
        seen.edges,
        seen.bursts,
        seen.least_hz * prefix.useful.duration_s,
    )
    progress(PREFIX_DONE)
    try:
        rises = find_rises(flat, prefix.period.duration_s)
        recurrence = find_recurrence(excerpt, flat, prefix, rises)
        survey = replace(survey, recurrence=recurrence)
        layout = find_layout(excerpt, flat, prefix, recurrence, rises)
        survey = replace(survey, layout=layout)
        progress(LAYOUT_DONE)
        samples = without_tones(excerpt.samples, spectrum)
        survey, grid = _demodulate(survey, layout, samples)
        survey, grid = _synchronise(survey, grid)
        survey = replace(survey, arrivals=_arrivals(excerpt, grid, recurrence, survey))
        progress(TIMING_DONE)
        usable = survey.channel.is_loaded(grid.subcarriers)
        grid, repeats = find_repeats(grid, usable, locked=survey.sync is not None)
        template = learn_template(samples, excerpt.rate_hz, grid, survey.channel, repeats)
    except NoSignalError as error:
        return replace(survey, stopped=str(error), is_frame=not isinstance(error, NoFrameError))
    return replace(survey, repeats=repeats, template=template)


def _vouched_for(channel: Channel, edges: Edges | None, *, needed: bool) -> Channel:
    """With the count of occupied subcarriers stated where the noise floor bears it out."""
    if edges and channel.lowest is not None and channel.highest is not None:
        count = channel.highest - channel.lowest + 1
        if abs(count * channel.spacing_hz - edges.width_hz) < edges.tolerance_hz:
            return replace(channel, occupied=count)
    return replace(channel, occupied=None) if needed else channel


def _demodulate(survey: Survey, layout: FrameLayout, samples: Samples) -> tuple[Survey, Grid]:
    """The frames on the prefixes' timing and carrier, and the channel as they alone show it."""
    if not len(layout.starts):
        raise NoSignalError("the symbols run on without a guard, so no frame start can be told.")
    rate_hz, useful_s = survey.rate_hz, survey.useful.value_s
    if rate_hz * useful_s < MIN_SUBCARRIERS:
        raise NoSignalError(f"the capture is under {MIN_SUBCARRIERS} subcarriers wide.")
    correlations = _widest_correlations(survey, layout, samples)
    common = correlations.sum()
    cycles = (np.angle(common) + np.angle(correlations / common)) / (2 * np.pi)
    each = np.ones(len(cycles))
    starts_s, symbols_s = layout.starts / rate_hz, layout.symbol.value_s * each
    timing = Timing(useful_s, starts_s, symbols_s, cycles / useful_s, 0 * each)
    grid = demodulate(samples, rate_hz, timing, layout.symbols, _heard(survey, timing))
    carrier_hz = float(timing.carriers_hz.mean())
    channel = read_channel(grid.levels, int(grid.subcarriers[0]), carrier_hz, 1 / useful_s)
    channel = _vouched_for(channel, survey.edges, needed=bool(survey.bursts))
    if (center := channel.center) is not None:
        grid, channel = grid.renumbered(center), channel.renumbered(center)
        if (wanted := _heard(survey, grid.timing))[0] != grid.subcarriers[0]:
            grid = demodulate(samples, rate_hz, grid.timing, layout.symbols, wanted)
    if channel.is_loaded(grid.subcarriers).sum() < MIN_SUBCARRIERS:
        raise NoSignalError(f"the signal is under {MIN_SUBCARRIERS} subcarriers wide.")
    return replace(survey, channel=channel, centred=center is not None), grid


def _widest_correlations(survey: Survey, layout: FrameLayout, samples: Samples) -> Complex:
    """Of the frames' prefixes, over the whole capture if that shows them about as clearly.

    A gutter can cut a burst in two. In one half, an error in T passes for one in the carrier,
    and the centre is then taken to be the next subcarrier.
    """
    own = layout.prefix_correlations
    if not survey.bursts:
        return own
    symbol, useful = (each.value_s * survey.rate_hz for each in (layout.symbol, survey.useful))
    product = lag_product(samples, useful)
    whole = prefix_correlations(samples, product, layout.starts, layout.symbols, symbol, useful)
    return whole if abs(whole.sum()) > CLEAR_SHARE * abs(own.sum()) else own


def _heard(survey: Survey, timing: Timing) -> Ints:
    return heard_subcarriers(survey.rate_hz, timing.useful_s, float(timing.carriers_hz.mean()))


def _synchronise(survey: Survey, grid: Grid) -> tuple[Survey, Grid]:
    usable = survey.channel.is_loaded(grid.subcarriers)
    try:
        grid, sync = synchronise(grid, usable, CENTRE_REACH if survey.centred else STAND_IN_REACH)
    except NoSignalError as error:
        timing, turns = grid.timing, np.zeros((len(grid.values), 4))
        # One frame's prefixes give a poor carrier, and a line through them all a better one.
        turns[:, 1] = _line(timing.starts_s, timing.carriers_hz) - timing.carriers_hz
        turns[:, 1] *= timing.symbols_s
        return replace(survey, unlocked=str(error)), grid.corrected(turns)
    channel = survey.channel.renumbered(sync.zero or 0)
    centred = survey.centred and sync.zero is not None
    return replace(survey, sync=sync, channel=channel, centred=centred), grid


def _line(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.polynomial.Polynomial.fit(x, y, 1)(x)) if np.ptp(x) else y


def _arrivals(
    excerpt: Excerpt, grid: Grid, recurrence: Recurrence, survey: Survey
) -> Arrivals | None:
    """As in the piece with the most frames: between pieces the Doppler moves, or the beam.

    The other pieces sharpen the times, once their carriers have told how much they are stretched.
    """
    timing, sync, symbol = grid.timing, survey.sync, survey.symbol
    pieces = excerpt.piece_of(timing.starts_s * excerpt.rate_hz)
    is_main = pieces == np.bincount(pieces).argmax()
    if is_main.sum() < 2:
        return None
    carriers_hz = timing.carriers_hz[is_main]
    since_s = timing.starts_s - timing.starts_s[pieces.searchsorted(pieces)]
    slots = np.rint(since_s / recurrence.period.value_s).astype(np.int64)
    used, symbols_s = is_main, timing.symbols_s
    if excerpt.center_hz and excerpt.center_hz > excerpt.rate_hz:
        apart_hz = np.bincount(pieces, timing.carriers_hz)[pieces] / np.bincount(pieces)[pieces]
        as_main = 1 + (apart_hz - carriers_hz.mean()) / excerpt.center_hz
        since_s, symbols_s = since_s * as_main, symbols_s * as_main
        used = np.ones_like(is_main)
    cell_s = timing.useful_s / len(grid.subcarriers)
    least_s = cell_s * (LOCKED_CELLS if sync else MATCH_CELLS)
    period = fit_period(slots[used], since_s[used], pieces[used], least_s)
    sigma_hz = np.hypot(carriers_hz.std() / 2, 0 if sync else UNLOCKED_CARRIER / timing.useful_s)
    if sync:
        symbol = mean_symbol(symbols_s[used], cell_s, grid.values.shape[1])
    return Arrivals(period, symbol, float(carriers_hz.mean()), float(sigma_hz))
