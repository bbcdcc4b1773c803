#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Writes the tutorial's made-up survey: noisy depths over 60 x 40 km, with an unsurveyed patch.

The field is Gaussian, with mean 120 - 0.5 x and a Matern 3/2 covariance of variance 100, whose
length scales are 9 km along the direction 30 degrees from x and 4 km across. The noise has
variance 1.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

WAVES = 4000
HELD_BACK = 500


def depth(sites: Array, random: np.random.Generator) -> Array:
    """A sum of waves whose frequencies follow the covariance's spectrum, a t distribution."""
    frequencies = random.normal(size=(WAVES, 2)) / np.sqrt(random.chisquare(3, (WAVES, 1)) / 3)
    cosine, sine = np.cos(np.radians(30)), np.sin(np.radians(30))
    frequencies = frequencies / [9, 4] @ np.array([[cosine, sine], [-sine, cosine]])
    field = np.zeros(len(sites))
    for frequency, phase in zip(frequencies, random.uniform(0, 2 * np.pi, WAVES)):
        field += np.cos(sites @ frequency + phase)
    return np.asarray(120 - 0.5 * sites[:, 0] + 10 * np.sqrt(2 / WAVES) * field)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="gets survey.csv and held_back.csv")
    parser.add_argument("--count", type=int, default=3000, help="the rows of survey.csv")
    arguments = parser.parse_args()
    if arguments.count < 1:
        parser.error("--count must be at least 1")

    random = np.random.default_rng(1)
    sites = random.uniform([0, 0], [60, 40], (2 * arguments.count + HELD_BACK, 2))
    anywhere, others = sites[:HELD_BACK], sites[HELD_BACK:]
    surveyed = others[np.hypot(*(others - [42, 24]).T) > 7][:arguments.count]
    sites = np.vstack([anywhere, surveyed])
    table = np.column_stack([sites, depth(sites, random) + random.normal(size=len(sites))])

    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, rows in ("held_back.csv", table[:HELD_BACK]), ("survey.csv", table[HELD_BACK:]):
        np.savetxt(arguments.folder / name, rows, "%.4f", ",", header="x,y,depth", comments="")


if __name__ == "__main__":
    main()
