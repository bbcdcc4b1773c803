"""Gaussian-process regression as a scikit-learn estimator."""

import math
import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (Communicator, Floats, as_floats, as_rows, flat, handle_of, on_all_ranks,
                         one_of)
from ._features import Column, Features
from ._groups import numbered
from ._observations import observations
# Pickles of earlier releases look for these classes here.
from ._posterior import (Accuracy, Averages, Diagnosis, Prediction, Validation, _Posterior,
                         _restored, _stored)
from ._summands import kernel_from, sum_of, to_core
from .errors import InputError
from .files import Path
from .kernels import Kernel, Matern, Parameters, summands_of
from .maps import Zones

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import DataConversionWarning, NotFittedError
    _BASES: tuple[type, ...] = (RegressorMixin, BaseEstimator)
except ImportError:
    DataConversionWarning = UserWarning
    NotFittedError = type("NotFittedError", (InputError, AttributeError), {})
    _BASES = (Parameters,)

if TYPE_CHECKING:
    _Estimator = Parameters
else:
    _Estimator = type("_Estimator", _BASES, {})

_PARAMETERS = ("variance", "length_scale", "time_scale", "noise", "smoothness", "angle")
_COMPRESSION = ("vanishing_moments", "eta", "threshold", "interpolation_degree")
# These equal the plain words but are other objects, so a default can be told from a choice.
_CARTESIAN, _KEEP = "cartesian keep".split()


