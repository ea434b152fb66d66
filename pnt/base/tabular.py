"""Records of columns, as pandas tables and back. pandas is imported only when it is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame, Series

#: A field of vectors has its frame in its name, and takes a column for each of the frame's axes.
_AXES = {"_enu_": ("east", "north", "up"), "_ecef_": ("x", "y", "z")}
#: By the word in a field's annotation.
_DTYPES = {"Floats": np.float64, "Ints": np.int64, "Mask": np.bool_, "np.str_": np.str_}


def require_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("pandas is not installed. Run: pip install pandas") from None
    return pandas


class Tabular:
    """A dataclass whose arrays are columns of equal length."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @classmethod
    def _blanks(cls) -> Mapping[str, object]:
        """The columns that a table may lack, and what stands for "not known" in each."""
        return {}

    def to_pandas(self) -> DataFrame:
        """A copy as a `DataFrame`, with whatever is not a column in its `attrs`.

        `time_ns` becomes `time_utc`, to the nanosecond; or `elapsed`, if there is no date.
        """
        pandas, columns, others = require_pandas(), {}, {}
        for field in fields(self):
            values = getattr(self, field.name)
            if _dtype(field) is None:
                others[field.name] = values
            elif field.name == "time_ns" and getattr(self, "dated", True):
                columns["time_utc"] = pandas.to_datetime(values, unit="ns", utc=True)
            elif field.name == "time_ns":
                columns["elapsed"] = pandas.to_timedelta(values, unit="ns")
            elif values is not None:
                columns |= zip(_names(field), np.atleast_2d(values.T), strict=True)
        table = pandas.DataFrame(columns, copy=True)
        table.attrs = others
        return table

    @classmethod
    def from_pandas(cls, table: DataFrame, **others: object) -> Self:
        """The record of a table like those of `to_pandas`. Columns of other names are ignored.

        A time with no zone is UTC. Keywords stand in for `attrs`, which pandas often drops.
        Raises `InputError` for a column that is missing or of the wrong kind.
        """
        table = table.reset_index(drop=table.index.name in (None, *table.columns))
        given = {**table.attrs, "dated": "elapsed" not in table or "time_utc" in table, **others}
        values: dict[str, Any] = {}
        for field in fields(cls):
            if field.name == "time_ns":
                values["time_ns"] = _times_ns(table)
            elif _dtype(field) is None:
                if field.name in given:
                    values[field.name] = given[field.name]
                elif field.default is MISSING:
                    raise InputError(f"The table's attrs lack {field.name}. Give it as a keyword.")
            elif field.default is MISSING or _names(field)[0] in table:
                blank = cls._blanks().get(field.name, MISSING)
                parts = [_column(table, name, _dtype(field), blank) for name in _names(field)]
                values[field.name] = parts[0] if len(parts) == 1 else np.column_stack(parts)
        if "time_ns" in values:
            order = np.argsort(values["time_ns"], kind="stable")
            values |= {k: v[order] for k, v in values.items() if isinstance(v, np.ndarray)}
        return cls(**values)


def _dtype(field: Field[Any]) -> Any:
    """None for a field that is not a column."""
    return next((dtype for word, dtype in _DTYPES.items() if word in str(field.type)), None)


def _names(field: Field[Any]) -> list[str]:
    for frame, axes in _AXES.items():
        if frame in field.name:
            return [field.name.replace(frame, f"_{axis}_") for axis in axes]
    return [field.name]


def _times_ns(table: DataFrame) -> NDArray[Any]:
    pandas = require_pandas()
    name = next((name for name in ("time_utc", "elapsed") if name in table), None)
    if name is None and "time_ns" in table and table["time_ns"].dtype.kind in "iu":
        return _column(table, "time_ns", np.int64, MISSING)
    if name is None or table[name].dtype.kind in "iuf":
        raise InputError("The table needs time_utc, as dates and times, or time_ns, as integers.")
    try:
        if name == "time_utc":
            times = pandas.to_datetime(table[name], utc=True, format="ISO8601").dt.tz_localize(None)
        else:
            times = pandas.to_timedelta(table[name])
        _check_filled(times, name)
        return np.array(times.dt.as_unit("ns").to_numpy().view(np.int64))
    except (TypeError, ValueError) as error:
        raise InputError(f"The table's {name} cannot be read as times: {error}") from error


def _column(table: DataFrame, name: str, dtype: Any, blank: object) -> NDArray[Any]:
    if name not in table:
        if blank is MISSING:
            raise InputError(f"The table has no column {name}.")
        return np.full(len(table), blank, dtype)
    cells = table[name]
    if blank is MISSING:
        blank = np.nan
        if dtype is not np.float64:
            _check_filled(cells, name)
    objects = cells.astype(object).where(cells.notna(), blank).to_numpy()
    try:
        values = np.array(objects.tolist(), dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The table's {name} does not hold numbers: {error}") from error
    if dtype is np.int64 and np.any(values != objects):
        raise InputError(f"The table's {name} does not hold whole numbers.")
    if dtype is np.int64 and cells.dtype.kind == "f" and np.any(np.abs(values) > 2**53):
        raise InputError(f"The table's {name} are floats, which have lost their last digits.")
    return values


def _check_filled(cells: Series, name: str) -> None:
    if cells.isna().any():
        raise InputError(f"The table's {name} is blank in row {cells.isna().argmax()}.")
