"""Splits an estimator's table X into coordinates, a time, and terms of the mean."""

import warnings
from typing import Any, Optional, Sequence, Union

import numpy as np

from . import _core
from ._arguments import Communicator, Floats, as_floats, handle_of, on_all_ranks
from ._columns import as_array, column_of, is_frame, is_missing, kind_of, names_of
from .errors import InputError, SampletWarning

Column = Union[int, str]  # Numbers count from 0, as in NumPy.


def _as_table(given: Any) -> Any:
    if hasattr(given, "tocsr"):
        raise TypeError("X is a sparse matrix, but dense data are required")
    table = given if is_frame(given) or np.ma.isMaskedArray(given) else as_array(given)
    if len(table.shape) != 2:
        raise InputError(f"Expected a 2D array, but X has the shape {table.shape}. Reshape your "
                         "data, with X.reshape(-1, 1) for points on a line")
    if table.shape[1] == 0:
        raise InputError(f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is "
                         "required.")
    return table


def labels_of(column: Any) -> list[Optional[str]]:
    """A number's shortest form names its class, so that 1 and 1.0 are the same."""
    return [None if is_missing(item) else
            str(int(item)) if isinstance(item, float) and item.is_integer() else str(item)
            for item in column.tolist()]


def distinct_labels(labels: Sequence[Optional[str]], comm: Communicator) -> list[str]:
    """Returns those of all ranks, sorted."""
    found = {label for label in labels if label is not None}
    return sorted(found if comm is None else set().union(*comm.allgather(found)))


def _codes(labels: Sequence[Optional[str]], names: Sequence[str]) -> Floats:
    places: dict[Optional[str], int] = {name: place for place, name in enumerate(names)}
    return np.array([places.get(label, np.nan) for label in labels], dtype=float).reshape(-1, 1)


class Features:
    """It is made from the training table, and then splits any table with the same columns."""

    # Pickles of earlier releases lack these. Their points are as they were read then.
    _lonlat = False
    _kinds: Optional[dict[int, str]] = None

    def __init__(self, given: Any, time: Optional[Column], covariates: Sequence[Column],
                 classes: Sequence[Column], has_constant: bool, lonlat: bool,
                 comm: Communicator) -> None:
        with on_all_ranks(comm):
            table = _as_table(given)
            self.count: int = table.shape[1]
            self.names = names_of(table)
            self._time = self._places([] if time is None else [time])
            self._covariates = self._places(covariates)
            class_places = self._places(classes)
            taken = self._time + self._covariates + class_places
            if len(set(taken)) < len(taken):
                raise InputError("time, covariates and classes must be different columns")
            self.axes = [place for place in range(self.count) if place not in taken]
            if not 1 <= len(self.axes) <= 4 - len(self._time):
                raise InputError(
                    f"X has {len(self.axes + self._time)} coordinates, but 1 to 4 are supported; "
                    "name further features under covariates or classes")
            self._kinds = {place: kind_of(column_of(table, place)) if table.shape[0] else ""
                           for place in self.axes + self._time + self._covariates}
        self._has_constant = has_constant
        self._lonlat = lonlat
        self._classes: dict[int, list[str]] = {}
        for place in class_places:
            self._classes[place] = distinct_labels(labels_of(column_of(table, place)), comm)

    def _places(self, columns: Sequence[Column]) -> list[int]:
        places = []
        for column in [columns] if isinstance(columns, (int, str)) else columns:
            if isinstance(column, str) and column in (self.names or []):
                places.append((self.names or []).index(column))
            elif not isinstance(column, str) and -self.count <= column < self.count:
                places.append(int(column) % self.count)
            else:
                raise InputError(f"X has no column {column!r}")
        return places

    def _name(self, place: int) -> str:
        return self.names[place] if self.names else f"column {place}"

    def _class_terms(self) -> dict[int, Any]:
        # The terms of all classes add up to one, so only the first column can lack a constant.
        return {place: _core.ClassTerms(None, _codes(names, names), names,
                                        self._has_constant or number > 0)
                for number, (place, names) in enumerate(self._classes.items())}

    @property
    def term_names(self) -> list[str]:
        return [self._name(place) for place in self._covariates] + [
            f"{self._name(place)}={name}"
            for place, terms in self._class_terms().items() for name in terms.names()]

    @property
    def axis_names(self) -> list[str]:
        return [self._name(place) for place in self.axes]

    @property
    def point_names(self) -> list[str]:
        """These are of the points' columns, as `split` orders them."""
        return self.axis_names + [self._name(place) for place in self._time]

    def _numbers(self, table: Any, place: int, allow_gaps: bool) -> Floats:
        column = column_of(table, place)
        kind = kind_of(column)
        if self._kinds is None and np.asarray(column).dtype.kind == "m":
            warnings.warn(f"this model was stored when durations counted in their own unit, so "
                          f"{self._name(place)} must have the unit of the fit", SampletWarning)
            column = np.where(np.isnat(np.asarray(column)), np.nan, np.asarray(column).view("i8"))
        fitted = (self._kinds or {}).get(place) or kind
        if len(column) > 0 and kind != fitted and "durations" in (kind, fitted):
            warnings.warn(f"{self._name(place)} holds {kind}, but held {fitted} in the fit; all "
                          "are taken as days", SampletWarning)
        return as_floats(column, "X", allow_gaps)

    def _class_codes(self, table: Any, place: int) -> Floats:
        return _codes(labels_of(column_of(table, place)), self._classes[place])

    def warn_of_suspects(self, given: Any, values: Floats, first_row: int,
                         comm: Communicator) -> None:
        """Looks for missing-data codes and misspelt classes in the training table."""
        table = _as_table(given)
        coordinates = self.axes + self._time
        places = coordinates + self._covariates
        numbers = [self._numbers(table, place, True) for place in places]
        _core.warn_of_missing_codes(handle_of(comm), np.column_stack([*numbers, values]),
                                    [f"X, {self._name(place)}" for place in places] + ["y"],
                                    len(coordinates), first_row)
        for place, names in self._classes.items():
            _core.warn_of_similar_classes(handle_of(comm), self._class_codes(table, place), names,
                                          f"X, {self._name(place)}", first_row)

    def split(self, given: Any) -> tuple[Floats, Optional[Floats]]:
        """Returns the points, with a longitude first and a time last, and the mean's terms."""
        table = _as_table(given)
        if table.shape[1] != self.count:
            raise InputError(f"X has {table.shape[1]} features, but Regressor is expecting "
                             f"{self.count} features as input.")
        if self.names and names_of(table) not in (None, self.names):
            raise InputError("The feature names should match those that were passed during fit: "
                             + ", ".join(self.names))
        axes, names = self.axes, self.names or names_of(table)
        if self._lonlat and names and _core.latitude_comes_first([names[place] for place in axes]):
            axes = [axes[1], axes[0], *axes[2:]]
        points = [self._numbers(table, place, False) for place in axes + self._time]
        terms = [self._numbers(table, place, True) for place in self._covariates]
        for place, classes in self._class_terms().items():
            if classes.names():
                terms.append(classes.at(self._class_codes(table, place), self._classes[place]))
        return np.column_stack(points), np.column_stack(terms) if terms else None
