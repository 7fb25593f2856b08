"""scikit-learn regressors and transformers over `calibrant.core`, for pipelines and grid searches."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    MultiOutputMixin,
    OneToOneFeatureMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from calibrant.core import functional, mixtures
from calibrant.core.array_types import Floats
from calibrant.core.arrays import as_references, as_spectra, axis_in_titles, check_same_order
from calibrant.core.calibration import Model
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.predictions import Predictions
from calibrant.core.settings import PredictSettings

__all__ = [
    "MSC",
    "SNV",
    "Absorbance",
    "Baseline",
    "Detrend",
    "FunctionalRegressor",
    "MixtureRegressor",
    "RangeCut",
    "SavitzkyGolay",
]

Ranges = str | Sequence[tuple[float, float]]
_STOCK_OVER_TOP_STANDARD = 10


class _OnSpectra(BaseEstimator):
    """Remembers at `fit` which column is which point, and holds later spectra to that.

    Attributes
    ----------
    axis_ : array of shape (points,)
        The position of each column of X, in the order given.
    """

    axis: ArrayLike | None

    def _settings(self) -> dict[str, Any]:
        """The parameters that were given, as settings of the core."""
        given = {name: value for name, value in self.get_params(deep=False).items() if value is not None}
        return {name: given[name] for name in given.keys() - {"axis", "options"}} | dict(
            given.get("options", {})
        )

    def _learn_axis(self, X: Any, values: Floats) -> None:
        in_titles, self._x_unit = axis_in_titles(X)
        self._titles = in_titles
        axis = in_titles if self.axis is None else self.axis
        as_spectra(values[:1], axis=axis)  # refuses an axis that does not fit
        self.axis_ = np.arange(values.shape[1], dtype=float) if axis is None else np.array(axis, dtype=float)

    def _spectra(self, X: Any) -> Spectra:
        check_is_fitted(self)
        values = validate_data(self, X, reset=False, dtype=np.float64)
        # scikit-learn compares titles only where they are text.
        titles = axis_in_titles(X)[0]
        if not (titles is None or self._titles is None or np.array_equal(titles, self._titles)):
            raise InputError("The columns of X are not those that it was fitted on, or are in another order.")
        names = X.index.tolist() if hasattr(X, "iloc") else None
        return as_spectra(values, axis=self.axis_, x_unit=self._x_unit, names=names)


class _Regressor(MultiOutputMixin, RegressorMixin, _OnSpectra):
    """What the regressors share.

    Attributes
    ----------
    model_ : Model
        The calibration: its figures of merit (``to_frame()``), its ``warnings``, and what `save_model` takes.
    """

    model_: Model

    def _standards(self, X: Any, y: Any) -> Spectra:
        values, known = validate_data(
            self,
            X,
            y,
            dtype=np.float64,
            multi_output=True,
            y_numeric=True,
            ensure_min_samples=2,
            ensure_min_features=2,
        )
        check_same_order(X, y)
        self._learn_axis(X, values)
        self._flat = known.ndim == 1
        references, units = as_references(y if hasattr(y, "iloc") else known, len(values))
        self._targets = tuple(references)
        spectra = as_spectra(values, axis=self.axis_, x_unit=self._x_unit)
        return spectra.replace(references=references, units=units)

    def _like_y(self, predictions: Predictions, table: Floats) -> Floats:
        if lacking := [name for name in self._targets if name not in predictions.analytes]:
            raise InputError(f"The model has no estimate of {lacking[0]}. {' '.join(self.model_.warnings)}")
        table = table[:, [predictions.analytes.index(name) for name in self._targets]]
        return table[:, 0] if self._flat else table

    def predict(self, X: ArrayLike) -> Floats:
        """Estimate the concentrations. `predict_with_flags` also says which estimates to doubt.

        Parameters
        ----------
        X : array or DataFrame of shape (samples, points)

        Returns
        -------
        array of shape (samples,) or (samples, analytes)
            Shaped like `y`, and in its units.
        """
        predictions = self.predict_with_flags(X)
        return self._like_y(predictions, predictions.estimate)

    def predict_interval(self, X: ArrayLike, level: float = 0.95) -> Floats:
        """The interval of each estimate.

        Parameters
        ----------
        X : array or DataFrame of shape (samples, points)
        level : float
            The share of true values that the intervals should hold.

        Returns
        -------
        array of shape (samples, 2), or (samples, analytes, 2) where `y` had columns
            The lower and the upper end.
        """
        predictions = self.predict_with_flags(X, level)
        return np.stack(
            [self._like_y(predictions, end) for end in (predictions.lower, predictions.upper)], -1
        )

    def predict_with_flags(self, X: ArrayLike, level: float = 0.95) -> Predictions:
        """Estimates and intervals, with a flag on each sample that the calibration does not cover.

        Parameters
        ----------
        X : array or DataFrame of shape (samples, points)
        level : float
            The share of true values that the intervals should hold.

        Returns
        -------
        Predictions
            Its ``to_frame()`` is the table that ``calibrant predict`` prints.
        """
        spectra = self._spectra(X)
        return self.model_.predict(spectra, PredictSettings(level=level))


class FunctionalRegressor(_Regressor):
    """Multivariate calibration of spectra, with prediction intervals: `calibrant.core.functional.fit`.

    A setting left at None has its default, which for the size of a model is to find it by cross-validation.

    Parameters
    ----------
    method : str
        A name in ``calibrant.core.functional.METHODS``, such as "pls", "ridge" or "gp".
    components : int, optional
        The number of scores of PLS, PCR and the Gaussian process.
    basis : int, optional
        The number of B-splines of the spline methods.
    smoothing, shrinkage : float, optional
        The penalties of the methods that have them.
    preprocess : str or sequence of str, optional
        Steps such as "d2,snv". They are cross-validated with the model, so that its intervals allow for them.
    window, polynomial : int, optional
        The points and the degree of the Savitzky-Golay filter in those steps.
    range : str or sequence of (low, high), optional
        The stretches of the axis to use.
    folds : int, optional
        Of the cross-validation that sizes the model and its intervals.
    axis : array of shape (points,), optional
        The wavelength of each column of X. By default a DataFrame's titles, or else 0, 1, 2, ...
    options : mapping, optional
        Any other field of `FunctionalSettings`, by name.

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> from calibrant.core.io import read_spectra
    >>> train, test = (read_spectra(example_files(name)) for name in ("tecator", "tecator-test"))
    >>> pls = FunctionalRegressor(method="pls", components=13).fit(train.y, train.references["fat"])
    >>> round(pls.score(test.y, test.references["fat"]), 2)
    0.97
    >>> pls.predict_interval(test.y).shape
    (43, 2)
    """

    def __init__(
        self,
        method: str = "auto",
        components: int | None = None,
        *,
        basis: int | None = None,
        smoothing: float | None = None,
        shrinkage: float | None = None,
        preprocess: str | Sequence[str] | None = None,
        window: int | None = None,
        polynomial: int | None = None,
        range: Ranges | None = None,
        folds: int | None = None,
        axis: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.components = components
        self.basis = basis
        self.smoothing = smoothing
        self.shrinkage = shrinkage
        self.preprocess = preprocess
        self.window = window
        self.polynomial = polynomial
        self.range = range
        self.folds = folds
        self.axis = axis
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Calibrate.

        Parameters
        ----------
        X : array or DataFrame of shape (samples, points)
        y : array, Series or DataFrame of shape (samples,) or (samples, analytes)
            The reference values.
        groups : array of shape (samples,), optional
            Samples with the same entry, such as a batch, are left out together in the cross-validation.

        Returns
        -------
        self
        """
        standards, settings = self._standards(X, y), self._settings()
        if groups is not None:
            if np.shape(groups) != (len(standards.names),):
                raise InputError(f"groups needs one entry for each of the {len(standards.names)} samples.")
            standards = standards.replace(labels={"group": tuple(map(str, np.asarray(groups)))})
            settings["group"] = "group"
        self.model_ = functional.fit(standards, settings=functional.FunctionalSettings(**settings))
        return self


