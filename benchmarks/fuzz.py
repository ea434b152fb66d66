"""Coverage-guided fuzzing of each parser: any input gives a result or our own error, and soon.

`python -m benchmarks.fuzz [--seconds 600] [--keep DIR] [PARSER...]`, after `pip install atheris`.
Each parser gets that much CPU time. DIR keeps the inputs that reached new code, for the next run
to start from, and one input for each distinct fault. The exit code is 1 if there was a fault.
"""

import argparse
import gc
import logging
import os
import random
import re
import resource
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType

from pnt import PntError

from .fuzz_targets import Target, targets

HANG_S, CAP_BYTES, KEPT_SOUND = 5.0, 4 * 2**30, 50
NUMBERS = [
    *b"0 -0 1 -1 2 7 60 366 0.5 -0.5 1e-9 1e-320 1e12 1e19 1e308 -1e308 1e999 nan inf .".split(),
    *(str(2**power + step).encode() for power in (16, 31, 32, 53, 63, 64) for step in (-1, 0)),
    b"9" * 400,
    b"1" * 5000,
    "\N{ARABIC-INDIC DIGIT THREE}".encode(),
    "\N{SUPERSCRIPT TWO}".encode(),
]
VALUES = [*b'null true [] {} "" [[]] [1] {"a":1} "\\ud800" "\\u0000" NaN'.split(), *NUMBERS]
WORDS = [
    *(struct.pack(f"{order}I", n) for order in "<>" for n in (0, 1, 2**31 - 1, 2**31, 2**32 - 1)),
    *(struct.pack(f"{order}Q", n) for order in "<>" for n in (0, 2**63 - 1, 2**64 - 1)),
    *(struct.pack(f"{order}d", x) for order in "<>" for x in (1e308, 1e-320, float("nan"), -1.0)),
]


class HangError(BaseException):
    """No parser's `except` can catch it."""


def mutated(sound: list[bytes], data: bytes, max_size: int, seed: int) -> bytes:
    """Half are libFuzzer's changes of bytes. The rest keep the syntax, and so get past it."""
    import atheris

    rng = random.Random(seed)
    if rng.random() < 0.5:  # most of libFuzzer's own inputs are refused at their first line
        data = rng.choice(sound)[:max_size]
    kind = rng.randrange(10)
    if kind < 5:
        return atheris.Mutate(data, max_size)
    if kind == 5:
        word = rng.choice(WORDS)
        at = rng.randrange(len(data) // 2 + 1) * 2
        return (data[:at] + word + data[at + len(word) :])[:max_size]
    pattern, choices = (
        (rb"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", NUMBERS),
        (rb'"[^"\n]*"|\[[^\[\]]*\]|\{[^{}]*\}|\d+', VALUES),
        (rb"[^\n]*\n", None),
        (rb"[\w.:+-]+", None),
    )[kind - 6]
    if not (found := list(re.finditer(pattern, data))):
        return atheris.Mutate(data, max_size)
    old, other = rng.choice(found), rng.choice(found)[0]
    new = rng.choice(choices or [b"", other, old[0] * 2, other + old[0]])
    if rng.random() < 0.2:
        return data.replace(old[0], new)[:max_size]
    return (data[: old.start()] + new + data[old.end() :])[:max_size]


def instrument() -> None:
    """Our own functions, but for those that Numba compiles from their bytecode."""
    import atheris
    from numba.core.dispatcher import Dispatcher

    objects = gc.get_objects()
    kernels = {each.py_func for each in objects if type(each).__mro__.count(Dispatcher)}
    for each in objects:
        if type(each) is FunctionType and each not in kernels:
            module = each.__globals__.get("__name__", "")
            if re.match(
                r"pnt\.(base|io|ephem|frontend\.(formats|broadcast|signal_)|sim\.scen)", module
            ):
                atheris.instrument_func(each)


def fuzz(name: str, target: Target, seconds: float, keep: Path, scratch: Path) -> None:
    """Ends the process."""
    import atheris

    faults: dict[str, str] = {}
    sound = list(target.seeds)  # and then the latest inputs that were read
    counts = {"read": 0, "refused": 0}
    began_s = time.process_time()

    def hang(*_: object) -> None:
        raise HangError

    def one(data: bytes) -> None:
        signal.setitimer(signal.ITIMER_PROF, HANG_S)
        try:
            target.run(data, scratch)
            counts["read"] += 1
            sound.append(data)
            if len(sound) > KEPT_SOUND:
                del sound[len(target.seeds)]
        except PntError:
            counts["refused"] += 1
        except (Exception, HangError) as error:
            ours = [
                f for f in traceback.extract_tb(error.__traceback__) if "site-" not in f.filename
            ]
            place = f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
            if place not in faults:
                (saved := keep / f"{name}-fault-{len(faults)}").write_bytes(data)
                faults[place] = f"  {place}: {str(error)[:80]!r}, in {saved}"
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        if (spent_s := time.process_time() - began_s) > seconds:
            tally = f"{counts['read']:9,} read {counts['refused']:9,} refused {len(faults)} faults"
            print(f"{name:16}{spent_s:6.0f} s{tally}", *faults.values(), sep="\n", flush=True)
            os._exit(bool(faults))

    (corpus := keep / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    signal.signal(signal.SIGPROF, hang)
    os.dup2(os.open(keep / f"{name}.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    longest = 2 * max(map(len, target.seeds)) + 6000
    flags = [f"-max_len={longest}", "-timeout=120", "-rss_limit_mb=0", f"-artifact_prefix={keep}/"]
    flags.append("-mutate_depth=2")
    atheris.Setup([name, str(corpus), *flags], one, custom_mutator=partial(mutated, sound))
    atheris.Fuzz()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", metavar="PARSER")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--keep", type=Path, default=Path("out/fuzz"))
    given, known = parser.parse_args(), targets()
    if unknown := set(given.parsers) - set(known):
        parser.error(f"{min(unknown)} is not one of: {', '.join(known)}")
    logging.getLogger("pnt").addHandler(logging.NullHandler())
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user's terminal
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        chosen = {name: (known[name], Path(folder, name)) for name in given.parsers or known}
        for target, scratch in chosen.values():
            scratch.mkdir()
            target.run(target.seeds[0], scratch)
            for seed in target.seeds:  # loads what each needs
                with suppress(PntError):
                    target.run(seed, scratch)
        instrument()
        for name, (target, scratch) in chosen.items():
            if not (child := os.fork()):
                fuzz(name, target, given.seconds, given.keep, scratch)
            if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) not in (0, 1):
                print(f"{name:16}died with code {code}: see {given.keep / name}.log", flush=True)
            failed |= code != 0
    return failed


if __name__ == "__main__":
    sys.exit(main())
