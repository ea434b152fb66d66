"""The observable level's noise beside the real receiver's: `python -m benchmarks.levels`.

Each row is one simulated sky of 30 s, heard once as samples and once as drawn observables.
"""

import logging

from tests.pnt.study.levels import noise

CASES = {
    "25 MS/s at the pilots, 15 dB": ("disciplined", {"snr_db": 15}),
    "25 MS/s at the pilots, 5 dB": ("disciplined", {}),
    "25 MS/s at the pilots, -5 dB": ("disciplined", {"snr_db": -5}),
    "25 MS/s at the pilots, 5 dB, steered": ("today", {"clutter_tracks": 0}),
    "25 MS/s mid-channel, 5 dB": ("demo", {}),
    "62.5 MS/s mid-channel, 10 dB, one beam, steered": ("dish", {}),
    "2.5 MS/s at the pilots, -12 dB, steered": ("bare-lnb", {}),
    "2.4 MS/s at the midpoint, -6 dB": (
        "bare-lnb",
        {"rate_hz": 2.4e6, "tuning": "midpoint", "snr_db": -6, "broadcast.sent": True},
    ),
}


def main():
    logging.disable(logging.WARNING)
    print("| Samples / drawn | Rows | Pseudorange, m | Doppler, Hz |\n|---|---|---|---|")
    for label, case in CASES.items():
        pairs = zip(noise(*case, "iq"), noise(*case, "observables"), strict=True)
        print(
            "|", label, *(f"| {real:.3g} / {drawn:.3g}" for real, drawn in pairs), "|", flush=True
        )


if __name__ == "__main__":
    main()
