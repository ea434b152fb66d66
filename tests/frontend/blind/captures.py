"""Captures to identify, and what should be found in them. The benchmark uses them too."""

from dataclasses import replace

import numpy as np
from scipy import fft

import pnt
from pnt.frontend.recording import from_samples
from pnt.frontend.starlink import CHANNELS_HZ
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.payload import Payload
from pnt.sim.samples.synthesis import synthesise
from tests.frontend.blind.crowded_band import CrowdedBand, OfdmLink
from tests.other_signals import random_signal, with_coda
from tests.steady_beams import SteadyBeam

CHANNEL_HZ = CHANNELS_HZ[4]
START_NS = 1_780_000_000 * 10**9
#: Starlink's signal as the paper found it, with its last two symbols constant.
PAPER = with_coda()
#: The paper's table of parameter values, for channel 5.
PAPER_TABLE = {
    "bandwidth_hz": 240e6,
    "fft_size": 1024,
    "cp_samples": 32,
    "frame_s": 1 / 750,
    "frame_guard_s": 68e-6 / 15,
    "symbols_per_frame": 302,
    "data_symbols": 298,
    "useful_symbol_s": 64e-6 / 15,
    "symbol_s": 4.4e-6,
    "center_hz": 10.7e9 + 234375 / 2 + 250e6 * 4.5,
}


def small_signal(seed=0):
    """256 subcarriers and 60 symbols, so that many frames take few samples."""
    signal = random_signal(seed, fft_size=256)
    pss = np.concatenate([-signal.pss[-16:], signal.pss[-256:]])
    return replace(
        signal,
        bandwidth_hz=20e6,
        cp_samples=16,
        frame_s=1 / 1200,
        pss=pss,
        known=signal.known[:60],
    )


def random_beam(seed, **changes):
    rng = np.random.default_rng(seed)
    drawn = {
        "doppler_hz": rng.uniform(-270e3, 270e3),
        "doppler_rate_hz_s": rng.uniform(-4e3, -1e3),
        "first_arrival_s": rng.uniform(0, 1.3e-3),
    }
    return SteadyBeam(**{**drawn, **changes}, seed=seed)


def simulated(
    seed, rate_hz, duration_s, *, signal=PAPER, offset_hz=0.0, radio=None, payload=None, **beam
):
    """One beam with a random Doppler, from the project's simulator."""
    return synthesise(
        [random_beam(seed, **beam)],
        rate_hz=rate_hz,
        center_hz=CHANNEL_HZ + offset_hz,
        duration_s=duration_s,
        signal=signal,
        radio=radio or Radio(),
        payload=payload or Payload(),
        seed=seed,
        start_ns=START_NS,
    )


def from_formula(seed, signal, duration_s, *, snr_db=12.0, doppler_hz=50e3, levels=2):
    """A second transmitter: the OFDM sum itself, at Fs, between samples and with no stretch.

    The payload has `levels` amplitudes on each axis. The PSS alone is interpolated.
    """
    rng = np.random.default_rng(seed)
    size, prefix, rate_hz = signal.fft_size, signal.cp_samples, signal.bandwidth_hz
    samples = np.zeros(round(duration_s * rate_hz), np.complex128)
    length = signal.symbols_per_frame * (size + prefix)
    for start in np.arange(rng.uniform(500, 900), len(samples) - length, signal.frame_s * rate_hz):
        i, q = 2 * rng.integers(levels, size=(2, *signal.known.shape)) - levels + 1
        payload = (i + 1j * q) / np.sqrt(2 * (levels**2 - 1) / 3) * signal.loaded
        values = np.where(signal.known != 0, signal.known, payload)
        useful = fft.ifft(values * _delay(size, start % 1), norm="ortho")
        symbols = np.hstack([useful[:, -prefix:], useful])
        symbols[0] = fft.ifft(fft.fft(signal.pss) * _delay(size + prefix, start % 1))
        samples[int(start) :][:length] = symbols.ravel() * np.exp(2j * np.pi * rng.random())
    samples *= np.exp(2j * np.pi * doppler_hz / rate_hz * np.arange(len(samples)))
    return as_recording(samples + noise(rng, len(samples)) / 10 ** (snr_db / 20), rate_hz)


def lone_channel(seed, size, fill, level_db, offset=0.0, samples=300_000):
    """A steady 160 MHz link in noise. `fill` and `offset` are shares of the sample rate."""
    occupied = int(size * np.random.default_rng(seed).uniform(0.6, 1)) - 1 | 1
    rate_hz, prefix = 160e6 * occupied / size / fill, size // 8
    link = OfdmLink(
        bandwidth_hz=160e6,
        fft_size=size,
        occupied=occupied,
        prefixes=(prefix,),
        symbols=int(samples / rate_hz * 160e6 / (size + prefix)) + 1,
        bursts=((0.0, offset * rate_hz),),
        level_db=level_db,
    )
    return CrowdedBand(rate_hz, samples / rate_hz, link, (), seed)


def filtered(recording, share, floor_db):
    """Through a brick wall that passes a share of the rate, and then a converter's own noise."""
    lines = fft.fft(recording.source.read(0, recording.sample_count))
    samples = fft.ifft(lines * (np.abs(fft.fftfreq(len(lines))) < share / 2))
    floor = noise(np.random.default_rng(0), len(lines)) * 10 ** (floor_db / 20)
    return as_recording(samples + floor, recording.rate_hz)


def _delay(size, samples):
    return np.exp(-2j * np.pi * fft.fftfreq(size) * samples)


def noise(rng, count):
    return rng.standard_normal(2 * count).view(np.complex128) / 2**0.5


def as_recording(samples, rate_hz=25e6):
    return from_samples(samples.astype(np.complex64), rate_hz, CHANNEL_HZ, START_NS)


def saved(recording, stem):
    return pnt.write_sigmf(recording, stem, "ci16")


def parameters_of(signal):
    return {key: getattr(signal, key) for key in list(PAPER_TABLE)[:6]}


def misses(found, truth):
    """The values of `found` that are not exactly those of `truth`, rounding error aside."""
    return {
        key: found[key]
        for key, value in truth.items()
        if found[key] is None or abs(found[key] - value) > 1e-11 * value
    }


def pss_hex_of(signal):
    """The paper's number for a PSS: bit l is 1 where sample l turns back. Bit 0 is 0."""
    repeat = signal.pss[-signal.fft_size // 8 :]
    bits = (repeat[1:] / repeat[:-1]).imag < 0
    return f"{sum(2 << place for place in np.flatnonzero(bits).tolist()):0{len(repeat) // 4}X}"


def sss_hexes_of(signal):
    """The paper's number for an SSS, under each common quarter turn."""
    digits = np.rint(np.angle(signal.known[1, signal.loaded]) / (np.pi / 2)).astype(int)
    texts = ("".join(map(str, (digits[::-1] + turn) % 4)) for turn in range(4))
    return [f"{int(text, 4):0{len(digits) // 2}X}" for text in texts]
