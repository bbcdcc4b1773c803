#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Writes the second tutorial's made-up forest: clustered plots of timber volume, and six stands.

The volume is a Gaussian field with mean 250 and a Matern 3/2 covariance of variance 3600 and length
scale 900 m. A plot's noise has variance 625. Coordinates are metres in UTM zone 33 north.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

WAVES = 4000
CORNER = np.array([480000, 6650000])
STANDS = {
    "Alder": [(300, 400), (2600, 100), (2900, 2300), (100, 2700)],
    "Birch": [(2600, 100), (5500, 500), (5200, 2600), (2900, 2300)],
    "Cedar": [(5500, 500), (7800, 900), (7900, 2900), (5200, 2600)],
    "Larch": [(100, 2700), (2900, 2300), (2500, 4900), (700, 4500)],
    "Pine": [(2900, 2300), (5200, 2600), (5600, 4700), (2500, 4900)],
    "Spruce": [(5200, 2600), (7900, 2900), (7200, 4300), (5600, 4700)],
}


def volume(sites: Array, random: np.random.Generator) -> Array:
    """A sum of waves whose frequencies follow the covariance's spectrum, a t distribution."""
    frequencies = random.normal(size=(WAVES, 2)) / np.sqrt(random.chisquare(3, (WAVES, 1)) / 3)
    phases = random.uniform(0, 2 * np.pi, WAVES)
    waves = np.cos(sites @ frequencies.T / 900 + phases)
    return np.asarray(250 + 60 * np.sqrt(2 / WAVES) * waves.sum(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    clusters = random.uniform([0, 0], [8000, 5000], (120, 2))
    plots = np.repeat(clusters, 8, axis=0) + random.normal(0, 70, (960, 2))
    measured = volume(plots, random) + random.normal(0, 25, len(plots))
    np.savetxt(folder / "plots.csv", np.column_stack([CORNER + plots, measured]), "%.1f", ",",
               header="x,y,volume", comments="")
    features = [{"type": "Feature", "properties": {"name": name},
                 "geometry": {"type": "Polygon",
                              "coordinates": [(CORNER + np.array(ring + ring[:1])).tolist()]}}
                for name, ring in STANDS.items()]
    (folder / "stands.geojson").write_text(json.dumps({
        "type": "FeatureCollection", "features": features,
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}}))


if __name__ == "__main__":
    main()
