"""The published Starlink Ku-band downlink: numerology, channels, PSS, SSS and edge pilots.

Sources: Humphreys, Iannucci, Komodromos and Graff, "Signal Structure of the Starlink Ku-Band
Downlink", IEEE TAES 2023; for the pilots, Qin, Psiaki, Bowman and Humphreys, arXiv:2602.02627.
"""

import numpy as np

from pnt.base.arrays import Bits, Complex, Samples
from pnt.base.constants import FRAME_RATE_HZ

from .signal import Signal

BANDWIDTH_HZ = 240e6
FFT_SIZE = 1024
CP_SAMPLES = 32
SYMBOLS_PER_FRAME = 302
GUTTER = (0, 1, FFT_SIZE - 2, FFT_SIZE - 1)
PILOT_SUBCARRIERS = (*range(488, 496), *range(528, 536))
#: Channels 1 to 8. Each centre is half a subcarrier above the channel's midpoint.
CHANNELS_HZ = tuple(
    10.7e9 + BANDWIDTH_HZ / FFT_SIZE / 2 + 250e6 * (number - 0.5) for number in range(1, 9)
)
#: Where unmodulated tones have been heard: each channel's midpoint, and halfway between channels.
TONE_SITES_HZ = tuple(10.7e9 + 125e6 * step for step in range(2 * len(CHANNELS_HZ) + 1))
#: The comb that was reported in 2021. Satellites of 2026 were heard with one tone each.
TONE_COUNT, TONE_SPACING_HZ = 9, 43_949.5

PSS_HEX = "C1B5D191024D3DC3F8EC52FAA16F3958"
SSS_HEX = (
    "BD565D5064E9B3A94958F28624DED560946199F5B40F0E4FB5EFCB473B4C24B2D1E0BD01A6A04D5017DE9"
    "1A8ECC0DA09EBFE57F9F1B44C532F161C583A42490A5C09F2A117F9A28F9B2FD547A74C44BABB4BE85DA6"
    "A62B1235E2AD084C00180142A8F7F357DEC4F31316BC58FA404909A3FCA7F88E421902B6A2580AE803080"
    "3F65809DB347F590DBC46F010EBE3A25C060D74429FC46BDF9B63719279798D232C5ABA274122FF66AD7E"
    "449F44CB40C49C24A1E2629F5BFE82CE531FDC34F8C64A43A963F40D5B71BDE6FB2F13492D6F2E8544B21"
    "D449722C635180342CD0026A1E7F7E80E91B175E852F919767E5AF9B6E909AF362F5218E2B908DC005803"
)


def _pss() -> Complex:
    """Eight repeats of a symmetric-DPSK m-sequence; the prefix and first repeat are inverted."""
    repeat = FFT_SIZE // 8
    bits = np.array([int(PSS_HEX, 16) >> place & 1 for place in range(repeat)])
    quarter_turns = np.cumsum(2 * bits - 1)
    k = np.arange(-CP_SAMPLES, FFT_SIZE)
    return np.asarray(np.exp(1j * np.pi * ((k < repeat) - 1 / 4 - quarter_turns[k % repeat] / 2)))


def _sss() -> Complex:
    """The SSS's value on each subcarrier: base-4 digits from subcarrier 2 up, lowest first."""
    digits = np.array([int(SSS_HEX, 16) >> 2 * place & 3 for place in range(FFT_SIZE - 4)])
    return np.pad(np.exp(0.5j * np.pi * digits), 2)


def shift_register(seed: str, count: int) -> Bits:
    """The sequence m[n] = m[n - 14] xor m[n - 15], whose first 15 bits are `seed`."""
    bits = [int(bit) for bit in seed]
    while len(bits) < count:
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits, np.uint8)


def _scrambler() -> Samples:
    """One register deals two bits to each loaded subcarrier of each symbol, by rising frequency.

    They count the quarter turns by which its value is rotated.
    """
    period = 2**15 - 1
    bits = shift_register("000000000000010", period + 1)
    symbol = np.arange(2, SYMBOLS_PER_FRAME)[:, None]
    first_bit = 2 * (len(LOADED_BY_FREQUENCY) * (symbol - 1) + np.arange(len(LOADED_BY_FREQUENCY)))
    turns = (2 * bits[:-1] + bits[1:])[first_bit % period]
    values = np.zeros((SYMBOLS_PER_FRAME, FFT_SIZE), np.complex64)
    values[2:, LOADED_BY_FREQUENCY] = np.array([1, 1j, -1, -1j], np.complex64)[turns]
    return values


#: The subcarriers that carry power, by rising frequency.
LOADED_BY_FREQUENCY = np.r_[FFT_SIZE // 2 : FFT_SIZE - 2, 2 : FFT_SIZE // 2]
#: The factor on each (symbol, subcarrier) after the SSS. A pilot is this times `PILOT_VALUE`.
SCRAMBLER = _scrambler()
PILOT_VALUE = np.exp(0.25j * np.pi)


def _starlink() -> Signal:
    known = np.zeros((SYMBOLS_PER_FRAME, FFT_SIZE), np.complex128)
    known[1] = _sss()
    known[2:, PILOT_SUBCARRIERS] = PILOT_VALUE * SCRAMBLER[2:, PILOT_SUBCARRIERS]
    return Signal(
        bandwidth_hz=BANDWIDTH_HZ,
        fft_size=FFT_SIZE,
        cp_samples=CP_SAMPLES,
        frame_s=1 / FRAME_RATE_HZ,
        channels_hz=CHANNELS_HZ,
        pss=_pss(),
        known=known,
        loaded=~np.isin(np.arange(FFT_SIZE), GUTTER),
    )


STARLINK = _starlink()
