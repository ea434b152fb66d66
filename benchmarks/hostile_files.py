"""The CPU time and memory that it takes to refuse, or read, the worst files within the limits.

`python -m benchmarks.hostile_files [WORD]`. Each is read in a process of its own, capped at 2 GB.
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tests.frontend.formats.readers.test_gnu_radio import header

CAP_BYTES, MIB = 2 * 10**9, 2**20
HEADER = "time_utc,track,carrier_hz,doppler_hz,doppler_sigma_hz,pseudorange_m,snr_db\n"
ROW = "2026-05-05T01:05:12.250000000Z,12,11325000000.0,-123456.789012,12.3456,,12.345\n"
FRAME = "1,12.345678901234567,1.2345678901234e-08,11459687500.0,-123456.78901234,19.123,-9.1,0.15\n"
FRAMES = "track,arrival_s,arrival_sigma_s,carrier_hz,doppler_hz,doppler_sigma_hz,snr_db,x\n"
GLOBAL = '{"global":{"core:datatype":"ci8","core:sample_rate":1e6},'
CAPTURE = '{"core:sample_start":1},'
_RUN = """
import sys, pnt
try:
    getattr(pnt, sys.argv[1])(sys.argv[2])
    print("read")
except pnt.InputError as error:
    print(str(error).removeprefix(sys.argv[2])[2:70])
except MemoryError:
    print("OUT OF MEMORY")
"""


def captures(count: int) -> str:
    """Each has a gap before it, and the last runs backwards."""
    stamps = (
        f"2026-05-05T00:{k // 6000 % 60:02}:{k % 6000 / 100:05.2f}Z" for k in range(count - 1)
    )
    entries = [
        {"core:sample_start": k, "core:frequency": 1e9, "core:datetime": stamp}
        for k, stamp in enumerate([*stamps, "2026-05-04T00:00:00Z"])
    ]
    return f'{GLOBAL}"captures":{json.dumps(entries)}}}'


def strays(count: int, step_s: float) -> str:
    return "".join(
        f"{61164 + k * step_s / 86400:f} {11.325e9 + k**3 % 999_983:f} 5.5 1\n"
        for k in range(count)
    )


#: For each reader, files by a name that ends in their suffix.
FILES: dict[str, dict[str, Callable[[], str | bytes]]] = {
    "open_recording": {
        "2M captures.sigmf-meta": lambda: f'{GLOBAL}"captures":[{CAPTURE * 2_000_000}{{}}]}}',
        "100k captures.sigmf-meta": lambda: captures(100_000),
        "64 MiB of objects.sigmf-meta": lambda: "[" + "{}," * (21 * MIB) + "{}]",
        "1.4M objects.sigmf-meta": lambda: "[" + '{"a":1},' * 1_400_000 + "{}]",
        "40k headers.dat": lambda: b"".join(header(8, k) + bytes(8) for k in range(40_001)),
    },
    "read_observables": {
        "4M lines of words.csv": lambda: HEADER + "a,b\n" * 3_999_000,
        "1.7M lines of words.csv": lambda: HEADER + "1,b\n" * 1_700_000,
        "1.7M quoted lines.csv": lambda: HEADER + '"1",b\n' * 1_700_000,
        "bad last row.csv": lambda: HEADER + ROW * 1_600_000 + ROW.replace("12.345\n", "x\n"),
        "128 MiB of digits.csv": lambda: HEADER.replace("\n", "," * 13 + "\n")
        + ("1," * 19 + "1\n") * 3_300_000,
        "wide.csv": lambda: HEADER.replace("\n", "," * 19_000 + "\n") + "1\n" * 3_000_000,
        "legacy bytes.csv": lambda: b"\xe9\xc3\xa9a" * (31 * MIB),
        "wide characters.csv": lambda: "\N{SATELLITE ANTENNA}\xa0" + "a" * (127 * MIB),
        "3M points.dat": lambda: "61164.500000 11325000000.0 5.5 1\n" * 3_000_000,
        "200k strays.dat": lambda: strays(200_000, 0.0864),
    },
    "read_frames": {"bad last frame.csv": lambda: FRAMES + FRAME * 1_400_000 + "x" + FRAME},
    "load_signal": {
        "64 MiB of objects.json": lambda: "[" + "{}," * (21 * MIB) + "{}]",
        "64 MiB of lists.json": lambda: "[" + "[]," * (21 * MIB) + "[]]",
    },
    "load_scenario": {
        "dotted key.toml": lambda: "a." * 120_000 + "a = 1\n",
        "many tables.toml": lambda: "[[a]]\n" * 40_000,
    },
}  # fmt: skip


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def main(word: str) -> None:
    for reader, files in FILES.items():
        for name in (name for name in files if word in f"{reader} {name}"):
            with tempfile.TemporaryDirectory() as folder:
                path, contents = Path(folder) / name, files[name]()
                path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
                path.with_suffix(".sigmf-data").write_bytes(bytes(200_000))
                before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
                command = [sys.executable, "-c", _RUN, reader, str(path)]
                done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)
            cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s
            outcome = done.stdout.strip() or done.stderr[-70:].strip() or "STOPPED"
            print(f"{reader:17}{name:30}{cpu_s:5.1f} s  {outcome}", flush=True)


if __name__ == "__main__":
    main("".join(sys.argv[1:]))
