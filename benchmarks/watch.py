"""`pnt watch` on simulated observables: whether its fixes hold the truth, and what a night costs.

python -m benchmarks.watch [runs [COUNT] | night [HOURS]]
"""

import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import pnt
from tests.reference import horizontal_error_m

#: So many of the runs are also given to `fix`.
COMPARED = 5


def runs(folder: Path, count: int = 30) -> None:
    """300 s of the `today` scenario at random sites, with no prior."""
    held, fresh, firsts_s, gaps_s, apart = [], [], [], [], []
    for trial in range(count):
        made = pnt.simulate("today", trial=trial, level="observables")
        pnt.write_observables(made.rover, path := folder / "run.csv")
        seen, truth = [], made.truth.to_json()
        try:
            pnt.watch(path, made.catalogue, **made.options, idle_s=0, monitor=seen.append)
        except pnt.RefusedError as refusal:
            print(f"trial {trial} is refused: {refusal}")
        if not (shown := [update for update in seen if update.status == "fix"]):
            continue
        ratios = [horizontal_error_m(u.fix, truth) / u.fix.horizontal_95_m for u in shown]
        held += [ratio < 1 for ratio in ratios]
        fresh += [ratio < 1 for ratio, u in zip(ratios, shown, strict=True) if u.is_new]
        firsts_s.append(shown[0].elapsed_s)
        gaps_s.append(np.diff([u.elapsed_s for u in shown if u.is_new]).max(initial=0))
        last = shown[-1].fix
        if trial < COMPARED:
            whole = pnt.fix(path, made.catalogue, **made.options)
            apart.append(horizontal_error_m(last, whole.to_json()) / whole.horizontal_95_m)
        print(
            f"trial {trial}: first at {firsts_s[-1]:.0f} s, last radius"
            f" {last.horizontal_95_m:.0f} m, worst error {max(ratios):.2f} radii;"
            f" so far {sum(held)} of {len(held)} held",
            flush=True,
        )
    spread_s = np.percentile(firsts_s, [0, 50, 100])
    print(f"{len(firsts_s)} of {count} runs gave a fix, after (least, median, most) {spread_s} s")
    print(f"{sum(held)} of {len(held)} updates and {sum(fresh)} of {len(fresh)} solutions held")
    print(f"solutions at most {max(gaps_s):.0f} s apart; last within {max(apart):.3f} radii of fix")


def _write_night(folder: Path, hours: float, replies: multiprocessing.Queue) -> None:
    changes = {"duration_s": 3600 * hours}
    made = pnt.simulate("today", folder, changes=changes, level="observables")
    replies.put((made.files, made.options, made.truth.to_json()))


def night(folder: Path, hours: float = 3) -> None:
    """Another process simulates it, so that the memory is the watch's own."""
    replies = multiprocessing.Queue()
    multiprocessing.Process(target=_write_night, args=(folder, hours, replies)).start()
    files, options, truth = replies.get()
    rows, clocks_s = [], [time.process_time(), time.perf_counter()]

    def note(update: pnt.WatchUpdate) -> None:
        now_s = time.process_time(), time.perf_counter()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        fix = update.fix if update.status == "fix" else None
        errors_m = (horizontal_error_m(fix, truth), fix.horizontal_95_m) if fix else (np.nan,) * 2
        memory_mb = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
        rows.append((update.elapsed_s, *np.subtract(now_s, clocks_s), memory_mb, *errors_m))
        clocks_s[:] = time.process_time(), time.perf_counter()

    pnt.watch(files.rover, files.catalogue, **options, idle_s=0, monitor=note)
    table = np.array(rows)
    print("| Minutes | Longest update, CPU | Wall | Memory | Error | 95% radius | Held |")
    for part in np.split(table, table[:, 0].searchsorted(np.arange(1800, table[-1, 0], 1800))):
        elapsed_s, cpu_s, wall_s, memory_mb, error_m, radius_m = part.T
        print(
            f"| {elapsed_s[-1] / 60:.0f} | {cpu_s.max():.1f} s | {wall_s.max():.1f} s"
            f" | {memory_mb.max():.0f} MB | {error_m[-1]:.0f} m | {radius_m[-1]:.0f} m"
            f" | {np.sum(error_m < radius_m)} of {np.isfinite(radius_m).sum()} |"
        )


if __name__ == "__main__":
    name, *numbers = sys.argv[1:] or ["runs"]
    with tempfile.TemporaryDirectory() as scratch:
        {"runs": runs, "night": night}[name](Path(scratch), *map(int, numbers))
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
