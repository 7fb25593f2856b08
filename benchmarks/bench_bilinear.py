"""Bilinear calibration beside TensorLy's PARAFAC and PARAFAC2, on whole runs and at a large size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from tensorly.decomposition import parafac, parafac2

from calibrant.core.array_types import Floats
from calibrant.core.bilinear import BilinearSettings, BilinearStudy, BilinearStudySettings, fit
from calibrant.core.bilinear.methods.profiles import TOLERANCE, by_least_squares
from calibrant.core.bilinear.studies.simulation import gaussian
from calibrant.core.data import Matrices, Matrix, Specimens
from calibrant.core.study import StudyResult, run_study
from harness import Row, compare, growth, memory, timed

_BLLS = BilinearSettings(method="blls")
_LOOP_REPEATS = 4  # of the study's 1,000: the whole loop would take most of an hour


def _specimens(count: int, rows: int, columns: int, analytes: int, missing: float = 0) -> Specimens:
    rng = np.random.default_rng(0)
    down, across = np.linspace(0, 1, rows), np.linspace(0, 1, columns)
    centres = np.linspace(0.3, 0.7, analytes)
    elution = np.array([gaussian(down, centre, 0.1) for centre in centres])
    spectra = np.array([gaussian(across, centre, 0.15) for centre in rng.permutation(centres)])
    levels, matrices = rng.uniform(0, 1, (count, analytes)), []
    for number, amounts in enumerate(levels):
        values = (elution.T * amounts) @ spectra + rng.normal(0, 0.01, (rows, columns))
        values[rng.random(values.shape) < missing] = np.nan
        matrices.append(Matrix(name=str(number), rows=down, columns=across, values=values))
    return Specimens(matrices=tuple(matrices), references=dict(zip("ABCDE", levels.T, strict=False)))


def _parafac(values: Floats, rank: int) -> Any:
    return parafac(values, rank, tol=TOLERANCE, n_iter_max=5000, random_state=0).factors


def _same_profiles(ours: Floats, theirs: Floats) -> bool:
    cosines = np.abs(ours @ theirs / np.linalg.norm(theirs, axis=0))
    return bool(cosines[linear_sum_assignment(-cosines)].min() > 0.9995)


def _parafac_loop() -> float:
    """The study's mean precision index by PARAFAC on the standards and the sample together."""
    rng, sample, logs = np.random.default_rng(0), np.array([2.0, 3.0]), []
    for point in BilinearStudySettings().points():
        truth, standards = point.truth(), point.concentrations()
        clean = np.einsum("kr,ri,rj->kij", np.vstack([standards, sample]) * truth.scales, *truth[:2])
        errors = []
        for _ in range(_LOOP_REPEATS):
            scores = _parafac(clean + rng.normal(0, point.noise, clean.shape), 2)[0]
            errors.append(scores[-1] @ np.linalg.lstsq(scores[:-1], standards)[0] / sample - 1)
        logs.append(np.log(np.mean(np.square(errors), axis=0)))
    return 12 + float(np.mean(logs))


def _as_precise(study: StudyResult, by_parafac: float) -> bool:
    """PARAFAC is another estimator: it should be near least squares, and no better beyond chance."""
    ours = study.table.query("method == 'blls' and predictor == 'ls'")["observed"].mean()
    return bool(-0.5 < by_parafac - ours < 1)


def _calibrate_and_predict(data: Specimens) -> None:
    found = fit(data, _BLLS).predict(Matrices(matrices=data.matrices))
    errors = np.abs(found.estimate - np.column_stack(list(data.references.values())))
    if not (errors < 6 * found.standard_error).all():
        raise AssertionError("the predictions are wrong")


