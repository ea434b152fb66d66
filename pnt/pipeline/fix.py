"""The main job: captures or observables go in, and a position and a time come out."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Unpack

from pnt.base.arrays import Progress
from pnt.frontend.signal import Signal
from pnt.io.catalogues import OrbitSource
from pnt.io.fetch.fetcher import Fetcher
from pnt.records.capture_options import CaptureOptions
from pnt.records.fix import Fix
from pnt.records.settings import Motion, SatClock, Settings, Use

from .batch import Batch
from .positioning.association import Association, associate
from .positioning.fetching import fetch_ephemerides
from .positioning.gathering import Gathered, gather
from .positioning.inputs import Input
from .positioning.job import Job, Sources
from .positioning.judging import judge
from .positioning.refusal import attempting, minding_thin
from .positioning.solving import solve


def fix(
    inputs: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None,
    *,
    near: Sequence[float] | None = None,
    at: Sequence[float] | None = None,
    height_m: float | None = None,
    use: Use = "both",
    sat_clock: SatClock = "free",
    orbit_sigma_m: float | None = None,
    time_sigma_s: float | None = None,
    reference: Input | Sequence[Input] | None = None,
    reference_at: Sequence[float] | None = None,
    motion: Motion = "static",
    signal: Signal | str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    fetch: bool = False,
    cache_dir: str | os.PathLike[str] | None = None,
    server: str | None = None,
    timeout_s: float = 60.0,
    workers: int | None = None,
    scheduler: str | None = None,
    resume_dir: str | os.PathLike[str] | None = None,
    **capture: Unpack[CaptureOptions],
) -> Fix:
    """Find where and when a receiver was, or raise `RefusedError` with the reason.

    Args:
        inputs: captures or observables of one receiver, as paths, `Recording`s, arrays or
            `Observables`. Each capture has its own clock and LNB, and they may be months apart.
            Among several inputs, a capture that cannot serve is left out with a warning.
        ephemeris: orbit files, folders of them, or a `Catalogue`. Each capture takes the nearest.
            None is needed where the frames' navigation records can be read.
        near: latitude and longitude in degrees, and optionally a radius in km (100), that hold the
            receiver. Without it the whole Earth is searched. It does not pull the fix.
        at: the latitude, longitude and height of a known site. The place is then held, and the
            clock and the satellites' errors are what is estimated.
        height_m: the height above the WGS 84 ellipsoid, if it is known.
        use: the observables that the filter fuses: "pseudorange", "doppler" or "both".
        sat_clock: "gps" if frames leave on the GPS 1/750 s grid, which today's do not.
        orbit_sigma_m: replaces the orbit error on each axis that source and age imply.
        time_sigma_s: how far the receiver's clock may be from UTC, one sigma. By default, what the
            input states, or else a second or two, with a heavy tail.
        reference: the inputs of a second receiver, which heard the same satellites on any channel.
        reference_at: its latitude and longitude in degrees, and its height in metres.
        motion: "vehicle" estimates a trajectory. It and `reference` join the inputs as one capture.
        signal: a description from `identify`, to correlate with in place of Starlink's; or
            "blind", to learn one from the captures.
        progress: called with a stage's name and the fraction of it that is done.
        fetch: download the best orbits for each capture's date, in place of `ephemeris` or beside
            it. Nothing else here touches the network.
        cache_dir, server, timeout_s: as for `fetch_catalogue`. They matter only with `fetch`.
        workers, scheduler: where captures are tracked, as for `track`, and many are solved.
        resume_dir: finished chunks are kept in this folder's `.chunks` until the fix ends, so that
            an interrupted call resumes from them.
        capture: as for `open_recording`. They apply to the reference's captures too.

    The `Fix` holds at the last measurement used. Bad files or arguments raise `InputError`.
    """
    settings = Settings(
        near, height_m, use, sat_clock, orbit_sigma_m, time_sigma_s, reference_at, motion, at
    )
    sources = Sources(inputs, ephemeris, reference, signal, capture)
    chunks = None if resume_dir is None else Path(resume_dir, ".chunks").expanduser()
    fetcher = Fetcher(cache_dir, server, timeout_s, progress) if fetch else None
    return locate(sources, settings, Job(Batch(workers, scheduler, chunks), progress, fetcher))


def locate(sources: Sources, settings: Settings, job: Job) -> Fix:
    """The stages of a fix, in order."""
    with job.batch.resumable():
        heard = gather(sources, settings, job)
        with explaining_refusal(heard):
            return solve(associate_best(heard, job), settings.use, job)


def associate_best(heard: Gathered, job: Job) -> Association:
    """By the orbits that there are, and then by any better ones that can be fetched."""
    return judge(fetch_ephemerides(associate(heard, job), heard, job), job)


@contextmanager
def explaining_refusal(heard: Gathered) -> Iterator[None]:
    with (
        attempting(lambda: heard.provenance, heard.warnings),
        minding_thin(heard.catalogue, heard.provenance.rover.observables),
    ):
        yield