class Regressor(_Estimator):
    """Kriging with a checked distance from the exact answer. What is not given is fitted.

    kernel: a kernel, a sum or list of them, or "auto". By default it is Matern(smoothness=0.5).
    noise: a variance, or one for each training point.
    mean: a known number, "constant" or "linear".
    optimize: the parameters to fit although they are given, such as ["length_scale", "angle"].
        It takes any name that a kernel has.
    geometry: "cartesian", or "lonlat" for degrees on the Earth, with length scales in km.
        The longitude comes first, unless the columns' names say otherwise.
    time, covariates, classes: columns of X, by their numbers from 0 or their names. All other
        columns are coordinates.
    target_transform: None, or "log" for a model of the logarithm of y.
    duplicates: "keep", or "drop" to leave out the copies of earlier rows.
    tolerance: the error allowed at each site, in exact standard deviations.
    compression: the keys of a job's `compression`, for a factorised matrix as the solver.
    comm: an mpi4py communicator. Each rank then passes its own rows to every method.
    likelihood: "gaussian", "bernoulli", "binomial", "poisson", "negative_binomial", "gamma" or
        "student_t". The last three take the noise as their parameter.
    degrees_of_freedom: those of Student's t.
    fit_method: "ml", or "reml" for the restricted likelihood.
    """

    # Pickles of earlier releases lack these.
    likelihood = "gaussian"
    degrees_of_freedom = 4.0
    fit_method = "ml"

    def __init__(self, kernel: Union[Kernel, Sequence[Kernel], str, None] = None,
                 noise: Optional[ArrayLike] = None, mean: Union[float, str] = "constant", *,
                 optimize: Sequence[str] = (), geometry: str = _CARTESIAN,
                 time: Optional[Column] = None, covariates: Sequence[Column] = (),
                 classes: Sequence[Column] = (), target_transform: Optional[str] = None,
                 duplicates: str = _KEEP, tolerance: float = 0.02, max_iter: int = 100,
                 compression: Optional[Mapping[str, float]] = None,
                 comm: Communicator = None, likelihood: str = "gaussian",
                 degrees_of_freedom: float = 4.0, fit_method: str = "ml") -> None:
        self.kernel = kernel
        self.noise = noise
        self.mean = mean
        self.optimize = optimize
        self.geometry = geometry
        self.time = time
        self.covariates = covariates
        self.classes = classes
        self.target_transform = target_transform
        self.duplicates = duplicates
        self.tolerance = tolerance
        self.max_iter = max_iter
        self.compression = compression
        self.comm = comm
        self.likelihood = likelihood
        self.degrees_of_freedom = degrees_of_freedom
        self.fit_method = fit_method

    @classmethod
    def from_result(cls, path: Path, **parameters: Any) -> "Regressor":
        """Takes the model of a result file. Name the columns of a time or of covariates again."""
        model = _core.read_model(path)
        stored: dict[str, Any] = {
            "kernel": sum_of(_stored(model)["kernel"]), "noise": model.noise,
            "mean": model.known_mean if model.trend == "known" else model.trend,
            "geometry": "lonlat" if model.lonlat else "cartesian",
            "target_transform": "log" if model.log else None, "likelihood": model.likelihood,
            "degrees_of_freedom": model.degrees_of_freedom,
            "fit_method": "reml" if model.reml else "ml", **parameters}
        return cls(**stored)

    def _start(self, axes: int) -> tuple[_core.Model, dict[str, bool]]:
        """Returns the model with NaN for what is not given, and the flags of the fit."""
        kernel: Any = self.kernel
        chooses = isinstance(kernel, str) and bool(one_of("kernel", kernel, ["auto"]))
        given = summands_of(Matern() if chooses or kernel is None else kernel)
        has_time = self.time is not None
        with on_all_ranks(self.comm):
            summands = [to_core(each, axes + has_time, has_time) for each in given]
        named = [self.optimize] if isinstance(self.optimize, str) else list(self.optimize)
        known = dict.fromkeys([*_PARAMETERS, *(name for s in summands for name in s.parameters)])
        for name in named:
            one_of("each entry of optimize", name, known)
            for summand in summands:
                if name in summand.parameters and name not in _PARAMETERS:
                    summand.set_fitted(name)
        flags = {name: name in named for name in _PARAMETERS}
        flags["smoothness"] |= any(getattr(each, "smoothness", 0) is None for each in given)
        noise: Any = self.noise
        is_known = isinstance(self.mean, Real)
        if np.ndim(noise) == 0 and noise is not None and not 0 <= noise < math.inf:
            raise InputError("the noise is a variance, so at least 0")
        model = _core.Model(
            kernel=summands,
            likelihood=one_of("likelihood", self.likelihood, _core.likelihood_names()),
            degrees_of_freedom=self.degrees_of_freedom,
            reml=one_of("fit_method", self.fit_method, ["ml", "reml"]) == "reml",
            noise=math.nan if noise is None else 0.0 if np.ndim(noise) else float(noise),
            trend="known" if is_known else one_of("mean", self.mean, ["constant", "linear"]),
            known_mean=float(self.mean) if is_known else 0.0,
            lonlat=one_of("geometry", self.geometry, ["cartesian", "lonlat"]) == "lonlat",
            log=one_of("target_transform", self.target_transform, [None, "log"]) == "log")
        if not model.has_noise and (flags["noise"] or (noise is not None and np.any(noise))):
            raise InputError(f"the likelihood {self.likelihood} has no noise to give or to fit")
        return model, flags

    def _sizes(self, model: _core.Model, **given: Optional[ArrayLike]) -> Optional[ArrayLike]:
        """Returns the one of a noise, trials and an exposure per row that the likelihood takes."""
        wanted = "noise" if model.likelihood == "gaussian" else model.size_name
        for name, column in given.items():
            if column is not None and name != wanted:
                raise InputError(f"the likelihood {model.likelihood} takes no {name} per row")
        return given.get(wanted)

    def _observations(self, features: Features, X: ArrayLike, y: Any, noise: Optional[ArrayLike],
                      shared_noise: float) -> tuple[dict[str, Any], Optional[Any]]:
        own: Any = self.noise
        noises = [each for each in (own if np.ndim(own) > 0 else None, noise) if each is not None]
        drops = one_of("duplicates", self.duplicates, ["keep", "drop"]) == "drop"
        data, complete = observations(features, X, y, noises, drops, self.comm)
        if np.asarray(y).ndim == 2:
            warnings.warn("A column-vector y was passed when a 1d array was expected.",
                          DataConversionWarning, stacklevel=3)
        if self.geometry is _CARTESIAN:
            _core.warn_of_geographic_axes(features.axis_names)
        # Without noise, copies are merged anyway. Equal counts at a site are no sign of a mistake.
        is_count = self.likelihood in ("binomial", "poisson", "negative_binomial")
        if self.duplicates is _KEEP and (noises or shared_noise != 0) and not is_count:
            _core.warn_of_duplicates(handle_of(self.comm), _core.Observations(**data))
        return data, complete

    def fit(self, X: ArrayLike, y: ArrayLike, noise: Optional[ArrayLike] = None, *,
            trials: Optional[ArrayLike] = None,
            exposure: Optional[ArrayLike] = None) -> "Regressor":
        """`noise` has a variance for each point, which is added to the model's. The binomial
        likelihood needs `trials`, and those of counts may have an `exposure`.

        Rows that lack a value, a covariate or their noise are left out, with a warning.
        """
        features = Features(X, self.time, self.covariates, self.classes,
                            not isinstance(self.mean, Real), self.geometry == "lonlat", self.comm)
        model, flags = self._start(len(features.axes))
        own: Any = self.noise
        self._sizes(model, noise=own if np.ndim(own) > 0 else None)
        sizes = self._sizes(model, noise=noise, trials=trials, exposure=exposure)
        if model.likelihood == "binomial" and sizes is None:
            raise InputError("the likelihood binomial needs trials: pass them to fit")
        data, complete = self._observations(features, X, y, sizes, model.noise)
        solver: dict[str, Any] = {
            one_of("each key of compression", key, _COMPRESSION): value
            for key, value in (self.compression or {}).items()}
        solver["tolerance"] = self.tolerance
        report = {"model": model, "iterations": 0, "standard_errors": {}, "candidates": []}
        if model.needs_fit or any(flags.values()):
            count = self._summed(len(data["points"]))
            if count < 2:
                raise InputError(f"a fit needs 2 points or more, but n_samples = {count:.0f}")
            report = _core.fit(handle_of(self.comm), _core.Observations(**data), model,
                               _core.FitOptions(**flags, iterations=int(self.max_iter)),
                               isinstance(self.kernel, str), _core.Accuracy(**solver))
        self._adopt(features, report, data, solver)
        self._posterior.complete = complete
        return self

    def _adopt(self, features: Features, report: dict[str, Any], data: dict[str, Any],
               solver: dict[str, Any]) -> None:
        model = _stored(report["model"])
        posterior = _Posterior(self.comm, data, model, solver)
        self.coefficients_: Floats = np.array(posterior.call("coefficients"))
        self._posterior, self._features = posterior, features
        self.kernel_ = sum_of([kernel_from(summand) for summand in report["model"].kernel])
        self.noise_: float = model["noise"]
        self.standard_errors_: dict[str, float] = report["standard_errors"]
        self.candidates_: list[dict[str, Any]] = report["candidates"]
        self.n_iter_: int = report["iterations"] + 1
        self.n_features_in_ = features.count
        self.__dict__.pop("feature_names_in_", None)
        if features.names:
            self.feature_names_in_ = np.array(features.names, dtype=object)

    def _summed(self, value: float) -> float:
        return float(value if self.comm is None else self.comm.allreduce(value))

    @property
    def _fitted(self) -> _Posterior:
        if "_posterior" not in self.__dict__:
            raise NotFittedError("This Regressor is not fitted yet. Call 'fit' first.")
        return self._posterior

    def _sites(self, X: ArrayLike) -> tuple[Floats, Optional[Floats]]:
        with on_all_ranks(self._fitted.comm):
            return self._features.split(X)

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """Returns the mean of the noise-free response, alone or with its standard deviation or its
        covariance. With `comm`, that has this rank's rows, and a column for the sites of all."""
        if return_std and return_cov:
            raise InputError("ask for return_std or for return_cov, not both")
        sites = self._sites(X)
        found = self._fitted.prediction("predict", *sites, bool(return_std), False)
        if not return_cov:
            return (found.mean, found.std) if return_std else found.mean
        covariance = self._fitted.call("covariance", *sites)
        if covariance is None:
            return found.mean, np.empty((0, 0))
        is_whole = self._fitted.comm is None
        return found.mean, (covariance + covariance.T) / 2 if is_whole else covariance

    def exceedance(self, X: ArrayLike, thresholds: ArrayLike) -> Floats:
        """Returns the probability that the noise-free response is above each threshold, with a row
        for each of those."""
        levels = as_floats(thresholds, "thresholds").ravel().tolist()
        if not levels:
            raise InputError("thresholds must not be empty")
        shares: Floats = self._fitted.call("exceedance", *self._sites(X), levels).T
        return shares

    def _average_options(self, exceed: ArrayLike, draws: int, state: Any) -> _core.AverageOptions:
        return _core.AverageOptions(as_floats(exceed, "exceed").ravel().tolist(), draws,
                                    self._seed(state))

    def predict_blocks(self, X: ArrayLike, sides: ArrayLike, *, exceed: ArrayLike = (),
                       draws: int = 256, random_state: Any = 1) -> Averages:
        """Averages over a box around each site. Only a transform or a link needs the draws."""
        return self._fitted.averages(
            None, "blocks", *self._sites(X), as_floats(sides, "sides").ravel().tolist(),
            self._average_options(exceed, draws, random_state))

    def predict_zones(self, X: ArrayLike, zones: Union[ArrayLike, Zones],
                      weights: Optional[ArrayLike] = None, *, exceed: ArrayLike = (),
                      draws: int = 256, random_state: Any = 1) -> Averages:
        """Averages over the sites of each zone. `zones` has a label for each site, or comes from
        `samplet.locate`. With `comm`, every rank gets all zones."""
        points, terms = self._sites(X)
        comm = self._fitted.comm
        if isinstance(zones, Zones):
            names, rows, codes = zones.names, zones.rows, zones.zones
        else:
            names, codes = numbered(zones, "zones", comm)
            rows = np.arange(len(points))
        with on_all_ranks(comm):
            if len(codes) != len(rows) or (rows >= len(points)).any():
                raise InputError("zones must have one label for each row of X")
            shares = None if weights is None else as_rows(weights, "weights", len(points), True)
        return self._fitted.averages(
            names, "zones", points[rows], None if terms is None else terms[rows], codes.tolist(),
            len(names), None if shares is None else shares[rows],
            self._average_options(exceed, draws, random_state))

    def predict_distribution(self, X: ArrayLike, with_noise: bool = False) -> Prediction:
        """`with_noise` gives the distribution of a new measurement."""
        return self._fitted.prediction("predict", *self._sites(X), True, with_noise)

    def prior_std(self, X: ArrayLike) -> Floats:
        """Returns the standard deviation before any data, which maps a local variance. With a
        transform, it is that of the logarithm."""
        deviations: Floats = flat(self._fitted.call("prior_deviation", self._sites(X)[0]))
        return deviations

    def _seed(self, state: Any) -> int:
        if isinstance(state, (int, np.integer)):
            return int(state)
        source = np.random.default_rng() if state is None else state
        seed = int.from_bytes(source.bytes(7), "little")
        return int(seed if self.comm is None else self.comm.bcast(seed))

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0, *,
                 with_noise: bool = False, noise: Optional[ArrayLike] = None,
                 trials: Optional[ArrayLike] = None,
                 exposure: Optional[ArrayLike] = None) -> Floats:
        """Returns joint draws of the noise-free response given the data, one in each column.

        `with_noise` draws new observations, whose sites may have what `fit` takes for each row.
        """
        points, terms = self._sites(X)
        data, stored, _ = self._fitted.definition
        sizes = self._sizes(_restored(stored, data["points"].shape[1]), noise=noise, trials=trials,
                            exposure=exposure)
        if sizes is not None and not with_noise:
            raise InputError("a noise, trials or an exposure count only with with_noise=True")
        with on_all_ranks(self._fitted.comm):
            column = None if sizes is None else as_rows(sizes, "the sizes", len(points), True)
        arguments = (points, terms, n_samples, self._seed(random_state))
        samples: Floats = (self._fitted.call("sample_observations", *arguments, column)
                           if with_noise else self._fitted.call("sample", *arguments))
        return samples

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Optional[ArrayLike] = None) -> float:
        """Returns the coefficient of determination R^2, over all ranks' rows that have a value."""
        predicted = self.predict(X)
        with on_all_ranks(self.comm):
            values = flat(as_rows(y, "y", len(predicted), allow_nan=True))
            weights = (np.ones(len(values)) if sample_weight is None
                       else flat(as_rows(sample_weight, "sample_weight", len(values))))
        known = ~np.isnan(values)
        values, weights, predicted = values[known], weights[known], predicted[known]
        centre = self._summed(weights @ values) / self._summed(weights.sum())
        missed = self._summed(weights @ (values - predicted)**2)
        spread = self._summed(weights @ (values - centre)**2)
        return 1 - missed / spread if spread > 0 else float(missed == 0)

    def leave_one_out(self) -> Prediction:
        """Predicts each training value from all others, with its noise."""
        return self._fitted.prediction("leave_one_out")

    def validate(self, *, block: Optional[float] = None, by: Optional[ArrayLike] = None,
                 folds: Optional[int] = None) -> Validation:
        """Predicts squares of this side, or the groups that `by` labels, from the other folds."""
        if (block is None) == (by is None):
            raise InputError("give block or by")
        fitted = self._fitted
        groups = [] if by is None else fitted.used_rows(numbered(by, "by", fitted.comm)[1]).tolist()
        count = folds if folds is not None else 5 if by is None else 0
        found = fitted.call("validate", block, groups, count)
        fold = np.nan_to_num(fitted.per_training_row(found["fold"][:, None]), nan=-1)
        scores = {name: value for name, value in found["scores"].items() if value is not None}
        return Validation(fitted.as_prediction(found["prediction"], True), fold.astype(int), scores)

    def diagnose(self) -> Diagnosis:
        """Judges the model by its leave-one-out residuals, and warns of gross outliers."""
        found = self._fitted.call("diagnose")
        found.update(residuals=self._fitted.per_training_row(found["residuals"]),
                     outlier_rows=[row - 1 for row in found["outlier_rows"]])
        return Diagnosis(**found)

    @property
    def log_likelihood_(self) -> float:
        """It is computed when it is first asked for."""
        return float(self._fitted.call("log_likelihood"))

    @property
    def coefficient_names_(self) -> list[str]:
        return list(self._fitted.call("coefficient_table", self._features.point_names)[0])

    @property
    def coefficient_errors_(self) -> Floats:
        """These standard errors take the kernel and the noise as known."""
        return np.array(self._fitted.call("coefficient_table", [])[1])

    @property
    def accuracy_(self) -> Optional[Accuracy]:
        """The check of the last prediction, or None before the first."""
        return self._fitted.accuracy