def _whole_runs(levels: Floats, later: float, rng: np.random.Generator) -> tuple[Matrix, ...]:
    """1,500 × 100, with three overlapping analytes, an impurity, other peaks and a gradient's baseline."""
    time, nm, runs = np.arange(1500) / 600, np.arange(200.0, 400, 2), []
    bands = (250, 280, 345, 300, 230, 265)
    spectra = np.array([gaussian(nm, band, 18) + 0.5 * gaussian(nm, 450 - 0.7 * band, 12) for band in bands])
    for number, amounts in enumerate(levels):
        places = (
            np.array([0.81, 0.82, 0.83, 0.842, 0.15, 1.6])
            + later
            + rng.normal(0, 0.0005)
            + rng.normal(0, 0.0002, 6)
        )
        heights = 600 * np.append(amounts, [0.3 * (later != 0), rng.normal(1, 0.2), 0.5])
        values = (np.array([gaussian(time, place, 0.004) for place in places]).T * heights) @ spectra
        values += np.outer(rng.normal(40, 4) * time**2, np.exp((200 - nm) / 15)) + rng.normal(
            0, 0.1, values.shape
        )
        runs.append(
            Matrix(name=str(number), rows=time, columns=nm, values=values, row_name="time", row_unit="min")
        )
    return tuple(runs)


def _chromatograms() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    design, truth = (
        np.vstack([np.zeros(3), np.kron(np.eye(3), [[0.25], [0.5], [0.75], [1]])]),
        rng.uniform(0.2, 1, (15, 3)),
    )
    standards = Specimens(
        matrices=_whole_runs(design, 0, rng), references=dict(zip("ABC", design.T, strict=True))
    )
    samples = Matrices(matrices=_whole_runs(truth, -0.004, rng))
    cropped = np.array([run.values[465:525] for run in (*standards.matrices, *samples.matrices)])

    def ours() -> Floats:
        return fit(standards).predict(samples).estimate

    def theirs() -> Any:
        return parafac2(cropped - cropped[0], 4, random_state=0)

    title = "13 standards and 15 samples as whole runs of 1,500 × 100"
    seconds = timed(ours, 2)[0]
    yield Row(f"{title}, calibrated and predicted", f"{seconds:.1f} s", "< 10 s", seconds < 10)
    yield memory(f"{title}, calibrated and predicted", ours, 1000)
    yield compare(
        f"{title}, against TensorLy's PARAFAC2 on their cropped stretch",
        ours,
        theirs,
        lambda found, _: bool(np.abs(found - truth).max() < 0.01),
        target=1,
    )


def run() -> Iterator[Row]:
    yield from _chromatograms()
    yield compare(
        "Bilinear study, against one TensorLy PARAFAC a repeat",
        lambda: run_study(BilinearStudy()),
        _parafac_loop,
        _as_precise,
        target=20,
        scale=BilinearStudySettings().repeats / _LOOP_REPEATS,
    )
    data = _specimens(10, 100, 50, 3)
    values = np.array([matrix.values for matrix in data.matrices])
    levels, cells = np.column_stack(list(data.references.values())), np.ones(values.shape, dtype=bool)
    for name, ours in (
        ("with its diagnostics", lambda: fit(data, _BLLS).row_profiles),
        ("profiles alone", lambda: by_least_squares(values, cells, levels).rows),
    ):
        title = f"BLLS calibration of 10 × 100 × 50, {name}, against TensorLy's PARAFAC"
        yield compare(title, ours, lambda: _parafac(values, 3)[1], _same_profiles, target=5)

    for missing, name in ((0, "complete"), (0.1, "10 % missing")):
        title = f"Bilinear: 50 specimens of 500 × 200, 5 analytes, {name}; data, calibration and predictions"
        yield memory(
            title, lambda share=missing: _calibrate_and_predict(_specimens(50, 500, 200, 5, share)), 1000
        )
    small, large = _specimens(50, 50, 200, 5), _specimens(50, 500, 200, 5)
    yield growth(
        "Bilinear calibration and predictions",
        lambda: _calibrate_and_predict(small),
        lambda: _calibrate_and_predict(large),
    )
