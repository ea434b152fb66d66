"""The time axis that a fix's charts share."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pnt.base.arrays import Floats, Ints
from pnt.base.utc import format_utc
from pnt.report.core.style import elapsed_unit


@dataclass(frozen=True)
class Timeline:
    """Counts from the whole second of the receiver's clock in which the data begin."""

    first_ns: int
    last_ns: int

    def of(self, time_ns: Ints) -> Floats:
        return np.asarray((time_ns - self._zero_ns) / 1e9 / self._unit[0])

    def label(self, axes: Axes) -> None:
        end = float(self.of(np.array(self.last_ns))) or 1.0
        axes.set_xlim(-0.02 * end, 1.02 * end)
        day, clock = format_utc(self._zero_ns, 0)[:-1].split("T")
        zero = f"{day} {clock[:5]}" if self._unit[0] >= 3600 else clock
        axes.set_xlabel(f"Time from {zero} UTC ({self._unit[1]})")

    @property
    def _zero_ns(self) -> int:
        return self.first_ns // 10**9 * 10**9

    @property
    def _unit(self) -> tuple[float, str]:
        return elapsed_unit((self.last_ns - self.first_ns) / 1e9)
