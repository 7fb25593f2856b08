"""What a chromatogram holds besides its analytes: a drifting baseline, and interferents of free shape."""

from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths, steady_inverse
from calibrant.core.bilinear.methods.interferents import leading

_SWEEPS = 6  # between rows and columns, where cells are missing


def polynomials(times: Floats, degree: int) -> Floats:
    """An orthonormal basis (degree + 1, I) of baselines."""
    scaled = (times - times.mean()) / np.ptp(times)
    return np.linalg.qr(np.vander(scaled, degree + 1, increasing=True))[0].T


def bridged(values: Floats, present: Mask) -> Floats:
    """A matrix (I, J) with straight lines in time across its missing cells."""
    if present.all():
        return values
    filled, steps = values * present, np.arange(len(values))
    for column in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        known = present[:, column]
        filled[:, column] = np.interp(steps, steps[known], values[known, column])
    return filled


def _regression(basis: Floats, present: Mask) -> Floats:
    """(J, n, I): for each column, what turns its cells into its coefficients on a basis (n, I)."""
    seen = basis * present.T[:, None, :]
    return steady_inverse(seen @ basis.T + 1e-9 * np.eye(len(basis))) @ seen


def _coefficients(regression: Floats, values: Floats) -> Floats:
    return np.einsum("jni,...ij->...nj", regression, values)


class Background:
    """Fits `rest` (I, J) by a `baseline` (n, I) at each wavelength, and by `count` interferents."""

    def __init__(self, rest: Floats, present: Mask, baseline: Floats, count: int) -> None:
        self.count, self.cells = count, int(np.count_nonzero(present))
        self._present = None if self.cells == present.size else present
        level = bridged(rest, present)
        level = level - baseline.T @ (baseline @ level)
        self._rows, self.spectra = baseline, np.empty((0, rest.shape[1]))
        if count:
            self._found = leading(level, count)
            self._rows, self.spectra = np.vstack([baseline, self._found.rows]), self._found.columns
            level = level - self._found.matrix()
        self.residual = level if self._present is None else self._over_gaps(rest, present, baseline)
        self.squares = float(np.vdot(self.residual, self.residual))

    def _over_gaps(self, rest: Floats, present: Mask, baseline: Floats) -> Floats:
        known = len(baseline)
        for _ in range(_SWEEPS if self.count else 0):
            fitted = _coefficients(_regression(self._rows, present), rest)
            self.spectra = fitted[known:] / lengths(fitted[known:])[:, None]
            above = rest - baseline.T @ fitted[:known]
            rows = _coefficients(_regression(self.spectra, present.T), above.T)
            self._found = leading((rows - rows @ baseline.T @ baseline).T @ self.spectra, self.count)
            self._rows, self.spectra = np.vstack([baseline, self._found.rows]), self._found.columns
        return (rest - self._rows.T @ _coefficients(self._regressions[0], rest)) * present

    @cached_property
    def _regressions(self) -> list[Floats]:
        assert self._present is not None
        sides = (self._rows, self._present), (self.spectra, self._present.T)
        return [_regression(basis, present) for basis, present in sides if len(basis)]

    def interferents(self) -> Profiles | None:
        """Orthonormal profiles that span theirs, less the baseline."""
        return self._found if self.count else None

    def net(self, signals: Floats) -> Floats:
        """The part of each signal (n, I, J) that is measured and that the background cannot mimic."""
        if self._present is None:
            signals = signals - self._rows.T @ (self._rows @ signals)
            return signals - signals @ self.spectra.T @ self.spectra
        for _ in range(_SWEEPS if self.count else 1):
            signals = signals - self._rows.T @ _coefficients(self._regressions[0], signals)
            if self.count:
                signals = signals - _coefficients(self._regressions[1], signals.mT).mT @ self.spectra
        return signals * self._present

    def overlaps(self, rows: Floats, columns: Floats) -> Floats:
        """The inner products (n, n) of the net parts of signals that are rows times columns."""
        if self._present is not None:
            return gram(self.net(rows[:, :, None] * columns[:, None, :]).reshape(len(rows), -1))
        return gram(rows - rows @ self._rows.T @ self._rows) * gram(
            columns - columns @ self.spectra.T @ self.spectra
        )
