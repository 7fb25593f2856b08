"""PARAFAC (parallel factor analysis) of the standards, with its scores regressed on the concentrations."""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, lengths
from calibrant.core.bilinear.methods.fixed import own_scores
from calibrant.core.bilinear.methods.profiles import by_least_squares
from calibrant.core.errors import SettingsError

_TOLERANCE, _ROUNDS = 1e-10, 2000
_WORST_CONDITION = 1e3


def _factors(
    values: Floats, present: Mask, scores: Floats, start: Profiles
) -> tuple[Floats, Floats, Floats, bool]:
    """TensorLy's PARAFAC from this start: its scores (K, R), rows (I, R) and columns (J, R)."""
    from tensorly.cp_tensor import CPTensor
    from tensorly.decomposition import parafac

    size = np.linalg.norm(values)
    factors = [scores / size, start.rows.T.copy(), start.columns.T.copy()]
    guess = np.einsum("kr,ir,jr->kij", *factors, optimize=True)
    (_, (scores, rows, columns)), errors = parafac(
        np.where(present, values / size, guess),
        len(start.scales),
        init=CPTensor((None, factors)),
        n_iter_max=_ROUNDS,
        tol=_TOLERANCE,
        mask=None if present.all() else present.astype(float),
        return_errors=True,
    )
    return scores * size, rows, columns, len(errors) < _ROUNDS


def predict_jointly(values: Floats, concentrations: Floats) -> Floats:
    """As in the paper's Table 5: one PARAFAC of complete matrices, of which the first K are the standards.

    The others' concentrations come from regressing the standards' scores on theirs (K, R).
    """
    known, present, highest = (
        len(concentrations),
        np.ones(values.shape, dtype=bool),
        concentrations.max(axis=0),
    )
    start = by_least_squares(values[:known], present[:known], concentrations / highest)
    scores = _factors(values, present, own_scores(values, present, start), start)[0]
    return (
        scores[known:] @ np.linalg.inv(np.linalg.lstsq(concentrations / highest, scores[:known])[0]) * highest
    )


def _decompose(
    values: Floats, present: Mask, concentrations: Floats, start: Profiles
) -> tuple[Profiles, Floats]:
    """The profiles, and their scores regressed on the concentrations: (analytes, components)."""
    from scipy.optimize import linear_sum_assignment

    scores, rows, columns, converged = _factors(values, present, concentrations * start.scales, start)
    row_sizes, column_sizes = (np.copysign(lengths(item.T), item.sum(0)) for item in (rows, columns))
    response = np.linalg.lstsq(concentrations, scores * row_sizes * column_sizes)[0]
    order = linear_sum_assignment(-np.abs(response))[1]
    response = response[:, order]
    rows, columns = (rows / row_sizes).T[order], (columns / column_sizes).T[order]
    signs = np.where(np.diag(response) < 0, -1, 1)
    found = Profiles(rows * signs[:, None], columns, np.diag(response) * signs, np.asarray(converged))
    return found, response * signs


def by_parafac(values: Floats, present: Mask, concentrations: Floats) -> tuple[Profiles, Floats]:
    """The profiles, and the model's `mixing`."""
    try:
        found, response = _decompose(
            values, present, concentrations, by_least_squares(values, present, concentrations)
        )
        if np.linalg.cond(response / lengths(response)[:, None]) < _WORST_CONDITION:
            return found, response / found.scales[:, None]
    except np.linalg.LinAlgError:
        pass
    raise SettingsError({"method": "PARAFAC finds no separate component for each analyte. Try blls."})
