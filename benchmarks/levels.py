"""The observable level's noise beside the real receiver's: `python -m benchmarks.levels`.

Each row is one simulated sky, heard once as samples and once as drawn observables.
"""

import numpy as np

import pnt

CASES = {
    "25 MS/s, 5 dB": ("disciplined", {}),
    "25 MS/s, centre": ("demo", {}),
    "25 MS/s, centre, one": ("demo", {"satellites":1, "snr_db":3}),
    "25 MS/s, -19 dB": ("disciplined", {"snr_db": -19}),
    "25 MS/s, -5 dB": ("disciplined", {"snr_db": -5}),
    "25 MS/s, 15 dB": ("disciplined", {"snr_db": 15}),
    "25 MS/s, 5 dB, free clocks": ("today", {"clutter_tracks": 0}),
    "62.5 MS/s, 10 dB, one beam": ("dish", {"duration_s": 60}),
    "2.5 MS/s pilots, -12 dB": ("bare-lnb", {}),
}


def noise(name: str, changes: dict[str, object], level: str) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of rows, and the RMS error and the RMS sigma of pseudorange and Doppler."""
    given = pnt.simulate(name, changes={"duration_s": 30, **changes}, level=level)
    rows = pnt.track(given.rover, workers=1).observables if level == "iq" else given.rover
    sigmas = np.column_stack([rows.pseudorange_sigma_m, rows.doppler_sigma_hz])
    errors = given.truth.observable_errors(rows)
    print(np.nanmedian(abs(errors), axis=0)/.6745, np.median(sigmas,axis=0), np.nanstd(errors/sigmas,axis=0), len(rows.tracks))
    return len(rows), *(np.sqrt(np.nanmean(each**2, axis=0)) for each in (errors, sigmas))


def main() -> None:
    print("Case | Level | Rows | Pseudorange error, sigma (m) | Doppler error, sigma (Hz)")
    for label, (name, changes) in CASES.items():
        for level in "iq", "observables":
            count, error, sigma = noise(name, changes, level)
            pairs = " | ".join(f"{e:.3g}, {s:.3g}" for e, s in zip(error, sigma, strict=True))
            print(f"{label} | {level} | {count} | {pairs}", flush=True)


if __name__ == "__main__":
    main()
