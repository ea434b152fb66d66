"""The constellation score: Algorithm 1 of Humphreys et al. 2023, from the FFT on."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.blind.dsp.peaks import MAX_SNR, TINY
from pnt.frontend.jit import kernel

QAM4 = np.exp(0.5j * np.pi * (np.arange(4) + 0.5)).astype(np.complex64)
QAM16 = ((2 * QAM4[:, None] + QAM4).ravel() / 5**0.5).astype(np.complex64)
#: The clusters start on the ideal points, so they settle at once.
KMEANS_ROUNDS = 2
#: At this score, 8 dB, 1% of 4QAM points fall in the wrong cluster. 16QAM never scores over 4.
CLEAR_QAM4 = 6.3
#: 16 clusters beat 4 by a factor of 3 on 4QAM, 5 on noise, and over this on 16QAM from 14 dB.
CLEAR_QAM16_GAIN = 7.5
#: The least power that is divided by, such that single precision holds the quotient.
LEAST_POWER = 1e-20


@dataclass(frozen=True, eq=False)
class Decisions:
    """The constellation of each symbol of a frame."""

    orders: Ints  #: 4, 16, or 0 where the clusters are not clear
    scores: Floats  #: with that many clusters, or with 4
    points: Samples  #: the ideal point of each value's cluster, or 0


def constellation_scores(values: Samples, ideal: Samples) -> tuple[Floats, Ints]:
    """Each row's score, and each value's cluster. Rows have unit power, and any rotation.

    The score is the mean of |centroid|^2 over the variance within clusters, which is the SNR.
    """
    rotations = np.exp(0.25j * np.angle(-fourth_power(values).sum(axis=1)))
    scores, labels = np.empty(len(values)), np.empty(values.shape, np.int64)
    turned = np.ascontiguousarray(values * rotations.conj()[:, None], np.complex64)
    _kmeans(turned, ideal, scores, labels)
    return scores, labels


def decide(values: Samples) -> Decisions:
    """Cluster a frame whose constellations are square, or turned from that by 45 degrees."""
    power = np.square(np.abs(values)).mean(axis=1, keepdims=True)
    values = values / np.sqrt(np.maximum(power, np.finfo(np.float32).tiny))
    scores, labels = constellation_scores(values, QAM4)
    orders, points = np.where(scores >= CLEAR_QAM4, 4, 0), QAM4[labels]
    unclear = np.flatnonzero(orders == 0)
    fine_scores, fine_labels = constellation_scores(values[unclear], QAM16)
    clear = fine_scores >= CLEAR_QAM16_GAIN * scores[unclear]
    dense = unclear[clear]
    orders[dense], scores[dense], points[dense] = 16, fine_scores[clear], QAM16[fine_labels[clear]]
    eighths = np.rint(np.angle(np.sum(values * points.conj(), axis=1)) / (np.pi / 4))
    points *= (np.exp(0.25j * np.pi * eighths) * (orders > 0)).astype(np.complex64)[:, None]
    return Decisions(orders, scores, points)


def fourth_power(values: Samples) -> Samples:
    """Four times the phase, which removes any square constellation, weighted by the power."""
    squares = np.square(values)
    return np.asarray(np.square(squares) / np.maximum(np.abs(squares), np.float32(LEAST_POWER)))


@kernel
def _kmeans(values: Samples, ideal: Samples, scores: Floats, labels: Ints) -> None:
    count = len(ideal)
    centroids, sums = np.empty(count, np.complex64), np.empty(count, np.complex64)
    members = np.empty(count, np.int64)
    for row in range(len(values)):
        for cluster in range(count):
            centroids[cluster] = ideal[cluster]
        total = 0.0
        for _ in range(KMEANS_ROUNDS):
            sums[:], members[:], total = 0, 0, 0.0
            for column in range(values.shape[1]):
                value, nearest, least = values[row, column], 0, np.float32(1 / TINY)
                for cluster in range(count):
                    offset = value - centroids[cluster]
                    distance = offset.real * offset.real + offset.imag * offset.imag
                    nearest = cluster if distance < least else nearest
                    least = min(distance, least)
                labels[row, column] = nearest
                sums[nearest] += value
                members[nearest] += 1
                total += value.real * value.real + value.imag * value.imag
            for cluster in range(count):
                if members[cluster]:
                    centroids[cluster] = sums[cluster] * np.float32(1 / members[cluster])
        explained = 0.0
        for cluster in range(count):
            explained += (sums[cluster] * centroids[cluster].conjugate()).real
        # Each centroid takes one degree of freedom from the variance.
        freedom = max(1 - count / values.shape[1], 0.0)
        scores[row] = freedom * explained / max(total - explained, total / MAX_SNR + TINY)
