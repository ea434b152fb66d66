"""Reading the navigation record from a few of a track's frames each second."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints, Samples

from .decoding import decode_record, information, opens_as_known
from .demodulation import FramePlace, soft_bits
from .layout import FIRST_CODEWORD
from .reach import RecordReach
from .readings import NO_READINGS, Readings
from .uncoded import read_fields

#: So many frames are read each second, or from a shorter burst. A tag is 40 ns noisy, so these
#: average it to about the size of its biases. Uncoded fields need more, and cost less.
RECORDS_PER_SECOND, UNCODED_PER_SECOND = 4, 12
#: Under this SNR, nothing can be read of a frame.
LEAST_SNR = 10 ** (-7 / 10)
#: Where soft bits are this good and give no record, the format is not the one that we know.
AMPLE_INFORMATION = 0.75
AMPLE_SNR = 10 ** (4 / 10)


@dataclass(frozen=True, eq=False)
class ArcBroadcast:
    """What one arc's frames gave."""

    readings: Readings = NO_READINGS
    weak: int = 0  #: frames that open with a good H1, and are too noisy for the record
    foreign: int = 0  #: frames that are strong enough, and hold no record that we can read


def frames_to_read(arrival_s: Floats, snr: Floats, reach: RecordReach) -> Ints:
    """The strongest frame in each of some equal runs."""
    if not reach:
        return np.zeros(0, np.int64)
    rate_hz = RECORDS_PER_SECOND if reach.whole else UNCODED_PER_SECOND
    count = min(math.ceil(rate_hz * max(np.ptp(arrival_s), 1)), len(arrival_s))
    rows = np.array([run[snr[run].argmax()] for run in np.array_split(np.arange(len(snr)), count)])
    return np.asarray(rows[snr[rows] >= LEAST_SNR])


def read_broadcast(
    read: Callable[[int, int], Samples],
    frames: Sequence[tuple[float, float, FramePlace]],
    reach: RecordReach,
) -> ArcBroadcast:
    """`frames` has the arrival time, the SNR and the place of each."""
    found: list[Readings] = []
    weak = foreign = 0
    for arrival_s, snr, place in frames:
        soft = soft_bits(read, place)
        if reach.whole and (record := decode_record(soft)):
            found.append(Readings.of_record(arrival_s, record))
        elif reach.whole and reach.heard_share > AMPLE_INFORMATION:
            if snr > AMPLE_SNR or information(soft[FIRST_CODEWORD]) > AMPLE_INFORMATION:
                foreign += 1
            else:
                weak += opens_as_known(soft)
        else:
            found += read_fields(soft, arrival_s)
    return ArcBroadcast(Readings.join(found), weak, foreign)
