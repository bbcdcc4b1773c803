"""Commit 88eb903 ran this to write the pickles and pickles.json, with NumPy 1.24 and scikit-learn
1.2. Never run it again with newer code. The tests use `table` and `described`."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import samplet
from samplet import Exponential, Gaussian, Matern, Regressor

FOLDER = Path(__file__).resolve().parent
PARAMETERS = ("kernel", "noise", "mean", "optimize", "geometry", "time", "covariates", "classes",
              "target_transform", "duplicates", "tolerance", "max_iter", "compression", "comm")
FITTED = ("kernel_", "noise_", "coefficients_", "standard_errors_", "candidates_", "n_iter_",
          "n_features_in_", "feature_names_in_", "accuracy_")
KERNEL = ("family", "smoothness", "length_scale", "variance", "angle", "time_scale")


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv", parse_dates=["day"])


def plain(value):
    if isinstance(value, samplet.Kernel):
        return [{name: getattr(each, name) for name in KERNEL
                 if name != "smoothness" or each.family == "matern"} for each in value.summands]
    if dataclasses.is_dataclass(value):
        return [value.mean_error, value.std_error, value.sites, value.method]
    return value.tolist()


def described(model):
    """Returns the text of each parameter and fitted attribute, with all digits."""
    return {name: json.dumps(getattr(model, name), default=plain, sort_keys=True)
            for name in PARAMETERS + FITTED if hasattr(model, name)}


def main():
    survey, sites = table("survey"), table("sites")
    cases = {
        "plain": (Regressor(), ["x", "y"], "depth"),
        "auto": (Regressor("auto", tolerance=1e-3), ["x", "y"], "depth"),
        "sum": (Regressor(Gaussian([0.3, 0.4], angle=10) + Exponential(0.1, 0.005),
                          np.linspace(0.005, 0.015, len(survey)), 2.0, tolerance=1e-3,
                          compression={"vanishing_moments": 3, "threshold": 1e-8}),
                ["x", "y"], "depth"),
        "survey": (Regressor(Matern(1.5, 0.5, 0.02, time_scale=60), 0.02, "linear",
                             optimize=["noise"], time="day", covariates=["depth"], classes=["soil"],
                             target_transform="log", duplicates="drop", tolerance=1e-3,
                             max_iter=80),
                   ["x", "y", "day", "soil", "depth"], "zinc")}
    released = {}
    for name, (model, columns, value) in cases.items():
        X = survey[columns].to_numpy() if name == "plain" else survey[columns]
        mean, std = model.fit(X, survey[value]).predict(sites[columns], return_std=True)
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))
        released[name] = {"columns": columns, "value": value, "attributes": described(model),
                          "mean": mean.tolist(), "std": std.tolist(),
                          "log_likelihood": model.log_likelihood_}
    (FOLDER / "pickles.json").write_text(json.dumps(released, indent=1) + "\n")


if __name__ == "__main__":
    main()
