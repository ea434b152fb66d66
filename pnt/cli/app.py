"""The `pnt` command: its subcommands, and how failures become messages and exit codes."""

import json
import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import typer

from pnt.base.errors import PntError, RefusedError

from .commands.compare import compare
from .commands.demo import demo
from .commands.ephem import ephem
from .commands.fix import fix
from .commands.identify import identify
from .commands.info import info
from .commands.plan import plan
from .commands.record import record
from .commands.replay import replay
from .commands.scenario import scenario
from .commands.simulate import simulate
from .commands.track import track
from .commands.watch import watch
from .flags.groups import with_flag_groups
from .process import tune_process
from .terminal import printable, warnings

app = typer.Typer(
    help="Position and time from recordings of Starlink's Ku-band downlink.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_ON_REAL_DATA = demo, record, watch, info, identify, track, fix
for command in *_ON_REAL_DATA, scenario, simulate, replay, compare, plan:
    app.command()(with_flag_groups(command))
app.add_typer(ephem, name="ephem")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"starlink-pnt {version('starlink-pnt')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its code."""
    if arguments is None:  # the process is ours
        tune_process()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # The matrices are small, and the cores are better spent on our own workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.seen.clear()
    logger = logging.getLogger("pnt")
    logger.addHandler(warnings)
    # Termination unwinds like Ctrl-C, so that no half-written file is left.
    on_termination = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        code = app(arguments or ["--help"], prog_name="pnt", standalone_mode=False) or 0
    except Exception as error:
        code = _report(error, as_json="--json" in arguments, in_lines=arguments[:1] == ["watch"])
    finally:
        signal.signal(signal.SIGTERM, on_termination)
        logger.removeHandler(warnings)
    sys.exit(code)


def _report(error: Exception, as_json: bool, in_lines: bool) -> int:
    """Explain a failure without a traceback, and return the exit code."""
    if os.environ.get("PNT_TRACEBACK"):
        traceback.print_exception(error)
    if isinstance(error, PntError):
        code, message = error.exit_code, str(error)
    elif hasattr(error, "format_message"):  # the argument parser's, whose classes are private
        code, message = 2, f"{error.format_message()} See --help."
    elif isinstance(error, MemoryError):
        code, message = 2, "out of memory. Try a shorter input."
    else:
        code = 1
        message = f"internal fault: {error!r}. Set PNT_TRACEBACK=1 for details to report."
    print(f"{'refused' if code == 3 else 'error'}: {printable(message)}", file=sys.stderr)
    if as_json:
        candidates = error.candidates if isinstance(error, RefusedError) else ()
        failure = {"error": message, "exit_code": code, "candidates": list(map(dict, candidates))}
        print(json.dumps({**failure, "warnings": warnings.seen}, indent=None if in_lines else 2))
    return code
