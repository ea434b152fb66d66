"""A fix, as it is printed for people."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.console import RenderableType

from pnt.report.text.estimate_words import error_rows
from pnt.report.text.fix_words import capture_rows, fix_facts, satellite_rows

from .terminal import table

if TYPE_CHECKING:
    from pnt.records.fix import Fix

#: Beyond this many satellites, the list is left to --json and the report.
MAX_LISTED = 30


def describe_fix(fix: Fix) -> list[RenderableType]:
    header, rows = satellite_rows(fix)
    listing: list[RenderableType] = [table(rows, header), ""] if len(rows) <= MAX_LISTED else []
    if fix.site_given and len(fix.satellite_errors) <= MAX_LISTED:
        header, rows = error_rows(fix)
        listing += [table(rows, header), ""]
    if len(fix.captures) > 1:
        header, rows = capture_rows(fix)
        listing += [table(rows, header), ""]
    return [*listing, table(fix_facts(fix))]
