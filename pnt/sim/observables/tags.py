"""The observable level of the navigation record: what the receiver would read, with no bits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import erfc

from pnt.base.arrays import Floats, Ints
from pnt.frontend.broadcast.directory import USUAL_BYTES
from pnt.frontend.broadcast.reach import WHOLE_RECORD, RecordReach
from pnt.frontend.broadcast.reading import RECORDS_PER_SECOND, UNCODED_PER_SECOND
from pnt.frontend.broadcast.record import TAG_SIGMA_S
from pnt.frontend.broadcast.uncoded import EXPECTED_ERRORS, FIELDS
from pnt.pipeline.tracking.agreement import LEAST_AGREEING
from pnt.records.observables import STATE_COLUMNS, UNTAGGED, Observables
from pnt.sim.samples.real_frames import FURTHER_RECORD_SHARES

from .links import Transmission

#: Our demodulator's soft bits hold 1 - exp(-1.25 snr) bits each, and the code needs this many.
INFORMATION_PER_SNR, DECODED_INFORMATION = 1.25, 0.57


def with_tags(
    rows: Observables,
    sent: Transmission,
    slot: Ints,
    frames: Ints,
    reach: RecordReach,
    rng: np.random.Generator,
) -> Observables:
    """One track's rows, each of which belongs to a slot and was made from so many frames."""
    if (navigation := sent.navigation) is None or not reach or not len(rows):
        return rows
    own_share, snr = 1 - navigation.keys.misplaced_share, 10 ** (rows.snr_db / 10)
    read = _frames_read(frames, snr, own_share, reach, rng)
    sent_s, _ = sent.sent_s(slot)
    columns: dict[str, Any] = {}
    if read["number"].any():
        columns["starlink_number"] = np.full(len(rows), navigation.number)
    if (tagged := read["time"] > 0).any():
        root = np.sqrt(np.maximum(read["time"], 1))
        tag_s = rng.normal(
            sent_s + navigation.tag_bias_s, 1e-9 * navigation.keys.tag_noise_ns / root
        )
        tag_ns = navigation.epoch_gps_s * 10**9 + np.rint(1e9 * tag_s).astype(np.int64)
        columns["transmit_gps_ns"] = np.where(tagged, tag_ns, UNTAGGED)
        columns["transmit_sigma_s"] = np.where(tagged, TAG_SIGMA_S / root, np.nan)
    state = np.hstack(navigation.state_ecef(sent_s)).T
    for name, field, values in zip(
        STATE_COLUMNS, np.repeat(["position", "velocity"], 3), state, strict=True
    ):
        if read[field].any():
            columns[name] = np.where(read[field] > 0, values, np.nan)
    return replace(rows, **columns)


def _frames_read(
    frames: Ints, snr: Floats, own_share: float, reach: RecordReach, rng: np.random.Generator
) -> dict[str, Ints]:
    """How many frames of each row give each field."""
    if reach.whole:
        decodes = reach.heard_share * -np.expm1(-INFORMATION_PER_SNR * snr) > DECODED_INFORMATION
        count = rng.binomial(np.minimum(frames, RECORDS_PER_SECOND) * decodes, own_share)
        return dict.fromkeys(WHOLE_RECORD, count)
    read = dict.fromkeys(WHOLE_RECORD, 0 * frames)
    for name, sizes in reach.fields:
        errors = min(len(f.needed) for f in FIELDS if f.name == name) * erfc(np.sqrt(snr)) / 2
        placed = np.isin(USUAL_BYTES, sizes) @ FURTHER_RECORD_SHARES
        chance = min(own_share * placed, 1) * np.exp(-errors) * (errors < EXPECTED_ERRORS)
        count = rng.binomial(np.minimum(frames, UNCODED_PER_SECOND), chance)
        read[name] = count * (count.sum() >= LEAST_AGREEING)
    return read
