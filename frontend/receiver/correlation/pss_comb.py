"""The PSS's correlation around a track's frames, for people to look at."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats
from pnt.frontend.fourier import phasors, zoom_dft
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.span import Span
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK

#: Lags reach this many symbols to each side, which takes in every tine and some of the floor.
REACH_SYMBOLS = 1.25
OVERSAMPLING = 4
#: Frames are added until their SNR times the PSS's samples sums to this, and the comb stands out.
WANTED_ENERGY = 1000.0
MAX_FRAMES = 200


@dataclass(frozen=True, eq=False)
class Comb:
    """Normalised correlation with the PSS, from 0 to 1, against time from the measured arrival."""

    lag_s: Floats
    correlation: Floats  #: the root mean square over the frames
    frames: int  #: how many went in: one of a strong signal, and more of a weak one


def pss_comb(recording: Recording, frames: Frames, signal: Signal = STARLINK) -> Comb | None:
    """The comb of the strongest of some frames. None if the recording holds none of them."""
    rate_hz = recording.rate_hz
    delay_s = ((recording.start_ns or 0) - (frames.start_ns or 0)) / 1e9
    starts_s = np.array([segment.start_s for segment in recording.segments])
    pss_samples = signal.symbol_s * min(rate_hz, signal.bandwidth_hz)
    energy, powers = 0.0, []
    for row in np.argsort(-frames.snr_db):
        arrival_s = frames.arrival_s[row] - delay_s
        segment = recording.segments[max(int(starts_s.searchsorted(arrival_s, "right")) - 1, 0)]
        span = Span(recording, segment, segment.start_s, math.inf)
        if span.holds(np.array([arrival_s]), signal.symbol_s)[0]:
            powers.append(_powers(span, signal, arrival_s, frames.select(np.array([row]))))
            energy += pss_samples * 10 ** (frames.snr_db[row] / 10)
        if energy >= WANTED_ENERGY or len(powers) == MAX_FRAMES:
            break
    if not powers:
        return None
    senses = np.mean(powers, axis=0)
    reach = senses.shape[1] // 2
    return Comb(
        lag_s=np.arange(-reach, reach + 1) / (OVERSAMPLING * rate_hz),
        correlation=np.sqrt(senses[senses[:, reach].argmax()]),
        frames=len(powers),
    )


def _powers(span: Span, signal: Signal, arrival_s: float, frame: Frames) -> Floats:
    """One frame's squared correlation at each lag, with the spectrum as it is and mirrored."""
    rate_hz, own_rate_hz = span.recording.rate_hz, signal.bandwidth_hz
    reach = math.ceil(REACH_SYMBOLS * signal.symbol_s * rate_hz)
    size = fft.next_fast_len(4 * reach)
    whole, fraction = divmod(float(span.sample_at(np.array(arrival_s))), 1)
    samples = span.read(int(whole) - reach, size).astype(np.complex128)
    samples -= samples.mean()
    spectra = fft.fftshift(fft.fft([samples, samples.conj()]), axes=1)

    channel_hz = min(signal.channels_hz, key=lambda hz: abs(hz - frame.carrier_hz[0]))
    cycles = fft.fftshift(fft.fftfreq(size))
    hz = cycles * rate_hz + (span.segment.center_hz or 0.0) - channel_hz - frame.doppler_hz[0]
    in_channel = np.abs(hz) < own_rate_hz / 2
    pss = signal.pss.astype(np.complex64)
    replica = zoom_dft(pss, hz[0] / own_rate_hz, rate_hz / size / own_rate_hz, size) * in_channel
    spectra *= in_channel * phasors(cycles * fraction)
    fine, lags = OVERSAMPLING * size, 2 * OVERSAMPLING * reach + 1
    sums = fft.ifft(spectra * replica.conj() / np.linalg.norm(replica), fine, norm="forward")
    running = np.cumsum(np.abs(fft.ifft(spectra, fine, norm="forward")) ** 2, axis=1) / fine
    under = (
        running[:, round(OVERSAMPLING * signal.symbol_s * rate_hz) :][:, :lags] - running[:, :lags]
    )
    return np.asarray(np.minimum(np.abs(sums[:, :lags]) ** 2 / np.where(under > 0, under, 1), 1))
