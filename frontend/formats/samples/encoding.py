"""How one sample is stored, and the conversion to and from complex64."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Samples
from pnt.base.errors import InputError

_SIGMF_TYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb]e))?")
#: What UHD, SoapySDR, rtl_433, inspectrum and NumPy call the same types.
_ALIASES = {
    **dict.fromkeys(("fc32", "c64", "complex64"), "cf32"),
    **dict.fromkeys(("fc64", "c128", "complex128"), "cf64"),
    **dict.fromkeys(("sc32", "cs32"), "ci32"),
    **dict.fromkeys(("sc16", "cs16"), "ci16"),
    **dict.fromkeys(("sc8", "cs8"), "ci8"),
    "uc8": "cu8",
}
FORMAT_CHOICES = "--format cf32, ci16, ci8 or cu8"


@dataclass(frozen=True)
class Encoding:
    """A sample type: one number for a real sample, or two for a complex one, I first."""

    component: np.dtype[Any]
    is_complex: bool = True
    is_literal: bool = False  #: integers stand for themselves, and not for a converter's codes
    bits: int | None = None  #: of an integer that does not fill its container

    @property
    def name(self) -> str:
        """The type as SigMF spells it."""
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        prefix = "c" if self.is_complex else "r"
        return f"{prefix}{self.component.kind}{8 * self.component.itemsize}{order}"

    @property
    def width(self) -> int:
        """Numbers per sample."""
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.width * self.component.itemsize

    @property
    def is_float(self) -> bool:
        return self.component.kind == "f"

    @property
    def full_scale(self) -> float:
        if self.is_float or self.is_literal:
            return 1.0
        return 2.0 ** ((self.bits or 8 * self.component.itemsize) - 1)

    @property
    def zero(self) -> float:
        """The stored value of no signal. Unsigned converters put it between their middle codes."""
        return self.full_scale - 0.5 if self.component.kind == "u" and not self.is_literal else 0.0

    def decode(self, numbers: NDArray[Any]) -> Samples:
        """Convert contiguous stored numbers, possibly in place. NaNs pass through."""
        if self.is_float:
            with np.errstate(over="ignore", invalid="ignore"):
                values = numbers.astype(np.float32, copy=False)
        elif self.zero:
            # Single precision would lose a quiet 32-bit signal beside its offset.
            exact = np.float32 if self.component.itemsize < 4 else np.float64
            values = np.subtract(numbers, self.zero, dtype=exact).astype(np.float32, copy=False)
            values *= 1 / self.full_scale
        else:
            values = np.multiply(numbers, 1 / self.full_scale, dtype=np.float32)
        flat = values.reshape(-1)
        return flat.view(np.complex64) if self.is_complex else flat.astype(np.complex64)

    def encode(self, samples: Samples) -> NDArray[Any]:
        """Convert complex samples to stored numbers. Integers round and saturate."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.is_float:
            return values.astype(self.component, copy=False)
        exact = np.float32 if self.component.itemsize < 4 else np.float64
        codes = np.multiply(values, self.full_scale, dtype=exact) + exact(self.zero)
        limits = np.iinfo(self.component)
        return np.asarray(np.rint(codes).clip(limits.min, limits.max), self.component)


def find_encoding(name: str) -> Encoding | None:
    """Look up a SigMF type, little-endian unless it says otherwise, or a common alias."""
    name = name.strip().lower()
    if not (match := _SIGMF_TYPE.fullmatch(_ALIASES.get(name, name))):
        return None
    domain, number, order = match.groups()
    component = f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}"
    return Encoding(np.dtype(component), domain == "c")


def parse_encoding(name: str) -> Encoding:
    """As `find_encoding`, for a name that the user gave."""
    if encoding := find_encoding(name):
        return encoding
    raise InputError(
        f"{name!r} is not a sample format. Give {FORMAT_CHOICES}, or another SigMF type "
        "such as ci16_be, cf64 or ri16."
    )
