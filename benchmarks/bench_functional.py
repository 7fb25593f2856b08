"""Functional calibration: the jackknife, PLS cross-validation, large data and `auto`."""

import contextlib
import io
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.resources import files

import numpy as np
from ikpls.fast_cross_validation.numpy import PLS as FastCrossValidation
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from calibrant.core import Spectra, run_study
from calibrant.core.examples import example_files
from calibrant.core.functional import FunctionalSettings, FunctionalStudy, fit
from calibrant.core.functional.methods.curves.design import design_of, solve_amounts
from calibrant.core.functional.methods.curves.regression import GridRegression
from calibrant.core.functional.methods.curves.splines import b_splines, even_knots, spline_basis
from calibrant.core.functional.methods.pls import pls_held_out
from calibrant.core.functional.studies import simulate
from calibrant.core.io import read_spectra, save_model
from harness import Row, compare, growth, memory, timed

_COMPONENTS = 20
_AUTO = """
from calibrant.core.examples import example_files
from calibrant.core.functional import fit
from calibrant.core.io import read_spectra
fit(read_spectra(example_files("tecator")))
"""
_GRID_SEARCH = f"""
import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV
path = {str(files("calibrant.core.examples") / "data/tecator/tecator.csv")!r}
table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 104))[:172]
for y in table.T[:3]:
    GridSearchCV(PLSRegression(scale=False), {{"n_components": range(1, 21)}}, cv=10).fit(table[:, 3:], y)
"""


def _simulated(samples: int, points: int) -> Spectra:
    rng, x = np.random.default_rng(0), np.linspace(350, 750, points)
    amounts = rng.uniform(0, 1, (samples, 3))
    y = (1 + 0.05 * rng.standard_normal((samples, 1))) * (amounts @ simulate.pure_spectra(x) + 20)
    return Spectra(
        names=tuple(map(str, range(samples))),
        x=x,
        y=y + rng.standard_normal(y.shape),
        references=dict(zip(simulate.ANALYTES, amounts.T, strict=True)),
    )


def _close(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return bool(np.abs(ours - theirs).max() < 1e-5 * np.ptp(theirs))


def _jackknife(data: Spectra) -> Iterator[Row]:
    amounts, samples = np.column_stack(list(data.references.values())), np.arange(len(data.y))
    design, knots = design_of(amounts, list(data.references)), even_knots(data.x, 14)
    basis, splines = spline_basis(data.x, knots), b_splines(knots, data.x)

    def ours() -> np.ndarray:
        return GridRegression(design, data.y, basis).held_out(samples)

    def predicted(curves: np.ndarray, row: int) -> np.ndarray:
        moments = curves[1:] @ (data.y[row] - curves[0])
        return solve_amounts(curves[1:] @ curves[1:].T, moments[:, None], None)[:, 0]

    def by_own_fit(row: int) -> np.ndarray:
        regression = GridRegression(design.take(samples != row), data.y[samples != row], basis)
        return predicted(regression.coefficients() @ basis.values.T, row)

    def by_the_papers_system(row: int) -> np.ndarray:
        matrix = np.kron(design.matrix[samples != row], splines)
        solution = np.linalg.solve(matrix.T @ matrix, matrix.T @ data.y[samples != row].ravel())
        return predicted(design.in_units(solution.reshape(-1, 14) @ splines.T), row)

    for name, refit in (("the paper's system", by_the_papers_system), ("the same fast fit", by_own_fit)):
        title = f"Jackknife on Tecator against refitting by {name}"
        yield compare(title, ours, lambda refit=refit: np.array([refit(row) for row in samples]), _close, 50)


def _pls(data: Spectra, name: str) -> Iterator[Row]:
    values, folds = list(data.references.values())[1], np.arange(len(data.y)) % 10

    def ours() -> np.ndarray:
        return pls_held_out(data.y, values, np.arange(10)[:, None] == folds, _COMPONENTS)[0]

    def scikit_learn() -> np.ndarray:
        models = (PLSRegression(size, scale=False) for size in range(1, _COMPONENTS + 1))
        return np.array(
            [cross_val_predict(model, data.y, values, cv=PredefinedSplit(folds)) for model in models]
        )

    def ikpls(algorithm: int) -> np.ndarray:
        peer = FastCrossValidation(algorithm=algorithm, scale_X=False, scale_Y=False)
        with contextlib.redirect_stdout(io.StringIO()):  # it prints, whatever `verbose` is
            found = peer.cross_validate(
                data.y, values, _COMPONENTS, folds, lambda _, y: y, n_jobs=1, verbose=0
            )
        estimates = np.empty((_COMPONENTS, len(values)))
        for fold, part in found.items():
            estimates[:, folds == fold] = part[..., 0]
        return estimates

    title = f"PLS cross-validation, 1–{_COMPONENTS} components, {name}, against"
    yield compare(f"{title} scikit-learn", ours, scikit_learn, _close, 10)
    quickest = min((1, 2), key=lambda algorithm: timed(lambda: ikpls(algorithm), rounds=2)[0])
    yield compare(f"{title} ikpls (algorithm {quickest})", ours, lambda: ikpls(quickest), _close, 1)


def _process(script: str) -> None:
    subprocess.run([sys.executable, "-c", script], check=True)


def _auto() -> Iterator[Row]:
    title = "auto on Tecator's three analytes, whole process, against GridSearchCV of PLS"
    jobs = (lambda script=script: _process(script) for script in (_AUTO, _GRID_SEARCH))
    yield compare(title, *jobs, lambda *_: True, 1 / 1.5)
    large, start = _simulated(2000, 1000), time.process_time()
    peak = memory("auto, 2,000 × 1,000", lambda: fit(large), 418)  # tracing it adds a little to the time
    seconds = time.process_time() - start
    yield Row("auto, 2,000 × 1,000, three analytes", f"{seconds:.2g} s of CPU", "≤ 20 s", seconds <= 20)
    yield peak
    bent = _simulated(500, 1000)
    bent = bent.replace(references={name: values**2 for name, values in bent.references.items()})
    size = len(save_model(fit(bent)).content) / 1e6
    yield Row(
        "auto's model file, 500 × 1,000, three nonlinear analytes", f"{size:.1f} MB", "< 5 MB", size < 5
    )


def _study() -> Row:
    seconds = timed(lambda: run_study(FunctionalStudy()), rounds=1)[0]
    return Row("Study functional at the paper's size, on one core", f"{seconds:.2g} s")


def run() -> Iterator[Row]:
    tecator = read_spectra(example_files("tecator"))
    yield from _jackknife(tecator)
    yield from _pls(tecator, "Tecator")
    yield from _pls(_simulated(200, 1000), "200 × 1,000")
    small, large = _simulated(200, 2000), _simulated(2000, 2000)
    for method in ("ols-k", "pls"):
        settings, name = FunctionalSettings(method=method), method.upper()
        yield memory(f"{name}, 2,000 × 2,000", lambda settings=settings: fit(large, settings), 1000)
        seconds = timed(lambda settings=settings: fit(large, settings), rounds=1)[0]
        yield Row(f"{name}, 2,000 × 2,000, three analytes", f"{seconds:.2g} s")
        jobs = (lambda data=data, settings=settings: fit(data, settings) for data in (small, large))
        yield growth(f"{name}, 200 × 2,000", *jobs)
    yield from _auto()
    yield _study()
