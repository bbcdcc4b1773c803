#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Measures what the fullest rank holds and sends, as ranks of a fixed size are added.

It runs an assembly, a product, an incomplete inverse and a regression on uniform points in the unit
square. More ranks than cores are fine, since it reports only counts.
"""

import argparse
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml  # type: ignore[import]

WORK = ["assembly", "product", "inverse", "regression"]
KERNEL = {"op": "kernel", "family": "exponential", "variance": "1/N"}


def algebra(count: int, work: str) -> dict[str, Any]:
    compute: dict[str, Any] = {"K": KERNEL}
    if work == "inverse":
        compute["A"] = {"op": "shift", "of": "K", "by": 1e-4}
        compute["Z"] = {"op": "inverse", "of": "A", "method": "incomplete"}
    if work == "product":
        compute["L"] = {"op": "perturb", "of": "K"}
        compute["P"] = {"op": "multiply", "of": ["K", "L"]}
    return {"task": "algebra", "points": {"generate": {"count": count, "dimension": 2}},
            "compute": compute}


def regression(count: int, folder: Path) -> dict[str, Any]:
    """Writes noisy values of a smooth field, and a tenth as many sites."""
    random = np.random.default_rng(1)
    points = random.random((count, 2))
    values = np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1]) + random.normal(0, 0.1, count)
    with h5py.File(folder / "data.h5", "w") as data:
        data["points"], data["values"] = points, values
    with h5py.File(folder / "sites.h5", "w") as sites:
        sites["points"] = random.random((count // 10, 2))
    return {"task": "regression",
            "points": {"file": "data.h5", "dataset": "/points", "value": "/values"},
            "kernel": {"family": "exponential", "variance": 1, "length_scale": 0.2},
            "noise": 0.01, "mean": 0, "predict": {"file": "sites.h5"}}


def measure(command: list[str], config: dict[str, Any], folder: Path) -> list[float]:
    """Returns the largest gain of memory, its forecast, the most MB sent and the most messages."""
    (folder / "job.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    environment = {"OMP_NUM_THREADS": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1",
                   "OMPI_MCA_mpi_yield_when_idle": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
                   **os.environ}
    subprocess.run([*command, "run", str(folder / "job.yaml"), "--quiet", "--set",
                    "check_memory=false"], check=True, env=environment, stdout=subprocess.DEVNULL)
    with h5py.File(folder / "result.h5") as result:
        ranks = result["ranks"].attrs
        start = ranks["start_memory_bytes"]
        return [np.max(ranks["peak_memory_bytes"] - start) / 1e6,
                (ranks["forecast_memory_bytes"] - np.max(start)) / 1e6,
                np.max(ranks["bytes_sent"]) / 1e6, np.max(ranks["messages_sent"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samplet", default="build/bin/samplet")
    parser.add_argument("--launcher", default="mpirun --bind-to none")
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 16, 64])
    parser.add_argument("--points", type=int, default=10000, help="points a rank")
    parser.add_argument("--work", nargs="+", choices=WORK, default=WORK)
    options = parser.parse_args()
    print("| work | ranks | MB gained | forecast | MB sent | messages |\n" + "|---" * 6 + "|")
    for work in options.work:
        for ranks in options.ranks:
            with tempfile.TemporaryDirectory(dir=".") as name:
                folder, count = Path(name), ranks * options.points
                config = (regression(count, folder) if work == "regression"
                          else algebra(count, work))
                command = [*shlex.split(options.launcher), "-n", str(ranks), options.samplet]
                figures = " | ".join(f"{x:,.0f}" for x in measure(command, config, folder))
                print(f"| {work} | {ranks} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
