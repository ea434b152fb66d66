"""Calendar times in recordings' headers and names."""

import re
from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|UTC|[+-][\d:]+)?", re.I)
#: Unix nanoseconds fit 64 bits until 2262.
YEARS = range(1970, 2262)


def unix_ns(moment: datetime) -> int:
    """A time without a zone is read as UTC. Raises ValueError for a year out of range."""
    if moment.year not in YEARS:
        raise ValueError(f"year {moment.year} is out of range")
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000


def parse_rfc3339(text: str) -> tuple[int, bool]:
    """Return Unix nanoseconds, and whether the text names its zone. Raises ValueError."""
    if not (match := _ISO.fullmatch(text.strip())):
        raise ValueError("not an ISO 8601 date and time")
    whole, fraction, zone = match.groups("")
    moment = datetime.fromisoformat(whole.upper() + zone.upper().replace("UTC", "Z"))
    tenths_of_ns = int(fraction[:10].ljust(10, "0"))
    return unix_ns(moment) + (tenths_of_ns + 5) // 10, bool(zone)