class MixtureRegressor(_Regressor):
    """The composition of a mixture by constrained least squares: `calibrant.core.mixtures.fit`.

    It needs as few standards as components. A setting left at None has its default.

    Parameters
    ----------
    method : str
        A name in ``calibrant.core.mixtures.METHODS``: "clsm", or "bayes" with `expected`.
    closed : bool, optional
        Whether the components make up the whole sample. By default, whether the rows of `y` do.
    baseline : str, optional
        A polynomial that is fitted to each sample: "auto", "none", "offset", "linear" or "quadratic".
    range : str or (low, high), optional
        The stretch of the axis to use.
    expected : sequence of float, optional
        The most likely concentration of each component, in the units of `y`.
    prior_width : float, optional
        About the relative standard deviation of a small share around `expected`.
    y_unit : str
        What X holds: "absorbance", or "transmittance", "%T", "reflectance" or "%R", which are converted.
    axis : array of shape (points,), optional
        The wavelength of each column of X. By default a DataFrame's titles, or else 0, 1, 2, ...
    options : mapping, optional
        Any other field of `MixtureSettings`, by name.

    Examples
    --------
    >>> pure = np.exp(-(((np.arange(60) - np.array([[20], [35]])) / 8) ** 2))
    >>> MixtureRegressor().fit(pure, [[100, 0], [0, 100]]).predict([[0.3, 0.7] @ pure]).round(1)
    array([[30., 70.]])
    """

    def __init__(
        self,
        method: str = "clsm",
        *,
        closed: bool | None = None,
        baseline: str | None = None,
        range: str | tuple[float, float] | None = None,
        expected: Sequence[float] | None = None,
        prior_width: float | None = None,
        y_unit: str = "absorbance",
        axis: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.closed = closed
        self.baseline = baseline
        self.range = range
        self.expected = expected
        self.prior_width = prior_width
        self.y_unit = y_unit
        self.axis = axis
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Calibrate.

        Parameters
        ----------
        X : array or DataFrame of shape (standards, points)
            Spectra of the pure components or of known blends.
        y : array, Series or DataFrame of shape (standards,) or (standards, components)
            The concentrations. A lone analyte is taken to lie in a background that all standards share.

        Returns
        -------
        self
        """
        standards, settings = self._standards(X, y).replace(y_unit=self.y_unit), self._settings()
        del settings["y_unit"]
        if len(self._targets) == 1:
            # Beside a blank, the overall size of a spectrum is the concentration, so it may not float.
            settings |= {"closed": True, "scale": "fixed", "analytes": self._targets}
            standards = _with_blank(standards)
        self.model_ = mixtures.fit(standards, mixtures.MixtureSettings(**settings))
        return self

    def _spectra(self, X: Any) -> Spectra:
        return super()._spectra(X).replace(y_unit=self.y_unit)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _with_blank(standards: Spectra) -> Spectra:
    """A lone analyte as a blend of a blank and a stock, too strong for its bound to touch any sample."""
    ((name, known),) = standards.references.items()
    if not np.ptp(known):
        raise InputError(f"Every standard holds the same amount of {name}. Add a blank, or another level.")
    blank = {f"blank of {name}": 1 - known / (_STOCK_OVER_TOP_STANDARD * np.abs(known).max())}
    return standards.replace(references=standards.references | blank)


class _Step(OneToOneFeatureMixin, TransformerMixin, _OnSpectra):
    """One of the functional methods' preprocessing steps. Columns come out in the order that they went in.

    Parameters
    ----------
    axis : array of shape (points,), optional
        The wavelength of each column of X. By default a DataFrame's titles, or else 0, 1, 2, ...
    """

    _name: ClassVar[str]
    _least_points: ClassVar[int] = 1

    def __init__(self, *, axis: ArrayLike | None = None) -> None:
        self.axis = axis

    def _preprocessor(self, x: Floats) -> functional.Preprocessor:
        settings = functional.PreprocessingSettings(preprocess=(self._name,), **self._settings())
        return functional.Preprocessor(settings=settings, x=x)

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the axis, and whatever else the step needs, from spectra of shape (samples, points)."""
        values = validate_data(self, X, dtype=np.float64, ensure_min_features=self._least_points)
        self._learn_axis(X, values)
        spectra = as_spectra(values, axis=self.axis_)
        self.preprocessor_ = self._preprocessor(spectra.x).fitted(spectra.y)
        self.kept_ = np.isin(self.axis_, self.preprocessor_.axis)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Treat spectra of shape (samples, points). One that the step cannot treat comes out as NaN."""
        spectra = self._spectra(X)
        treated = self.preprocessor_.apply(spectra.y)
        return treated[:, np.searchsorted(self.preprocessor_.axis, self.axis_[self.kept_])]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """The titles of the columns that come out."""
        return super().get_feature_names_out(input_features)[self.kept_]


class SNV(_Step):
    """Standard normal variate: each spectrum less its mean, over its standard deviation.

    References
    ----------
    Barnes, Dhanoa and Lister (1989), Applied Spectroscopy 43, 772.
    """

    _name, _least_points = "snv", 2


class MSC(_Step):
    """Multiplicative scatter correction: each spectrum shifted and scaled to the mean of those in `fit`.

    References
    ----------
    Geladi, MacDougall and Martens (1985), Applied Spectroscopy 39, 491.
    """

    _name, _least_points = "msc", 2


class Detrend(_Step):
    """Each spectrum less the parabola that fits it best.

    References
    ----------
    Barnes, Dhanoa and Lister (1989), Applied Spectroscopy 43, 772.
    """

    _name, _least_points = "detrend", 2


class Baseline(_Step):
    """Each spectrum less a smooth baseline that runs under its bands.

    Parameters
    ----------
    stiffness : float, optional
        Raise it if the baseline climbs into broad bands. By default that of `PreprocessingSettings`.
    """

    _name, _least_points = "baseline", 2

    def __init__(self, stiffness: float | None = None, *, axis: ArrayLike | None = None) -> None:
        self.stiffness = stiffness
        self.axis = axis


class SavitzkyGolay(_Step):
    """Smoothing or a derivative by local polynomials, right in scale and sign on an uneven axis too.

    Parameters
    ----------
    window : int
        An odd number of points.
    polynomial : int
        The degree.
    derivative : {0, 1, 2}
        0 only smooths. A derivative is per unit of `axis`.

    References
    ----------
    Savitzky and Golay (1964), Analytical Chemistry 36, 1627.

    Examples
    --------
    >>> SavitzkyGolay(3, derivative=1, axis=[900, 898, 896, 894]).fit_transform([[0, 1, 2, 3]]).round(6)
    array([[-0.5, -0.5, -0.5, -0.5]])
    """

    _least_points = 2

    def __init__(
        self, window: int = 11, polynomial: int = 2, derivative: int = 0, *, axis: ArrayLike | None = None
    ) -> None:
        self.window = window
        self.polynomial = polynomial
        self.derivative = derivative
        self.axis = axis

    def _preprocessor(self, x: Floats) -> functional.Preprocessor:
        if (step := {0: "smooth", 1: "d1", 2: "d2"}.get(self.derivative)) is None:
            raise InputError(f"derivative must be 0, 1 or 2, not {self.derivative!r}.")
        settings = functional.PreprocessingSettings(
            preprocess=(step,), window=self.window, polynomial=self.polynomial
        )
        return functional.Preprocessor(settings=settings, x=x)


class Absorbance(_Step):
    """Absorbance, or log(1/R), from transmittance or reflectance. A value of zero or less becomes NaN.

    Parameters
    ----------
    percent : bool
        Whether full light is 100 rather than 1.
    """

    def __init__(self, percent: bool = False, *, axis: ArrayLike | None = None) -> None:
        self.percent = percent
        self.axis = axis

    def _preprocessor(self, x: Floats) -> functional.Preprocessor:
        settings = functional.PreprocessingSettings(preprocess=("absorbance",))
        return functional.Preprocessor(
            settings=settings, x=x, ratio="%T" if self.percent else "transmittance"
        )


class RangeCut(_Step):
    """Keeps stretches of the axis.

    Parameters
    ----------
    range : str or sequence of (low, high)
        In the unit of `axis`, such as "1100:1800,2000:2400". By default everything.
    """

    _name = "range"

    def __init__(self, range: Ranges = (), *, axis: ArrayLike | None = None) -> None:
        self.range = range
        self.axis = axis

    def _preprocessor(self, x: Floats) -> functional.Preprocessor:
        preprocessor = super()._preprocessor(x)
        if not preprocessor.axis.size:
            raise InputError(f"No point lies in the range: the axis runs from {x[0]:g} to {x[-1]:g}.")
        return preprocessor
