"""Numbers the labels of zones and of groups, alike on all ranks."""

from typing import Any

import numpy as np

from ._arguments import Communicator, Integers, on_all_ranks
from ._features import distinct_labels, labels_of
from .errors import InputError


def numbered(given: Any, name: str, comm: Communicator) -> tuple[list[str], Integers]:
    """Returns the sorted labels, and each row's place among them, which is -1 if it has none."""
    with on_all_ranks(comm):
        if np.ndim(given) != 1:
            raise InputError(f"{name} must have one label for each row")
        labels = labels_of(np.asarray(given))
    names = distinct_labels(labels, comm)
    places = {label: place for place, label in enumerate(names)}
    return names, np.array([-1 if label is None else places[label] for label in labels], np.int64)
