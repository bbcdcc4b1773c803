"""Reads the columns of arrays and of pandas, Polars and Arrow tables, with their units of time."""

import datetime
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

_DAY = np.timedelta64(1, "D")
_DATES = (np.datetime64, datetime.date)
_DURATIONS = (np.timedelta64, datetime.timedelta)


def names_of(table: Any) -> Optional[list[str]]:
    names = list(table.column_names if hasattr(table, "column_names")
                 else getattr(table, "columns", [0]))
    return names if all(isinstance(name, str) for name in names) else None


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "shape")


def as_array(given: Any) -> NDArray[Any]:
    array = np.asarray(given)
    # Beside a duration, NumPy would take whole numbers for durations too.
    if array.dtype.kind == "m" and isinstance(given, (list, tuple)) and array.ndim == 2:
        array = np.array([list(row) for row in given], dtype=object)
    return array


def column_of(table: Any, place: int) -> Any:
    if hasattr(table, "iloc"):
        column = table.iloc[:, place]
        return column.dt.tz_convert(None) if hasattr(column.dtype, "tz") else column
    if is_frame(table) and (names := names_of(table)):
        return np.asarray(table[names[place]].to_numpy())
    return table[:, place]


def is_missing(item: Any) -> bool:
    # The gap of pandas is neither equal nor unequal to itself.
    return item is None or item is np.ma.masked or type(item).__name__ == "NAType" or item != item


def kind_of(column: Any) -> str:
    """Returns "dates", "durations" or "numbers"."""
    array = np.asarray(column)
    types = set(map(type, array.flat)) if array.dtype.kind == "O" else {array.dtype.type}
    types = {each for each in types if each.__name__ != "NaTType"}
    return ("dates" if any(issubclass(each, _DATES) for each in types) else
            "durations" if any(issubclass(each, _DURATIONS) for each in types) else "numbers")


def _days(times: Any) -> Any:
    if times.dtype.kind == "M":
        times = times - np.datetime64("1970-01-01")
    elif np.datetime_data(times.dtype)[0] in ("Y", "M"):
        raise InputError("months and years are no durations of fixed length; give days")
    return times / _DAY


def _number(item: Any) -> Any:
    if is_missing(item):
        return np.nan
    if isinstance(item, (np.datetime64, np.timedelta64)):
        return _days(item)
    if isinstance(item, datetime.datetime):
        zone = None if item.utcoffset() is None else datetime.timezone.utc
        item = item - datetime.datetime(1970, 1, 1, tzinfo=zone)
    elif isinstance(item, datetime.date):
        item = item - datetime.date(1970, 1, 1)
    return item / datetime.timedelta(days=1) if isinstance(item, datetime.timedelta) else item


def as_numbers(given: Any) -> NDArray[Any]:
    """Dates become days since 1970, durations days, and gaps NaN."""
    if is_frame(given) and given.shape[1] > 0:
        return np.column_stack([as_numbers(column_of(given, place))
                                for place in range(given.shape[1])])
    array = as_array(given)
    if array.dtype.kind in "Mm":
        return np.asarray(_days(array))
    if array.dtype.kind != "O" or set(map(type, array.flat)) <= {float, int, np.float64}:
        return array
    numbers = np.empty(array.size, dtype=object)
    numbers[:] = [_number(item) for item in array.flat]
    return numbers.reshape(array.shape)
