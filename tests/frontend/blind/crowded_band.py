"""Captures of a shared band: a terrestrial OFDM link, or none, among signals of other kinds.

They test blind identification on what it was not designed around. Nothing here shares code with the
downlink's synthesis. Each level is a spectral density over the noise's, in the signal's own band
and while it is on.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft, ndimage

from pnt.base.arrays import Complex, Floats
from pnt.frontend.recording import Recording, from_samples
from pnt.sim import draws

#: Symbols are made at this many times Fs, so that their sidelobes outlive the resampling.
OVERSAMPLING = 2
#: The Gaussian filter of Bluetooth's GFSK, BT = 0.5, has this sigma in bits.
GAUSSIAN_BITS = 0.265
#: A hop opens with so many alternating bits, and then with a word that all hops share.
PREAMBLE_BITS, ADDRESS_BITS = 24, 32
ROLL_OFF = 0.25  #: of a single carrier's root raised cosine
#: A single carrier's frames open with the same symbols, as DVB-S2's do.
HEADER_SYMBOLS = 90


class Emitter(Protocol):
    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        """Add the signal, in units of the noise's RMS."""


@dataclass(frozen=True, kw_only=True)
class OfdmLink:
    """Bursts of QAM symbols. A continuous signal is one long burst."""

    bandwidth_hz: float  #: Fs
    fft_size: int
    occupied: int  #: subcarriers from edge to edge. The middle one is empty.
    prefixes: tuple[int, ...]  #: in samples, for each symbol in turn, and then over again
    symbols: int  #: in a burst
    bursts: tuple[tuple[float, float], ...]  #: each one's start in s, and centre in Hz
    level_db: float
    zadoff_chu: tuple[tuple[int, int], ...] = ()  #: (symbol, root), the same in every burst
    levels: int = 2  #: on each axis of the constellation
    echo: tuple[float, complex] = (0.0, 0j)  #: a second path's delay in s, and its gain

    @property
    def useful_symbol_s(self) -> float:
        return self.fft_size / self.bandwidth_hz

    @property
    def width_hz(self) -> float:
        return self.occupied / self.useful_symbol_s

    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        for start_s, center_hz in self.bursts:
            burst = self._resampled(self._burst(rng), rate_hz, center_hz)
            gain = _amplitude(self.level_db, self.width_hz, rate_hz)
            _place(samples, gain * burst, start_s * rate_hz, center_hz / rate_hz, rng)

    def _burst(self, rng: np.random.Generator) -> Complex:
        n, size = np.arange(self.occupied), OVERSAMPLING * self.fft_size
        i, q = 2 * rng.integers(self.levels, size=(2, self.symbols, len(n))) - self.levels + 1
        values = (i + 1j * q) / math.sqrt(2 * (self.levels**2 - 1) / 3)
        for symbol, root in self.zadoff_chu:
            values[symbol] = np.exp(-1j * np.pi * root * n * (n + 1) / len(n))
        lines = np.zeros((self.symbols, size), np.complex128)
        lines[:, n - len(n) // 2] = values
        lines[:, 0] = 0
        useful = fft.ifft(lines, norm="forward") / math.sqrt(len(n))
        prefixes = OVERSAMPLING * np.resize(self.prefixes, self.symbols)
        return np.concatenate(
            [np.append(row[size - cp :], row) for row, cp in zip(useful, prefixes, strict=True)]
        )

    def _resampled(self, burst: Complex, rate_hz: float, center_hz: float) -> Complex:
        """At the capture's rate, with the echo, and without what would fall outside its band."""
        own_hz = OVERSAMPLING * self.bandwidth_hz
        # Of many paddings, take the one that is nearest to a whole count at both rates.
        sizes = len(burst) + np.arange(self.fft_size, 2 * self.fft_size + 1024)
        counts = sizes * rate_hz / own_hz
        best = np.abs(counts - np.rint(counts)).argmin()
        size, count = int(sizes[best]), round(counts[best])
        hz = fft.fftfreq(size, 1 / own_hz)
        delay_s, gain = self.echo
        paths = (1 + gain * np.exp(-2j * np.pi * hz * delay_s)) / math.hypot(1, abs(gain))
        kept = np.abs(hz + center_hz) < rate_hz / 2
        source, lines = fft.fft(burst, size, norm="forward") * paths, np.zeros(count, np.complex128)
        lines[np.rint(hz[kept] * size / own_hz).astype(np.int64) % count] = source[kept]
        return np.asarray(fft.ifft(lines, norm="forward"))


@dataclass(frozen=True, kw_only=True)
class Hopper:
    """GFSK packets, each on a new frequency, as a remote control sends."""

    bit_rate_hz: float
    dwell_s: float
    period_s: float
    level_db: float
    index: float = 0.5  #: of the modulation

    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        per_bit = rate_hz / self.bit_rate_hz
        bit = (np.arange(round(self.dwell_s * rate_hz)) / per_bit).astype(np.int64)
        header = np.append(np.arange(PREAMBLE_BITS) % 2, rng.integers(2, size=ADDRESS_BITS))
        gain = _amplitude(self.level_db, self.bit_rate_hz, rate_hz)
        period = self.period_s * rate_hz
        for start in np.arange(-rng.random() * period, len(samples), period):
            bits = np.append(header, rng.integers(2, size=bit[-1] + 1))
            slope = ndimage.gaussian_filter1d(2.0 * bits[bit] - 1, GAUSSIAN_BITS * per_bit)
            phase_rad = np.pi * self.index * np.cumsum(slope) / per_bit
            packet = np.asarray(gain * np.exp(1j * phase_rad), np.complex128)
            _place(samples, packet, start, rng.uniform(-0.45, 0.45), rng)


@dataclass(frozen=True, kw_only=True)
class Chirps:
    """Like sweeps of frequency, as a radar sends."""

    from_hz: float
    to_hz: float
    sweep_s: float
    starts_s: tuple[float, ...]
    level_db: float

    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        hz = np.linspace(self.from_hz, self.to_hz, round(self.sweep_s * rate_hz))
        gain = _amplitude(self.level_db, abs(self.to_hz - self.from_hz), rate_hz)
        sweep = np.asarray(gain * np.exp(2j * np.pi * np.cumsum(hz) / rate_hz), np.complex128)
        for start_s in self.starts_s:
            _place(samples, sweep, start_s * rate_hz, 0.0, rng)


@dataclass(frozen=True, kw_only=True)
class SingleCarrier:
    """Frames of QPSK, each sent with the chance `occupancy`."""

    symbol_rate_hz: float
    center_hz: float
    frame_symbols: int
    level_db: float
    occupancy: float = 1.0

    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        count = round(len(samples) * self.symbol_rate_hz / rate_hz)
        frames = 1j ** rng.integers(4, size=(count // self.frame_symbols + 1, self.frame_symbols))
        frames[:, :HEADER_SYMBOLS] = frames[0, :HEADER_SYMBOLS]
        frames *= rng.random((len(frames), 1)) < self.occupancy
        index = np.rint(fft.fftfreq(len(samples)) * len(samples)).astype(np.int64)
        beyond = np.clip((np.abs(index) / count - 0.5) / ROLL_OFF + 0.5, 0, 1)
        lines = fft.fft(frames.ravel()[:count], norm="forward")[index % count]
        wave = fft.ifft(lines * np.cos(np.pi / 2 * beyond), norm="forward")
        gain = _amplitude(self.level_db, self.symbol_rate_hz, rate_hz)
        _place(samples, gain * wave, 0, self.center_hz / rate_hz, rng)


@dataclass(frozen=True, kw_only=True)
class SteadyCarrier:
    center_hz: float
    power_db: float  #: over all the noise

    def add_to(self, samples: Complex, rate_hz: float, rng: np.random.Generator) -> None:
        steady = np.full(len(samples), 10 ** (self.power_db / 20), np.complex128)
        _place(samples, steady, 0, self.center_hz / rate_hz, rng)


@dataclass(frozen=True)
class CrowdedBand:
    rate_hz: float
    duration_s: float
    link: OfdmLink | None
    others: tuple[Emitter, ...]
    seed: int

    def recording(self) -> Recording:
        count = round(self.duration_s * self.rate_hz)
        noise = draws.generator(self.seed, "noise").standard_normal(2 * count)
        samples = noise.view(np.complex128) / math.sqrt(2)
        for number, emitter in enumerate((self.link, *self.others)):
            if emitter is not None:
                emitter.add_to(samples, self.rate_hz, draws.generator(self.seed, "sent", number))
        return from_samples(samples.astype(np.complex64), self.rate_hz, None)


def drone_band(seed: int, level_db: float = 15.0) -> CrowdedBand:
    """4.5 ms at 50 MS/s: a drone's four beacons on two centres, its controls, and two chirps."""
    rng = draws.generator(seed, "drone")
    centres_hz = rng.uniform(-19e6, 4e6) + np.array([0, 15e6])
    starts_s = 1.1e-3 * np.arange(4) + rng.uniform(0, 0.4e-3, 4)
    link = OfdmLink(
        bandwidth_hz=15.36e6,
        fft_size=1024,
        occupied=601,
        prefixes=(80, *[72] * 7, 80),
        symbols=9,
        bursts=tuple(zip(starts_s, rng.permutation(np.tile(centres_hz, 2)), strict=True)),
        level_db=level_db,
        zadoff_chu=((3, 600), (5, 147)),
    )
    others = (
        Hopper(bit_rate_hz=1e6, dwell_s=0.5e-3, period_s=0.7e-3, level_db=rng.uniform(15, 35)),
        Hopper(bit_rate_hz=250e3, dwell_s=0.3e-3, period_s=1e-3, level_db=rng.uniform(15, 35)),
        Chirps(
            from_hz=-20e6,
            to_hz=20e6,
            sweep_s=rng.uniform(20e-6, 100e-6),
            starts_s=tuple(rng.uniform(0, 4.4e-3, 2)),
            level_db=rng.uniform(10, 25),
        ),
    )
    return CrowdedBand(50e6, 4.5e-3, link, others, seed)


def random_band(seed: int, level_db: float | None) -> CrowdedBand:
    """A link of any numerology, or none without a level, and one to four other signals."""
    rng = draws.generator(seed, "band")
    rate_hz = float(rng.choice([10e6, 20e6, 25e6, 50e6]))
    duration_s = int(rng.integers(200, 500)) * 1000 / rate_hz
    others = tuple(_random_other(rng, rate_hz, duration_s) for _ in range(rng.integers(1, 5)))
    link = None if level_db is None else _random_link(rng, rate_hz, duration_s, level_db)
    return CrowdedBand(rate_hz, duration_s, link, others, seed)


def _random_link(
    rng: np.random.Generator, rate_hz: float, duration_s: float, level_db: float
) -> OfdmLink:
    """Two in three come in 3 to 8 bursts of 6 to 40 symbols, on one centre or two."""
    size = 2 ** int(rng.integers(6, 12))
    occupied = int(size * rng.uniform(0.58, 0.94)) | 1
    bandwidth_hz = round(rate_hz * rng.uniform(0.15, 0.8) * size / occupied, -5)
    prefix = max(size // int(rng.choice([4, 8, 14, 16, 32])), 8)
    longer = prefix + prefix // 9 * int(rng.integers(2))  # as LTE's first in each slot
    symbol_s = (size + longer) / bandwidth_hz
    room_hz = 0.48 * rate_hz - bandwidth_hz * occupied / size / 2
    centres_hz = rng.uniform(-room_hz, room_hz, rng.integers(1, 3))
    symbols, starts_s = math.ceil(duration_s / symbol_s) + 1, np.array([-rng.random() * symbol_s])
    if rng.random() < 2 / 3:
        count = max(min(int(rng.integers(3, 9)), int(duration_s / symbol_s / 8)), 1)
        slot_s = duration_s / count
        symbols = min(int(rng.integers(6, 41)), int(0.8 * slot_s / symbol_s))
        starts_s = slot_s * np.arange(count) + rng.uniform(0, slot_s - symbols * symbol_s, count)
    known = rng.choice(min(symbols, 6), rng.integers(3), replace=False)
    return OfdmLink(
        bandwidth_hz=bandwidth_hz,
        fft_size=size,
        occupied=occupied,
        prefixes=(longer, *[prefix] * 6),
        symbols=symbols,
        bursts=tuple((float(s), float(rng.choice(centres_hz))) for s in starts_s),
        level_db=level_db,
        zadoff_chu=tuple((int(symbol), int(rng.integers(1, occupied))) for symbol in known),
        levels=int(rng.choice([2, 4, 8])),
        echo=(rng.random() * prefix / 2 / bandwidth_hz, rng.uniform(0, 0.5) * _phase(rng)),
    )


def _random_other(rng: np.random.Generator, rate_hz: float, duration_s: float) -> Emitter:
    kind = rng.choice(["hopper", "hopper", "chirps", "carrier", "spur"])
    if kind == "hopper":
        dwell_s = duration_s * _log_uniform(rng, 0.01, 0.15)
        return Hopper(
            bit_rate_hz=rate_hz * _log_uniform(rng, 0.003, 0.05),
            dwell_s=dwell_s,
            period_s=dwell_s * rng.uniform(1, 4),
            level_db=rng.uniform(5, 30),
            index=rng.choice([0.32, 0.5, 1.0]),
        )
    if kind == "chirps":
        sweep_s = _log_uniform(rng, 300, 10_000) / rate_hz
        starts_s: Floats = rng.uniform(0, duration_s, rng.integers(1, 5))
        if rng.random() < 0.5:  # a train of them
            starts_s = np.arange(0, duration_s, sweep_s * rng.uniform(1, 10))
        sweep_hz = rng.choice([-1, 1]) * rate_hz * rng.uniform(0.05, 0.45, 2)
        return Chirps(
            from_hz=-sweep_hz[0],
            to_hz=sweep_hz[1],
            sweep_s=sweep_s,
            starts_s=tuple(starts_s),
            level_db=rng.uniform(0, 20),
        )
    if kind == "carrier":
        return SingleCarrier(
            symbol_rate_hz=rate_hz * _log_uniform(rng, 0.02, 0.25),
            center_hz=rate_hz * rng.uniform(-0.33, 0.33),
            frame_symbols=int(_log_uniform(rng, 300, 5000)),
            level_db=rng.uniform(0, 20),
            occupancy=rng.choice([0.3, 1.0]),
        )
    return SteadyCarrier(
        center_hz=rate_hz * rng.uniform(-0.45, 0.45), power_db=rng.uniform(-10, 15)
    )


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _phase(rng: np.random.Generator) -> complex:
    return complex(np.exp(2j * np.pi * rng.random()))


def _amplitude(level_db: float, width_hz: float, rate_hz: float) -> float:
    return math.sqrt(10 ** (level_db / 10) * width_hz / rate_hz)


def _place(
    samples: Complex, wave: Complex, start: float, cycles: float, rng: np.random.Generator
) -> None:
    """Add what falls within the capture, `cycles` a sample higher and with a new phase."""
    first = round(start)
    n = np.arange(max(first, 0), min(first + len(wave), len(samples)))
    samples[n] += wave[n - first] * np.exp(2j * np.pi * cycles * n) * _phase(rng)
