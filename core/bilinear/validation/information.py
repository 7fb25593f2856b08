"""The normal matrix X'X of the linearised bilinear model (Result C.2), used through its structure.

A vector of parameters has the shape (R, I + J): a change in each row profile, then in each column profile.
Every method takes a stack (..., n, R, I + J) of them. X'X is singular, since a profile can grow as its
partner shrinks. For quantities that do not depend on that split, any generalised inverse will do.
"""

from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import gram, steady_inverse


def _flat(stack: Floats) -> Floats:
    return stack.reshape(*stack.shape[:-2], -1)


class CellInformation:
    """For `products` (..., R, R, I, J) that differ by cell. Solves through the Schur complement."""

    def __init__(self, rows: Floats, columns: Floats, products: Floats) -> None:
        # The complement is dense, so it is taken on the shorter axis.
        self._swapped = rows.shape[-1] < columns.shape[-1]
        if self._swapped:
            rows, columns, products = columns, rows, products.mT
        self._long, self._short = rows.shape[-1], columns.shape[-1]
        by_column = products * columns[..., :, None, None, :]
        self._row_blocks = np.einsum("...rsij,...sj->...irs", by_column, columns)
        self._column_blocks = np.einsum("...rsij,...ri,...si->...jrs", products, rows, rows)
        by_column *= rows[..., None, :, :, None]
        self._cross = _flat(np.moveaxis(by_column, -2, -4))  # (..., I, R, R·J)

    @cached_property
    def _inverses(self) -> tuple[Floats, Floats]:
        row_inverse = steady_inverse(self._row_blocks)
        size = self._cross.shape[-1]
        tall = (*self._cross.shape[:-3], -1, size)
        own = np.einsum("...jrs,jk->...rjsk", self._column_blocks, np.eye(self._short) * (1 + 1e-11))
        shared = self._cross.reshape(tall).mT @ (row_inverse @ self._cross).reshape(tall)
        return row_inverse, steady_inverse(own.reshape(shared.shape) - shared)

    def solve(self, stack: Floats) -> Floats:
        row_inverse, complement_inverse = self._inverses
        long, short = self._split(stack)
        rest = short - self._to_short(self._each(row_inverse, long))
        short = (_flat(rest) @ complement_inverse).reshape(short.shape)
        return self._join(self._each(row_inverse, long - self._to_long(short)), short)

    def apply(self, stack: Floats) -> Floats:
        long, short = self._split(stack)
        return self._join(
            self._each(self._row_blocks, long) + self._to_long(short),
            self._each(self._column_blocks, short) + self._to_short(long),
        )

    @staticmethod
    def _each(blocks: Floats, part: Floats) -> Floats:
        return (blocks @ part.swapaxes(-1, -3)).swapaxes(-1, -3)

    def _tall(self) -> Floats:
        return self._cross.reshape(*self._cross.shape[:-3], -1, self._cross.shape[-1])

    def _to_short(self, long: Floats) -> Floats:
        return (_flat(long.mT) @ self._tall()).reshape(*long.shape[:-1], self._short)

    def _to_long(self, short: Floats) -> Floats:
        return (_flat(short) @ self._tall().mT).reshape(*short.shape[:-2], self._long, -1).mT

    def _split(self, stack: Floats) -> tuple[Floats, Floats]:
        if self._swapped:
            return stack[..., self._short :], stack[..., : self._short]
        return stack[..., : self._long], stack[..., self._long :]

    def _join(self, long: Floats, short: Floats) -> Floats:
        return np.concatenate((short, long) if self._swapped else (long, short), axis=-1)


class CompleteInformation:
    """For `products` (..., R, R). Outside the profiles' own span the two axes decouple, and inside it the
    problem has R rows and R columns, so the cost hardly grows with the size of the matrices.
    """

    def __init__(self, rows: Floats, columns: Floats, products: Floats) -> None:
        self._rows, self._columns = rows[..., None, :, :], columns[..., None, :, :]
        self._products = products[..., None, :, :]
        self._blocks = (self._products * gram(self._columns), self._products * gram(self._rows))

    @cached_property
    def _inner(self) -> tuple[Floats, Floats, CellInformation]:
        (row_basis, rows), (column_basis, columns) = (
            np.linalg.qr(self._rows.mT),
            np.linalg.qr(self._columns.mT),
        )
        shape = (*rows.shape[:-3], *self._products.shape[-2:], rows.shape[-2], columns.shape[-2])
        products = np.broadcast_to(self._products[..., 0, :, :, None, None], shape)
        return (
            row_basis,
            column_basis,
            CellInformation(rows[..., 0, :, :].mT, columns[..., 0, :, :].mT, products),
        )

    def solve(self, stack: Floats) -> Floats:
        row_basis, column_basis, inner = self._inner
        bases, parts = (row_basis, column_basis), np.split(stack, [self._rows.shape[-1]], axis=-1)
        inside = [part @ basis for part, basis in zip(parts, bases, strict=True)]
        solved = np.split(inner.solve(np.concatenate(inside, axis=-1)), [row_basis.shape[-1]], axis=-1)
        return np.concatenate(
            [
                steady_inverse(block) @ (part - within @ basis.mT) + found @ basis.mT
                for block, part, within, found, basis in zip(
                    self._blocks, parts, inside, solved, bases, strict=True
                )
            ],
            axis=-1,
        )

    def apply(self, stack: Floats) -> Floats:
        rows, columns = np.split(stack, [self._rows.shape[-1]], axis=-1)
        return np.concatenate(
            [
                self._blocks[0] @ rows + (self._products * (self._columns @ columns.mT)) @ self._rows,
                self._blocks[1] @ columns + (self._products * (self._rows @ rows.mT)) @ self._columns,
            ],
            axis=-1,
        )


def information(rows: Floats, columns: Floats, products: Floats) -> CellInformation | CompleteInformation:
    kind = CellInformation if products.ndim > rows.ndim else CompleteInformation
    return kind(rows, columns, products)


def gradients(weights: Floats, rows: Floats, columns: Floats) -> Floats:
    """X' applied to weights (..., n, I, J): how each weighted sum of the cells moves with each profile."""
    return np.concatenate([columns[..., None, :, :] @ weights.mT, rows[..., None, :, :] @ weights], axis=-1)


def matrices(stack: Floats, rows: Floats, columns: Floats) -> Floats:
    """X applied to changes in the profiles: the changes (n, I, J) in the matrix."""
    size = rows.shape[-1]
    return stack[..., :size].mT @ columns + rows.T @ stack[..., size:]
