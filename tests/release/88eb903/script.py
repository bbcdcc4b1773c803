"""A user's script, written against the Python module of commit 88eb903.

It must keep running as it is, and keep giving the numbers in script.txt, which that commit printed.
Do not adapt it to a change of the module.

    script.py           compares with script.txt
    script.py --print   prints the numbers
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import samplet
from samplet import Exponential, Gaussian, Matern, Regressor

FOLDER = Path(__file__).resolve().parent
numbers = {}


def record(name, value, tolerance=1e-8):
    """An array becomes one number, by weights that make its order count."""
    assert name not in numbers, name
    flat = np.ravel(value).astype(float)
    number = flat[0] if flat.size == 1 else np.abs(flat) @ np.linspace(1, 2, flat.size)
    numbers[name] = float(number), tolerance


def raises(kind, call):
    try:
        call()
    except kind:
        return True
    return False


def package():
    assert isinstance(samplet.__version__, str)
    samplet.show_progress(shown=False)
    for error, builtin in ((samplet.InputError, ValueError), (samplet.ResourceError, MemoryError),
                           (samplet.NumericalError, ArithmeticError)):
        assert issubclass(error, samplet.Error) and issubclass(error, builtin)
    assert issubclass(samplet.SampletWarning, UserWarning)


def kernels():
    first = Matern(smoothness=1.5, length_scale=[1, 2], variance=3, angle=20, time_scale=4)
    second = Gaussian(length_scale=1, variance=2, angle=3, time_scale=4)
    assert first == Matern(1.5, [1, 2], 3, 20, 4) and second == Gaussian(1, 2, 3, 4)
    both = samplet.Sum(first=first, second=second)
    assert isinstance(both, samplet.Kernel) and both.summands == (first + second).summands
    assert both.set_params(second__variance=5).get_params(deep=True)["second__variance"] == 5
    assert [each.family for each in (both.first, both.second, Exponential())] == [
        "matern", "gaussian", "exponential"]


def algebra():
    # The legacy generator is the one whose numbers NumPy promises to keep.
    points = np.random.RandomState(1).rand(300, 2)
    y = np.sin(5 * points[:, 0]) + points[:, 1] + 0.1 * np.sin(1000 * points[:, 1])
    basis = samplet.Basis(points=points, vanishing_moments=3, comm=None)
    assert (basis.size, basis.dimension, basis.comm) == (300, 2, None)
    assert (basis.first_row, basis.local_rows, basis.local_points) == (0, 300, 300)
    record("transform", basis.transform(values=y))
    record("inverse_transform", basis.inverse_transform(coefficients=points))
    record("basis_matrix", basis.to_scipy() @ y)
    record("levels", basis.levels)
    record("supports", basis.supports)

    K = samplet.compress(basis=basis, kernel=Exponential(0.2, 0.02), eta=1.5, threshold=1e-6,
                         interpolation_degree=6)
    L = samplet.compress(basis, [Matern(1.5, [0.3, 0.1], 0.01, 30), Gaussian(0.2, 0.01)])
    A = K.shift(by=0.1)
    assert isinstance(K, samplet.Matrix) and K.basis is basis
    assert (K.shape, K.dtype) == ((300, 300), np.float64)
    record("nonzeros", K.nonzeros, 1e-3)
    record("compression_error", K.error, 0.01)
    record("to_scipy", K.to_scipy() @ y, 1e-6)
    record("arithmetic", (2 * K + L * 3 - (-A) / 4) @ y, 1e-6)
    product = K @ L
    record("matvec", product.matvec(values=y), 1e-6)
    record("rmatvec", [product.rmatvec(values=y), product.T @ y, y @ product], 1e-6)
    for method in ("supernodal", "mumps", "multilevel"):
        record(f"solve.{method}", A.solve(values=y, method=method), 1e-6)
        record(f"logdet.{method}", A.logdet(method=method), 3e-3 if "multi" in method else 1e-7)
    record("inverse", [A.inverse() @ y, A.inverse(method="mumps") @ y], 1e-6)
    record("power", A.power(exponent=0.5, tolerance=1e-7) @ y, 1e-5)
    record("square", A**2 @ y, 1e-5)
    record("log", A.log(tolerance=1e-7) @ y, 1e-5)
    record("exp", K.exp(tolerance=1e-7) @ y, 1e-5)
    assert raises(samplet.NumericalError, K.shift(-1).logdet)
    assert raises(samplet.InputError, lambda: A.solve(y[1:]))

    for name, found in (("threshold", samplet.threshold(basis=basis, values=y, tolerance=0.01)),
                        ("denoise", samplet.denoise(basis, y)),
                        ("denoise_given", samplet.denoise(basis=basis, values=y, noise=0.01))):
        assert isinstance(found, samplet.Thresholded)
        for member in ("values", "coefficients", "kept", "error", "threshold", "noise"):
            record(f"{name}.{member}", getattr(found, member))
    found = samplet.pursuit(matrices=[K, L], values=y, weight=0.1, tolerance=1e-5,
                            iterations=100000)
    assert isinstance(found, samplet.Pursuit) and found.iterations > 0
    assert found.duality_gap <= 1e-5 * found.objective
    assert found.nonzeros == np.count_nonzero(found.coefficients, axis=0).tolist()
    assert np.allclose(found.components.sum(axis=1), found.values)
    record("pursuit.objective", found.objective, 2e-5)
    record("pursuit.residual", found.residual, 0.02)


def files():
    data = samplet.read_points(
        path=FOLDER / "survey.csv", columns=["x", 2], fields=["zinc", "soil"], time="day",
        normals=False, skip_missing_points=True, format="table", delimiter=",", decimal=".",
        encoding="utf-8", header=True, skip=0, footer=2, missing=[-999], dataset=None,
        transposed=None, select=None, comm=None)
    assert isinstance(data, samplet.PointData)
    assert (data.axis_names, data.normals) == (["x", "y"], None)
    record("read.points", data.points)
    record("read.lines", data.lines)
    record("read.zinc", data.fields["zinc"])
    record("read.day", data.fields["day"])
    record("read.clay", data.fields["soil"] == "clay")
    record("read.map", samplet.read_points(FOLDER / "sum.nc", fields="mean").fields["mean"])
    record("load.mean", samplet.load_result(FOLDER / "time.h5")["prediction"]["mean"])
    record("load.noise", samplet.load_result(path=FOLDER / "log.h5", group="model")["noise"])


def regression():
    survey, sites = (pd.read_csv(FOLDER / name, parse_dates=["day"])
                     for name in ("survey.csv", "sites.csv"))
    columns = ["x", "y", "day", "soil", "depth"]
    X, new = survey[columns], sites[columns]
    model = Regressor(
        kernel=Matern(1.5, [0.5, 0.4], 0.3, 15, 60), noise=0.01, mean="linear", optimize=(),
        geometry="cartesian", time="day", covariates=["depth"], classes=["soil"],
        target_transform="log", duplicates="drop", tolerance=1e-4, max_iter=50, compression=None,
        comm=None).fit(X=X, y=survey.zinc, noise=np.linspace(0, 0.01, len(X)))
    assert model.accuracy_ is None
    assert (model.n_features_in_, list(model.feature_names_in_)) == (5, columns)
    record("coefficients", model.coefficients_, 1e-5)
    record("log_likelihood", model.log_likelihood_, 1e-4)
    record("predict", model.predict(X=new, return_std=True), 1e-5)
    for name, found in (("observed", model.predict_distribution(X=new, with_noise=True)),
                        ("left_out", model.leave_one_out())):
        for member in ("mean", "std", "median", "lower", "upper"):
            record(f"{name}.{member}", getattr(found, member), 1e-4)
    assert model.accuracy_ == found.accuracy and found.accuracy.method and found.accuracy.sites >= 0
    assert max(found.accuracy.mean_error, found.accuracy.std_error) <= 1e-4
    record("sample_y", model.sample_y(X=new, n_samples=2, random_state=3), 1e-5)
    record("score", 1 - model.score(X=new, y=sites.zinc, sample_weight=sites.x), 1e-4)
    diagnosis = model.diagnose()
    assert (diagnosis.outliers, diagnosis.outlier_rows) == (0, [])
    record("diagnosis.residuals", diagnosis.residuals, 1e-4)
    record("diagnosis.spread", diagnosis.spread, 1e-4)
    record("diagnosis.coverage", diagnosis.coverage, 0.02)

    X, y, new = survey[["x", "y"]].to_numpy(), survey.depth, sites[["x", "y"]].to_numpy()
    model = Regressor(Exponential(50, 1), 0.01, 2.0, geometry="lonlat", tolerance=1e-4)
    record("lonlat", model.fit(X, y).predict(new), 1e-5)
    model.set_params(geometry="cartesian", kernel__length_scale=0.5, tolerance=0.01, compression={
        "vanishing_moments": 3, "eta": 1.5, "threshold": 1e-7, "interpolation_degree": 6})
    assert model.get_params()["kernel__length_scale"] == 0.5
    record("compressed", model.fit(X, y).predict(new), 2e-3)
    model = Regressor.from_result(path=FOLDER / "log.h5", tolerance=1e-4)
    record("from_result", model.fit(X, survey.zinc).predict(new), 1e-5)

    # A fit ends anywhere near a flat optimum, so its parameters have wide tolerances.
    model = Regressor(Matern(1.5, 0.3), optimize=["length_scale"]).fit(X, y)
    assert model.n_iter_ > 1
    record("fit.length_scale", model.kernel_.length_scale, 0.05)
    record("fit.variance", model.kernel_.variance, 0.1)
    record("fit.noise", model.noise_, 0.1)
    record("fit.noise_error", model.standard_errors_["noise"], 0.2)
    record("fit.predict", model.predict(new), 2e-3)
    model = Regressor(Gaussian("per-axis")).fit(X, y)
    record("per_axis", model.kernel_.length_scale, 0.05)
    model = Regressor("auto").fit(X, y)
    assert {"change", "gain", "bic_change", "kept"} <= model.candidates_[1].keys()
    record("auto", model.predict(new), 0.02)


def surfaces():
    """The choice of constraints may improve, so a surface is held to the sphere."""
    points = np.random.RandomState(2).randn(400, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    found = samplet.reconstruct_surface(
        points=points, normals=points, shape=[14, 13, 12], std=True, closed=True,
        constraints="normals", values=None, max_points=150, keep_normals=True, drop_strays=True,
        calibrate=True, tolerance=0.02, comm=None)
    assert isinstance(found, samplet.Surface)
    assert (found.parts, found.genus, found.strays.size, found.comm) == (1, 0, 0, None)
    assert found.grid_mean.shape == found.grid_std.shape == (12, 13, 14)
    assert found.triangles.shape == (2 * len(found.vertices) - 4, 3)
    assert found.std.shape == (len(found.vertices), )
    record("surface.volume", found.volume, 0.03)
    record("surface.area", found.area, 0.03)
    record("surface.grid", [found.origin, found.spacing])
    record("surface.within_one_cell", found.check["scan_within_one_cell"], 0.01)
    with tempfile.TemporaryDirectory() as folder:
        found.write(path=Path(folder, "mesh.ply"))
        assert np.array_equal(samplet.read_points(Path(folder, "mesh.ply")).points, found.vertices)


def main():
    if not __debug__:
        sys.exit("this script needs its assertions")
    warnings.simplefilter("ignore", samplet.SampletWarning)
    for part in (package, kernels, algebra, files, regression, surfaces):
        part()
    if sys.argv[1:] == ["--print"]:
        for name, (value, _) in numbers.items():
            print(name, repr(value))
        return
    released = dict(line.split() for line in (FOLDER / "script.txt").read_text().splitlines())
    assert released.keys() == numbers.keys()
    wrong = [f"{name} is {value}, but was {released[name]}"
             for name, (value, tolerance) in numbers.items()
             if not np.isclose(value, float(released[name]), rtol=tolerance, atol=0)]
    sys.exit("\n".join(wrong) or None)


if __name__ == "__main__":
    main()
