"""Turns an estimator's training data into observations, with the checks of the command."""

from typing import Any, Optional, Sequence

import numpy as np

from . import _core
from ._arguments import Communicator, Floats, Integers, as_rows, handle_of, on_all_ranks
from ._features import Features
from .errors import InputError


def _rows_of(data: dict[str, Any], rows: Integers) -> dict[str, Any]:
    return {name: None if part is None else part[rows] for name, part in data.items()}


def _columns(features: Features, X: Any, y: Any, noises: Sequence[Any]) -> dict[str, Any]:
    points, terms = features.split(X)
    if y is None:
        raise InputError("Regressor requires y to be passed, but the target y is None")
    values = as_rows(y, "y", len(points), allow_nan=True)
    if values.shape[1] != 1:
        raise InputError(f"y should be a 1d array, but has the shape {values.shape}")
    parts = [as_rows(noise, "noise", len(points), allow_nan=True) for noise in noises]
    if len(parts) > 1 and any((part < 0).any() for part in parts):
        raise InputError("the noise is a variance, so at least 0")
    return {"points": points, "values": values, "covariates": terms,
            "noise": sum(parts) if parts else None}


def observations(features: Features, X: Any, y: Any, noises: Sequence[Any], drop_duplicates: bool,
                 comm: Communicator) -> tuple[dict[str, Any], Optional[Any]]:
    """The noises add up. Also returns which rows are complete, if any is not.

    That mask leaves out the duplicates that were dropped.
    """
    with on_all_ranks(comm):
        data = _columns(features, X, y, noises)
    count = len(data["points"])
    first = 0 if comm is None else sum(comm.allgather(count)[:comm.rank])
    features.warn_of_suspects(X, data["values"], first, comm)
    fields: Floats = np.hstack([data[name] for name in ("values", "covariates", "noise")
                                if data[name] is not None])
    rows = _core.complete_rows(handle_of(comm), fields)
    shown = np.isnan(fields).any(axis=1)
    if drop_duplicates:
        whole = _core.Observations(**_rows_of(data, rows))
        rows = rows[_core.distinct_rows(handle_of(comm), whole)]
    has_gaps = shown.any()
    shown[rows] = True
    data = _rows_of(data, rows)
    # Messages count the rows as they were given.
    if len(rows) < count if comm is None else comm.allreduce(count - len(rows)) > 0:
        data["lines"] = (first + rows + 1).tolist()
    complete = ~np.isnan(fields[shown]).any(axis=1) if has_gaps else None
    return {**data, "covariate_names": features.term_names}, complete
