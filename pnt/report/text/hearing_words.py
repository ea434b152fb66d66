"""What was heard, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pnt.records.hearing import Hearing


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe_listen(hearing: Hearing) -> str:
    """For a listen that ended at the first look that heard anything."""
    if not hearing.heard:
        return f"not heard in {counted(hearing.looks, 'look')}. `pnt track` searches more"
    heading = f"heard: {counted(len(hearing.signals), 'signal')}, {hearing.time_s:.3g} s in"
    return "\n".join([heading, *map(str, hearing.signals)])


def describe_count(hearing: Hearing) -> str:
    if not hearing.heard:
        return f"not heard in {counted(hearing.looks, 'look')}"
    return f"heard: about {counted(hearing.satellites, 'satellite')}"
