"""One job of each task, and a comparison of their results from two launches."""

import h5py
import numpy as np
from numpy.testing import assert_allclose

JOBS = {
    "algebra": """
task: algebra
points: {file: sites.xyz, columns: [1, 2]}
compression: {vanishing_moments: 2, threshold: 1e-4}
compute:
  K: {op: kernel, variance: 1/N}
  L: {op: perturb, of: K}
  P: {op: multiply, of: [K, L]}
  Q: {op: multiply, of: [K, K]}
  A: {op: shift, of: K, by: 0.001}
  B: {op: inverse, of: A}
  C: {op: inverse, of: A, method: supernodal}
  x: {op: solve, of: A, method: supernodal, vector: {file: sites.xyz, column: 3}}
  y: {op: solve, of: A, method: multilevel, tolerance: 1e-11, vector: x}
  z: {op: apply, of: P, vector: x}
output: {matrices: [P, Q, B, C], basis: true}
""",
    "regression": """
task: regression
points: {file: sites.xyz, columns: [1, 2], value: 3}
kernel: {family: exponential, variance: 1, length_scale: 0.3}
noise: 0.01
predict: {grid: {shape: [40, 30]}}
output: {table: map.csv}
""",
    "surface": """
task: surface
points: {generate: {distribution: torus, count: 400}}
grid: {shape: [50, 50, 5]}
output: {mesh: mesh.ply}
"""}


def write_sites(folder, count):
    random = np.random.default_rng(1)
    points = random.random((count, 2))
    values = np.sin(6 * points[:, 0]) + points[:, 1] + random.normal(0, 0.1, count)
    np.savetxt(folder / "sites.xyz", np.column_stack([points, values]))


def datasets(path):
    found = {}

    def keep(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]
    with h5py.File(path) as file:
        file.visititems(keep)
    return found


def assert_same_results(found, expected):
    """Only sums over the ranks may differ, by rounding that the solvers magnify."""
    assert sorted(found) == sorted(expected) and len(expected) > 3
    for name, values in expected.items():
        tolerance = 1e-7 * np.abs(values).max() if values.dtype.kind == "f" else 0
        assert_allclose(found[name], values, rtol=0, atol=tolerance, err_msg=name)
