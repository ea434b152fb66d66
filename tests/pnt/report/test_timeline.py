import pytest
from matplotlib.figure import Figure

from pnt.base.utc import parse_utc
from pnt.report.charts.timeline import Timeline

START_NS = parse_utc("2026-03-05T04:20:11Z")


@pytest.mark.parametrize(
    ("span_s", "label", "end"),
    [
        (300, "04:20:11 UTC (s)", 300),
        (3600, "04:20:11 UTC (min)", 60),
        (12 * 3600, "2026-03-05 04:20 UTC (h)", 12),
        (60 * 86_400, "2026-03-05 04:20 UTC (days)", 60),
    ],
)
def test_the_unit_suits_the_span(span_s, label, end):
    Timeline(START_NS, START_NS + span_s * 10**9).label(axes := Figure().add_subplot())
    assert axes.get_xlabel() == f"Time from {label}"
    assert axes.get_xlim()[1] == pytest.approx(1.02 * end)
